import os
import signal
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pytest import approx

from problems import Condition, problem
from pyomo_models import PAPER_EXAMPLE, plan_horizon, solve, solve_cycles
from waiting import signalled


def run(model, **settings):
    return pyo.SolverFactory("bonmin_embedded").solve(model, **settings)


def whole(model, count=1):
    for each in list(model.x.values())[:count]:
        each.domain = pyo.Integers
    return model


def hill():
    return whole(
        problem(
            [0, 0], lambda n, y: y - (n - 2.4) ** 2, lambda n, y: [y <= n / 2], sense=pyo.maximize
        )
    )


def never_ends():
    def constraints(*n):
        return [(100.0001, sum((1 + i**0.5 / 7) * each for i, each in enumerate(n)), 100.00011)]

    return whole(
        problem([0] * 30, lambda *n: sum((each - 2.5) ** 2 for each in n), constraints, (0, 9)), 30
    )


def test_it_solves_silently_whatever_lies_in_the_folder(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bonmin.opt").write_text("nonsense 1")
    results = run(m := hill())
    assert (results.solver.termination_condition, results.solver.name) == (
        Condition.optimal,
        "bonmin_embedded",
    )
    assert (m.x[0].value, m.f(), len(m.dual)) == (3, approx(1.14), 0)
    assert capfd.readouterr() == ("", "")
    run(hill(), tee=True)
    assert "NLP" in capfd.readouterr().out


def test_bad_news_leaves_the_model_alone():
    m = whole(problem([7], lambda n: n, lambda n: [(0.2, n, 0.8)]))
    assert (run(m).solver.termination_condition, m.x[0].value) == (Condition.infeasible, 7)
    results = run(m := never_ends(), timelimit=0.3)
    assert (results.solver.termination_condition, m.x[0].value) == (Condition.maxTimeLimit, 0)
    with pytest.raises(ValueError, match="No such BONMIN option: tim_limit"):
        run(hill(), options={"tim_limit": 1})


@pytest.mark.parametrize(
    "settings",
    [
        {"options": {"bonmin.time_limit": 0.2}},
        {"options": {"bonmin.time_limit": "0.2", "time_limit": 1e4}},
        {"options": {"bonmin.node_limit": 3, "bonmin.algorithm": "B-BB", "bonmin.print_level": 5}},
        {"options_string": "bonmin.time_limit=0.2"},
        {"options": {"option_file_name": "bonmin.opt"}},
    ],
    ids=str,
)
@pytest.mark.timeout(50)  # short of the default time limit
def test_options_in_bonmins_own_spelling(settings, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bonmin.opt").write_text("bonmin.time_limit 0.2")
    assert run(never_ends(), **settings).solver.termination_condition == Condition.maxTimeLimit
    assert capfd.readouterr() == ("", "")


def test_that_spelling_serves_every_way_to_solve():
    plan = solve_cycles(never_ends(), options={"bonmin.time_limit": 0.2})
    assert "the time limit of 0.2 s" in plan.message

    def pallets(m, row):
        m.n = pyo.Var(within=pyo.PositiveIntegers)
        m.pallets = pyo.Constraint(expr=m.produced <= 200 * m.n)

    options = {"bonmin.time_limit": 100, "bonmin.algorithm": "B-BB"}
    assert plan_horizon(PAPER_EXAMPLE, 0.8, extend=pallets, options=options).status == "optimal"
    assert solve(PAPER_EXAMPLE, options=options).status == "optimal"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bonmin.tim_limit": 1}, "No such BONMIN option: tim_limit"),
        ({"bonmin.time_limit": "soon"}, "time_limit is 'soon'"),
        ({"pump_for_minlp.time_limit": 1}, "refused the option pump_for_minlp.time_limit"),
        ({"output_file": "no_such_folder/run.log"}, "cannot write its log to .*no_such_folder"),
    ],
)
def test_an_unusable_option_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        run(hill(), options=options)


@pytest.mark.parametrize(
    "solve_and_log",
    [
        lambda log: run(hill(), logfile=log),
        lambda log: run(hill(), options={"bonmin.output_file": log, "file_print_level": 5}),
        lambda log: solve_cycles(hill(), options={"output_file": str(log), "file_print_level": 5}),
    ],
)
def test_a_relative_path_starts_in_the_working_folder(solve_and_log, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "logs").mkdir()
    for log in (Path("run.log"), Path("logs", "run.log")):
        solve_and_log(log)
        assert "Optimal Solution Found" in log.read_text()


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_it_and_the_next_solve_works():
    with pytest.raises(KeyboardInterrupt), signalled(signal.SIGINT, signal.default_int_handler):
        run(never_ends())
    assert pyo.check_optimal_termination(run(hill()))
