"""What docs/guarantees.md promises of a cycle, whatever the solver says.

Each lie is small, and breaks one promise where the others allow that.
"""

import itertools
import math

import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition
from pytest import approx

from ipopt_embedded import engine
from lying_solvers import (
    STALL,
    HonestWithOtherSettings,
    Liar,
    constraints,
    drop_bounds,
    drop_inequalities,
    relax_integers,
    scale_values,
    settle_for_worse,
    solve_honestly,
    variables,
)
from pyomo_models import PAPER_EXAMPLE, CycleBlock, build_model, solve, solve_cycles, solve_model
from samples import ALL_OPTIONS

PRECISE = {"tol": 1e-10, "bound_relax_factor": 0}
COVERED = PAPER_EXAMPLE.replace(R=400, ow_covers_rework=True)


def nothing(cycle):
    pass


def scanned(p, solver, extend=nothing):
    extend(m := build_model(p))
    return solve_model(m, solver=solver)


def searched(p, solver, extend=nothing):
    """A free variable hides the problem from the scan."""
    extend(m := build_model(p))
    m.spare = pyo.Var(initialize=1)
    m.spare_is_one = pyo.Constraint(expr=m.spare == 1)
    return solve_model(m, solver=solver)


def second_of_two(p, solver, extend=nothing):
    m = pyo.ConcreteModel()
    m.first, m.second = CycleBlock(parameters=p), CycleBlock(parameters=p)
    extend(m.second)
    m.cost = pyo.Objective(expr=m.first.TRC + m.second.TRC)
    return solve_cycles(m, solver=solver)


def solved_by_the_user(p, solver, extend=nothing):
    m = pyo.ConcreteModel()
    m.item = CycleBlock(parameters=p)
    extend(m.item)
    m.cost = pyo.Objective(expr=m.item.TRC)
    solver.solve(m, options=PRECISE)
    return m.item.solution()


# The two searches judge alike. That of one cycle has more starts, so most tests leave it out.
by_our_routes = pytest.mark.parametrize("route", [scanned, searched, second_of_two])
by_each_judge = pytest.mark.parametrize("route", [scanned, second_of_two, solved_by_the_user])
without_the_scan = pytest.mark.parametrize("route", [searched, second_of_two, solved_by_the_user])


def last(components, name):
    """That of the last cycle, so that any other stays as it should be."""
    return [each for each in components if each.local_name == name][-1]


def answers(name, change):
    def alter(model):
        variable = last(variables(model), name)
        variable.set_value(change(variable.value), skip_validation=True)

    return Liar(after=alter)


def shifts(name, by):
    def shift(model):
        equation = last(constraints(model), name)
        equation.set_value(equation.body == equation.ub + by)

    return Liar(before=shift)


def drop_limits(model):
    """The scan hands over a variable's bounds as constraints."""
    drop_inequalities(model)
    drop_bounds(model)


@by_each_judge
def test_an_honest_answer_passes(route):
    plan, cycles = route(PAPER_EXAMPLE, Liar()), 2 if route is second_of_two else 1
    assert (plan.status, plan.objective_value) == ("optimal", approx(cycles * 3047.392838))


@by_our_routes
@pytest.mark.parametrize(
    ("report", "words"),
    [
        ({"ending": TerminationCondition.maxIterations}, "maxIterations"),
        ({"message": STALL}, "stall"),
    ],
    ids=["unfinished", "stall"],
)
def test_the_right_answer_is_no_optimum_without_full_success(route, report, words):
    plan = route(PAPER_EXAMPLE, Liar(**report))
    assert (plan.status, words in plan.message) == ("failed", True)


@pytest.mark.parametrize("route", [scanned, searched])
def test_a_stall_of_the_embedded_solver_is_no_optimum(route):
    stalls = {"acceptable_iter": 1, "acceptable_tol": 1e-2, "tol": 1e-30}
    plan = route(PAPER_EXAMPLE, pyo.SolverFactory("ipopt_embedded", options=stalls))
    assert (plan.status, "Acceptable" in plan.message) == ("failed", True)


# Each shift is a few millionths of the equation's size, and in the direction that saves cost.
@pytest.mark.parametrize(
    ("p", "equation", "by"),
    [
        (PAPER_EXAMPLE, "W_definition", 1e-3),
        (PAPER_EXAMPLE, "Q_definition", 1e-4),
        (PAPER_EXAMPLE, "t2_definition", 1e-6),
        (PAPER_EXAMPLE, "ow_balance", -1e-3),
        (PAPER_EXAMPLE, "rw_balance", -1e-3),
        (ALL_OPTIONS, "t1_definition", 1e-6),
        (ALL_OPTIONS, "backlog_balance", -1e-3),
        (COVERED, "all_reworked", 3e-7),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_each_definition_and_balance_holds(p, equation, by):
    assert scanned(p, shifts(equation, by)).status == "failed"


@without_the_scan
def test_the_equations_hold_without_the_scan(route):
    plan = route(PAPER_EXAMPLE, shifts("ow_balance", -5e-3))
    assert (plan.status, "ow_balance is off" in plan.message) == ("failed", True)


@by_each_judge
def test_the_times_are_in_order(route):
    """Before demand has begun, the balances cannot tell."""
    sudden = PAPER_EXAMPLE.replace(a=0, x=0, P=3e6)
    assert route(sudden, answers("t3", lambda t3: t3 / 2)).status == "failed"


@by_each_judge
def test_no_stock_is_negative(route):
    """Rework is so slow that the cheapest cycle just keeps RW from running dry."""
    assert route(PAPER_EXAMPLE.replace(R=620), Liar(before=drop_limits)).status == "failed"


def test_no_stock_is_negative_by_less_than_the_times_show():
    def overdraw(model):
        drop_limits(model)
        model.Q.fix(-1e-5)

    assert scanned(PAPER_EXAMPLE.replace(R=620), Liar(before=overdraw)).status == "failed"


@pytest.mark.parametrize(
    ("rule", "changes", "values"),
    [
        ("ow_fills_first", {"ow_capacity": 1000, "overflow": True}, {"overflow_time": 0.05}),
        (
            "overflow_lasts",
            {"P": 1200, "R": 5000, "ow_capacity": 20, "overflow": True},
            {"t1": 1.5},
        ),
        ("rw_dries_first", {"R": 620, "ow_covers_rework": True}, {"cover_time": 0.02, "t1": 0.2}),
        ("rework_falls_short", {"ow_covers_rework": True}, {"rework_time": 0}),
    ],
)
def test_the_rules_of_overflow_and_cover_hold(rule, changes, values):
    def break_the_rule(model):
        model.item.component(rule).deactivate()
        for name, value in values.items():
            model.item.component(name).fix(value)

    plan = solved_by_the_user(PAPER_EXAMPLE.replace(**changes), Liar(before=break_the_rule))
    assert (plan.status, f"{rule} is off" in plan.message) == ("failed", True)


@by_each_judge
@pytest.mark.parametrize(
    ("store", "changes"), [("ow", {"P": 1200, "R": 5000}), ("rw", {"R": 700, "S": 3000})]
)
def test_a_peak_within_a_phase_fits(route, store, changes):
    free = solve(p := PAPER_EXAMPLE.replace(**changes))
    peak, at_the_end = (free.peak_ow, free.W) if store == "ow" else (free.peak_rw, free.Q)
    capacity = peak * (1 - 1e-5)
    assert at_the_end < capacity

    def enlarge(model):
        last(model.component_objects(pyo.Param), f"{store}_capacity").set_value(2 * capacity)

    plan = route(p.replace(**{f"{store}_capacity": capacity}), Liar(before=enlarge))
    assert plan.status == "failed"


def just_below_the_best_W():
    return solve(PAPER_EXAMPLE).W * (1 - 1e-5)


@by_each_judge
def test_the_users_constraints_hold(route):
    def space(cycle):
        cycle.space = pyo.Constraint(expr=cycle.W <= just_below_the_best_W())

    assert route(PAPER_EXAMPLE, Liar(), space).status == "optimal"
    assert route(PAPER_EXAMPLE, Liar(before=drop_inequalities), space).status == "failed"


def test_a_limit_given_as_text_holds():
    limit = f"W <= {just_below_the_best_W()}"
    assert solve(PAPER_EXAMPLE, limits=limit, solver=Liar(drop_inequalities)).status == "failed"


def test_a_plan_stays_on_its_side_of_a_jump():
    def surcharge(m):
        m.TRC.expr += pyo.Expr_if(m.T >= 1, 500, 0)

    assert scanned(PAPER_EXAMPLE, Liar(), surcharge).T == approx(1)
    assert scanned(PAPER_EXAMPLE, Liar(before=drop_inequalities), surcharge).status == "failed"


@by_each_judge
def test_the_bounds_of_a_cycles_variable_hold(route):
    plan = route(
        PAPER_EXAMPLE,
        Liar(before=drop_limits),
        lambda cycle: cycle.W.setub(just_below_the_best_W()),
    )
    assert plan.status == "failed"


def test_a_fixed_variable_keeps_its_value():
    solver = Liar(before=lambda model: model.unfix_all_vars())
    assert second_of_two(PAPER_EXAMPLE, solver, lambda cycle: cycle.T.fix(1)).status == "failed"


def pallets(domain, bounds=(None, None)):
    """The cheapest run fills 1.53 of them."""

    def extend(cycle):
        cycle.pallets = pyo.Var(domain=domain, bounds=bounds, initialize=1)
        cycle.filled = pyo.Constraint(expr=cycle.produced == 500 * cycle.pallets)

    return extend


@without_the_scan
def test_the_bounds_of_the_users_variable_hold(route):
    plan = route(PAPER_EXAMPLE, Liar(before=drop_bounds), pallets(pyo.Reals, (1, 1.5)))
    assert (plan.status, "must be within its bounds" in plan.message) == ("failed", True)


@without_the_scan
@pytest.mark.parametrize(
    ("domain", "value", "status"),
    [
        (pyo.Integers, 2 + 1e-6, "optimal"),
        (pyo.Integers, 2 + 1e-4, "failed"),
        (pyo.RangeSet(1, 5, 2), 3, "optimal"),
        (pyo.RangeSet(1, 5, 2), 2, "failed"),
    ],
)
def test_the_users_variable_is_in_its_domain(route, domain, value, status):
    def insist(model):
        relax_integers(model)
        last(variables(model), "pallets").fix(value)

    assert route(PAPER_EXAMPLE, Liar(before=insist), pallets(domain)).status == status


def test_the_objective_has_a_finite_value():
    def effort(m):
        m.effort = pyo.Var(initialize=1)
        m.TRC.expr += m.effort - pyo.log(m.effort)

    plan = second_of_two(PAPER_EXAMPLE, answers("effort", lambda _: -1), effort)
    assert (plan.status, "cost has no finite value" in plan.message) == ("failed", True)


@by_each_judge
@pytest.mark.parametrize("factor", [0, math.nan])
def test_an_empty_answer_is_no_plan(route, factor):
    assert route(PAPER_EXAMPLE, Liar(after=scale_values(factor))).status == "failed"


def test_a_plan_that_is_dearer_than_the_scans_is_refused():
    assert scanned(PAPER_EXAMPLE, Liar(after=settle_for_worse(1e-6))).status == "failed"


def test_an_objective_that_is_worse_than_the_scans_is_refused():
    def taxed(m):
        m.TRC.expr += m.W

    assert scanned(PAPER_EXAMPLE, Liar(after=settle_for_worse(1e-5)), taxed).status == "failed"


def test_a_searched_plan_is_global_only_at_the_scans_cost():
    dearer = second_of_two(PAPER_EXAMPLE, Liar(after=settle_for_worse(1e-6)))
    assert (dearer.status, dearer.optimum) == ("optimal", "local")
    assert second_of_two(PAPER_EXAMPLE, Liar()).optimum == "global"


@by_our_routes
def test_an_answer_that_fails_is_retried_with_other_settings(route):
    solver = HonestWithOtherSettings(Liar(after=scale_values(0.999)))
    assert route(PAPER_EXAMPLE, solver).status == "optimal"


@pytest.fixture
def solved():
    m = pyo.ConcreteModel()
    m.rent = pyo.Param(initialize=1, mutable=True)
    m.item = CycleBlock(parameters=PAPER_EXAMPLE)
    m.cost = pyo.Objective(expr=m.item.TRC + m.rent * m.item.W)
    solve_honestly(m)
    assert (m.item.solution().status, m.item.solution().optimum) == ("optimal", "local")
    return m


def test_a_block_that_the_last_solve_left_out_is_refused(solved):
    solved.item.deactivate()
    solved.cost.deactivate()
    solved.other = CycleBlock(parameters=PAPER_EXAMPLE)
    solved.other_cost = pyo.Objective(expr=solved.other.TRC)
    solve_honestly(solved)
    solved.item.activate()
    assert (solved.other.solution().status, solved.item.solution().status) == ("optimal", "failed")


def test_a_block_that_was_never_solved_is_refused():
    m = pyo.ConcreteModel()
    m.item = CycleBlock(parameters=PAPER_EXAMPLE)
    assert (m.item.solution().status, "start values" in m.item.solution().message) == (
        "failed",
        True,
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_iter": 0}, "did not finish"),
        ({"acceptable_iter": 1, "acceptable_tol": 1e-8, "tol": 1e-30}, "stalled"),
    ],
)
def test_a_block_is_refused_after_a_solve_without_full_success(solved, options, words):
    solve_honestly(solved, options)
    plan = solved.item.solution()
    assert (plan.status, words in plan.message) == ("failed", True)


def test_a_block_is_refused_once_a_param_has_changed(solved):
    solved.rent = 2
    plan = solved.item.solution()
    assert (plan.status, "rent has changed" in plan.message) == ("failed", True)


@pytest.mark.parametrize(("stalls", "status"), [(2, "optimal"), (math.inf, "failed")])
def test_the_default_solver_is_retried_after_a_stall_and_never_trusted(monkeypatch, stalls, status):
    """No solver object reaches the default route, so here CasADi's own answer is changed."""
    honest, calls = engine.call, itertools.count()

    def stalling(*arguments):
        outputs, statistics = honest(*arguments)
        if next(calls) < stalls:
            statistics = statistics | {"return_status": "Solved_To_Acceptable_Level"}
        return outputs, statistics

    monkeypatch.setattr(engine, "call", stalling)
    assert solve(PAPER_EXAMPLE).status == status
