"""A schedule's columns under `solve` and `plan`: the warning, and the limits that apply them."""

import re
import warnings

import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, plan_batch, sensitivity, solve_batch
from samples import HEADER, NUMBERS

ROW = dict(PAPER_EXAMPLE)
PLANNERS = {
    "solve": lambda rows, **more: solve_batch(rows, "lifo", **more),
    "plan": lambda rows, **more: plan_batch(rows, 2, "lifo", **more),
    "sensitivity": lambda rows, **more: sensitivity(rows, "h2", [-0.5], **more),
}


def warnings_of(planner, rows, **more):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        PLANNERS[planner](rows, **more)
    return [str(each.message) for each in caught if each.category is UserWarning]


def reads_the_second_rows_life(model, row):
    if row["scenario"] == "2":
        return row.shelf_life >= model.T


@pytest.mark.parametrize("planner", PLANNERS)
def test_each_ignored_column_draws_one_warning(planner):
    row = ROW | {"shelf_life": 0.5, "Min lot": 900, "safety stock (units)": 10, "line": "A"}
    life, lot, safety = warnings_of(planner, [row] * 3)
    assert '--limit "T <= shelf_life"' in life and 'limits="produced >= min_lot"' in lot
    assert "`schedule`" in safety and "--limit" not in safety


def test_an_empty_column_draws_none():
    assert not warnings_of("solve", [ROW | {"shelf_life": None, "min_lot": "-"}])


@pytest.mark.parametrize("command", [["solve"], ["plan", "--horizon", 2]])
@pytest.mark.parametrize(
    ("header", "cell", "result", "least", "most"),
    [
        ("shelf life (days)", 146, "T", 0.3, 0.4),
        ("Shelf life, h", 3504, "T", 0.3, 0.4),
        ("shelf_life_months", 4.8, "T", 0.3, 0.4),
        ("Min Lot (units)", 1400, "produced", 1400, 1700),
    ],
)
def test_the_limit_that_the_warning_names_works(
    cli, write, command, header, cell, result, least, most
):
    source = write(f'{HEADER},"{header}"\nmilk,{NUMBERS},{cell}\n')
    arguments = [*command, source, "--time-unit", "year", "--policy", "lifo", "--format", "json"]
    [limit] = re.findall(r'--limit "(.*?)"', cli(*arguments).err)
    ran = cli(*arguments, "--limit", limit)
    assert ran.code == 0 and "Warning" not in ran.err
    for row in ran.records:
        value = row["end"] - row["start"] if result == "T" and "end" in row else row[result]
        assert least * (1 - 1e-6) <= value <= most * (1 + 1e-6)


@pytest.mark.parametrize("limit", ["T <= `shelf life (days)`", "T <= shelf_life / 365"])
def test_other_ways_to_name_the_column_count_as_using_it(limit):
    rows, options = [ROW | {"shelf life (days)": 146}], {"limits": limit, "time_unit": "year"}
    assert not any("does not limit" in each for each in warnings_of("solve", rows, **options))
    with warnings.catch_warnings(action="ignore"):
        assert solve_batch(rows, "lifo", **options)["T"].item() == approx(0.4)


@pytest.mark.parametrize(("unit", "words"), [("days", "--time-unit"), ("periods", "in periods")])
def test_a_unit_that_cannot_be_converted_is_told_and_refused(unit, words):
    rows = [ROW | {f"shelf life ({unit})": 14}]
    assert words in warnings_of("solve", rows)[0]
    with pytest.raises(ValueError, match=words):
        solve_batch(rows, limits="T <= shelf_life")


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("planner", ["solve", "plan"])
def test_extend_silences_only_the_columns_that_it_reads(planner, jobs):
    rows = [ROW | {"shelf_life": 0.7, "min_lot": 100}] * 2
    [said] = warnings_of(planner, rows, extend=reads_the_second_rows_life, jobs=jobs)
    assert "'min_lot'" in said


@pytest.mark.parametrize(
    "read",
    [
        lambda row: row.get("min_lot"),
        lambda row: row.loc["min_lot"],
        lambda row: row.to_dict()["min_lot"],
    ],
)
def test_any_way_to_read_a_row_counts(read):
    rows = [ROW | {"min_lot": 900}]
    assert not warnings_of("solve", rows, extend=lambda model, row: model.produced >= read(row))
