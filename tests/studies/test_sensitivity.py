import math

import pytest
from pytest import approx

from pyomo_models import (
    PAPER_EXAMPLE,
    sensitivity,
    solve,
)


def test_sensitivity_by_default_varies_everything_by_a_quarter():
    table = sensitivity(PAPER_EXAMPLE)
    assert len(table) == 12 * 3 * 2
    assert table.break_even.isna().all()
    row = table.query("parameter == 'production_rate' and step == -0.25 and policy == 'lifo'").iloc[
        0
    ]
    assert (row.value, round(row.TRC, 2)) == (2250, 3083.67)
    assert row.elasticity == approx((3083.67 / 3047.39 - 1) / -0.25, abs=1e-5)


def test_small_steps_give_each_costs_share_as_its_elasticity():
    plan, table = solve(PAPER_EXAMPLE), sensitivity(PAPER_EXAMPLE, "S", [1e-5], "lifo")
    assert table.elasticity.iloc[-1] == approx(plan.TRC_setup / plan.TRC, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "steps", "value"),
    [
        ("h2", [-0.5], 1.5),
        ("h2", [-0.4], 1.5),
        ("h2", [-0.8, -0.4], 1.5),
        ("h1", [1], 2.5),
        ("x", [-1], math.nan),
        ("R", [-0.4, 0.25], math.nan),
        ("R", [-0.42, -0.4], math.nan),
    ],
)
def test_break_even(name, steps, value):
    assert sensitivity(PAPER_EXAMPLE, name, steps).break_even.tolist() == approx(
        [value] * 2 * (len(steps) + 1), nan_ok=True
    )


def test_steps_without_a_plan_keep_their_rows():
    table = sensitivity(PAPER_EXAMPLE, "R", [-1, -0.5], "fifo")
    assert table.status.tolist() == ["invalid", "infeasible", "optimal"]
    assert table.message[:2].str.contains("rework_rate").all()


@pytest.mark.parametrize("changes", [{"R": 600}, {"x": 0}])
def test_a_tie_is_no_break_even(changes):
    assert sensitivity(PAPER_EXAMPLE.replace(**changes)).break_even.dropna().tolist() == []


def test_a_scenario_that_sits_on_a_break_even():
    table = sensitivity(PAPER_EXAMPLE.replace(h2=1.5), ["h2", "S"])
    assert table.groupby("parameter").break_even.max().to_dict() == approx(
        {"rw_holding_cost": 1.5, "setup_cost": math.nan}, nan_ok=True
    )
