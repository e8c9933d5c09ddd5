"""Schedules by other MILP solvers, HiGHS's own options, and the model as a file."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
import warnings

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, build_schedule, plan_schedule, solve_schedule
from pyomo_models.solving.linear import others
from pyomo_models.solving.linear.families import FAMILIES
from pyomo_models.solving.linear.highs import Highs
from pyomo_models.solving.linear.model_file import model_file
from pyomo_models.solving.linear.translation import Translation
from pyomo_models.solving.solvers import create_solver
from random_plants import busy_line, small_plant
from waiting import PATIENCE, started, wait_until

DEMAND = [500, 400, 700, 300]
ITEM = dict(PAPER_EXAMPLE) | {"scenario": "a"}
INTERFACES = [
    *("appsi_highs", "cbc", "appsi_cbc", "glpk", "scip", "scip_direct", "scip_persistent"),
    *("gurobi", "gurobi_direct", "gurobi_persistent", "appsi_gurobi", "gurobi_direct_v2"),
    *("gurobi_persistent_v2", "gurobi_direct_minlp"),
    *("cplex_direct", "cplex_persistent", "appsi_cplex"),
]
posix_only = pytest.mark.skipif(os.name != "posix", reason="runs shell scripts and sends signals")


def installed(name):
    try:
        return others.find(name)
    except ValueError:
        pytest.skip(f"{name} is not installed")


def busy_model():
    plant = busy_line(3, 5)
    return build_schedule(plant["scenarios"], plant["forecast"], available=plant["available"])


def maximise_profit(model, revenue=2e6):
    model.total_cost.deactivate()
    model.profit = pyo.Objective(expr=revenue - model.total_cost.expr, sense=pyo.maximize)
    return model


@pytest.fixture(scope="module")
def least_cost():
    return solve_schedule(busy_model(), gap=0).total_cost


@pytest.fixture
def m():
    return build_schedule(ITEM, DEMAND)


@pytest.mark.parametrize(
    "solver", ["appsi_highs", pyo.SolverFactory("highs")], ids=["name", "object"]
)
def test_another_solver(m, solver):
    components = list(m.component_map())
    schedule = solve_schedule(m, solver=solver)
    assert list(m.component_map()) == components
    assert schedule.status == "optimal"
    assert schedule.total_cost == approx(solve_schedule(m).total_cost)
    m.available["line", 0] = 0
    assert "the closing of the line in 1" in solve_schedule(m, solver=solver).message


@pytest.mark.parametrize("gives_a_bound", [True, False], ids=["as SCIP", "as GLPK"])
def test_a_solver_that_stops_at_its_gap(m, gives_a_bound):
    class Stopping:
        def solve(self, model, **settings):
            results = pyo.SolverFactory("highs").solve(model, **settings)
            if gives_a_bound:
                results.solver.dual_bound = 0.99 * results.problem.upper_bound
            results.problem.lower_bound = -float("inf")
            results.solver.termination_condition = "other" if gives_a_bound else "feasible"
            return results

    schedule = solve_schedule(m, solver=Stopping())
    assert schedule.status == "feasible" and "one of the solver's limits" in schedule.message
    assert schedule.gap == approx(0.01 if gives_a_bound else float("inf"), rel=0.02)


@pytest.mark.parametrize("as_object", [False, True], ids=["name", "object"])
@pytest.mark.parametrize("name", INTERFACES)
def test_each_interface_proves_optima_and_infeasibility(name, as_object, least_cost):
    installed(name)
    solver, model = pyo.SolverFactory(name) if as_object else name, busy_model()
    schedule = solve_schedule(model, solver=solver)
    assert schedule.status == "optimal" and schedule.total_cost == approx(least_cost, rel=1e-4)

    rough = solve_schedule(maximise_profit(model), solver=solver, gap=0.05)
    assert rough.objective_value - 0.1 <= 2e6 - least_cost <= rough.bound + 0.1
    assert rough.gap <= 0.05

    model.one_setup = pyo.Constraint(expr=sum(model.setup.values()) <= 1)
    assert solve_schedule(model, solver=solver).status == "infeasible"


@pytest.mark.parametrize("name", INTERFACES)
def test_a_plain_solver_sees_that_closing_ends_a_run(name):
    installed(name)
    model = build_schedule(ITEM | {"setup_cost": 1e6}, [1000, 0, 2000], available=[1, 0, 1])
    solver = pyo.SolverFactory(name)
    for available, setups in [(0, 2), (0.01, 1), (2, 1), (0, 2)]:
        model.available["line", 1] = available
        if isinstance(solver, PersistentSolver):
            solver.set_instance(model)
        solver.solve(model)
        assert pyo.value(sum(model.setup.values())) == approx(setups)


def test_a_named_solver_runs_after_the_users_own_solve_with_highs():
    pyo.SolverFactory("highs").solve(busy_model())
    assert solve_schedule(busy_model(), solver="appsi_highs").status == "optimal"


@pytest.mark.parametrize("seed", [1, 11, 35])
@pytest.mark.parametrize("name", ["scip_direct", "scip", "cbc", "glpk", "cplex_direct"])
def test_a_loose_big_m_misleads_no_solver(name, seed):
    installed(name)
    schedule = plan_schedule(**small_plant(seed), solver=name)
    assert schedule.status == "optimal"
    assert schedule.total_cost == approx(plan_schedule(**small_plant(seed)).total_cost, rel=1e-4)


def test_a_named_solver_takes_any_function_of_params(m):
    """Pickled models of an earlier release have `ceil`, which SCIP's interface lacks."""
    installed("scip_direct")
    m.lot = pyo.Constraint(expr=m.produced["a", 0] >= 1500 * pyo.ceil(m.available["line", 0]))
    assert solve_schedule(m, solver="scip_direct").table.produced[0] == approx(1500)


def test_a_named_solver_takes_a_nonlinear_constraint(m):
    installed("scip_direct")
    m.curved = pyo.Constraint(expr=m.produced["a", 0] ** 2 >= 1500**2)
    assert solve_schedule(m, solver="scip_direct").table.produced[0] == approx(1500)


def test_a_constraint_that_fixed_variables_break_is_infeasible(m):
    m.least = pyo.Constraint(expr=m.produced["a", 0] >= 900)
    m.produced["a", 0].fix(800)
    assert solve_schedule(m, solver="appsi_highs").status == "infeasible"


class Recording:
    """Notes what a solver of this name is told, and lets HiGHS do the work."""

    def __init__(self, name, **options):
        self.name, self.options = name, options

    def solve(self, model, options, **settings):
        self.told = options
        return pyo.SolverFactory("highs").solve(model, **settings)


@pytest.mark.parametrize(
    ("name", "time_option", "gap_option"),
    [
        ("gurobi_direct", "TimeLimit", "MIPGap"),
        ("cplexdirect", "timelimit", "mip_tolerances_mipgap"),
        ("scip", "limits/time", "limits/gap"),
        ("cbc", "sec", "ratioGap"),
        ("glpk", "tmlim", "mipgap"),
    ],
)
def test_a_solver_is_told_the_limits_by_its_own_options(m, name, time_option, gap_option):
    solve_schedule(m, solver=(solver := Recording(name)), time_limit=1000, gap=0.02)
    assert 500 < solver.told[time_option] < 1000 and solver.told[gap_option] == 0.02


def test_the_users_own_limits_hold_in_any_spelling(m):
    solver = Recording("gurobi", mipgap=0.3, time_limit=500)
    solve_schedule(m, solver=solver, time_limit=1000)
    assert solver.told == {"mipgap": 0.3, "time_limit": approx(400, abs=100)}
    solve_schedule(m, solver=(solver := Recording("cbc")), options={"seconds": 50}, time_limit=1000)
    assert solver.told["sec"] <= 50


def test_a_solver_object_keeps_its_settings(m):
    solver = pyo.SolverFactory("highs", options={"random_seed": 1})
    solve_schedule(m, solver=solver, gap=0.1)
    assert dict(solver.options) == {"random_seed": 1} and solver.config.time_limit is None


def test_a_persistent_solver_is_given_the_model_first(m):
    class Persistent(PersistentSolver):
        def __init__(self):
            self.name, self.options = "persistent", {}

        def set_instance(self, model):
            self.instance = model

        def solve(self, model, **settings):
            return pyo.SolverFactory("highs").solve(self.instance, **settings)

    assert solve_schedule(m, solver=Persistent()).status == "optimal"


def test_the_bound_of_a_maximisation_keeps_its_sign(m):
    class Stopping:
        def solve(self, model, **settings):
            results = pyo.SolverFactory("highs").solve(model, **settings)
            results.problem.upper_bound = 1.01 * results.problem.lower_bound
            return results

    schedule = solve_schedule(maximise_profit(m), solver=Stopping())
    assert schedule.status == "feasible"
    assert schedule.bound == approx(1.01 * schedule.objective_value, rel=1e-4)


CBC_AT_GAP = """Continuous objective value is 50 - 0.00 seconds
Cbc0011I Exiting as integer gap of {} less than 1e-10 or 5%
Result - Optimal solution found (within gap tolerance)"""
CBC_AT_LIMIT = "Cbc0005I Partial search - best objective {} (best possible {}), took 9 iterations"
GLPK_STOPPED = "+   193: mip =     not found yet {0} inf\n+  2307: mip =   1.0e+02 {0}   {1}   4.0%"


@pytest.mark.parametrize(
    ("family", "log", "sense", "bound"),
    [
        ("cbc", CBC_AT_GAP.format(4), 1, 96),
        ("cbc", CBC_AT_GAP.format(-4), -1, -104),
        ("cbc", CBC_AT_LIMIT.format(100, 96), 1, 96),
        ("cbc", CBC_AT_LIMIT.format(100, 104), -1, -104),
        ("cbc", CBC_AT_LIMIT.format(-100, -104), -1, -104),
        ("cbc", "Result - Optimal solution found", 1, 100),
        ("cbc", "another version's log", 1, None),
        ("glpk", GLPK_STOPPED.format(">=", "9.6e+01"), 1, 96),
        ("glpk", GLPK_STOPPED.format("<=", "1.04e+02"), -1, -104),
    ],
)
def test_the_bound_is_read_from_the_log(family, log, sense, bound):
    assert FAMILIES[family].read_bound(log, sense * 100, sense) == bound


def test_the_log_of_cbc_corrects_pyomos_bound_unseen(m, capsys):
    class Cbc(Recording):
        def solve(self, model, options, tee, **settings):
            if tee:
                print(CBC_AT_GAP.format(25))
            return super().solve(model, options, **settings)

    schedule = solve_schedule(m, solver=Cbc("cbc"))
    assert schedule.bound == approx(schedule.total_cost - 25) and not capsys.readouterr().out


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return str(path)


@posix_only
@pytest.mark.parametrize(
    ("file", "version", "interface"),
    [
        ("cbc", "Version: 2.10.13", "cbc"),
        ("glpsol", "GLPSOL--GLPK LP/MIP Solver 5.0", "glpk"),
        ("scip-10", "SCIP version 10.1.0", "scip"),
        ("cplex", "Interactive Optimizer 22.1.0.0", "cplex"),
        ("cplex", "CPLEX 22.1.0.0, driver(20240115), MP(20240115)", "asl"),
        ("other", "1.0", "asl"),
    ],
)
def test_an_executable_gets_its_own_interface(tmp_path, file, version, interface):
    assert create_solver(script(tmp_path / file, f"echo '{version}'")).type == interface


def test_an_executable_without_an_interface_is_refused(m):
    with pytest.raises(ValueError, match="Name the solver 'gurobi' instead"):
        solve_schedule(m, solver="gurobi_cl")


@pytest.fixture
def stuck_solver(tmp_path):
    """An executable that notes its process id, and then ignores its time limit and all signals."""
    body = 'case "$*" in *-import*) ;; *) echo "Version: 2.10.13"; exit;; esac\n'
    body += f"trap '' INT TERM; echo $$ > {tmp_path}/id.new; mv {tmp_path}/id.new {tmp_path}/id\n"
    return script(tmp_path / "cbc", body + f"exec sleep {2 * PATIENCE}")


def has_ended(folder):
    command = ["ps", "-o", "stat=", "-p", (folder / "id").read_text().strip()]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()[:1] in ("", "Z")


@posix_only
def test_a_solver_that_ignores_the_time_limit_is_killed(m, stuck_solver, tmp_path):
    assert "within the time limit" in solve_schedule(m, solver=stuck_solver, time_limit=2).message
    wait_until(lambda: has_ended(tmp_path))


@posix_only
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 130), ("SIGKILL", -9)])
def test_a_signal_stops_the_command_and_its_solver(stuck_solver, tmp_path, name, code):
    main = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    main += "from pyomo_models.cli import main; main()"
    arguments = ["schedule", "--example", "--horizon=1", "--period-length=0.25", "--time-limit=999"]
    with started([sys.executable, "-c", main, *arguments, "--solver", stuck_solver]) as process:
        wait_until(lambda: (tmp_path / "id").exists() or process.poll() is not None)
        process.send_signal(getattr(signal, name))
        assert process.wait(PATIENCE) == code
        wait_until(lambda: has_ended(tmp_path))


@pytest.fixture
def highs_time_limits(monkeypatch):
    """The time limit of each solve by HiGHS."""
    limits, run = [], highspy.Highs.run

    def noting(highs):
        limits.append(highs.getOptionValue("time_limit")[1])
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", noting)
    return limits


def test_only_the_clock_for_lps_runs_on(m, monkeypatch, highs_time_limits):
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 5000)
    program = Translation(m, {}).program
    for each in (program, program.relaxed()):
        Highs(each).run(time.monotonic() + 1000)
    assert highs_time_limits == approx([1000, 6000], abs=PATIENCE)


def test_the_time_limit_option_of_highs_holds(m, highs_time_limits):
    solve_schedule(m, options={"time_limit": 500}, time_limit=5000)
    assert 0 < max(each for each in highs_time_limits if each < float("inf")) <= 500
    with pytest.warns(UserWarning, match="time_limit=500 is longer than the time limit"):
        solve_schedule(m, options={"time_limit": 500})


@pytest.fixture(params=[1, -1], ids=["minimised", "maximised"])
def goal(request, least_cost):
    """A model, its optimum, and the sign of a change for the worse."""
    if request.param == 1:
        return busy_model(), least_cost, 1
    return maximise_profit(busy_model()), 2e6 - least_cost, -1


def test_the_absolute_gap_of_highs_is_in_money(goal):
    model, _, _ = goal
    schedule = solve_schedule(model, options={"mip_abs_gap": 100}, gap=0)
    assert abs(schedule.objective_value - schedule.bound) <= 100


def test_the_objective_target_of_highs_is_in_money(goal):
    model, best, worse = goal
    easy = solve_schedule(model, options={"objective_target": best + worse * 1e5})
    assert "your objective_target" in easy.message
    beyond = solve_schedule(model, options={"objective_target": best - worse * 1e3})
    assert beyond.status == "optimal"


def test_the_objective_bound_of_highs_is_in_money(goal):
    model, best, worse = goal
    loose = solve_schedule(model, options={"objective_bound": best + worse * 10})
    assert loose.status == "optimal" and loose.objective_value == approx(best, rel=1e-4)
    cutoff = best - worse * 1e3
    tight = solve_schedule(model, options={"objective_bound": cutoff})
    assert "your objective_bound" in tight.message and tight.bound == approx(cutoff)


def test_the_log_of_highs_is_in_money(goal, capsys):
    model, best, _ = goal
    solve_schedule(model, tee=True, gap=0)
    assert float(re.search(r"Primal bound +(\S+)", capsys.readouterr().out)[1]) == approx(best)


def test_the_log_names_its_unit_if_money_is_too_small_for_highs(m, capsys):
    cost = solve_schedule(m).total_cost
    m.total_cost.expr *= 1e-12
    assert solve_schedule(m, tee=True).total_cost == approx(cost)
    log = capsys.readouterr().out
    unit, best = (re.search(each, log)[1] for each in (r"units of (\S+),", r"Primal bound +(\S+)"))
    assert float(unit) * float(best) * 1e12 == approx(cost)


def test_the_files_of_highs_are_not_scaled(m, tmp_path):
    path = tmp_path / "model.lp"
    options = {"write_model_file": str(path), "write_model_to_file": True}
    cost = solve_schedule(m, options=options).total_cost
    assert optimum_by_highs(path) == approx(cost)


def optimum_by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


def optimum_by_scip(path):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.readProblem(str(path))
    scip.optimize()
    return scip.getObjVal()


def optimum_by_gurobi(path):
    gurobi = pytest.importorskip("gurobipy").read(str(path))
    gurobi.Params.MIPGap = 0
    gurobi.optimize()
    return gurobi.ObjVal


def optimum_by_cplex(path):
    cplex = pytest.importorskip("cplex").Cplex(str(path))
    cplex.parameters.mip.tolerances.mipgap.set(0)
    cplex.solve()
    return cplex.solution.get_objective_value()


def printed_number(pattern, *command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    log = subprocess.run(command, capture_output=True, text=True).stdout
    assert re.search(pattern, log), log
    return float(re.findall(pattern, log)[-1])


def optimum_by_cbc(path):
    return printed_number(r"Objective value: +(\S+)", "cbc", path, "solve")


def optimum_by_glpk(path):
    kind = "--lp" if path.suffix == ".lp" else "--freemps"
    return printed_number(r"mip = +(\S+) [<>]= +tree is empty", "glpsol", kind, path)


def with_awkward_components(model):
    """Names and bounds that some reader misreads unless care is taken. Each moves the optimum."""
    names = ["free", "inflow", "End", "e1", "2nd", "st", "bin", "x", "ä", "ö", "long" * 70]
    for name in names:
        model.add_component(name, pyo.Var(bounds=(-7, None)))
    model.no = pyo.Var(within=pyo.Binary, bounds=(0, 0))
    model.yes = pyo.Var(within=pyo.Binary, bounds=(1, 1))
    model.few = pyo.Var(within=pyo.Integers, bounds=(-2.5, 3.5))
    model.many, model.owed = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(within=pyo.Integers)
    model.below = pyo.Var(bounds=(None, -3))
    model.bounds = pyo.Constraint(expr=(2, model.many, 40.5))
    model.min = pyo.Constraint(expr=model.owed >= -9.5)
    gains = model.no - model.yes + model.few + model.many - model.owed + model.below
    model.total_cost.expr += 10 * (sum(map(model.component, names)) - gains)
    return model


@pytest.mark.parametrize("is_maximised", [False, True], ids=["minimised", "maximised"])
@pytest.mark.parametrize("ending", [".lp", ".mps"])
@pytest.mark.parametrize("reader", ["highs", "scip", "gurobi", "cplex", "cbc", "glpk"])
def test_each_solver_reads_the_written_model(m, tmp_path, reader, ending, is_maximised):
    with_awkward_components(m)
    best = solve_schedule(maximise_profit(m) if is_maximised else m, gap=0).objective_value
    with warnings.catch_warnings(record=True, action="always") as said:
        (path := tmp_path / f"model{ending}").write_bytes(model_file(m, ending))
    is_negated = is_maximised and ending == ".mps"
    assert any("minimises the negative" in str(each.message) for each in said) == is_negated
    assert ("minimises the negative" in path.read_text()) == is_negated
    assert "OBJSENSE" not in path.read_text()
    optimum = globals()[f"optimum_by_{reader}"](path)
    assert optimum == approx(-best if is_negated else best, abs=0.01)


@pytest.mark.filterwarnings("ignore:MPS has no way")
def test_writing_leaves_the_model_as_it_was(m, capsys):
    maximise_profit(with_awkward_components(m)).pprint()
    before = capsys.readouterr().out
    model_file(m, ".mps")
    m.pprint()
    assert capsys.readouterr().out == before
