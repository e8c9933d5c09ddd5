"""A plant's week, against reference optima and a plain MILP that follows each batch."""

import json

import pytest
from plain_model import GOALS, optimum
from plain_plant import WAREHOUSES, read_plant
from pytest import approx
from test_plant_rules import LEVEL, arguments, assert_columns_match

from pyomo_models import build_schedule, plan_schedule, simulate, solve_schedule
from pyomo_models.schedules.search import with_highs
from random_plants import two_mondays
from samples import CASES

REFERENCES = json.loads((CASES / "plant_weeks.json").read_text())
# A firm lot overloads the line in 32 and 40. In the others, it would pay to write off fresh output
# under the date of a batch that has been sold.
HARD_SEEDS = (32, 40, 58, 66, 140, 411)

each_reference = pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
# Random plants often have an idle setting, or a warehouse that overfills in the simulation.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def reference_week(case):
    """The case's arguments, with tables of stock and firm lots whose periods count from 1."""
    products, tables = {}, {"stock": [], "firm": []}
    for name, product in case["products"].items():
        products[name] = {column: product[column] for column in product if column not in tables}
        for batch in product.get("stock", []):
            row = {"product": name} | batch
            if "last" in row:
                row["expires"] = row.pop("last") + 1
            tables["stock"].append(row)
        for k, quantity in product.get("firm", {}).items():
            tables["firm"].append({"product": name, "period": int(k) + 1, "quantity": quantity})
    options = {key: case[key] for key in case.keys() - {"firm", *GOALS}}
    plant = arguments(options | {"products": products})
    return plant | {name: rows for name, rows in tables.items() if rows}


def reference_goals(case):
    return [case.get(goal, 0) for goal in ("firm", "unmet", "below_safety")]


def random_week(seed, service_level=None):
    last_week, week = two_mondays(seed, service_level)
    return week | ({"previous": plan_schedule(**last_week)} if last_week else {})


def goals_of(schedule, week):
    value = schedule.table.scenario.map({p.name: p.unit_value for p in read_plant(week).products})
    return [(value * schedule.table.get(goal, 0)).sum() for goal in GOALS]


def batches_fit(week):
    """Whether the warehouses could hold all the batches at once, so that no limit gives way."""
    plant = read_plant(week)
    for w in WAREHOUSES:
        held = [(p, sum(b.quantity for b in p.batches if b.warehouse == w)) for p in plant.products]
        if any(units > p.capacity[w] for p, units in held):
            return False
        if sum(p.space * units for p, units in held) > plant.space[w]:
            return False
    return True


@each_reference
def test_the_plain_model_finds_the_reference_optima(case):
    least = optimum(reference_week(case))
    assert [least[goal] for goal in GOALS] == approx(reference_goals(case), rel=1e-6, abs=0.001)
    assert least["cost"] == approx(case["cost"], rel=1e-6)


@each_reference
def test_reference_optima(case):
    week = reference_week(case)
    schedule = plan_schedule(**week, time_limit=500)
    assert schedule.status == ("short" if any(reference_goals(case)) else "optimal")
    # The references let each goal rise by 1e-7 of itself, which lowers the next by up to 5e-6.
    assert goals_of(schedule, week) == approx(reference_goals(case), rel=1e-5, abs=0.001)
    assert case["cost"] * (1 - 1e-6) <= schedule.total_cost <= case["cost"] * (1 + 1e-4)


def assert_nothing_is_better(schedule, week):
    least = optimum(week)
    if least["cost"] is None:
        assert schedule.status == "infeasible", schedule.message
        return
    tolerance = 1e-6 * sum(p.unit_value * p.demand.sum() for p in read_plant(week).products)
    goals = [least[goal] for goal in GOALS]
    assert schedule.status == ("short" if max(goals) > tolerance else "optimal"), schedule.message
    assert goals_of(schedule, week) == approx(goals, abs=tolerance)
    assert schedule.objective_value == approx(least["cost"], rel=1e-5, abs=1e-6)


def assert_a_limit_that_gives_way_is_named(schedule, week):
    plant = read_plant(week)
    for w in WAREHOUSES:
        used = [(schedule.space[w].max(), plant.space[w])]
        for p in plant.products:
            used.append((schedule.table[w][schedule.table.scenario == p.name].max(), p.capacity[w]))
        if any(most > limit * (1 + 1e-5) for most, limit in used):
            assert f"{w}_capacity" in schedule.message or f"{w}_space" in schedule.message


def assert_the_forecast_simulates_as_planned(schedule, week):
    simulation = simulate(schedule, demand=week["forecast"])
    columns = ["produced", "ow", "rw", "backlog", "deteriorated", "expired", "cost"]
    assert_columns_match(simulation.table, schedule.table, columns)
    assert simulation.total_cost == approx(schedule.total_cost, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", [*range(30), *HARD_SEEDS])
def test_a_random_week_gives_up_least_costs_least_and_simulates_as_planned(seed):
    week = random_week(seed)
    schedule = plan_schedule(**week, gap=0)
    if read_plant(week).best_effort and not batches_fit(week):
        assert schedule.status.has_plan, schedule.message
        assert_a_limit_that_gives_way_is_named(schedule, week)
    else:
        assert_nothing_is_better(schedule, week)
    if schedule.status.has_plan:
        assert_the_forecast_simulates_as_planned(schedule, week)


@pytest.mark.parametrize("seed", range(6))
def test_with_a_service_level_best_effort_has_a_schedule_and_keeps_firm_lots(seed, monkeypatch):
    week = random_week(seed, LEVEL) | {"best_effort": True}
    schedule = solve_schedule(build_schedule(**week), gap=0)
    assert schedule.status.has_plan, schedule.message

    plant = read_plant(week)
    is_firm = [k in p.firm for p in plant.products for k in plant.periods]
    simulated = simulate(schedule, runs=200).table.produced[is_firm]
    assert simulated.tolist() == approx(schedule.table.produced[is_firm].tolist(), abs=1e-6)

    monkeypatch.setattr(with_highs, "valid_inequalities", lambda m: [])
    without = solve_schedule(build_schedule(**week), gap=0)
    assert without.bound == approx(schedule.bound, rel=1e-5)
    assert without.objective_value == approx(schedule.objective_value, rel=1e-5)
