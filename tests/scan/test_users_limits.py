"""Limits and objectives over the cycle's own quantities have global optima."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

from brute_force import cheapest_on_a_grid
from integration import assert_true_plan
from pyomo_models import PAPER_EXAMPLE, Parameters, build_model, solve, solve_batch, solve_model
from samples import ALL_OPTIONS, CASES, DAIRY, NEVER_STOPS, POUNCE, assert_matches
from scenarios import as_plants, draw

pytestmark = pytest.mark.filterwarnings("ignore:.*looks like a share")

LIMITS = ["produced >= min_lot", "T <= shelf_life", "deteriorated <= max_waste * produced"]


def as_constraints(m, row):
    if row.min_lot is not None:
        m.min_lot = pyo.Constraint(expr=m.produced >= row.min_lot)
    if row.shelf_life is not None:
        m.shelf_life = pyo.Constraint(expr=m.T <= row.shelf_life)
    if row.max_waste is not None:
        m.max_waste = pyo.Constraint(expr=m.deteriorated <= row.max_waste * m.produced)


def changed(p, rule=None, objective=None, sense=pyo.minimize):
    m = build_model(p)
    if rule:
        m.rule = pyo.Constraint(expr=rule(m))
    if objective:
        m.TRC.deactivate()
        m.own = pyo.Objective(expr=objective(m), sense=sense)
    return m


@pytest.mark.parametrize("how", [{"limits": LIMITS}, {"extend": as_constraints}], ids=list)
def test_the_reference_optima(how):
    results, expected = (
        solve_batch(CASES / "limits.csv", **how),
        pd.read_csv(CASES / "limits.expected.csv"),
    )
    for plan, row in zip(results.itertuples(), expected.itertuples(), strict=True):
        assert (plan.scenario, plan.policy) == (row.scenario, row.policy)
        assert_matches(plan, row)


@pytest.mark.parametrize(
    ("rule", "T"),
    [
        (lambda m: m.T == 1.7, 1.7),
        (lambda m: pyo.inequality(1.7, m.T, 1.7 + 1e-9), 1.7),
        (lambda m: (m.T - 1.7) ** 2 <= 1e-10, 1.7 - 1e-5),
        (lambda m: abs(m.T - 0.01) <= 1e-7, 0.01 + 1e-7),
        (lambda m: (m.T - 1.135) * (m.T - 1.136) >= 0, 1.135),
        (lambda m: (m.T - 0.3) * (m.T - 0.31) * (m.T - 2.9) * (m.T - 2.91) <= 0, 2.9),
        (lambda m: pyo.sin(np.pi * m.T / 0.5) == 0, 1),
        (lambda m: m.T == 0.35 * pyo.floor(m.T / 0.35), 1.05),
        (lambda m: m.T <= 1e-5, 1e-5),
    ],
)
def test_equations_narrow_windows_and_sets_in_pieces(rule, T):
    plan = solve_model(changed(PAPER_EXAMPLE, rule))
    assert (plan.optimum, plan.T) == ("global", approx(T, rel=1e-7))
    assert_true_plan(PAPER_EXAMPLE, plan)


@pytest.mark.parametrize("solver", [{}, {"options": {"max_iter": 99}}, {"solver": POUNCE}], ids=str)
@pytest.mark.parametrize("reached", [lambda lot: lot >= 1e5, lambda lot: lot > 1e5])
def test_an_all_units_discount(reached, solver):
    m = changed(
        DAIRY.replace(R=15000),
        objective=lambda m: m.TRC - pyo.Expr_if(reached(m.produced), 0.03, 0) * m.produced / m.T,
    )
    plan = solve_model(m, **solver)
    assert (round(plan.objective_value, 2), plan.optimum) == (7805.52, "global")
    assert m.own() == approx(plan.objective_value)


@pytest.mark.parametrize(
    ("reached", "gets_it"), [(lambda lot: lot >= 1000, 1), (lambda lot: lot > 1000, 0)]
)
def test_a_jump_on_the_edge_of_a_limit(reached, gets_it):
    m = changed(
        PAPER_EXAMPLE,
        lambda m: m.produced <= 1000,
        lambda m: m.TRC - pyo.Expr_if(reached(m.produced), 100, 0),
    )
    assert solve_model(m).objective_value == approx([3047.392838, 2995.121016][gets_it])


@pytest.mark.parametrize("truck", [450, 70, 3])
def test_a_cost_for_each_truck(truck):
    def freight(lot, T):
        return 2 * truck * pyo.ceil(lot / truck) / T

    plan = solve_model(changed(PAPER_EXAMPLE, objective=lambda m: m.TRC + freight(m.produced, m.T)))
    full = pd.DataFrame([dict(PAPER_EXAMPLE)] * 300).assign(lot=truck * np.arange(1, 301))
    full = solve_batch(full[full.lot < 2000], "lifo", limits="produced == lot")
    assert plan.objective_value == approx((full.TRC + 2 * full.lot / full["T"]).min(), rel=1e-9)


def test_a_rent_that_is_due_only_if_rw_is_used():
    p = PAPER_EXAMPLE.replace(R=620, ow_covers_rework=True, S=400)
    plan = solve_model(changed(p, objective=lambda m: m.TRC + pyo.Expr_if(m.Q > 0, 500, 0)))
    assert (plan.Q, plan.objective_value) == (0, plan.TRC)
    assert plan.TRC == approx(solve(p, limits="Q <= 0").TRC)
    assert plan.TRC > solve(p).TRC


def test_one_equation_too_many_is_fine_if_they_agree():
    T = solve(PAPER_EXAMPLE, limits="produced == 1000").T
    assert solve(PAPER_EXAMPLE, limits=["produced == 1000", f"T == {T!r}"]).TRC == approx(3095.121)
    assert solve(PAPER_EXAMPLE, limits=["produced == 1000", "T == 1.4147"]).status == "infeasible"


@pytest.mark.parametrize(
    "limits",
    [
        ["t0 == 0.1"],
        ["t0 <= 0.01", "T <= 1"],
        ["t0 == 0.3", "T == 1.2"],
        ["t0 >= 0.6"],
        ["produced == 900", "T <= 1.305"],
    ],
)
def test_limits_on_both_decisions(limits):
    plan = solve(ALL_OPTIONS, limits=limits)
    assert plan.optimum == "global"
    assert limits[0] in plan.binding
    assert all(eval(each.replace("==", "- 1e-9 <="), {}, vars(plan)) for each in limits)
    assert_true_plan(ALL_OPTIONS, plan)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (changed(PAPER_EXAMPLE, objective=lambda m: m.T), "as the cycle shortens"),
        (
            changed(NEVER_STOPS, objective=lambda m: m.produced, sense=pyo.maximize),
            "as the cycle lengthens",
        ),
    ],
)
def test_an_objective_without_a_best_value(model, words):
    plan = solve_model(model)
    assert (plan.status, words in plan.message) == ("unbounded", True)


def test_a_solved_model_holds_its_plan_and_its_duals():
    m = changed(PAPER_EXAMPLE, lambda m: m.produced >= 1000)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    plan = solve_model(m)
    assert (m.produced(), m.TRC()) == approx((1000, plan.TRC))
    assert m.dual[m.rule] == plan.shadow_prices["rule"] > 0


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["lifo", "fifo"]),
    st.lists(
        st.tuples(
            st.sampled_from(["T", "produced", "W", "t2", "area_ow", "TRC_setup"]),
            st.sampled_from(["<=", ">=", "not near"]),
            st.floats(0.3, 3),
        ),
        min_size=1,
        max_size=2,
    ),
)
def test_random_limits_against_a_dense_grid(seed, policy, wishes):
    drawn = draw(1, seed, options=seed % 3 == 0)
    p = Parameters(
        **(as_plants(drawn, seed) if seed % 2 else drawn).drop(columns="scenario").iloc[0]
    )
    free = solve(p, policy)
    assume(free.status == "optimal")
    known = vars(free) | {"area_ow": free.TRC_holding_ow * free.T / p.ow_holding_cost}
    limits = [
        f"({name} - {0.8 * times * known[name]}) * ({name} - {times * known[name]}) >= 0"
        if how == "not near"
        else f"{name} {how} {times * known[name]}"
        for name, how, times in wishes
    ]
    plan = solve(p, policy, limits=limits)
    best = cheapest_on_a_grid(
        p,
        policy,
        free.t1 - free.t0,
        allowed=lambda q: np.all([eval(each, {}, vars(q)) for each in limits], axis=0),
    )
    if plan.status == "infeasible":
        assert best == np.inf
    else:
        assert (plan.optimum, plan.TRC <= best * (1 + 1e-9)) == ("global", True)
        assert plan.cost_of_limits == approx(plan.TRC - free.TRC, abs=1e-6 * free.TRC_setup)
        assert_true_plan(p, plan)
