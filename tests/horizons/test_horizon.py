import pytest
from pytest import approx

from integration import assert_true_schedule
from lying_solvers import Liar
from pyomo_models import (
    PAPER_EXAMPLE,
    Parameters,
    plan_horizon,
)
from samples import ALL_OPTIONS, NEVER_STOPS

LINEAR_TREND = Parameters(
    P=1e9, R=1e9, x=0, alpha=0, a=0, b=900, S=9, c_P=0, c_R=0, c_D=0, h1=2, h2=2
)


@pytest.mark.parametrize(
    ("p", "H", "cycles", "cost"),
    [
        (PAPER_EXAMPLE, 2, 2, 6686.098),
        (PAPER_EXAMPLE.replace(R=2500), 5, 4, 20472.943),
        (LINEAR_TREND, 1, 7, 125.260),
    ],
)
def test_known_horizons(p, H, cycles, cost):
    plan = plan_horizon(p, H)
    assert (plan.status, plan.cycles, round(plan.total_cost, 3)) == ("optimal", cycles, cost)
    assert plan.saving > 0


@pytest.mark.parametrize(
    ("p", "H", "policy"),
    [
        (PAPER_EXAMPLE, 4.5, "lifo"),
        (PAPER_EXAMPLE.replace(ow_capacity=100), 2, "fifo"),
        (PAPER_EXAMPLE.replace(ow_capacity=200, overflow=True), 3, "lifo"),
        (ALL_OPTIONS, 3, "fifo"),
        (NEVER_STOPS, 10, "lifo"),
        (PAPER_EXAMPLE.replace(R=700, ow_covers_rework=True), 5, "fifo"),
        (
            PAPER_EXAMPLE.replace(
                R=400, ow_covers_rework=True, ow_capacity=200, overflow=True, rw_capacity=90
            ),
            3,
            "lifo",
        ),
    ],
)
def test_the_differential_equations_confirm_each_cycle(p, H, policy):
    plan = plan_horizon(p, H, policy)
    assert (plan.status, plan.saving < 0) == ("optimal", False)
    assert [*plan.schedule.start, H] == [0, *plan.schedule.end]
    assert_true_schedule(p, plan)


def test_equal_cycles_of_the_linear_trend_have_a_closed_form():
    def equal(n):
        return n * 9 + 2 * 900 * sum(k / 2 + 1 / 3 for k in range(n)) / n**3

    assert plan_horizon(LINEAR_TREND, 1).equal_cycles_cost == approx(
        min(map(equal, range(1, 30))), rel=1e-6
    )
    assert plan_horizon(PAPER_EXAMPLE.replace(b=0), 10).saving == 0


def test_a_hundred_cycles_take_only_a_few_solves():
    solves = []
    counting = Liar(before=solves.append)
    plan = plan_horizon(PAPER_EXAMPLE.replace(b=2, ow_capacity=200), 60, solver=counting)
    assert (plan.status, plan.cycles) == ("optimal", 116)
    assert 1 <= len(solves) <= 5


def test_a_horizon_says_when_demand_outgrows_the_plant():
    lasts, too_far = plan_horizon(PAPER_EXAMPLE, 2.5), plan_horizon(PAPER_EXAMPLE, 5)
    assert (lasts.status, too_far.status, too_far.cycles) == ("optimal", "infeasible", 0)
    assert lasts.message == "Demand outgrows rework (rework_rate 1000) at time 2.25."
    assert too_far.message.startswith(lasts.message)
    assert (
        "production (good output of 700) at time 0.75"
        in plan_horizon(PAPER_EXAMPLE.replace(P=1200), 9).message
    )
    assert "1,000 cycles" in plan_horizon(PAPER_EXAMPLE.replace(b=0), 1e5).message


def test_a_lone_plan_warns_of_a_share_as_solve_does():
    with pytest.warns(UserWarning, match=r"^defect_rate 0\.05 looks like a share"):
        plan_horizon(PAPER_EXAMPLE.replace(defect_rate=0.05), 1)


def test_a_forecast_in_the_place_of_the_horizon_is_named():
    with pytest.raises(TypeError, match="forecast="):
        plan_horizon(PAPER_EXAMPLE, [300, 400])
