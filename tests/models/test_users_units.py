"""Users' own variables and constraints need no scaling, whatever their units."""

import math

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, CycleBlock, Parameters, solve_model
from samples import in_units

LARGE = Parameters(
    P=2e8,
    R=1.2e8,
    x=8e6,
    alpha=0.3,
    a=6e7,
    b=0,
    S=40000,
    c_P=0.6,
    c_R=0.15,
    c_D=0.1,
    h1=0.2,
    h2=0.4,
)
units = st.floats(math.log(1e-3), math.log(1e9)).map(math.exp)


def market(start=6e7):
    plants = [LARGE, LARGE.replace(c_P=0.606, S=24000), LARGE.replace(c_P=0.594, S=60000)]
    m, a = pyo.ConcreteModel(), LARGE.initial_demand
    m.share = pyo.Var(range(3), initialize=start, bounds=(0.2 * a, 1.5 * a))
    m.plant = CycleBlock(range(3), parameters=plants, overrides={"a": m.share})
    m.market = pyo.Constraint(expr=sum(m.share.values()) == 2.5 * a)
    m.cost = pyo.Objective(expr=sum(plant.TRC for plant in m.plant.values()))
    return m


@pytest.mark.parametrize("start", [6e7, None])
def test_plants_that_share_a_large_market(start):
    results = pyo.SolverFactory("ipopt_embedded").solve(m := market(start))
    plans = [plant.solution() for plant in m.plant.values()]
    assert (results.solver.message, round(sum(plan.TRC for plan in plans))) == (
        "Solve_Succeeded",
        93_531_765,
    )
    assert plans[0].objective_value == approx(93_531_765)


def test_a_stall_is_not_an_optimum():
    content = {"acceptable_iter": 1, "acceptable_tol": 1e-2, "tol": 1e-30}
    results = pyo.SolverFactory("ipopt_embedded").solve(m := market(), options=content)
    assert results.solver.message == "Solved_To_Acceptable_Level"
    plan = m.plant[0].solution()
    assert (plan.status, "stalled" in plan.message) == ("failed", True)


def supplied(count, quantity, money, start):
    """Plants with a shared tank, a line, rented space, and an order that one of them may take."""
    flat = PAPER_EXAMPLE.replace(b=0)
    plants = [in_units(flat.replace(S=S), 1, quantity, money) for S in (1000, 700)[:count]]
    m = pyo.ConcreteModel()
    m.order = pyo.Var(initialize=100 * quantity, bounds=(0, 300 * quantity))
    m.tank, m.line, m.rent = (pyo.Var(initialize=start, bounds=(0, None)) for _ in range(3))
    demands = [500 * quantity + m.order, 550 * quantity]
    m.plant = CycleBlock(range(count), parameters=plants, overrides={"a": demands})
    cycles = list(m.plant.values())
    m.holds = pyo.ConstraintList(rule=[cycle.produced <= m.tank for cycle in cycles])
    m.keeps_up = pyo.Constraint(expr=sum(cycle.produced / cycle.T for cycle in cycles) <= m.line)
    m.rented = pyo.Constraint(expr=m.rent == 0.5 * money / quantity * sum(c.W for c in cycles))
    supplier = money * (0.8 * m.tank / quantity + 2e-3 * (m.line / quantity) ** 2) + m.rent
    sales = money * (10 * m.order / quantity - 0.01 * (m.order / quantity) ** 2)
    m.cost = pyo.Objective(expr=sum(cycle.TRC for cycle in cycles) + supplier - sales)
    return m


@settings(max_examples=25)
@given(st.sampled_from([1, 2]), units, units, st.sampled_from([None, 0, 1]))
def test_the_plan_is_the_same_in_any_units(count, quantity, money, start):
    def plan(quantity, money):
        m = supplied(count, quantity, money, start)
        if count == 1:
            first = solve_model(m)
        else:
            pyo.SolverFactory("ipopt_embedded").solve(m)
            first = m.plant[0].solution()
        assert first.status == "optimal", first.message
        sizes = [each.value / quantity for each in (m.order, m.tank, m.line)]
        return first.objective_value / money, [first.T, *sizes], first.binding

    (cost, sizes, binding), expected = plan(quantity, money), plan(1, 1)
    assert (cost, sizes, binding) == (
        approx(expected[0], rel=1e-7),
        approx(expected[1], rel=1e-5),
        expected[2],
    )
