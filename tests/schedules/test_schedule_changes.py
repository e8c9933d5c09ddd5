"""The changes against a previous schedule: lots, and the cost by part."""

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from previous_schedules import BAKERY, ITEM, RELEASE, arguments, results, weeks
from pyomo_models import ScheduleBlock, plan_schedule, solve_schedule
from pyomo_models.results.display import as_text
from pyomo_models.schedules.results.changes import (
    changes_sentence,
    changes_table,
    changes_text_tables,
)

EVERY_WEEK = ITEM | {"S": 1}  # a setup is cheaper than any stock, so each week's demand is a lot


def lots_and_costs(schedule):
    table = changes_table(schedule.playbooks)
    lots = table[table.change != "cost"].drop(columns="part")
    costs = table[table.change == "cost"].set_index("part")[["previous", "new", "difference"]]
    return [tuple(row) for row in lots.round(6).to_numpy()], costs


def assert_no_change(schedule):
    lots, costs = lots_and_costs(schedule)
    assert lots == []
    assert "other" not in costs.index and not costs.difference.any()
    assert costs.previous["total"] == approx(schedule.total_cost)
    assert changes_text_tables(schedule.playbooks) == []


def test_without_a_previous_schedule_all_is_empty():
    plants = plan_schedule(ITEM, [10]).playbooks
    assert changes_table(plants).empty
    assert (changes_sentence(plants), changes_text_tables(plants)) == ("", [])


@pytest.mark.parametrize("as_table", [False, True])
def test_lots_and_costs_are_compared_over_the_common_weeks(as_table):
    first = plan_schedule(**arguments(weeks(24, 27), demand=[10, 20, 0, 40], item=EVERY_WEEK))
    given = arguments(weeks(25, 28), demand=[25, 30, 0, 99], item=EVERY_WEEK)
    second = plan_schedule(**given, previous=first.table if as_table else first)
    lots, costs = lots_and_costs(second)
    assert lots == [
        ("resized", "a", "2027-W25", 20, 25, 5),
        ("added", "a", "2027-W26", 0, 30, 30),
        ("dropped", "a", "2027-W27", 40, 0, -40),
    ]
    assert costs.loc["production"].tolist() == approx([120, 110, -10])
    assert costs.loc["total"].tolist() == approx([122, 112, -10])
    assert changes_sentence(second.playbooks) == (
        "Against the previous schedule, 1 lot is added, 1 is dropped and 1 is resized. "
        "Over 2027-W25 to 2027-W27 it costs 10.00 less."
    )
    assert changes_text_tables(second.playbooks)[1].rows == [
        ["Production", "120.00", "110.00", "-10.00"],
        ["Total", "122.00", "112.00", "-10.00"],
    ]


def test_a_table_is_priced_at_todays_prices_and_a_schedule_at_its_own():
    first = plan_schedule(ITEM, [10, 10])
    for previous, production, other in (first, 40, 0), (first.table, 60, -20):
        _, costs = lots_and_costs(plan_schedule(ITEM | {"c_P": 3}, [10, 10], previous=previous))
        assert costs.previous["production"] == approx(production)
        assert costs.previous.get("other", 0) == approx(other)
        assert costs.difference["total"] == approx(20)


@pytest.mark.parametrize("start", ["2027-W24", "2027-W25"])
def test_the_previous_opening_stock_is_found_from_a_table(start):
    given = arguments(weeks(24, 27), item=ITEM | {"alpha": 0.1, "c_D": 1})
    first = plan_schedule(**given, opening_stock=25)
    exact, repriced = (
        lots_and_costs(plan_schedule(**given, start=start, opening_stock=3, previous=each))[1]
        for each in (first, first.table)
    )
    assert repriced.previous.to_dict() == approx(exact.previous.to_dict())


@pytest.mark.filterwarnings("ignore:.*previous schedule")
def test_a_product_that_went_is_dropped_and_a_new_one_added():
    first = plan_schedule(**arguments(weeks(24, 24), ["a", "old"]))
    for previous in first, first.table:
        second = plan_schedule(**arguments(weeks(24, 24), ["a", "new"]), previous=previous)
        lots, costs = lots_and_costs(second)
        assert [row[:2] for row in lots] == [("added", "new"), ("dropped", "old")]
        assert costs.loc["total"].tolist() == approx([140, 140, 0])


def test_lots_alone_are_compared_without_costs_and_a_long_list_is_cut():
    labels = weeks(1, 20)
    previous = results(labels, a=[5] * 19 + [0])
    plants = plan_schedule(**arguments(labels, item=EVERY_WEEK), previous=previous).playbooks
    assert changes_sentence(plants).endswith("1 lot is added and 19 are resized.")
    [lots] = changes_text_tables(plants)
    assert [row[0] for row in lots.rows] == ["a"] * 12 + ["and 8 more"]
    assert "2027-W20    added" in as_text("", [lots])


@pytest.mark.parametrize("ending", ["csv", "tsv", "json", "xlsx", "parquet"])
def test_unchanged_inputs_show_no_change_from_a_released_file(ending):
    assert_no_change(plan_schedule(**BAKERY, previous=RELEASE / f"schedule_results.{ending}"))


def as_in_the_workbook(amount):
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.2f}"


@pytest.mark.parametrize("number", ["{:,.2f}".format, "{:,.0f}".format, as_in_the_workbook])
@pytest.mark.parametrize("is_german", [False, True])
def test_a_spreadsheets_rounding_is_no_change(number, is_german, tmp_path):
    marks = str.maketrans(".,", ",.") if is_german else {}
    table = plan_schedule(**BAKERY).table
    for name in table.select_dtypes(float):
        shown = "{:.4f}".format if name == "line_time" else number
        table[name] = [shown(each).translate(marks) for each in table[name]]
    table.to_csv(path := tmp_path / "week.csv", sep=";" if is_german else ",", index=False)
    assert_no_change(plan_schedule(**BAKERY, previous=path))
    with pytest.warns(UserWarning, match=r"seem rounded by up to 0.[05]"):
        plan_schedule(**BAKERY, previous=path, freeze=1)


STOCK = [
    {"product": "a", "quantity": 20, "warehouse": "rw"},
    {"product": "a", "quantity": 15, "available_from": "2027-W25"},
    {"product": "b", "quantity": 12, "warehouse": "ow"},
]


@pytest.mark.parametrize(
    ("item", "options"),
    [
        ({}, {"available": 0.5, "overtime": 0.5, "overtime_cost": 30, "holding": "end"}),
        ({"lead_time": 1, "opening_stock": 45, "x": 5, "R": 50, "c_R": 1}, {}),
        ({"lost_sale_cost": 4, "opening_stock": 30}, {"available": 0.4, "ow_space": 20}),
        ({"c_B": 0.5}, {"stock": [{"product": "a", "quantity": -8}]}),
        ({"h2": 3}, {"stock": STOCK}),
        ({"opening_stock": 5}, {"available": 0.3, "best_effort": True}),
        ({"opening_stock": 50}, {"service_level": 0.9, "demand_sd": 0.1}),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_unchanged_inputs_show_no_change_under_a_plants_rules(item, options):
    item = ITEM | {"alpha": 0.05, "c_D": 1} | item
    given = arguments(weeks(24, 27), ["a", "b"], [31, 12, 43, 24], item=item) | options
    given["scenarios"][1] |= {"S": 37, "h1": 0.8, "c_P": 2.5}
    first = plan_schedule(**given)
    for previous in first, first.table:
        assert_no_change(plan_schedule(**given, previous=previous))


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
def test_a_week_that_goes_as_planned_changes_nothing(ending, tmp_path):
    given = arguments(weeks(24, 26), demand=[100, 30, 0])
    first = plan_schedule(**given)
    first.save(path := tmp_path / f"week.{ending}")
    second = plan_schedule(**given, start="2027-W25", previous=path, freeze=1, change_cost="25%")
    assert (second.status, second.table.setup.sum()) == ("optimal", 0)  # the run carries over
    assert_no_change(second)
    assert_no_change(plan_schedule(**given, start="2027-W25", previous=second.table))


def test_regular_time_that_would_now_be_overtime_is_not_charged():
    given = arguments(weeks(24, 24), demand=80) | {"overtime": 0.5, "overtime_cost": 100}
    first = plan_schedule(**given, available=0.8)
    _, costs = lots_and_costs(plan_schedule(**given, available=0.5, previous=first.table))
    assert costs.loc["overtime"].tolist() == approx([0, 30, 30])
    assert "other" not in costs.index


def test_each_block_has_its_own_changes():
    given = arguments(weeks(24, 24))
    m = pyo.ConcreteModel()
    m.site = ScheduleBlock(["n", "s"], **given, previous={"s": results(weeks(24, 24), a=[4])})
    m.cost = pyo.Objective(expr=sum(each.total_cost for each in m.site.values()))
    plants = solve_schedule(m).playbooks
    expected = pd.Series({"block": "site[s]", "change": "resized", "difference": approx(6)})
    assert changes_table(plants).iloc[0][expected.index].to_dict() == expected.to_dict()
    assert changes_text_tables(plants)[0].rows[0][0] == "site[s]: a"


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize(
    ("before", "now", "ending"),
    [
        (0.5, 1, "60.00 more, and unmet demand falls from 30 to 0 units."),
        (1, 0.5, "60.00 less, and unmet demand rises from 0 to 30 units."),
        (0.5, 0.5, "the same, and unmet demand stays at 30 units."),
        (1, 1, "the same."),
    ],
)
def test_unmet_demand_is_compared_over_the_common_weeks(as_table, before, now, ending):
    def planned(labels, available, **more):
        given = arguments(labels, demand=80, item=EVERY_WEEK)
        return plan_schedule(**given, available=available, best_effort=available < 1, **more)

    first = planned(weeks(24, 25), before)
    second = planned(weeks(25, 26), now, previous=first.table if as_table else first)
    assert changes_sentence(second.playbooks).endswith(f"In 2027-W25 it costs {ending}")


def test_a_small_difference_in_cost_has_two_decimals():
    second = plan_schedule(ITEM, [10], previous=plan_schedule(ITEM, [14.75]))
    assert changes_sentence(second.playbooks).endswith("it costs 9.50 less.")


@pytest.mark.filterwarnings("ignore:Only the previous")
def test_the_cost_of_a_product_that_went_is_labelled():
    first = plan_schedule(**arguments(weeks(24, 24), names=("a", "b")))
    second = plan_schedule(**arguments(weeks(24, 24)), previous=first.table)
    rows = changes_text_tables(second.playbooks)[-1].rows
    assert rows[0] == ["Other: products gone, old prices", "70.00", "0.00", "-70.00"]
