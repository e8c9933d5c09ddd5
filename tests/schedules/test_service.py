"""Service levels, against the literature, every choice of runs, and a simulation of our own."""

import itertools
import json
import math
import pickle
import warnings
from statistics import NormalDist

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.stats import gamma

from pyomo_models import ScheduleBlock, build_schedule, plan_schedule, simulate, solve_schedule
from pyomo_models.schedules.results import service_levels, simulation
from pyomo_models.schedules.search import with_highs
from pyomo_models.schedules.service import evaluation, repair
from random_plants import busy_line, small_plant
from samples import CASES

REFERENCES = json.loads((CASES / "service.json").read_text())
Z = NormalDist().inv_cdf(0.95)
AMPLE = {"P": 1e6, "R": 1e6, "x": 0, "alpha": 0, "c_P": 0, "c_R": 0, "c_D": 0, "h1": 1, "h2": 1}
MEANS = [800, 850, 700, 200, 800, 700, 650, 600, 500, 200]
LITERATURE = {"scenarios": AMPLE | {"S": 2500}, "forecast": MEANS}
LITERATURE |= {"demand_sd": 1 / 3, "service_level": 0.95}


def arguments(case):
    table = pd.DataFrame([{"scenario": name} | row for name, row in case["products"].items()])
    by_product = {
        argument: dict(zip(table.scenario, table.pop(column), strict=True))
        for argument, column in {"forecast": "demand", "demand_sd": "demand_sd"}.items()
    }
    return {"scenarios": table, "available": case["available"], **by_product}


def lowest_levels(case, schedule, runs=100_000):
    """From the table alone, for one line. It follows only how far each stock is from its plan."""
    rng, table = np.random.default_rng(7), schedule.table
    products = pd.DataFrame(case["products"]).T
    made, planned = (
        column.to_numpy().reshape(len(products), -1)
        for column in (table.produced, table.ow + table.rw)
    )
    per_unit = ((1 + products.x / products.R) / products.P).to_numpy(float)[:, None]
    kept = np.exp(-products.alpha.to_numpy(float))[:, None]
    off, levels = np.zeros((len(products), runs)), []
    for k, available in enumerate(case["available"]):
        change = np.where(made[:, [k]] > 0, np.maximum(-off, -made[:, [k]]), 0)
        more, less = np.maximum(change, 0), np.minimum(change, 0)
        free = available - schedule.load.line_time[k] - (per_unit * less).sum(0)
        share = np.clip(free / np.maximum((per_unit * more).sum(0), 1e-300), 0, 1)
        errors = rng.normal(0, [[each[k]] for each in products.demand_sd], off.shape)
        off = kept * (off + less + share * more - errors)
        levels.append((planned[:, [k]] + off >= 0).mean(1))
    return np.min(levels, axis=0)


def runs_of(schedule):
    return (np.flatnonzero(schedule.table.setup) + 1).tolist()


def test_the_literatures_example():
    schedule = plan_schedule(**LITERATURE)
    assert (schedule.status, runs_of(schedule)) == ("optimal", [1, 3, 5, 7])
    assert schedule.total_cost == approx(19_181.31, abs=0.005)
    first_stretch = [Z * 800 / 3, Z * math.hypot(800, 850) / 3]
    assert schedule.table.safety_stock[:2].tolist() == approx(first_stretch)
    plain = plan_schedule(LITERATURE["scenarios"], MEANS)
    assert schedule.service_cost == approx(schedule.total_cost - plain.total_cost)
    assert math.isnan(plain.service_cost) and "service_target" not in plain.table


def test_charging_the_last_stock_in_full_gives_the_literatures_runs():
    m = build_schedule(**LITERATURE)
    m.total_cost.expr = sum(2500 * m.setup[at] + m.ow[at] + m.rw[at] for at in m.setup)
    schedule = solve_schedule(m)
    assert runs_of(schedule) == [1, 3, 5, 8]
    assert schedule.objective_value == approx(19_403.90, abs=0.005)
    assert solve_schedule(m).objective_value == approx(19_403.90, abs=0.005)  # it is as it was


@pytest.mark.parametrize("seed", range(6))
def test_no_choice_of_runs_is_cheaper(seed):
    rng = np.random.default_rng(seed)
    demand, sd = rng.uniform(50, 900, 7), rng.uniform(0, 1, 7) ** 2 * 25
    opening, setup = rng.uniform(0, 1500), rng.uniform(100, 2000)

    def cost(lots):
        stock, total = opening, setup * sum(lots)
        starts = sorted({0, *np.flatnonzero(lots)})
        for j, end in zip(starts, [*starts[1:], 7], strict=True):
            needed = demand[j:end].sum() + Z * math.hypot(*sd[j:end])
            if stock < needed and not lots[j]:
                return math.inf
            closing = max(stock, needed) - demand[j:end].cumsum()
            total += (stock + 2 * closing.sum() - closing[-1]) / 2
            stock = closing[-1]
        return total

    scenario = AMPLE | {"S": setup, "opening_stock": opening}
    schedule = plan_schedule(scenario, demand, demand_sd=sd, service_level="95%")
    assert schedule.total_cost == approx(min(map(cost, itertools.product((0, 1), repeat=7))), 1e-4)


def test_a_run_that_is_there_only_to_top_up_shows_in_the_table():
    scenario = AMPLE | {"S": 1, "opening_stock": 1000 + Z * 100}
    table = plan_schedule(scenario, [500, 500], demand_sd=0.2, service_level=0.95).table
    assert table.setup.tolist() == [0, 1] and 0 < table.produced[1] < 0.1


@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
def test_reference_cases_keep_their_level_for_little_more(case):
    schedule = plan_schedule(**arguments(case), time_limit=600)
    target = case["products"]["item 1"]["service_level"]
    assert lowest_levels(case, schedule).min() >= target - 0.01
    assert schedule.table.service_reached.min() >= target - 0.01
    assert schedule.total_cost - case["cost"] <= 0.05 * (case["cost"] - case["unavoidable"])
    assert schedule.bound <= case["bound"] + 0.01 <= schedule.total_cost + 0.02
    assert (schedule.status == "optimal") == (schedule.gap <= 1e-4)
    load = schedule.load
    assert (load.line_time + load.reserve <= load.available_time + 1e-6).all()
    assert load.reserve.any() == (case["cost"] > case["bound"])


def test_the_formula_alone_is_not_called_optimal_where_it_breaks_its_promise(monkeypatch):
    monkeypatch.setattr(repair, "_repaired", lambda milp, first, bound: first)
    schedule = plan_schedule(**arguments(REFERENCES[2]), time_limit=600)
    assert schedule.status == "feasible" and schedule.gap <= 1e-4
    assert "is not kept" in schedule.message
    lowest = schedule.table.service_reached.min()
    assert lowest == approx(lowest_levels(REFERENCES[2], schedule).min(), abs=0.01) and lowest < 0.7


def test_a_line_that_cannot_deliver_says_which_level_it_reaches_and_where():
    """It has just the time for the formula's stock, and none for a top-up."""
    scenario = AMPLE | {"scenario": "milk", "S": 10, "P": 1000, "opening_stock": Z * 200}
    schedule = plan_schedule(scenario, [1000] * 4, demand_sd=0.2, service_level=0.95)
    worst = schedule.table.service_reached.min()
    assert schedule.status == "feasible" and worst < 0.8
    assert f"'milk' reaches {worst:.1%} in period 4, against a target of 95.0%" in schedule.message


def test_a_safety_stock_that_cannot_be_made_is_infeasible_with_the_level_that_is_left():
    scenario = AMPLE | {"S": 10, "opening_stock": 1200}
    schedule = plan_schedule(
        scenario, [1000, 500], available=[0, 1], demand_sd=0.2, service_level=0.95
    )
    assert schedule.status == "infeasible"
    assert "128.97 short of the safety stock" in schedule.message  # Z*200 - 200
    assert "84.1%" in schedule.message  # one standard deviation


def test_a_run_that_fills_its_periods_is_helped_by_stock():
    scenario = AMPLE | {"S": 1e5, "P": 1250, "opening_stock": 1500}
    schedule = plan_schedule(scenario, [1000] * 6, demand_sd=0.2, service_level=0.95)
    assert schedule.table.setup.sum() == 1
    assert simulate(schedule, seed=9).table.service_level.min() >= 0.94


@pytest.mark.parametrize("seed", range(25))
def test_random_plants_keep_their_level_and_the_tightenings_cut_nothing_off(seed, monkeypatch):
    plant = small_plant(seed)
    plant["scenarios"]["c_B"] = None
    with warnings.catch_warnings(action="ignore"):
        model = build_schedule(**plant, service_level=0.9, demand_sd=0.25)
    schedule = solve_schedule(model, gap=0)
    assert schedule.status != "failed"
    if schedule.status.has_plan and "not kept" not in schedule.message:
        assert simulate(schedule, seed=1).table.service_level.min() >= 0.89
    monkeypatch.setattr(with_highs, "valid_inequalities", lambda m: [])
    assert solve_schedule(model, gap=0).bound == approx(schedule.bound, rel=1e-5, nan_ok=True)


def test_another_solver_keeps_the_promise_too():
    plant = busy_line(2, 6, seed=1, load=0.7) | {"service_level": 0.95, "demand_sd": 0.2}
    ours, theirs = plan_schedule(**plant), plan_schedule(**plant, solver="appsi_highs")
    assert ours.gap > 1e-4 and theirs.total_cost == approx(ours.total_cost, rel=2e-4)
    assert theirs.table.service_reached.min() >= 0.94


def test_blocks_each_have_their_own_level_and_pickles_can_be_simulated():
    m = pyo.ConcreteModel()
    given = LITERATURE | {"service_level": {"north": 0.95, "south": None}}
    m.plant = ScheduleBlock(["north", "south"], **given)
    m.cost = pyo.Objective(expr=sum(each.total_cost for each in m.plant.values()))
    schedule = pickle.loads(pickle.dumps(solve_schedule(pickle.loads(pickle.dumps(m)))))
    assert schedule.service_cost == approx(5931.31, abs=0.01)
    summary = simulate(schedule).summary.set_index("block")
    assert summary.service_level.tolist() == approx([0.95, 0.5], abs=0.01)
    replayed = simulate(schedule, demand=dict.fromkeys(summary.index, MEANS))
    assert replayed.total_cost == approx(schedule.total_cost)
    with pytest.raises(ValueError, match="several blocks"):
        simulate(schedule, demand=MEANS)


def test_too_many_stretches_are_refused_at_once():
    with pytest.raises(ValueError, match="Shorten the --horizon"):
        plan_schedule(**LITERATURE | {"forecast": [5] * 1000})


@pytest.mark.parametrize(
    ("target", "reached", "is_kept"),
    [
        (0.95, 0.941, True),
        (0.95, 0.939, False),
        (0.999, 0.9989, True),
        (0.999, 0.9896, False),
        (0.999, 0.9987, False),
        (0.6, 0.585, False),
    ],
)
def test_the_tolerance_is_relative_to_the_risk_of_a_shortage(target, reached, is_kept, monkeypatch):
    def simulated(playbooks, simulate=service_levels.simulate_random_demand):
        simulation = simulate(playbooks, 100)
        simulation.table["service_level"] = reached
        return simulation

    monkeypatch.setattr(service_levels, "simulate_random_demand", simulated)
    schedule = plan_schedule(AMPLE | {"S": 1}, [100], demand_sd=0.2, service_level=target)
    assert schedule.service_kept is is_kept
    assert (schedule.status == "optimal") == is_kept == ("not kept" not in schedule.message)


def test_without_a_service_level_there_is_none_to_keep():
    assert plan_schedule(AMPLE | {"S": 1}, [100]).service_kept is None


@pytest.mark.parametrize("target", [0.95, 0.99])
@pytest.mark.parametrize(("mean", "sd"), [(1, 3), (100, 60)])
def test_the_level_is_kept_where_demand_is_skewed(mean, sd, target):
    schedule = plan_schedule(AMPLE | {"S": 1e-3}, [mean], demand_sd=[sd], service_level=target)
    level = gamma(a=(mean / sd) ** 2, scale=sd**2 / mean).cdf(schedule.table.produced[0])
    assert schedule.service_kept and target - 0.05 * (1 - target) <= level < 1 - 0.6 * (1 - target)


def test_a_repair_aims_at_the_target_and_is_judged_on_other_draws(monkeypatch):
    seeds = []

    def recording(module):
        def draw(runs, seed, draw=module.random_demand):
            seeds.append((module, np.random.default_rng(seed).random()))
            return draw(runs, seed)

        monkeypatch.setattr(module, "random_demand", draw)

    recording(evaluation), recording(simulation)
    plant = busy_line(2, 6, seed=1, load=0.7) | {"service_level": 0.95, "demand_sd": 0.2}
    schedule = plan_schedule(**plant)
    assert len(set(seeds)) == len({first for _, first in seeds}) == 2
    assert simulate(schedule, runs=400_000, seed=5).table.service_level.min() >= 0.949


def test_a_warehouse_that_often_overfills_draws_a_warning():
    scenario = AMPLE | {"scenario": "milk", "S": 1, "ow_capacity": 40}
    with pytest.warns(UserWarning, match="often overfills"):
        schedule = plan_schedule(scenario, [100] * 4, demand_sd=0.2, service_level=0.95)
    assert schedule.status == "optimal" and "over its capacity for 'milk'" in schedule.message
    roomy = scenario | {"ow_capacity": 100}
    assert plan_schedule(roomy, [100] * 4, demand_sd=0.2, service_level=0.95).message == ""


def test_the_lines_capacity_may_be_the_users_own():
    m = build_schedule(**busy_line(2, 6, seed=1, load=0.7), service_level=0.95, demand_sd=0.2)
    m.line_capacity.deactivate()
    m.mine = pyo.Constraint(
        m.periods, rule=lambda m, k: sum(m.line_time[i, k] for i in m.products) <= 0.98
    )
    schedule = solve_schedule(m)
    assert schedule.status.has_plan and schedule.load.line_time.max() <= 0.98 + 1e-6
    assert not schedule.load.reserve.any()
    m.line_capacity["line", 0].activate()  # then the reserve counts in some periods only
    assert solve_schedule(m).status.has_plan
