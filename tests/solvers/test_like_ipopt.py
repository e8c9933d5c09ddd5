"""What Pyomo's tools and their users expect of a solver that stands in for `ipopt`."""

import os
import signal
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from ipopt_embedded.engine import Engine
from ipopt_embedded.runtime import call
from ipopt_embedded.translation.program import Program
from problems import Condition, hs71, problem, rosenbrock, run
from pyomo_models import PAPER_EXAMPLE, build_model, solve, solve_model
from samples import POUNCE
from waiting import PATIENCE


def scaled(model, *factors):
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update_values([(model.find_component(name), by) for name, by in factors])
    return model


@pytest.mark.parametrize("factor", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("method", ["gradient-based", "user-scaling"])
@pytest.mark.parametrize(
    ("scaled_part", "constraints", "bounds"),
    [
        ("c", lambda q: [q <= 100], None),
        ("c", lambda q: [q**2 <= 1e4], None),
        ("c", lambda q: [q**3 == 1e6], None),
        ("f", lambda q: [q <= 100], None),
        ("x", lambda q: [], (0, 100)),
    ],
)
def test_scaling_loosens_no_bound(scaled_part, constraints, bounds, method, factor):
    m = scaled(problem([1], lambda q: q, constraints, bounds, pyo.maximize), (scaled_part, factor))
    assert pyo.check_optimal_termination(run(m, options={"nlp_scaling_method": method}))
    assert 100 - 1e-4 <= m.x[0].value <= 100 + 1e-5  # IPOPT's compl_inf_tol, and its relaxation


def test_the_constraint_tolerance_is_in_the_models_units():
    m = scaled(problem([3e3], lambda q: 0 * q, lambda q: [q**2 == 1e6]), ("c", 1e-6))
    run(m, options={"tol": 1e-2})
    assert abs(m.x[0].value ** 2 - 1e6) <= 2e-4


def test_original_bounds_are_honoured_if_asked():
    m = problem([1], lambda q: -1e6 * q, bounds=(0, 100))
    run(m, options={"honor_original_bounds": "yes"})
    assert m.x[0].value == 100


@pytest.mark.parametrize(
    ("objective", "constraints", "named"),
    [
        (lambda w, y: -pyo.log(w), lambda w, y: [], "'f' has no finite value"),
        (lambda w, y: 1 / w, lambda w, y: [y == 1], "'f' has no finite value"),
        (lambda w, y: w, lambda w, y: [pyo.sqrt(w - 1) <= 1], "'c[1]' has no finite value"),
        (lambda w, y: y, lambda w, y: [pyo.log(y) >= 1], "'c[1]' has no finite value"),
        (lambda w, y: pyo.sqrt(y), lambda w, y: [], "'f' has no finite derivative"),
    ],
)
def test_what_is_undefined_is_named(objective, constraints, named):
    m = problem([0, 0], objective, constraints)
    m.x[0].fix()
    results = run(m)
    assert results.solver.termination_condition == Condition.invalidProblem
    assert named in results.solver.message


def test_a_model_with_nothing_free_reports_its_objective():
    m = problem([2], lambda w: 3 * w, sense=pyo.maximize)
    m.x.fix()
    assert run(m, load_solutions=False).solution(0).objective["o0"]["Value"] == 6


def test_an_options_file_is_for_direct_solves_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("# stop early\nmax_iter 1\ntol 1d-30\nprint_level 5\n")
    results = run(rosenbrock(), options={"max_iter": 500})
    assert (results.solver.termination_condition, results.solver.iterations) == (
        Condition.maxIterations,
        1,
    )
    for options in ({"option_file_name": ""}, {"OF_max_iter": 500}):
        assert pyo.check_optimal_termination(run(rosenbrock(), options=options))

    for content in ("max_iter 0", "no_such_option 1"):
        (tmp_path / "ipopt.opt").write_text(content)
        m = build_model(PAPER_EXAMPLE)
        m.cap = pyo.Constraint(expr=m.Q <= 30)
        for solver in ("ipopt_embedded", pyo.SolverFactory("ipopt_embedded"), POUNCE):
            assert solve_model(m, solver=solver).TRC == approx(3275.7611)
        assert solve(PAPER_EXAMPLE.replace(c_B=6, alpha_rw=1), "fifo").status == "optimal"
    with pytest.raises(ValueError, match=r"no_such_option=1 \(in .*ipopt.opt\)"):
        run(rosenbrock())


def test_the_capabilities_are_those_of_pyomos_ipopt():
    ours, theirs = (pyo.SolverFactory(name) for name in ("ipopt_embedded", "ipopt"))
    assert len(theirs._capabilities) > 3
    for name in theirs._capabilities:
        assert ours.has_capability(name) == theirs.has_capability(name), name


def test_prefixed_options_and_the_writers_keywords():
    assert run(rosenbrock(), options={"OF_max_iter": 3}).solver.iterations == 3
    keywords = {"symbolic_solver_labels": True, "file_determinism": 20, "keepfiles": False}
    keywords |= {"export_defined_variables": False, "skip_trivial_constraints": True}
    assert pyo.check_optimal_termination(run(rosenbrock(), **keywords))
    with pytest.raises(TypeError, match="time_limt"):
        run(rosenbrock(), time_limt=1)


def test_a_feasible_point_of_a_square_problem_counts_as_solved(monkeypatch):
    honest = Engine.solve

    def square(engine, given):
        answer = honest(engine, given)
        answer.status = "Feasible_Point_Found"
        return answer

    monkeypatch.setattr(Engine, "solve", square)
    assert pyo.check_optimal_termination(run(hs71()))


def test_an_invalid_option_is_named(capfd):
    with pytest.raises(ValueError, match="the option tol=-1"):
        run(hs71(), options={"max_iter": 5, "tol": -1})
    results = run(hs71(), options={"max_iter": 5, "linear_solver": "ma27", "hsllib": "missing.so"})
    assert results.solver.termination_condition == Condition.error
    assert "Invalid_Option: IPOPT cannot use the option " in results.solver.message
    assert "ma27" in results.solver.message or "missing.so" in results.solver.message


def test_the_name_ipopt_is_taken_only_on_request():
    code = f"""
import ipopt_embedded, pyomo_models as pm, pyomo.environ as pyo
assert pyo.SolverFactory("ipopt").name == "ipopt"
ipopt_embedded.register_as_ipopt()
assert pyo.SolverFactory("ipopt").name == "ipopt_embedded"
assert pyo.SolverFactory("ipopt", executable={POUNCE!r}).name == "ipopt"
assert pm.solve(pm.PAPER_EXAMPLE, solver="pounce").status == "optimal"

m = pyo.ConcreteModel()
m.n, m.y = pyo.Var(within=pyo.Integers, bounds=(0, 5)), pyo.Var(bounds=(0, 10))
m.above = pyo.Constraint(expr=(m.n - 1.6) ** 2 <= m.y)
m.f = pyo.Objective(expr=m.y)
pyo.SolverFactory("mindtpy").solve(m, mip_solver="appsi_highs", nlp_solver="ipopt")
assert (round(m.n.value), round(m.y.value, 4)) == (2, 0.16)
"""
    ran = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=PATIENCE
    )
    assert ran.returncode == 0, ran.stderr


def test_a_jacobian_with_a_dense_row_and_a_dense_column():
    n = 70
    m = problem(
        range(1, n + 2),
        lambda t, *x: t,
        lambda t, *x: [x[0] ** 2 <= t, sum(x) >= 9, *(each**2 <= t for each in x[1:])],
    )
    program = Program(m)
    x = np.array([each.value for each in program.variables])
    function = program.functions["jac_g"]
    jacobian = np.zeros((n + 1, n + 1))
    jacobian[*function.sparsity_out(1).get_triplet()] = call(
        function, {"i0": x, "i1": np.ones(2 * n + 3)}
    )[0]["o1"]
    squares = np.column_stack([-np.ones(n), np.diag(2.0 * x[1:])])
    assert jacobian == approx(np.insert(squares, 1, [0, *[1] * n], axis=0))


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_an_exception_from_the_users_signal_handler_is_raised_as_it_is():
    def alarm(*_):
        raise TimeoutError("mine")

    never_ends = problem([0.5], lambda a: abs(a - 0.1) + abs(pyo.sin(1e3 * a)))
    options = {"max_iter": 10**9, "tol": 1e-300, "acceptable_iter": 0, "tiny_step_tol": 0}
    previous = signal.signal(signal.SIGVTALRM, alarm)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.5)
        with pytest.raises(TimeoutError, match="mine"):
            run(never_ends, options=options | {"accept_every_trial_step": "yes"}, timelimit=20)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert pyo.check_optimal_termination(run(hs71()))
