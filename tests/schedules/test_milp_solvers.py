"""Schedules by other MILP solvers, HiGHS's own options, and the model as a file."""

import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, build_schedule, solve_schedule

DEMAND = [500, 400, 700, 300]
ITEM = dict(PAPER_EXAMPLE) | {"scenario": "a"}


@pytest.fixture
def m():
    return build_schedule(ITEM, DEMAND)


@pytest.mark.parametrize(
    "solver", ["appsi_highs", pyo.SolverFactory("highs")], ids=["name", "object"]
)
def test_another_solver(m, solver):
    components = list(m.component_map())
    schedule = solve_schedule(m, solver=solver)
    assert list(m.component_map()) == components
    assert schedule.status == "optimal"
    assert schedule.total_cost == approx(solve_schedule(m).total_cost)
    m.available["line", 0] = 0
    assert "the closing of the line in 1" in solve_schedule(m, solver=solver).message


@pytest.mark.parametrize("gives_a_bound", [True, False], ids=["as SCIP", "as GLPK"])
def test_a_solver_that_stops_at_its_gap(m, gives_a_bound):
    class Stopping:
        def solve(self, model, **settings):
            results = pyo.SolverFactory("highs").solve(model, **settings)
            if gives_a_bound:
                results.solver.dual_bound = 0.99 * results.problem.upper_bound
            results.problem.lower_bound = -float("inf")
            results.solver.termination_condition = "other" if gives_a_bound else "feasible"
            return results

    schedule = solve_schedule(m, solver=Stopping())
    assert schedule.status == "feasible" and "one of the solver's limits" in schedule.message
    assert schedule.gap == approx(0.01 if gives_a_bound else float("inf"), rel=0.02)
