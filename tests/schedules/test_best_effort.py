"""Best effort always answers, gives up no more than it must, and says what and why."""

import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models import (
    PAPER_EXAMPLE,
    ScheduleBlock,
    build_schedule,
    plan_schedule,
    simulate,
    solve_schedule,
)
from samples import ROOT

DAIRY = {
    "scenarios": ROOT / "data" / "dairy.csv",
    "forecast": ROOT / "data" / "dairy_forecast.csv",
    "horizon": 6,
    "closed": "2027-W28",
}
STABLE = dict(PAPER_EXAMPLE) | {"deterioration_rate": 0}
CLOSED_AT_FIRST = {"forecast": [500, 400, 700], "available": [0, 0, 1], "opening_stock": 600}


@pytest.mark.parametrize("decimals", [0, 1, 2, 3, 4])
def test_lots_that_were_rounded_fall_short_by_no_more_than_the_rounding(decimals):
    first = plan_schedule(**DAIRY)
    firm = first.table[["scenario", "period"]].assign(quantity=first.table.produced.round(decimals))
    again = plan_schedule(
        **DAIRY, firm=firm.rename(columns={"scenario": "product"}), best_effort=True
    )
    assert again.total_cost == approx(first.total_cost, rel=1e-4)
    assert again.table[["unmet", "below_safety"]].sum().sum() < 3 * 10**-decimals
    assert "Time ran out" not in again.message


def test_stock_is_sold_before_demand_goes_unmet():
    schedule = plan_schedule(STABLE | {"safety_stock": 300}, **CLOSED_AT_FIRST, best_effort=True)
    assert schedule.status == "short"
    assert schedule.table.unmet.tolist() == approx([0, 300, 0], abs=1e-4)
    assert schedule.table.below_safety.tolist() == approx([200, 300, 0], abs=1e-4)
    assert "by 300.00 in period 2" in schedule.message
    assert "the closing of the line in 1, 2" in schedule.message


def test_without_it_the_message_names_it():
    schedule = plan_schedule(STABLE, **CLOSED_AT_FIRST)
    assert schedule.status == "infeasible"
    assert "--best-effort" in schedule.message


def test_there_is_a_schedule_even_without_any_time():
    schedule = plan_schedule(STABLE, **CLOSED_AT_FIRST, best_effort=True, time_limit=1e-6)
    assert schedule.status == "short"
    assert "Time ran out" in schedule.message


def test_a_model_is_left_as_built_and_can_be_solved_again():
    m = build_schedule(STABLE, **CLOSED_AT_FIRST, best_effort=True)
    names = [each.name for each in m.component_objects()]
    assert solve_schedule(m).status == "short"
    assert pyo.value(sum(m.unmet.values())) == approx(300)
    assert [each.name for each in m.component_objects()] == names
    m.available["line", 1] = 1
    assert solve_schedule(m).status == "optimal"


def test_a_parents_objective_comes_after_the_goals():
    m = pyo.ConcreteModel()
    m.plant = ScheduleBlock(scenarios=STABLE, **CLOSED_AT_FIRST, best_effort=True)
    m.profit = pyo.Objective(expr=-m.plant.total_cost, sense=pyo.maximize)
    schedule = solve_schedule(m)
    assert schedule.table.unmet.sum() == approx(300)
    assert schedule.objective_value == approx(-schedule.total_cost)


@pytest.mark.parametrize(
    ("columns", "options"), [({"ow_capacity": 1000}, {}), ({"overflow": True}, {"ow_space": 1000})]
)
def test_an_opening_stock_that_does_not_fit_is_reported(columns, options):
    plant = {"scenarios": STABLE | columns, "forecast": [500] * 5, "opening_stock": 2000} | options
    assert "--best-effort" in plan_schedule(**plant).message
    schedule = plan_schedule(**plant, best_effort=True)
    assert schedule.status == "optimal"
    assert schedule.table.ow[:2].tolist() == approx([1500, 1000])
    assert "The opening stock" in schedule.message


def test_a_service_levels_safety_stock_gives_way_in_each_period():
    plant = {"forecast": [100, 100, 100], "available": [0, 0, 1], "opening_stock": 210}
    schedule = plan_schedule(STABLE, **plant, service_level=0.95, demand_sd=1, best_effort=True)
    z = 1.6448536
    assert schedule.status == "short"
    assert schedule.table.below_safety[:2].tolist() == approx(
        [100 * z - 110, 100 * z * 2**0.5 - 10]
    )


def test_a_firm_lot_is_not_adjusted_so_the_errors_before_it_are_still_covered():
    firm = [{"period": 2, "quantity": 500}]
    plant = {"forecast": {1: 400, 2: 400, 3: 400}, "service_level": 0.95, "demand_sd": 0.1}
    schedule = plan_schedule(STABLE, **plant, firm=firm)
    assert schedule.table.safety_stock[1] >= 1.6448 * 40 * 2**0.5
    assert simulate(schedule, demand=[480, 400, 400]).table.produced[1] == approx(500)


def test_firm_lots_are_made_even_without_any_time():
    firm = [{"period": 1, "quantity": 200}]
    schedule = plan_schedule(STABLE, {1: 500, 2: 400}, firm=firm, best_effort=True, time_limit=1e-6)
    assert schedule.table.produced[0] == approx(200)


def test_stock_without_a_date_does_not_expire_with_a_batch_that_has_one():
    stock = [{"quantity": 1, "expires": 1}, {"quantity": 100_000}]
    schedule = plan_schedule(STABLE | {"ow_holding_cost": 50}, {1: 10, 2: 10}, stock=stock)
    assert schedule.table.expired.sum() <= 1 + 1e-6


def test_new_output_does_not_expire_in_place_of_a_batch_that_was_sold():
    stock = [{"quantity": 100, "expires": 2}]
    firm = [{"period": 1, "quantity": 0}, {"period": 2, "quantity": 200}]
    costly = STABLE | {"ow_holding_cost": 50}
    schedule = plan_schedule(costly, {1: 100, 2: 10, 3: 10}, stock=stock, firm=firm)
    assert schedule.table.expired.tolist() == [0, 0, 0]


def test_each_kind_of_shortfall_gets_its_own_cause():
    firm = [{"period": 1, "quantity": 100}, {"period": 2, "quantity": 0}]
    plant = {"forecast": {1: 0, 2: 400, 3: 400}, "available": [0, 1, 1], "firm": firm}
    cut, unmet = plan_schedule(STABLE, **plant, best_effort=True).message.split("Demand is not met")
    assert "because of the closing of the line in 1." in cut
    assert "because of the firm or frozen lots" in unmet
    assert "rank above demand" in unmet


def test_one_batchs_write_off_does_not_keep_another_beyond_its_date():
    stock = [{"quantity": 100}, {"quantity": 100, "expires": 2}]
    stock.append({"quantity": 100, "available_from": 2, "expires": 3})
    schedule = plan_schedule(STABLE | {"ow_holding_cost": 50}, {1: 100, 2: 0, 3: 0}, stock=stock)
    assert schedule.table.expired[2] == approx(100)


def test_a_batchs_date_is_named_as_a_cause():
    stock = [{"quantity": 900, "expires": 1}]
    schedule = plan_schedule(STABLE, {1: 100, 2: 100}, stock=stock, available=[0, 0])
    assert "the batches' dates of expiry" in schedule.message


def test_a_write_off_is_warned_of():
    stock = [{"quantity": 900, "expires": 1}]
    printed = str(plan_schedule(STABLE, {1: 100, 2: 100}, stock=stock))
    assert "written off as expired: 800 of" in " ".join(printed.split())
