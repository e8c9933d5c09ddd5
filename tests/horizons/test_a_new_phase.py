"""The changeover of docs/phases.md: a phase that only the table of phases knows of."""

import numpy as np
import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, plan_horizon, solve, stock_curves
from pyomo_models.formulation.phases import POLICIES, Phase, Source, Store, Until

LENGTH = 0.05
FORECAST = [300, 450, 900, 0, 500]
PLANT = PAPER_EXAMPLE.replace(R=2500)
OPTIONS = [
    {},
    {"ow_capacity": 250, "overflow": True},
    {"c_B": 6},
    {"R": 400, "ow_covers_rework": True},
]


@pytest.fixture(autouse=True, params=["lifo", "fifo"])
def policy(request, monkeypatch):
    changeover = Phase("changeover", Source.NONE, Store.OW, Until.ELAPSED, length=LENGTH)
    name = f"{request.param}_with_a_changeover"
    monkeypatch.setitem(POLICIES, name, (changeover, *POLICIES[request.param]))
    return name


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("whole_periods", [False, True])
def test_every_cycle_of_a_forecast_has_the_changeover(policy, options, whole_periods):
    p = PLANT.replace(**options)
    plan = plan_horizon(p, None, policy, forecast=FORECAST, whole_periods=whole_periods)
    cycles = plan.schedule
    assert plan.status == "optimal"
    assert list(cycles.t2 - cycles.t1) == approx(list(LENGTH + cycles.defective / p.rework_rate))
    assert cycles.produced.sum() == approx(sum(FORECAST) + cycles.deteriorated.sum())

    curves = stock_curves(plan, points=500)
    changing = curves[curves.phase == "changeover"].groupby("cycle").time
    assert list(changing.max() - changing.min()) == approx([LENGTH] * plan.cycles)
    held = np.trapezoid(curves.ow + curves.rw, curves.time)
    assert cycles.deteriorated.sum() == approx(p.deterioration_rate * held, rel=1e-5)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_under_flat_demand_a_horizon_repeats_the_single_cycle(policy, options):
    p = PLANT.replace(b=0, **options)
    single = solve(p, policy)
    plan = plan_horizon(p, 3 * single.T, policy)
    assert (plan.cycles, plan.total_cost) == (3, approx(3 * single.T * single.TRC, rel=1e-8))


def test_ow_must_last_through_the_changeover(policy):
    """Cycles would rather be far shorter, but then OW would run out before rework starts."""
    p = PLANT.replace(b=0, S=1e-3, alpha=0)
    run = 550 * LENGTH / (2500 - 550)
    single = solve(p, policy)
    assert (single.t1, single.binding) == (approx(run), "changeover")
    plan = plan_horizon(p, 4.5 * single.T, policy)
    assert (plan.cycles, plan.schedule.t1.min() > run) == (4, True)
