import math
import pickle

import pyomo.environ as pyo
import pytest
from pytest import approx

from integration import assert_true_plan
from pyomo_models import PAPER_EXAMPLE, build_model, solve, solve_model
from samples import ALL_OPTIONS, NEVER_STOPS, example


def constrained(*rules, parameters=PAPER_EXAMPLE, policy="lifo"):
    m = build_model(parameters, policy)
    for i, rule in enumerate(rules):
        m.add_component(f"rule{i}", pyo.Constraint(expr=rule(m)))
    return m


@pytest.mark.parametrize(
    ("rule", "bound", "costs"),
    [
        (lambda m, at: m.W <= at, 400, (3076.4353, 3101.2767)),
        (lambda m, at: m.Q <= at, 30, (3275.7611, 3294.1803)),
        (lambda m, at: m.T <= at, 0.75, (3210.8410, 3230.6402)),
        (lambda m, at: m.produced >= at, 1000, (3095.1210, 3130.3215)),
    ],
)
def test_added_constraints_bind_with_their_shadow_prices(rule, bound, costs):
    def solved(at, policy):
        return solve_model(constrained(lambda m: rule(m, at), lambda m: m.T <= 9, policy=policy))

    for policy, cost in zip(("lifo", "fifo"), costs, strict=True):
        plan = solved(bound, policy)
        assert (round(plan.TRC, 4), plan.binding, plan.optimum) == (cost, "rule0", "global")
        assert_true_plan(PAPER_EXAMPLE, plan)
        slope = (solved(bound * 1.00001, policy).TRC - plan.TRC) / (bound * 1e-5)
        assert plan.shadow_prices == {"rule0": approx(slope, rel=1e-3)}


def test_a_slack_constraint_leaves_the_optimum_known_global():
    m = constrained(lambda m: m.W <= 4000)
    plan = solve_model(m)
    assert (plan.optimum, plan.binding, plan.shadow_prices) == ("global", "", {})
    assert m.t1.value == approx(plan.t1)
    assert m.component("dual") is None


def test_several_starts_find_the_better_side_of_a_forbidden_band():
    plan = solve_model(constrained(lambda m: (m.T - 0.5) * (m.T - 1.9) >= 0))
    assert plan.T == approx(1.9)


def test_constraints_in_awkward_units():
    hours = PAPER_EXAMPLE.replace(
        P=3e-6, R=1e-6, x=5e-7, a=5.5e-7, b=2e-7, c_P=2e9, c_R=3e9, c_D=2.5e9, h1=1.5e9, h2=2.5e9
    )
    assert (
        round(solve_model(constrained(lambda m: m.Q <= 3e-8, parameters=hours)).TRC, 4) == 3275.7611
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"deterioration_rate": 0},
        {"defect_rate": 0},
        {"production_rate": 1200},
        {"setup_cost": 1e-3},
    ],
)
def test_a_changed_param_is_solved_afresh(changes):
    solve_model(m := build_model(PAPER_EXAMPLE))
    for name, value in changes.items():
        setattr(m, name, value)
    plan, expected = solve_model(m), solve(PAPER_EXAMPLE.replace(**changes))
    assert (plan.TRC, plan.T) == approx((expected.TRC, expected.T))
    assert (plan.optimum, plan.parameters) == ("global", expected.parameters)


def test_params_that_cannot_be_used():
    m = build_model(PAPER_EXAMPLE)
    m.setup_cost = -1
    assert solve_model(m).status == "invalid"
    m.ow_capacity = 400
    with pytest.raises(ValueError, match="ow_capacity changes the model's shape"):
        solve_model(m)


def test_fixed_and_bounded_variables():
    m = build_model(PAPER_EXAMPLE)
    m.t1.fix(0.2)
    assert_true_plan(PAPER_EXAMPLE, plan := solve_model(m))
    assert (plan.t1, plan.binding) == (0.2, "t1")
    m.t1.unfix()
    m.T.setub(0.75)
    assert round(solve_model(m).TRC, 4) == 3210.8410


def test_an_added_variable_and_a_new_objective():
    m = build_model(PAPER_EXAMPLE)
    m.space = pyo.Var()
    m.fits = pyo.Constraint(expr=m.W <= m.space)
    m.TRC.deactivate()
    m.with_rent = pyo.Objective(expr=m.TRC + 0.72411117 * m.space)
    assert solve_model(m).optimum == "local"
    assert m.space.value == approx(400)


def test_an_added_constraint_may_change_whether_ow_overflows():
    plan = solve_model(constrained(lambda m: m.W <= 200, parameters=ALL_OPTIONS))
    assert plan.overflowed == 0
    assert plan.TRC == approx(solve(ALL_OPTIONS.replace(overflow=False, ow_capacity=200)).TRC)


@pytest.mark.parametrize(
    ("model", "named"),
    [
        (
            constrained(lambda m: m.T <= 0.5, lambda m: m.T >= 1, lambda m: m.Q <= 999),
            ["rule0", "rule1"],
        ),
        (constrained(lambda m: m.W <= 100, lambda m: m.produced >= 1000), ["rule0", "rule1"]),
        (
            constrained(lambda m: m.W >= 500, parameters=PAPER_EXAMPLE.replace(ow_capacity=400)),
            ["rule0", "ow_capacity"],
        ),
        (constrained(lambda m: m.T >= 50), ["rule0", "rework_rate"]),
    ],
)
def test_contradictions_are_infeasible_and_named(model, named):
    plan = solve_model(model)
    assert plan.status == "infeasible"
    assert all(name in plan.message for name in named)
    assert "rule2" not in plan.message


def test_a_constraint_may_or_may_not_end_an_endless_cycle():
    assert solve_model(constrained(lambda m: m.T <= 3, parameters=NEVER_STOPS)).T == approx(3)
    assert (
        solve_model(constrained(lambda m: m.T >= 3, parameters=NEVER_STOPS)).status == "unbounded"
    )


def test_without_a_stock_balance_the_answer_is_no_plan():
    m = build_model(PAPER_EXAMPLE)
    m.ow_balance.deactivate()
    assert solve_model(m).status == "failed"


def test_clone_pickle_and_write(tmp_path):
    m = constrained(lambda m: m.Q <= 30)
    solve_model(m)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        assert round(solve_model(copy).TRC, 4) == 3275.7611
        copy.rule0.deactivate()
        assert solve_model(copy).optimum == "global"
    assert m.Q.value == approx(30)
    m.write(str(tmp_path / "m.nl"))
    assert (tmp_path / "m.nl").read_text().split("\n")[1].split()[:3] == ["6", "8", "1"]


def test_the_caps_example():
    assert round(example("warehouse_caps")["plan"].TRC, 4) == 3275.7611


def test_the_pricing_example():
    m = example("pricing")["m"]
    assert (round(m.price.value, 4), round(m.profit(), 3)) == (6.6699, 909.406)


def test_solver_options_arrive():
    plan = solve_model(constrained(lambda m: m.Q <= 30), options={"max_iter": 0})
    assert (plan.status, math.isnan(plan.TRC)) == ("failed", True)
    assert "Maximum_Iterations_Exceeded" in plan.message


@pytest.mark.parametrize(
    "rule",
    [lambda m: m.t1 <= 0.1 * m.T, lambda m: m.W == 5 * m.Q, lambda m: m.W <= 0, lambda m: m.T <= 0],
)
def test_a_limit_that_only_an_empty_cycle_meets_is_infeasible(rule):
    m = constrained(rule)
    start = m.T.value
    plan = solve_model(m)
    assert (plan.status, "rule0" in plan.message, m.T.value) == ("infeasible", True, start)


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: 2 * (m.W - 400) <= 0,
        lambda m: pyo.log(m.W / 400) <= 0,
        lambda m: pyo.inequality(-1e20, m.W, 400),
    ],
)
def test_a_limit_binds_however_it_is_written(rule):
    plan = solve_model(constrained(rule, lambda m: pyo.inequality(0.5, m.T, 1e9)))
    assert (plan.W, plan.binding) == (approx(400), "rule0")


def test_a_far_bound_does_not_loosen_the_near_one():
    assert solve_model(constrained(lambda m: pyo.inequality(600, m.W, 1e20))).W == approx(600)


def test_a_far_cap_on_an_endless_cycle_is_still_a_cap():
    free_storage = PAPER_EXAMPLE.replace(b=0, h1=0, h2=0, alpha=0)
    assert solve_model(constrained(lambda m: m.T <= 3e5, parameters=free_storage)).T == approx(3e5)


def test_the_users_own_names_suffixes_and_habits():
    m = build_model(PAPER_EXAMPLE)
    cost = m.TRC.expr
    m.del_component(m.TRC)
    with pytest.raises(ValueError, match="no active objective"):
        solve_model(m)
    m.cost = pyo.Objective(expr=cost)
    m.ow_capacity = pyo.Constraint(expr=m.W <= 400)
    m.dual = pyo.Suffix()
    assert solve_model(m).shadow_prices == {"ow_capacity": approx(-0.7241, abs=1e-4)}
    m.S = 1200
    with pytest.raises(ValueError, match="Param is setup_cost"):
        solve_model(m)


@pytest.mark.parametrize("start", [0, 10])
def test_a_hopeless_start_of_an_override_is_replaced(start):
    m = example("pricing")["m"]
    m.price.value = start
    assert solve_model(m).status == "optimal"
    assert round(m.price.value, 4) == 6.6699


def test_setting_a_quantity_is_refused_with_the_constraint_that_was_meant():
    m = build_model(PAPER_EXAMPLE)
    m.produced = 1000
    with pytest.raises(ValueError, match=r"redefined.*Constraint\(expr=produced == 1000\)"):
        solve_model(m)


def test_a_redefined_part_of_the_cost_counts_and_is_mentioned():
    m = build_model(PAPER_EXAMPLE)
    m.TRC_setup = 1200 / m.T
    plan = solve_model(m)
    assert plan.objective_value == approx(solve(PAPER_EXAMPLE.replace(S=1200)).TRC)
    assert "You redefined TRC_setup" in plan.message


def test_an_undefined_objective_is_named():
    m = build_model(PAPER_EXAMPLE)
    m.w = pyo.Var(initialize=0)
    m.w.fix()
    m.TRC.deactivate()
    m.utility = pyo.Objective(expr=m.TRC - pyo.log(m.w))
    plan = solve_model(m)
    assert (plan.status, "utility" in plan.message) == ("failed", True)
