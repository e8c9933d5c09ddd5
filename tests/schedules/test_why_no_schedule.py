"""An infeasible schedule names only causes whose relaxation would help."""

import pyomo.environ as pyo
import pytest

from pyomo_models import PAPER_EXAMPLE, build_schedule, solve_schedule
from pyomo_models.schedules.search.diagnosis import BEST_EFFORT_ADVICE

ITEM = dict(PAPER_EXAMPLE) | {"scenario": "a", "deterioration_rate": 0}
WEEKS = {"2027-W01": 500, "2027-W02": 400, "2027-W03": 700}


def model(**columns):
    return build_schedule(ITEM | columns, WEEKS)


def why(m):
    before = [(v.fixed, v.bounds) for v in m.component_data_objects(pyo.Var)]
    available = m.available.extract_values()
    schedule = solve_schedule(m)
    assert [(v.fixed, v.bounds) for v in m.component_data_objects(pyo.Var)] == before
    assert m.available.extract_values() == available
    assert schedule.status == "infeasible"
    return schedule.message.removesuffix(f" {BEST_EFFORT_ADVICE}")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.produced["a", 0].fix(100), "produced[a,0] fixed at 100.00 in period 2027-W01"),
        (
            lambda m: m.produced["a", 0].setub(100),
            "produced[a,0] at most 100.00 in period 2027-W01",
        ),
        (lambda m: m.setup["a", 0].fix(0), "setup[a,0] fixed at 0"),
    ],
)
def test_a_fixed_lot_is_named_and_the_line_is_not_blamed(change, words):
    m = model()
    m.produced["a", 2].fix(700)  # which does no harm
    change(m)
    message = why(m)
    assert words in message and "produced[a,2]" not in message and "time" not in message


def test_a_fixed_lot_below_the_minimum_names_min_lot():
    m = model(min_lot=800, opening_stock=500)
    m.produced["a", 0].fix(100)
    message = why(m)
    assert "produced[a,0] fixed at 100.00 in period 2027-W01 cannot hold" in message
    assert message.endswith("That is because of the min_lot.")


def test_a_fixed_lot_that_the_line_cannot_make_names_the_line():
    m = model()
    m.produced["a", 1].fix(9000)
    assert why(m).endswith("2027-W02 cannot hold. That is because of too little time on the line.")
    m.produced["a", 1].fix(100)
    m.available["line", 1] = 0
    assert why(m).endswith("the closing of the line in 2027-W02.")


def test_a_closing_is_blamed_only_if_opening_would_help():
    m = model(shelf_life=0, production_rate=600, defect_rate=0, opening_stock=500)
    m.available["line", 0] = 0
    assert why(m).endswith("the shelf_life and too little time on the line.")


def test_causes_that_help_only_together_are_named_together():
    m = model(shelf_life=0, ow_capacity=1e-3, defect_rate=0)
    m.produced["a", 1].fix(0)
    m.available["line", 1] = 0
    message = why(m)
    assert message.endswith("the shelf_life and the warehouses' capacity together.")


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.within_capacity.deactivate(),
        lambda m: m.del_component(m.within_capacity),
        lambda m: m.within_capacity["a", 0, "ow"].set_value(m.ow["a", 0] <= 900),
    ],
)
def test_an_opening_stock_need_not_fit_a_capacity_that_the_user_lifted(change):
    m = model(opening_stock=1000, ow_capacity=400)
    assert "ow_capacity of 400" in why(m)
    change(m)
    assert solve_schedule(m).status == "optimal"
