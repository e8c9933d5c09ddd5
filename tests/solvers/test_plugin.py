import math
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import casadi
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pytest import approx

from ipopt_embedded.statuses import STATUSES
from ipopt_embedded.translation.translate import Translator
from problems import Condition, hs71, problem, rosenbrock, run
from waiting import PATIENCE, signalled

HOCK_SCHITTKOWSKI = {
    1: (rosenbrock, 0),
    6: (
        lambda: problem([-1.2, 1], lambda a, b: (1 - a) ** 2, lambda a, b: [10 * (b - a**2) == 0]),
        0,
    ),
    7: (
        lambda: problem(
            [2, 2], lambda a, b: pyo.log(1 + a**2) - b, lambda a, b: [(1 + a**2) ** 2 + b**2 == 4]
        ),
        -math.sqrt(3),
    ),
    14: (
        lambda: problem(
            [2, 2],
            lambda a, b: (a - 2) ** 2 + (b - 1) ** 2,
            lambda a, b: [a**2 / 4 + b**2 <= 1, a - 2 * b == -1],
        ),
        9 - 2.875 * math.sqrt(7),
    ),
    37: (
        lambda: problem(
            [10] * 3,
            lambda a, b, c: -a * b * c,
            lambda a, b, c: [(0, a + 2 * b + 2 * c, 72)],
            (0, 42),
        ),
        -3456,
    ),
    71: (hs71, 17.0140173),
}


@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_hock_schittkowski(number):
    build, published = HOCK_SCHITTKOWSKI[number]
    assert pyo.check_optimal_termination(run(m := build()))
    assert m.f() == approx(published, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_match_finite_differences(sense, scaled):
    def best(**changes):
        run(m := hs71(sense=sense, **changes), options={"tol": 1e-12})
        return m.f()

    m = hs71(sense=sense)
    m.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if scaled:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update_values([(m.f, 7), (m.c[1], 0.1), (m.c[2], 30), (m.x[0], 5)])
    run(m)
    duals = m.dual[m.c[1]], m.dual[m.c[2]], m.ipopt_zL_out[m.x[0]]
    for dual, (name, at) in zip(
        duals, [("product", 25), ("squares", 40), ("lowest", 1)], strict=True
    ):
        assert dual == approx(
            (best(**{name: at + 1e-4}) - best(**{name: at - 1e-4})) / 2e-4, rel=1e-5
        )


@pytest.mark.parametrize(
    "name",
    [
        "exp",
        "log",
        "log10",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "asinh",
        "acosh",
        "atanh",
        "ceil",
        "floor",
        "abs",
    ],
)
def test_unary_functions(name):
    function, at = (
        (abs, -0.3) if name == "abs" else (getattr(pyo, name), 1.3 if name == "acosh" else 0.3)
    )
    m = problem([at, 0], lambda a, b: (b - function(a)) ** 2, lambda a, b: [a == at])
    run(m)
    assert m.x[1].value == approx(function(at), abs=1e-7)


def test_expr_if_ignores_a_nan_in_its_idle_branch():
    m = problem([-3], lambda a: pyo.Expr_if(a > 0, 1 + pyo.sqrt(a) * pyo.log(a), (a + 1) ** 2))
    assert pyo.check_optimal_termination(run(m))
    assert m.x[0].value == approx(-1)


def test_blocks_params_fixed_variables_and_deactivated_parts():
    m = pyo.ConcreteModel()
    m.target = pyo.Param(initialize=3, mutable=True)
    m.n = pyo.Var(within=pyo.Integers, initialize=2)
    m.n.fix()
    m.outer = pyo.Block([1, 2])
    for block in m.outer.values():
        block.inner = pyo.Block()
        block.inner.x = pyo.Var()
        block.miss = pyo.Expression(expr=block.inner.x - m.n * m.target)
    m.outer[1].range = pyo.Constraint(expr=(0, m.outer[1].inner.x, m.target))
    m.outer[2].inner.off = pyo.Constraint(expr=m.outer[2].inner.x <= 0)
    m.outer[2].inner.off.deactivate()
    m.f = pyo.Objective(expr=sum(block.miss**2 for block in m.outer.values()))
    for target in (3, 5):
        m.target = target
        run(m)
        assert [block.inner.x.value for block in m.outer.values()] == approx([target, 2 * target])


def test_a_block_can_be_solved_on_its_own():
    m = pyo.ConcreteModel()
    m.part = pyo.Block()
    m.part.x = pyo.Var()
    m.part.c = pyo.Constraint(expr=pyo.exp(m.part.x) == 2)
    run(m.part)
    assert m.part.x.value == approx(math.log(2))


def test_a_named_expression_is_translated_once():
    """Translated once per use, this would take 2**200 steps."""
    m = pyo.ConcreteModel()
    m.x, m.e = pyo.Var(), pyo.Expression(range(201))
    m.e[0] = m.x
    for i in range(200):
        m.e[i + 1] = pyo.sin(m.e[i]) * m.e[i]
    assert casadi.n_nodes(Translator().translate(m.e[200], m.e)) == 401


def test_the_scaling_suffix_is_honoured():
    def solved(method):
        m = problem([0], lambda a: 1e-20 * (a - 1e-3) ** 2)
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update_values([(m.f, 1e26), (m.x, 1e3)])
        run(m, options={"nlp_scaling_method": method})
        return m.x[0].value

    assert [solved(method) for method in ("gradient-based", "user-scaling", "none")] == approx(
        [1e-3, 1e-3, 0]
    )


def test_silent_unless_asked(capfd, tmp_path):
    run(hs71(), logfile=tmp_path / "log")
    run(problem([0], lambda a: a, lambda a: [a**2 == -1]))
    assert capfd.readouterr() == ("", "")
    assert "Optimal Solution Found" in (tmp_path / "log").read_text()
    run(hs71(), tee=True)
    assert "Optimal Solution Found" in capfd.readouterr().out


def test_options_and_limits():
    solver = pyo.SolverFactory("ipopt_embedded", options={"max_iter": 2})
    assert solver.solve(rosenbrock()).solver.termination_condition == Condition.maxIterations
    assert pyo.check_optimal_termination(solver.solve(rosenbrock(), options_string="max_iter=200"))
    assert run(rosenbrock(), timelimit=1e-9).solver.termination_condition == Condition.maxTimeLimit
    as_text = {"tol": "1e-9", "max_iter": "200", "halt_on_ampl_error": "yes"}
    assert pyo.check_optimal_termination(run(rosenbrock(), options=as_text))
    with pytest.raises(ValueError, match="not this AbstractModel"):
        run(pyo.AbstractModel())
    with pytest.raises(ValueError, match="No such IPOPT option: max_itr"):
        run(rosenbrock(), options={"max_itr": 2})


def test_load_solutions_false_leaves_the_model_alone():
    results = run(m := hs71(), load_solutions=False)
    assert (m.x[1].value, len(m.dual)) == (5, 0)
    m.solutions.load_from(results)
    assert (m.x[1].value, m.dual[m.c[1]]) == approx((4.7429996, 0.5522937))


@pytest.mark.parametrize(
    ("model", "condition"),
    [
        (problem([1], lambda a: a, lambda a: [a**2 <= -1]), Condition.infeasible),
        (problem([1], lambda a: a, bounds=(2, 1)), Condition.infeasible),
        (problem([1], lambda a: -(a**2)), Condition.unbounded),
        (problem([-1], lambda a: pyo.log(a)), Condition.invalidProblem),
    ],
)
def test_bad_news_is_a_termination_condition(model, condition):
    assert run(model).solver.termination_condition == condition


@pytest.mark.parametrize(
    ("value", "condition"), [(2, Condition.optimal), (3, Condition.infeasible)]
)
def test_constraints_on_fixed_variables_alone_are_checked(value, condition):
    m = problem([value, 0], lambda a, b: (b - a) ** 2, lambda a, b: [a == 2, 2 * a == 4])
    m.x[0].fix()
    assert run(m).solver.termination_condition == condition
    m.x[1].fix()
    assert run(m).solver.termination_condition == condition


def test_every_status_in_ipopts_header_is_mapped():
    headers = list(Path(casadi.__file__).parent.glob("include/coin*/IpReturnCodes_inc.h"))
    if not headers:
        pytest.skip("this casadi wheel ships no IPOPT headers")
    enum = headers[0].read_text().split("enum ApplicationReturnStatus")[1].split("};")[0]
    assert set(re.findall(r"(\w+)\s*=", enum)) == set(STATUSES)


def add_integer(m):
    m.count = pyo.Var(within=pyo.Binary)
    m.extra = pyo.Constraint(expr=m.x[0] <= m.count)


def add_external(m):
    m.black_box = pyo.ExternalFunction(math.gamma)
    m.extra = pyo.Constraint(expr=m.black_box(m.x[0]) <= 1)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (add_integer, "'count' is integer or binary"),
        (add_external, "'extra'.*black_box"),
        (lambda m: m.add_component("pick", pyo.SOSConstraint(var=m.x, sos=1)), "'pick'"),
        (
            lambda m: m.add_component("either", Disjunction(expr=[[m.x[0] <= 1], [m.x[0] >= 2]])),
            "'either",
        ),
        (lambda m: m.add_component("second", pyo.Objective(expr=m.x[0])), "'f', 'second'"),
    ],
)
def test_what_ipopt_cannot_solve_is_named_and_never_relaxed(spoil, words):
    spoil(m := hs71())
    with pytest.raises(ValueError, match=words):
        run(m)


@pytest.mark.parametrize("package", ["ipopt_embedded", "pyomo_models"])
def test_importing_either_package_registers_the_solver(package):
    code = f"import {package}, pyomo.opt as p; assert p.SolverFactory('ipopt_embedded')"
    assert subprocess.run([sys.executable, "-c", code], timeout=PATIENCE).returncode == 0


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize(
    ("name", "handler", "raised"),
    [
        ("SIGINT", signal.default_int_handler, KeyboardInterrupt),
        ("SIGTERM", signal.default_int_handler, KeyboardInterrupt),
        ("SIGTERM", lambda *_: sys.exit(), SystemExit),
        ("SIGALRM", lambda *_: sys.exit(), SystemExit),
    ],
)
def test_what_a_signal_raises_inside_ipopt_is_passed_on(name, handler, raised, capfd):
    never_ends = problem([0.5], lambda a: abs(a - 0.1) + abs(pyo.sin(1e3 * a)))
    options = {
        "max_iter": 10**9,
        "tol": 1e-300,
        "acceptable_iter": 0,
        "accept_every_trial_step": "yes",
    }
    number = getattr(signal, name)
    with signalled(number, handler):
        with pytest.raises(raised):
            run(never_ends, options=options | {"tiny_step_tol": 0}, timelimit=20)
        assert signal.getsignal(number) is handler
    assert capfd.readouterr() == ("", "")
