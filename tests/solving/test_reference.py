"""The paper's figures, and optima that were computed without Pyomo and confirmed by integration."""

import pandas as pd
import pytest
from pytest import approx

from integration import assert_true_plan
from pyomo_models import PAPER_EXAMPLE, build_model, solve, solve_batch, solve_model
from samples import CASES, ROOT, assert_matches, cases

ALL_CASES = [
    pytest.param(*case, id=f"{case[1].scenario}-{case[1].policy}")
    for name in ("core", "options", "plants")
    for case in cases(name)
]
PAPER_ROWS = list(pd.read_csv(ROOT / "data" / "paper_tables.csv").itertuples())


@pytest.mark.parametrize(
    ("policy", "TRC", "times"),
    [("lifo", 3047.39, (0.2556, 0.4609, 1.1354)), ("fifo", 3076.34, (0.2516, 1.0588, 1.1203))],
)
def test_the_papers_example(policy, TRC, times):
    plan = solve(PAPER_EXAMPLE, policy)
    assert round(plan.TRC, 2) == TRC
    assert tuple(round(time, 4) for time in (plan.t1, plan.t3, plan.T)) == times


@pytest.mark.parametrize(
    "row", PAPER_ROWS, ids=lambda row: f"{row.parameter}={row.value}-{row.policy}"
)
def test_the_papers_tables(row):
    plan = solve(PAPER_EXAMPLE.replace(**{row.parameter: row.value}), row.policy)
    for name in ("TRC", "t1", "t3", "T"):
        assert round(getattr(plan, name), 2) == getattr(row, name), name
    for name in ("produced", "defective", "demand", "deteriorated"):
        assert getattr(plan, name) == approx(getattr(row, name), rel=0.002), name


@pytest.mark.parametrize(("parameters", "expected"), ALL_CASES)
def test_solve_finds_the_optimum_and_the_differential_equations_confirm_it(parameters, expected):
    plan = solve(parameters, expected.policy)
    assert_matches(plan, expected)
    if plan.status == "optimal":
        assert_true_plan(parameters, plan)


@pytest.mark.parametrize(("parameters", "expected"), ALL_CASES)
def test_the_model_route_finds_it_too(parameters, expected):
    assert_matches(solve_model(build_model(parameters, expected.policy)), expected)


@pytest.mark.parametrize("name", ["core", "options", "plants"])
def test_the_batch_route_finds_it_too(name):
    results = solve_batch(CASES / f"{name}.csv")
    for row, (_, expected) in zip(results.itertuples(), cases(name), strict=True):
        assert (row.scenario, row.policy) == (expected.scenario, expected.policy)
        assert_matches(row, expected)
