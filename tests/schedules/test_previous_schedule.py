"""Reading a previous schedule: its periods, products and runs, `freeze` and `change_cost`."""

import pickle

import pandas as pd
import pytest
from pytest import approx

from previous_schedules import BAKERY, ITEM, RELEASE, arguments, plant_after, results, weeks
from pyomo_models import PAPER_EXAMPLE, build_schedule, plan_schedule
from pyomo_models.schedules.formulation.components import plant_of

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:A line is fully open", "ignore:Took each week to start on its Sun"
)

LAST_WEEK = results(weeks(24, 27), a=[1, 2, 0, 4])
MONDAYS = ["2027-06-14", "2027-06-21", "2027-06-28", "2027-07-05"]  # of the weeks 24 to 27
SUNDAYS = ["2027-06-20", "2027-06-27", "2027-07-04", "2027-07-11"]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


@pytest.mark.parametrize(
    ("then", "now", "heading"),
    [
        (weeks(24, 27), weeks(25, 28), "week"),
        (MONDAYS, weeks(25, 28), "week"),
        (weeks(24, 27), [*MONDAYS[1:], "2027-07-12"], "date"),
        (SUNDAYS, [*SUNDAYS[1:], "2027-07-18"], "week ending"),
        (weeks(24, 27), [*SUNDAYS[1:], "2027-07-18"], "week ending"),
        (["14.06.2027", "21.06.2027", "28.06.2027", "05.07.2027"], weeks(25, 28), "week"),
        (["6/14/2027", "6/21/2027", "6/28/2027", "7/5/2027"], weeks(25, 28), "week"),
        (pd.to_datetime(MONDAYS), weeks(25, 28), "week"),
        ([f"2027-{n:02}" for n in range(8, 12)], [f"2027-{n:02}" for n in range(9, 13)], "week"),
        (["Jan-27", "Feb-27", "Mar-27", "Apr-27"], [f"2027-0{n}" for n in range(2, 6)], "month"),
        (["week 51", "week 52", "week 1", "week 2"], ["W52", "W01", "W02", "W03"], "week"),
        ([1, 2, 3, 4], [2, 3, 4, 5], "period"),
        (["red", "green", "blue", "grey"], ["Green", "Blue", "Grey", "Pink"], "period"),
    ],
)
def test_the_horizon_moves_on_by_one_period(then, now, heading):
    plant = plant_after(results(then, a=[1, 2, 0, 4]), now, heading=heading)
    assert plant.products["a"].previous_lots == {0: 2, 1: 0, 2: 4}


def test_a_label_that_comes_round_again_is_a_new_period():
    plant = plant_after(results(MONTHS, a=range(12)), [*MONTHS[1:], "Jan"])
    assert plant.products["a"].previous_lots == {k: k + 1 for k in range(11)}


def test_rows_may_be_sorted_and_have_a_total():
    table = results(weeks(24, 27), a=[1, 2, 0, 4]).sort_values("produced", ignore_index=True)
    table.loc[4] = ["Total", None, 7]
    with pytest.warns(UserWarning, match="Skipped row 5 of the previous schedule"):
        plant = plant_after(table, weeks(25, 28))
    assert plant.products["a"].previous_lots == {0: 2, 1: 0, 2: 4}


def test_start_moves_the_horizon():
    plant = plant_after(results(MONDAYS, a=[1, 2, 0, 4]), weeks(20, 30), start="2027-W26")
    assert plant.products["a"].previous_lots == {0: 0, 1: 4}


def test_plain_lists_that_have_moved_on_draw_a_warning():
    first = plan_schedule(ITEM, [10, 20, 30, 40])
    with pytest.warns(UserWarning, match="previous one from period 2 on"):
        build_schedule(ITEM, [20, 30, 40, 50], previous=first)


@pytest.mark.parametrize(
    ("previous", "cause"),
    [
        (results(weeks(20, 24), a=[1] * 5), "2027-W20 to 2027-W24, and has no period in common"),
        (results([1, 2], a=[1, 1]), "no period in common"),
        (
            results(["2027-06", "2027-07"], a=[1, 1]),
            "last 1 month, but this schedule's last 1 week",
        ),
        (results(["2027-06-21", "2027-06-22"], a=[1, 1]), "last 1 day"),
        (results(SUNDAYS, a=[1] * 4), "start on other days"),
        (results(weeks(24, 25), b=[1, 1]), "it has 'b', but the products are 'a'"),
        (results(weeks(24, 25), a=[1, -5]), "lot of 'a' in 2027-W25 is -5"),
        (results(weeks(24, 25), a=[1, None]), "row 2, column 'produced' is empty"),
        (results(weeks(24, 25), a=[1, "many"]), "row 2, column 'produced' is 'many'"),
        (results(weeks(24, 25), a=[1, 1], b=[1, 1])[:3], "'b' lacks '2027-W25'"),
        (pd.concat([LAST_WEEK, LAST_WEEK]), "comes twice"),
        (LAST_WEEK.drop(index=2), "gap"),
        (RELEASE / "results.xlsx", "results of `solve`"),
        (RELEASE / "results.csv", "results of `solve`"),
        (RELEASE / "plan_long.csv", "results of `plan`"),
        (RELEASE / "side_forecast.csv", "lacks the columns scenario, period and produced"),
        (RELEASE / "absent.csv", "no such file"),
        (5, "it is no schedule"),
    ],
)
def test_what_cannot_be_used_is_refused_by_cause(previous, cause):
    with pytest.raises(ValueError, match=cause):
        plant_after(previous, weeks(25, 28))


def test_a_page_and_results_without_a_schedule_are_refused(cli, write):
    write("<!doctype html><html><body></body></html>", "week.html")
    with pytest.raises(ValueError, match=r"web page.*xlsx or CSV"):
        plant_after("week.html", weeks(25, 28))
    cli("schedule", "--example", "--horizon", 2, "--available", "1%", "-o", "none.csv")
    for previous in "none.csv", plan_schedule(ITEM, [500]):
        with pytest.raises(ValueError, match="no schedule, as its status is 'infeasible'"):
            plant_after(previous, [1, 2])


def test_a_schedule_knows_the_length_of_its_numbered_periods():
    first = plan_schedule(ITEM, [10, 10], period_length=0.5)
    with pytest.raises(ValueError, match=r"its periods last 0\.5 units of time"):
        build_schedule(ITEM, [10, 10], previous=first)


def test_another_unit_of_quantity_is_refused_but_more_demand_is_not():
    first = plan_schedule(**arguments(weeks(24, 27))).table
    grams = arguments(weeks(25, 28), demand=10_000, item=ITEM | {"P": 100_000})
    with pytest.raises(ValueError, match=r"another unit.*1,000 times smaller"):
        build_schedule(**grams, previous=first)
    pounds = arguments(weeks(25, 28), demand=22, item=ITEM | {"P": 220})
    with pytest.warns(UserWarning, match=r"2\.2 times smaller"):
        build_schedule(**pounds, previous=first)
    busy = build_schedule(**arguments(weeks(25, 28), demand=90), previous=first)
    assert len(plant_of(busy).products["a"].previous_lots) == 3


def test_products_come_and_go_and_a_new_one_is_not_frozen():
    previous = results(weeks(24, 25), **{"MILK ": [1, 2], "7": [3, 1e-9], "old": [5, 6]})
    with pytest.warns(UserWarning) as caught:
        plant = plant_after(previous, weeks(25, 26), ["milk", "007", "new"], freeze=1)
    new, gone = (str(each.message) for each in caught)
    assert "lacks 'new'" in new and "Only the previous schedule has 'old'" in gone
    assert [each.firm for each in plant.products.values()] == [{0: 2}, {0: 0}, None]
    assert plant.products["new"].previous_lots is None


def test_of_several_blocks_only_one_may_have_the_products():
    north, south = LAST_WEEK, results(weeks(24, 27), b=[9] * 4)

    def blocks(**tables):
        return pd.concat(tables, names=["block", None]).reset_index("block")

    plant = plant_after(blocks(south=south, north=north), weeks(25, 28))
    assert plant.products["a"].previous_lots == {0: 2, 1: 0, 2: 4}
    with pytest.raises(ValueError, match=r"several blocks.*table.block == 'north'"):
        plant_after(blocks(north=north, east=north), weeks(25, 28))


def test_freeze_keeps_zeros_and_yields_to_a_firm_lot():
    firm = [{"product": "a", "period": "2027-W25", "quantity": 30}]
    with pytest.warns(UserWarning, match=r"'a' in 2027-W25 \(30 and not 2\)"):
        plant = plant_after(LAST_WEEK, weeks(25, 28), freeze=2, firm=firm)
    assert plant.products["a"].firm == {0: 30, 1: 0}
    assert plant.best_effort


def test_frozen_periods_beyond_the_previous_schedule_are_named():
    with pytest.warns(UserWarning, match="Nothing is frozen in 2027-W28, which"):
        plant = plant_after(LAST_WEEK, weeks(25, 28), freeze=9)
    assert plant.products["a"].firm == {0: 2, 1: 0, 2: 4}


def test_previous_alone_changes_no_rule():
    plant = plant_after(LAST_WEEK, weeks(25, 28))
    assert (plant.products["a"].firm, plant.best_effort, plant.change_cost) == (None, False, 0)


@pytest.mark.parametrize(
    ("given", "share"), [(0.25, 0.25), ("25%", 0.25), ("0,25", 0.25), (1, 1), ("150 %", 1.5)]
)
def test_change_cost_is_a_share(given, share):
    assert plant_after(LAST_WEEK, weeks(25, 28), change_cost=given).change_cost == share


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"change_cost": 25}, "Write 25% for that share, or 2500%"),
        *(
            ({"change_cost": each}, "must be a share")
            for each in (-0.1, "-5%", "lots", "$0.5", float("nan"), float("inf"), True, [1])
        ),
        *(({"freeze": each}, "whole number") for each in (-1, 1.5, True, "two", "2%")),
        ({"freeze": 1, "previous": None}, "--freeze needs a previous schedule"),
        ({"change_cost": "5%", "previous": None}, "--change-cost needs a previous schedule"),
    ],
)
def test_wrong_options_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        plant_after(labels=weeks(25, 28), **{"previous": LAST_WEEK} | options)


@pytest.mark.parametrize("ending", ["csv", "tsv", "json", "xlsx", "parquet"])
def test_a_released_results_file_is_read_with_its_run(ending):
    previous = RELEASE / f"schedule_results.{ending}"
    products = plant_of(build_schedule(**BAKERY, start="2027-W02", previous=previous)).products
    assert products["=cakes"].previous_lots == approx({0: 1359.7954, 1: 0, 2: 0, 3: 0})
    assert [name for name, each in products.items() if each.carries_over] == ["loaves"]


def test_a_released_pickle_is_read():
    previous = pickle.loads((RELEASE / "schedule.pickle").read_bytes())
    months = ["2027-02-01", "2027-03-01", "2027-04-01"]
    given = arguments(months, ["a", "b"], 400, item=dict(PAPER_EXAMPLE))
    plant = plant_of(build_schedule(**given, previous=previous))
    assert plant.products["a"].previous_lots == approx({0: 0, 1: 700})


def test_the_options_for_reading_inputs_do_not_spoil_the_results(cli, write):
    write("scenario;P;R;x;alpha;S;c_P;c_R;c_D;h1;h2\nkäse;100;1;0;0;5;2;0;0;1,5;2".encode("cp1252"))
    write("week;käse\n2027-W24;10,125\n2027-W25;20,5\n".encode("cp1252"), "sales.csv")
    command = [
        "schedule",
        "in.csv",
        "--forecast",
        "sales.csv",
        "--decimal",
        ",",
        "--encoding",
        "cp1252",
    ]
    cli(*command, "-o", "first.csv")
    again = cli(*command, "--previous", "first.csv", "--freeze", 2, "--format", "json")
    assert [row["produced"] for row in again.records] == approx([10.125, 20.5])


def worked(times, setups=(1, 0, 0), lots=(50, 0, 0), other=0, **columns):
    """A previous schedule for the weeks 24 to 26, in which `a` has these line times."""
    table = results(weeks(24, 26), a=lots, b=[other, 0, 0])
    return table.assign(
        setup=[*setups, int(other > 0), 0, 0], line_time=[*times, 0, 0, 0], **columns
    )


OVERTIME = {"available": 0.5, "overtime": 0.2, "overtime_cost": 1}


@pytest.mark.parametrize(
    ("previous", "options", "is_running"),
    [
        (worked([1, 0, 0]), {}, True),
        (worked([0.99, 0, 0]), {}, False),
        (worked([1, 0, 0]), {"carry_over": False}, False),
        (worked([0.5, 0, 0]), {"available": 0.5}, True),
        (worked([0.3, 0.1, 0], lots=[30, 10, 0]), {}, True),
        (worked([0.3, 0.1, 0], setups=[1, 1, 0], lots=[30, 10, 0]), {}, False),
        (worked([0.6, 0, 0]), OVERTIME, True),
        (worked([0.6, 0, 0], other=5), OVERTIME, False),
        (worked([1, 0, 0], line="oven"), {}, False),
        (worked([0, 0, 0], setups=[0, 0, 0], lots=[0, 0, 0]), {"closed": "2027-W26"}, False),
    ],
)
def test_a_run_carries_over_if_it_filled_the_week_before(previous, options, is_running):
    products = plant_after(previous, weeks(25, 27), ["a", "b"], **options).products
    assert (products["a"].carries_over, products["b"].carries_over) == (is_running, False)


def test_the_load_tells_that_a_short_week_was_filled(tmp_path):
    first = plan_schedule(**arguments(weeks(24, 25), demand=[30, 0]), available=[0.3, 1])
    with pd.ExcelWriter(book := tmp_path / "week.xlsx") as writer:
        first.table.to_excel(writer, sheet_name="results", index=False)
        first.load.to_excel(writer, sheet_name="load", index=False)
    for previous, is_known in (first, True), (book, True), (first.table, False):
        assert plant_after(previous, weeks(25, 26)).products["a"].carries_over == is_known


def test_a_plant_holds_only_the_last_schedule():
    given, schedule, sizes = arguments(weeks(24, 27)), None, []
    for _ in range(4):
        schedule = pickle.loads(stored := pickle.dumps(plan_schedule(**given, previous=schedule)))
        sizes.append(len(stored))
    assert schedule.playbooks[0].plant.previous.solved.plant.previous is None
    assert sizes[3] == approx(sizes[2], rel=0.02)
