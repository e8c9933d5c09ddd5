"""Other tests only ask that the grid has no cheaper plan, which a grid without plans would pass."""

import numpy as np
import pytest
from pytest import approx

from brute_force import cheapest_on_a_grid, plans_on_a_grid
from pyomo_models import PAPER_EXAMPLE, solve


@pytest.mark.parametrize("alpha", [0, 1e-300, 1e-9, 1e-4, 0.04, 3, 50])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ow_capacity": 10, "overflow": True, "alpha_rw": 0.01},
        {"R": 400, "ow_covers_rework": True, "rw_capacity": 50},
    ],
    ids=str,
)
def test_the_grid_comes_close_to_the_optimum(options, alpha):
    p = PAPER_EXAMPLE.replace(alpha=alpha, x=50, **options)
    plan = solve(p, "fifo")
    assert cheapest_on_a_grid(p, "fifo", plan.t1) == approx(plan.TRC, rel=5e-3)


@pytest.mark.parametrize("policy", ["lifo", "fifo"])
def test_the_optimal_decisions_have_the_optimal_cost(policy):
    p = PAPER_EXAMPLE.replace(c_B=5, b=0)
    plan = solve(p, policy)
    clearing = p.initial_demand * plan.t0 / (p.production_rate - p.defect_rate - p.initial_demand)
    stocking = plan.t1 - plan.t0 - clearing
    same = plans_on_a_grid(p, policy, np.array([plan.t0]), np.array([stocking]))
    for name in ("t2", "t3", "T", "W", "Q", "deteriorated", "TRC"):
        assert getattr(same, name).item() == approx(getattr(plan, name), rel=1e-9), name
