import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from brute_force import cheapest_on_a_grid
from integration import assert_true_plan
from pyomo_models import PAPER_EXAMPLE, Parameters, solve, solve_batch
from samples import in_units, parameters_of
from scenarios import as_plants, draw, draw_extreme

pytestmark = pytest.mark.filterwarnings("ignore:.*looks like a share")


def scenarios(options=False, plants=False):
    def one(seed):
        drawn = draw(1, seed, options)
        drawn = as_plants(drawn, seed) if plants else drawn
        return Parameters(**drawn.drop(columns="scenario").iloc[0])

    return st.integers(0, 10**6).map(one)


def factors(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


policies = st.sampled_from(["lifo", "fifo"])
any_scenario = st.one_of(scenarios(options, plants) for options in (0, 1) for plants in (0, 1))


def optimum(parameters, policy):
    plan = solve(parameters, policy)
    assert plan.status != "failed"
    assume(plan.status == "optimal")
    return plan


@given(any_scenario, policies, factors(1e-4, 1e4), factors(1e-6, 1e6), factors(1e-6, 1e6))
def test_changing_units_changes_nothing_but_the_units(p, policy, time, units, money):
    before, after = solve(p, policy), solve(in_units(p, time, units, money), policy)
    assert (after.status, after.binding) == (before.status, before.binding)
    assert after.TRC == approx(before.TRC * money / time, rel=1e-9, abs=0, nan_ok=True)
    assert after.T == approx(before.T * time, rel=1e-6, abs=0, nan_ok=True)
    assert after.produced == approx(before.produced * units, rel=1e-6, abs=0, nan_ok=True)


@given(scenarios())
def test_equal_holding_costs_make_the_policies_cost_the_same(p):
    p = p.replace(h2=p.ow_holding_cost)
    assert optimum(p, "lifo").TRC == approx(optimum(p, "fifo").TRC, rel=1e-11)


@given(scenarios(), factors(1, 10))
def test_dearer_rented_space_never_favours_fifo(p, ratio):
    p = p.replace(h2=p.ow_holding_cost * ratio)
    assert optimum(p, "lifo").TRC <= optimum(p, "fifo").TRC * (1 + 1e-11)


@given(any_scenario, policies)
def test_units_and_costs_add_up(p, policy):
    plan = optimum(p, policy)
    assert plan.produced == approx(plan.demand + plan.deteriorated, rel=1e-9)
    parts = [value for name, value in vars(plan).items() if name.startswith("TRC_")]
    assert sum(parts) == approx(plan.TRC, rel=1e-12)
    assert min(parts) >= 0


@given(any_scenario, policies)
def test_the_differential_equations_confirm_random_plans(p, policy):
    assert_true_plan(p, optimum(p, policy))


@given(scenarios(), policies, st.floats(0.05, 1.2), st.floats(0.1, 1))
def test_a_tighter_cap_never_lowers_the_cost(p, policy, share, tighter):
    free = optimum(p.replace(ow_capacity=None), policy)
    loose = optimum(p.replace(ow_capacity=share * free.peak_ow), policy)
    tight = optimum(p.replace(ow_capacity=tighter * share * free.peak_ow), policy)
    assert free.TRC * (1 - 1e-11) <= loose.TRC <= tight.TRC * (1 + 1e-11)


@given(any_scenario, policies)
def test_covering_never_raises_the_cost(p, policy):
    without = optimum(p.replace(ow_covers_rework=False), policy)
    assert solve(p.replace(ow_covers_rework=True), policy).TRC <= without.TRC * (1 + 1e-10)


@given(scenarios(), policies, st.none() | factors(0.1, 100))
def test_the_textbook_epq_with_and_without_backorders(p, policy, penalty):
    a, h, S = p.initial_demand, p.ow_holding_cost, p.setup_cost
    plan = solve(
        p.replace(x=0, alpha=0, b=0, ow_capacity=None, c_B=penalty and penalty * h), policy
    )
    effective = h * (1 - a / p.production_rate) * (penalty / (1 + penalty) if penalty else 1)
    assert plan.produced == approx(math.sqrt(2 * a * S / effective), rel=1e-6)
    assert plan.TRC == approx(p.production_cost * a + math.sqrt(2 * a * S * effective), rel=1e-10)


@pytest.mark.parametrize("generate", [draw, draw_extreme])
@pytest.mark.parametrize(("options", "count"), [(False, 2000), (True, 150)])
@pytest.mark.parametrize("plants", [False, True])
def test_nothing_fails_and_no_plan_on_a_dense_grid_is_cheaper(generate, options, count, plants):
    drawn = generate(count, seed=3, options=options)
    results = solve_batch(
        as_plants(drawn) if plants else drawn, "fifo" if options and plants else "both"
    )
    assert set(results.status) <= {"optimal", "infeasible", "unbounded"}
    for row in results[results.status == "optimal"].iloc[: 300 if not options else 60].itertuples():
        best = cheapest_on_a_grid(parameters_of(row), row.policy, row.t1 - row.t0)
        assert best >= row.TRC * (1 - 1e-9), row.scenario


@pytest.mark.parametrize("policy", ["lifo", "fifo"])
@pytest.mark.parametrize(
    "changes",
    [
        {"P": 1e9},
        {"P": 1e9, "R": 1e9, "a": 0, "x": 0},
        {"c_P": 0, "c_R": 0, "c_D": 0},
        {"c_P": 0, "c_R": 0, "c_D": 0, "h1": 0, "h2": 0},
        {"alpha": 1e-300},
        {"alpha": 50},
        {"x": 1e-3, "P": 90, "a": 20, "b": 5},
        {"R": 550, "b": 0},
        {"P": 1050, "b": 0},
        {"R": 500, "ow_capacity": 100, "overflow": True},
        {"c_B": 1e-3},
        {"c_B": 1e6},
        {"alpha": 0, "alpha_rw": 2},
    ],
    ids=str,
)
def test_degenerate_cases_are_ordinary_input(changes, policy):
    p = PAPER_EXAMPLE.replace(**changes)
    plan = solve(p, policy)
    assert plan.status == "optimal"
    assert_true_plan(p, plan)
    assert cheapest_on_a_grid(p, policy, plan.t1 - plan.t0) >= plan.TRC * (1 - 1e-9)


def test_instant_production_gives_the_textbook_eoq_with_backorders():
    plan = solve(PAPER_EXAMPLE.replace(P=1e12, x=0, alpha=0, b=0, c_B=6))
    assert plan.produced == approx(math.sqrt(2 * 550 * 1000 / 1.5 * (1.5 + 6) / 6), rel=1e-6)


def test_stock_that_has_rotted_away_still_may_not_go_negative():
    """OW decays to nothing during rework, so the order of the times no longer keeps W >= 0."""
    plan = solve(PAPER_EXAMPLE.replace(alpha=400, R=1e4, S=1e6))
    assert (plan.status, plan.binding, plan.W) == ("optimal", "production_rate", 0)
    assert plan.t1 == approx((2500 - 550) / 200 + 1 / 400)


def test_a_basin_in_a_range_of_seventeen_decades_is_found():
    p = Parameters(
        P=1.18e11,
        R=5.15e07,
        x=563,
        alpha=45.2,
        a=1.61e04,
        b=3.41e03,
        S=7.33,
        c_P=2.86,
        c_R=2.81,
        c_D=1.18,
        h1=0.986,
        h2=1.47,
        ow_capacity=41.9,
        overflow=True,
        alpha_rw=0.922,
    )
    plan = solve(p)
    assert plan.TRC <= cheapest_on_a_grid(p, "lifo", plan.t1) * (1 + 1e-9)
    assert plan.overflowed > 0
