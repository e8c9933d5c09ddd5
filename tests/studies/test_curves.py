import numpy as np
import pytest
from pytest import approx

from pyomo_models import (
    PAPER_EXAMPLE,
    solve,
    stock_curves,
)
from samples import ALL_OPTIONS


@pytest.mark.parametrize("policy", ["lifo", "fifo"])
@pytest.mark.parametrize("p", [PAPER_EXAMPLE, ALL_OPTIONS, PAPER_EXAMPLE.replace(P=1200)])
def test_stock_curves_follow_the_plan(p, policy):
    plan = solve(p, policy)
    curves = stock_curves(plan, points=400)
    assert np.diff(curves.time).min() > -1e-12
    assert curves.iloc[-1][["time", "ow", "rw"]].tolist() == approx([plan.T, 0, 0], abs=1e-7)
    peaks = curves[["ow", "rw", "backlog"]].max().tolist()
    assert peaks == approx([plan.peak_ow, plan.peak_rw, plan.max_backlog], rel=1e-4)
    assert np.trapezoid(curves.ow, curves.time) * p.ow_holding_cost / plan.T == approx(
        plan.TRC_holding_ow, rel=1e-4
    )
