import os
import signal
import subprocess

import pyomo.environ as pyo
import pytest
from pytest import approx

from problems import Condition, problem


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


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_it_and_the_next_solve_works():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(["sh", "-c", f"sleep 1; kill -INT {os.getpid()}"]):
        try:
            with pytest.raises(KeyboardInterrupt):
                run(never_ends())
        finally:
            signal.signal(signal.SIGINT, previous)
    assert pyo.check_optimal_termination(run(hill()))
