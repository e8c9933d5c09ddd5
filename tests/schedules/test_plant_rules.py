"""A plant's rules, alone and combined, against reference optima, a plain MILP and a replay."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from plain_model import least_cost
from plain_plant import WAREHOUSES, read_plant
from pytest import approx
from replay import COST_PARTS, replay, service_levels

from pyomo_models import build_schedule, plan_schedule, simulate, solve_schedule
from pyomo_models.schedules.search import with_highs
from random_plants import plant_with_rules
from samples import CASES

REFERENCES = json.loads((CASES / "plant_rules.json").read_text())
LEVEL = 0.9

each_reference = pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
# Random plants often have an idle setting, or a warehouse that overfills in the simulation.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def arguments(case):
    rows, forecast, costs = [], {}, []
    for name, product in case["products"].items():
        by_period = {column: each for column, each in product.items() if isinstance(each, list)}
        rows.append({"scenario": name} | product | {c: each[0] for c, each in by_period.items()})
        forecast[name] = by_period.pop("demand")
        if by_period:
            periods = range(1, len(forecast[name]) + 1)
            costs.append(pd.DataFrame({"period": periods, "product": name} | by_period))
    plant = {option: case[option] for option in case.keys() - {"name", "products", "cost"}}
    plant |= {"scenarios": pd.DataFrame(rows).drop(columns="demand"), "forecast": forecast}
    return plant | ({"costs": pd.concat(costs, ignore_index=True)} if costs else {})


def assert_columns_match(ours, expected, columns):
    for column in columns:
        scale = max(expected[column].abs().max(), 1)
        assert ours[column].tolist() == approx(expected[column].tolist(), abs=1e-5 * scale), column


def assert_replay_gives_the_results(model, schedule, plant):
    table, load, space, parts = replay(model, plant)
    assert table.cost.sum() == approx(schedule.total_cost, rel=1e-6, abs=1e-6)

    given = plant["scenarios"].dropna(axis=1, how="all")
    columns = ["produced", "setup", "line_time", "overflowed", "deteriorated", "expired"]
    columns += ["ow", "rw", "backlog", "cost"]
    columns += ["lost_sales"] * ("lost_sale_cost" in given) + ["arrived"] * ("lead_time" in given)
    assert_columns_match(schedule.table, table, columns)

    by_line = schedule.load.sort_values("line", kind="stable")
    has_overtime = "overtime" in by_line or load.overtime.max() > 1e-6
    assert_columns_match(by_line, load, ["line_time"] + ["overtime"] * int(has_overtime))

    assert_columns_match(schedule.space, space, WAREHOUSES)
    for w in WAREHOUSES:
        if f"{w}_space" in plant:
            assert schedule.space[f"{w}_limit"].tolist() == approx(
                [plant[f"{w}_space"]] * len(space)
            )

    assert schedule.costs.columns.tolist() == ["scenario", *COST_PARTS]
    assert_columns_match(schedule.costs, parts.groupby(table.scenario).sum(), COST_PARTS)
    assert schedule.costs[COST_PARTS].sum().sum() == approx(schedule.total_cost, abs=1e-6, rel=1e-6)


@each_reference
def test_the_plain_model_finds_the_reference_optima(case):
    assert least_cost(arguments(case)) == approx(case["cost"], abs=0.001)


@each_reference
def test_reference_optima(case):
    schedule = plan_schedule(**arguments(case), time_limit=500)
    assert schedule.status == "optimal"
    assert case["cost"] - 0.01 <= schedule.total_cost <= case["cost"] * (1 + 1e-4)
    assert schedule.bound <= case["cost"] + 0.01


@pytest.mark.parametrize("seed", range(60))
def test_rules_combined_at_random_cost_the_least_and_are_all_kept(seed):
    plant = plant_with_rules(seed)
    model, least = build_schedule(**plant), least_cost(plant)
    schedule = solve_schedule(model, gap=0)
    assert schedule.status == ("infeasible" if least is None else "optimal"), schedule.message
    if least is not None:
        assert schedule.total_cost == approx(least, rel=1e-5, abs=1e-6)
        assert_replay_gives_the_results(model, schedule, plant)


@pytest.mark.parametrize("seed", range(60))
def test_a_simulation_without_errors_gives_the_schedule_back(seed):
    plant = plant_with_rules(seed)
    schedule = plan_schedule(**plant, demand_sd=0)
    assert schedule.status in ("optimal", "infeasible")
    if schedule.status == "optimal":
        for simulation in simulate(schedule, runs=2), simulate(schedule, demand=plant["forecast"]):
            columns = ["produced", "ow", "rw", "backlog", "deteriorated", "expired", "cost"]
            assert_columns_match(simulation.table, schedule.table, columns)
            assert simulation.total_cost == approx(schedule.total_cost, rel=1e-5, abs=1e-6)


def assert_stock_covers_the_errors_since_the_lot_was_decided(schedule, arguments):
    plant = read_plant(arguments)
    for p in plant.products:
        rows = schedule.table[schedule.table.scenario == p.name]
        lots = np.flatnonzero(rows.produced > 0)
        for k, row in enumerate(rows.itertuples()):
            decided = max(lots[lots + p.lead <= k], default=0)
            needed = plant.z * math.hypot(*p.sd[decided : k + 1])
            assert min(row.safety_stock, row.ow + row.rw) >= needed * (1 - 1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_with_a_service_level_the_valid_inequalities_cut_nothing_off(seed, monkeypatch):
    plant = plant_with_rules(seed, LEVEL)
    model, least = build_schedule(**plant), least_cost(plant)
    schedule = solve_schedule(model, gap=0)
    if least is None:
        assert schedule.status == "infeasible"
        return
    assert schedule.status.has_plan and schedule.bound == approx(least, rel=1e-4)
    assert_replay_gives_the_results(model, schedule, plant)
    assert_stock_covers_the_errors_since_the_lot_was_decided(schedule, plant)
    monkeypatch.setattr(with_highs, "valid_inequalities", lambda m: [])
    assert solve_schedule(model, gap=0).bound == approx(schedule.bound, rel=1e-5)


def plant_with_a_hold(seed):
    """Every product has a lead time, and none has a rule that `service_levels` cannot follow."""
    plant = plant_with_rules(seed, LEVEL)
    for option in ("overtime", "overtime_cost", "ow_space", "rw_space"):
        plant.pop(option, None)
    unused = ["shelf_life", "lot_multiple", "alpha_rw", "ow_capacity", "rw_capacity", "overflow"]
    table = plant["scenarios"].drop(columns=unused)
    demand = np.array([*plant["forecast"].values()])
    lead = min(1 + seed % 2, demand.shape[1] - 1)
    opening = 1.6 * demand[:, :lead].sum(axis=1) + 0.5 * demand.mean(axis=1)
    table = table.assign(lead_time=lead, opening_stock=opening)
    return plant | {"scenarios": table, "available": 1.0}


@pytest.mark.parametrize("seed", range(12))
def test_with_a_lead_time_a_simulation_of_our_own_confirms_the_level(seed):
    plant = plant_with_a_hold(seed)
    schedule = plan_schedule(**plant)
    assert schedule.status.has_plan == (least_cost(plant) is not None)
    if schedule.status.has_plan:
        assert_stock_covers_the_errors_since_the_lot_was_decided(schedule, plant)
        levels = service_levels(schedule, plant).ravel()
        assert schedule.table.service_reached.tolist() == approx(levels.tolist(), abs=0.02)
        assert not schedule.service_kept or levels.min() >= LEVEL - 0.015
