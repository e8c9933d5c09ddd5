"""A plant's rules as they are read: the products' columns, S = 0, shared space and conventions."""

import datetime as dt
import logging
import math

import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, Parameters, plan_batch, solve_batch
from pyomo_models.cli import schedule as schedule_command
from rule_inputs import ITEM, read


def product(columns, **more):
    return read(ITEM | columns, **more)[0].products["a"]


@pytest.fixture
def from_command(cli, monkeypatch):
    """Run `schedule` on the paper's example, and return the plant that it read."""

    def run(*options):
        plants = []

        def stop(plant, *_):
            plants.append(plant)
            raise ValueError("Stopped before the solve.")

        monkeypatch.setattr(schedule_command, "schedule_plant", stop)
        ran = cli("schedule", "--example", "--horizon=3", *options)
        assert plants, ran.err
        return plants[0]

    return run


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("space", 0.02, "space", 0.02),
        ("Space (pallets)", 0, "space", 0),
        ("space (m³/unit)", 0.5, "space", 0.5),
        ("Space [sq ft per case]", 2, "space", 2),
        ("Lot multiple (kg)", 500, "lot_multiple", 500),
        ("lot_multiple", 0, "lot_multiple", 0),
        ("Max. lot", 900, "max_lot", 900),
        ("lead_time", 1, "lead_time", 1),
        ("Lead time (days)", 8, "lead_time", 2),
        ("Lead time (h)", 504, "lead_time", 3),
        ("lead_time", 0.1 + 0.2 + 0.7 + 1e-12, "lead_time", 1),
        ("leadtime (periods)", 0, "lead_time", 0),
        ("Lost sale cost ($/unit)", "$4.50", "lost_sale_cost", 4.5),
        ("lost_sale_cost", 0, "lost_sale_cost", 0),
    ],
)
def test_a_rules_column_is_read(header, cell, field, value):
    plant, said = read(ITEM | {header: cell})
    assert getattr(plant.products["a"], field) == approx(value) and not said


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"space (units/pallet)": 50}, "room that one unit takes"),
        ({"space (pallets per 1000 units)": 5}, "room that one unit takes"),
        ({"max_lot (days)": 5}, "must be in units"),
        ({"lost_sale_cost ($/unit/week)": 5}, "money for each unit"),
        ({"lost_sale_cost ($)": "5 €"}, "is in €, but other costs are in \\$"),
        ({"lead_time": -1}, "below 0"),
        ({"lost_sale_cost": 0, "safety_stock": 5}, "safety_stock and a lost_sale_cost"),
        ({"lost_sale_cost": 3, "service_level": 0.9}, "service_level and a lost_sale_cost"),
        ({"lead time (days)": 8, "shelf life (days)": 13}, "up to 2 and the shelf_life down to 1"),
        ({"S": -1}, "is -1, but must be a finite number, 0 or more"),
        ({"overflow": True}, "needs an ow_capacity"),
    ],
)
def test_a_wrong_rule_is_refused(columns, words):
    with pytest.raises(ValueError, match=words):
        product(columns)


def test_other_pairs_of_rules_are_allowed():
    both = product({"lost_sale_cost": 9, "c_B": 1, "lead_time": 2, "shelf_life": 2})
    assert (both.lost_sale_cost, both.storage_life) == (9, 0)
    assert product({"min_lot": 900, "max_lot": 800, "lot_multiple": 700}).max_lot == 800


@pytest.mark.parametrize(
    "header", ["space", "lead time (shifts)", "max_lot (%)", "lot multiple", "lost_sale_cost"]
)
def test_a_column_without_numbers_is_passed_through(header):
    plant, said = read(ITEM | {header: "ask Ann"})
    a = plant.products["a"]
    assert f"{header!r} holds no numbers" in said
    assert (a.space, a.lead_time, a.max_lot, a.lot_multiple) == (1, 0, None, 0)
    with pytest.raises(ValueError, match="'ask Ann', which is not a number"):
        read([ITEM | {"space": "ask Ann"}, ITEM | {"scenario": "b", "space": 2}])


def test_a_max_lot_of_0_draws_a_warning():
    assert "none is made" in read(ITEM | {"max_lot": 0})[1]


def test_one_note_names_the_columns_in_use(caplog):
    caplog.set_level(logging.INFO, "pyomo_models.notes")
    read(ITEM | {"Lead time": 1, "colour": 2, "space": "dry", "opening_stock": 5, "min_lot": None})
    assert caplog.messages == ["The schedule uses the columns 'Lead time', 'opening_stock'."]


@pytest.mark.parametrize(
    ("header", "cell", "meant"),
    [
        ("batch size", 500, "lot_multiple"),
        ("Tank size (l)", 500, "lot_multiple"),
        ("min batch size", 500, "min_lot"),
        ("Maximum batch size", 500, "max_lot"),
        ("quality hold (days)", 3, "lead_time"),
        ("lead_tme", 3, "lead_time"),
        ("pallets per unit", 0.02, "space"),
        ("shelf space", 0.02, "space"),
        ("lost sales cost", "$4", "lost_sale_cost"),
        ("expiry", "21 days", "shelf_life"),
        ("machine no", 4, "line"),
        ("expiry date", "2027-04-05", None),
        ("expiry date", 46482, None),
        ("expiry", 46482, None),
        ("best before", dt.date(2027, 4, 5), None),
        ("shelf", "A3", None),
        ("shelf price", 3, None),
        ("line speed", 1200, None),
        ("machine hours", 12, None),
        ("product line", "dairy", None),
        ("changeover cost", 300, None),
        ("safety data sheet", "yes", None),
        ("min order value", 300, None),
        ("max run time", 8, None),
        ("service contact", "Ann", None),
        ("std cost", 3, None),
        ("supplier lead time", 3, None),
        ("load time", 3, None),
        ("units per pallet", 50, None),
        ("opening stock date", "2027-01-04", None),
    ],
)
def test_advice_on_a_heading_fits_its_cells(header, cell, meant):
    _, said = read(ITEM | {header: cell})
    assert said.endswith(f"name it {meant}.") if meant else "name it" not in said


def test_only_a_schedule_takes_a_setup_cost_of_0(from_command, cli):
    assert product({"S": 0}).p.setup_cost == 0
    for setting in ("S=0", "S*=0", "paper example, changed.S=0"):
        [only] = from_command("--set", setting).products.values()
        assert only.p.setup_cost == 0
    free = dict(PAPER_EXAMPLE) | {"setup_cost": 0}
    with pytest.raises(ValueError, match="above 0"):
        Parameters(**free)
    assert {*solve_batch([free]).status, *plan_batch([free], 1).status} == {"invalid"}
    assert cli("solve", "--example", "--set", "S=0").code == 2


def test_products_overflow_from_a_shared_ow_unless_told_not_to(caplog):
    caplog.set_level(logging.INFO, "pyomo_models.notes")
    cells = {"a": None, "b": "", "c": "yes", "d": False}
    rows = [ITEM | {"scenario": name, "overflow": cell} for name, cell in cells.items()]
    plant, _ = read(rows, ow_space=0)
    assert [each.p.overflow for each in plant.products.values()] == [True, True, True, False]
    assert "Good units of 'd' must fit in OW" in caplog.text
    assert product({}, ow_space=9).p.overflow and not product({}, rw_space=9).p.overflow
    plant, _ = read([PAPER_EXAMPLE, PAPER_EXAMPLE.replace(ow_capacity=9)], ow_space=9)
    assert [each.p.overflow for each in plant.products.values()] == [True, False]


def test_the_command_takes_the_rules(from_command):
    plain = from_command()
    assert (plain.ow_space, plain.holding, plain.carry_over) == (None, "average", True)
    options = "--ow-space=900", "--rw-space=0", "--holding=END", "--no-carry-over"
    settings = "--set=lead_time=1", "--set=space=0.5", "--set=lost_sale_cost=$0"
    plant = from_command(*options, *settings)
    [only] = plant.products.values()
    assert (plant.ow_space, plant.rw_space, plant.holding) == (900, 0, "end")
    assert only.p.overflow and not plant.carry_over
    assert (only.lead_time, only.space, only.lost_sale_cost) == (1, 0.5, 0)


@pytest.mark.parametrize(
    "wrong",
    [
        {"ow_space": -1},
        {"rw_space": math.inf},
        {"ow_space": math.nan},
        {"ow_space": "9"},
        {"holding": "start"},
        {"carry_over": "no"},
    ],
)
def test_a_wrong_option_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        read(**wrong)


@pytest.mark.parametrize("option", ["--overtime", "--costs"])
def test_the_output_does_not_overwrite_a_rules_file(option, cli, write):
    path = write("period,S\n1,0.5\n")
    ran = cli("schedule", "--example", "--horizon=1", option, str(path), "-o", str(path))
    assert ran.code == 2 and path.read_text() == "period,S\n1,0.5\n"


def test_a_horizon_in_hours_is_offered_as_a_number_of_weeks():
    hourly = {"P (units/hour)" if name == "P" else name: each for name, each in ITEM.items()}
    advice = "168 hours. For 2 periods, give --horizon 336, or add --time-unit week"
    with pytest.raises(ValueError, match=advice):
        read(hourly, horizon=2)
    assert len(read(hourly, horizon=336)[0].labels) == 2
