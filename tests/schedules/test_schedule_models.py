"""The schedule as a model that users change, embed and give to other solvers."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, ScheduleBlock, build_schedule, plan_schedule, solve_schedule
from pyomo_models.schedules.search import milp
from pyomo_models.solving.linear.highs import Outcome
from samples import ROOT, example

DEMAND = [500, 400, 700, 300]
ITEM = dict(PAPER_EXAMPLE) | {"scenario": "a"}


@pytest.fixture
def m():
    return build_schedule(ITEM, DEMAND)


def plain_optimum(model):
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
    return pyo.value(model.total_cost)


def buy_in(m):
    m.bought = pyo.Var(bounds=(0, None))
    m.demand_is_met["a", 0].set_value(m.demand_is_met["a", 0].body + m.bought == 0)


CHANGES = {
    "less demand": lambda m: m.demand.store_values({("a", 0): 0, ("a", 1): 10}),
    "a dear period": lambda m: m.production_cost.store_values({("a", 2): 50}),
    "overtime": lambda m: (m.available.store_values(2), m.produced["a", 0].fix(3500)),
    "a rule switched off": lambda m: m.demand_is_met["a", 0].deactivate(),
    "a rule removed": lambda m: m.del_component(m.setup_is_paid),
    "a rule rewritten": buy_in,
    "backorders": lambda m: m.backlog["a", 0].setub(None),
    "stock below 0": lambda m: (m.ow["a", 0].setlb(-600), m.safety_stock_is_kept.deactivate()),
    "a fixed setup": lambda m: m.setup["a", 1].fix(1),
    "part of a setup": lambda m: [setattr(v, "domain", pyo.UnitInterval) for v in m.makes.values()],
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_users_change_is_never_cut_off(m, change):
    solve_schedule(m)
    CHANGES[change](m)
    schedule = solve_schedule(m)
    assert schedule.status == "optimal"
    assert schedule.total_cost == approx(plain_optimum(m), rel=1e-4)


def test_a_lot_far_above_demand_on_an_ample_line():
    m = build_schedule(ITEM | {"production_rate": 1e10, "defect_rate": 0}, DEMAND)
    m.order = pyo.Constraint(expr=m.produced["a", 2] >= 1e6)
    schedule = solve_schedule(m)
    assert schedule.status == "optimal" and schedule.table.produced[2] == approx(1e6)


def test_clones_and_pickles_solve_alike(m):
    copies = m.clone(), pickle.loads(pickle.dumps(m))
    schedule = pickle.loads(pickle.dumps(solve_schedule(m)))
    assert [solve_schedule(each).total_cost for each in copies] == approx([schedule.total_cost] * 2)


def lie(monkeypatch, m, change=lambda: None, bound=None):
    """The solver gives the model's present values, after a `change`."""

    def search(blocks, translation, *_):
        change()
        x = translation.current_values()
        return Outcome(x, bound or translation.program.objective(x), "Optimal")

    monkeypatch.setattr(milp, "solve_with_highs", search)
    return solve_schedule(m)


def test_the_check_refuses_a_schedule_that_breaks_a_rule(m, monkeypatch):
    solve_schedule(m)
    made = m.produced["a", 0].value
    short = lie(monkeypatch, m, lambda: m.produced["a", 0].set_value(made * 0.999))
    assert short.status == "failed" and "stock_balance[a,0,ow]" in short.message
    m.produced["a", 0] = made
    half = lie(monkeypatch, m, lambda: m.fills["a", 3].set_value(0.5, skip_validation=True))
    assert half.status == "failed" and "fills[a,3]" in half.message
    m.fills["a", 3] = 0
    m.mine = pyo.Constraint(expr=m.produced["a", 0] <= made * 0.999)
    assert "mine is broken" in lie(monkeypatch, m).message


@pytest.mark.parametrize("factor", [0.9998, 1.01])
def test_only_a_believable_bound_within_the_gap_proves_an_optimum(m, monkeypatch, factor):
    cost = solve_schedule(m).total_cost
    assert lie(monkeypatch, m, bound=cost * factor).status == "feasible"


def test_a_users_constraint_is_named_as_the_obstacle(m):
    m.tight = pyo.Constraint(expr=m.produced["a", 0] <= 400)
    schedule = solve_schedule(m)
    assert schedule.status == "infeasible"
    assert (
        "100.00 short of its demand. It is held back by your constraints (tight)"
        in schedule.message
    )
    m.never = pyo.Constraint(expr=m.produced["a", 1] >= 1e5)
    assert "never cannot hold" in solve_schedule(m).message


def test_an_objective_of_the_users(m):
    m.total_cost.deactivate()
    m.goal = pyo.Objective(expr=m.ow["a", 3], sense=pyo.maximize)
    schedule = solve_schedule(m)
    assert schedule.status == "optimal"
    assert schedule.objective_value == approx(schedule.table.ow[3]) == approx(schedule.bound, 1e-4)
    m.free = pyo.Var()
    m.goal.expr += m.free
    assert solve_schedule(m).status == "unbounded"


def test_what_is_not_linear_is_named(m):
    m.curved = pyo.Constraint(expr=m.ow["a", 0] ** 2 <= 1e4)
    schedule = solve_schedule(m)
    assert schedule.status == "invalid" and "curved is not linear" in schedule.message


def test_extend_takes_the_model_and_perhaps_the_rows():
    def capped(m, rows):
        return m.produced["a", 0] >= rows.loc["a", "least"]

    assert plan_schedule(ITEM | {"least": 1500}, DEMAND, extend=capped).table.produced[0] == approx(
        1500
    )
    broken = plan_schedule(ITEM, DEMAND, extend=lambda m: m.nothing)
    assert broken.status == "failed" and "AttributeError" in broken.message


def test_demand_may_be_the_parents_decision():
    chain = pyo.ConcreteModel()
    chain.sales = pyo.Var(range(4), bounds=lambda _, k: (0, DEMAND[k]))
    chain.plant = ScheduleBlock(scenarios=ITEM, forecast={"a": chain.sales})
    chain.price = pyo.Param(initialize=100, mutable=True)
    revenue = chain.price * sum(chain.sales.values())
    chain.profit = pyo.Objective(expr=revenue - chain.plant.total_cost, sense=pyo.maximize)
    assert solve_schedule(chain).total_cost == approx(plan_schedule(ITEM, DEMAND).total_cost)
    chain.price = 1
    assert solve_schedule(chain).table.demand.sum() == 0
    chain.sales[0].setub(None)
    with pytest.raises(ValueError, match="no upper bound"):
        chain.other = ScheduleBlock(scenarios=ITEM, forecast=chain.sales)


def test_the_budget_example(monkeypatch):
    monkeypatch.chdir(ROOT)
    costs = example("budget")["schedule"].table.groupby("period").cost.sum()
    assert 60_000 < costs.rolling(4).sum().max() <= 68_000.01


def test_the_pallets_and_firm_order_example():
    extend = example("firm_order")["pallets_and_an_order"]
    data = ROOT / "data"
    schedule = plan_schedule(
        data / "dairy.csv", data / "dairy_forecast.csv", extend=extend, gap=0.01
    )
    made = schedule.table.set_index(["scenario", "period"]).produced
    assert made["quark", "2027-W26"] == 10_000
    assert (made["butter"] / 1200).tolist() == approx(np.round(made["butter"] / 1200).tolist())


def test_the_two_plants_example():
    ran = example("two_plants")
    schedule = ran["schedule"]
    totals = schedule.table.groupby("period")[["demand", "produced"]].sum()
    assert schedule.status == "optimal"
    assert totals.demand.tolist() == approx(np.sum(list(ran["demand"].values()), axis=0).tolist())
    assert totals.produced.max() == approx(ran["SUPPLY"])
