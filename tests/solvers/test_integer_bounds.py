"""An integer's bounds mean the whole numbers between them, give or take a rounding error."""

import pyomo.environ as pyo
import pytest

from problems import Condition
from pyomo_models import (
    PAPER_EXAMPLE,
    build_model,
    plan_horizon,
    solve_batch,
    solve_cycles,
    solve_model,
)

RANGES = [  # bounds, then the least and the greatest value
    ((0, 0.3 / 0.1), 0, 3),
    ((3 * 0.1 / 0.1, 5), 3, 5),
    ((3 * 0.1 / 0.1, 0.3 / 0.1), 3, 3),
    ((-0.3 / 0.1, -3 * 0.1 / 0.3), -3, -1),
    ((0.1 + 0.2 - 0.3, 2), 0, 2),
    ((0.0001, 2.9999), 1, 2),
]
EMPTY = [(0.2, 0.8), (-1.9, -1.1), (2.5, 2.5), (3, 2)]


def with_a_count(m, bounds, cost=1):
    m.n = pyo.Var(within=pyo.Integers, bounds=bounds)
    m.TRC.deactivate()
    m.cost = pyo.Objective(expr=m.TRC + cost * m.n)
    return m


def count_alone(bounds, cost=1):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(within=pyo.Integers, bounds=bounds)
    m.cost = pyo.Objective(expr=cost * m.n)
    return m


@pytest.mark.parametrize(("bounds", "least", "greatest"), RANGES)
def test_both_ends_are_reached(bounds, least, greatest, caplog):
    for cost, expected in ((1, least), (-1, greatest)):
        results = pyo.SolverFactory("bonmin_embedded").solve(m := count_alone(bounds, cost))
        assert (results.solver.termination_condition, m.n.value) == (Condition.optimal, expected)
        m = with_a_count(build_model(PAPER_EXAMPLE), bounds, cost)
        assert (solve_model(m).status, m.n.value) == ("optimal", expected)
    assert not caplog.records


@pytest.mark.parametrize(("bounds", "least", "greatest"), RANGES)
def test_rounding_reaches_them_when_bonmin_has_no_plan_yet(bounds, least, greatest):
    for cost, expected in ((1, least), (-1, greatest)):
        m = count_alone(bounds, cost)
        m.others = pyo.Var(range(3), within=pyo.Integers)
        m.cost.expr += sum((each - 0.4) ** 2 for each in m.others.values())
        plan = solve_cycles(m, options={"node_limit": 0})
        assert (plan.status, m.n.value) == ("feasible", expected)


@pytest.mark.parametrize("bounds", EMPTY)
def test_a_range_without_a_whole_number_is_infeasible(bounds):
    words = f"No whole number lies between the bounds of n, {bounds[0]} and {bounds[1]}."
    results = pyo.SolverFactory("bonmin_embedded").solve(m := count_alone(bounds))
    assert (results.solver.termination_condition, m.n.value) == (Condition.infeasible, None)
    assert f"{results.solver.message}." == f"INFEASIBLE: {words}"
    for solve in (solve_model, solve_cycles):
        plan = solve(with_a_count(build_model(PAPER_EXAMPLE), bounds))
        assert (plan.status, plan.message) == ("infeasible", words)


def pallets(bounds):
    def extend(m, row):
        m.n = pyo.Var(within=pyo.Integers, bounds=bounds)
        m.fits = pyo.Constraint(expr=m.produced <= 200 * m.n)

    return extend


def test_batches_and_horizons_read_bounds_alike(caplog):
    exact, rounded, empty = pallets((0, 3)), pallets((0, 0.3 / 0.1)), pallets((3.2, 3.8))
    rows = [solve_batch(PAPER_EXAMPLE, "lifo", extend=each) for each in (exact, rounded, empty)]
    assert [each.produced.item() for each in rows[:2]] == pytest.approx([600, 600])
    assert rows[2].status.item() == "infeasible"
    plans = [plan_horizon(PAPER_EXAMPLE, 0.8, extend=each) for each in (exact, rounded, empty)]
    assert [each.status.has_plan for each in plans] == [True, True, False]
    assert "No whole number lies between" in plans[2].message
    assert plans[1].total_cost == pytest.approx(plans[0].total_cost)
    assert not caplog.records
