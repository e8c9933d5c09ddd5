import math

import numpy as np
import pytest
from pytest import approx

from ipopt_embedded.engine import Engine
from pyomo_models import PAPER_EXAMPLE, build_model, solve, solve_batch, solve_model
from samples import ALL_OPTIONS, DAIRY, NEVER_STOPS


@pytest.mark.parametrize(
    ("parameters", "status", "words"),
    [
        (
            PAPER_EXAMPLE.replace(R=500),
            "infeasible",
            "Rework at 500 (rework_rate) cannot cover demand of 550.",
        ),
        (PAPER_EXAMPLE.replace(R=550), "infeasible", "demand of 550 once it grows"),
        (PAPER_EXAMPLE.replace(P=1000), "infeasible", "Good output of 500"),
        (PAPER_EXAMPLE.replace(P=1050), "infeasible", "Good output of 550"),
        (PAPER_EXAMPLE.replace(x=4000), "infeasible", "defect_rate 4000"),
        (ALL_OPTIONS.replace(R=10), "infeasible", "no run overflows enough"),
        (NEVER_STOPS, "unbounded", "Stopping never pays"),
        (NEVER_STOPS.replace(c_B=6), "unbounded", "Stopping never pays"),
        (PAPER_EXAMPLE.replace(b=0, alpha=0, h1=0, h2=0), "unbounded", "towards 1375"),
        (PAPER_EXAMPLE.replace(b=0, x=0, P=550), "unbounded", "towards 1100"),
    ],
)
def test_no_plan_comes_with_its_reason(parameters, status, words):
    for plan in (solve(parameters), solve_model(build_model(parameters))):
        assert plan.status == status
        assert words in plan.message
        assert math.isnan(plan.TRC)


def test_slow_rework_does_not_matter_without_defects():
    assert solve(PAPER_EXAMPLE.replace(x=0, R=1)).TRC == approx(2741.315224)


@pytest.mark.parametrize(
    ("changes", "limit"), [({"R": 600}, "rework_rate"), ({"P": 1200}, "production_rate")]
)
def test_a_plant_that_is_too_small_is_called_so(changes, limit):
    plan = solve(PAPER_EXAMPLE.replace(**changes))
    assert plan.binding == limit
    assert "too small for this demand" in plan.message


def test_the_capacitys_shadow_price():
    capped, slack = (solve(PAPER_EXAMPLE.replace(ow_capacity=cap)) for cap in (400, 600))
    assert (capped.binding, round(capped.capacity_shadow_price, 4)) == ("ow_capacity", -0.7241)
    assert (slack.binding, slack.capacity_shadow_price) == ("", 0)


@pytest.mark.parametrize("policy", ["lifo", "fifo"])
@pytest.mark.parametrize(
    "p",
    [
        ALL_OPTIONS,
        PAPER_EXAMPLE.replace(ow_capacity=400, overflow=True),
        PAPER_EXAMPLE.replace(P=1200, S=3000, ow_capacity=40),
        PAPER_EXAMPLE.replace(P=1200, S=3000, ow_capacity=40, c_B=30),
    ],
)
def test_the_shadow_price_is_the_slope_of_the_cost(p, policy):
    up, down = (
        solve(p.replace(ow_capacity=p.ow_capacity + step), policy).TRC for step in (1e-3, -1e-3)
    )
    for plan in (solve(p, policy), solve_model(build_model(p, policy))):
        assert plan.capacity_shadow_price == approx((up - down) / 2e-3, rel=1e-5)
        assert plan.capacity_shadow_price < 0


def test_overflow_is_reported():
    plan = solve(PAPER_EXAMPLE.replace(ow_capacity=400, overflow=True))
    assert plan.t_full == approx(solve(PAPER_EXAMPLE.replace(ow_capacity=400)).t1)
    spare = 2500 - 0.04 * 400 - 550 - 200 * (plan.t_full + plan.t1) / 2
    assert plan.overflowed == approx(spare * (plan.t1 - plan.t_full))


def test_a_defect_rate_that_looks_like_a_share_gets_a_warning():
    for run in (solve, build_model, lambda p: solve_batch([p])):
        with pytest.warns(UserWarning, match="For 5% of production_rate 3000, write 150"):
            run(PAPER_EXAMPLE.replace(x=0.05))


@pytest.fixture(params=["unbalanced", "dearer", "gives up"])
def faulty_ipopt(request, monkeypatch):
    """IPOPT's answers, spoilt in a way that the check has to notice."""
    honest = Engine.solve
    other_plan = solve(PAPER_EXAMPLE.replace(S=1100))

    def spoilt(engine, given):
        answer, names = honest(engine, given), [v.name for v in engine._program.variables]
        if request.param == "unbalanced":
            answer.x[:, names.index("T")] *= 1.00001
        elif request.param == "dearer":
            answer.x[:] = np.array([getattr(other_plan, name) for name in names])
        else:
            answer.status = "Restoration_Failed"
        return answer

    monkeypatch.setattr(Engine, "solve", spoilt)
    return "Restoration_Failed" if request.param == "gives up" else "Solve_Succeeded"


def test_a_wrong_plan_is_never_optimal(faulty_ipopt):
    [row] = solve_batch([PAPER_EXAMPLE], "lifo").itertuples()
    for plan in (solve(PAPER_EXAMPLE), solve_model(build_model(PAPER_EXAMPLE)), row):
        assert plan.status == "failed"
        assert faulty_ipopt in plan.message
        assert math.isnan(plan.TRC)


@pytest.mark.parametrize(
    ("p", "words"),
    [
        (DAIRY.replace(ow_capacity=30000, overflow=True), "as short as rework allows"),
        (PAPER_EXAMPLE.replace(R=600), "as long as rework allows"),
        (PAPER_EXAMPLE.replace(R=600, ow_capacity=100, overflow=True, S=1e5), "as long as rework"),
        (PAPER_EXAMPLE.replace(R=550, b=0), "Rework only just meets demand"),
        (PAPER_EXAMPLE.replace(P=1050, b=0), "Good output only just meets demand"),
    ],
)
def test_a_limit_is_described_from_the_side_on_which_it_binds(p, words):
    for plan in (solve(p), solve_model(build_model(p))):
        assert words in plan.message
        assert ("too small" in plan.message) == ("as long as" in words)
