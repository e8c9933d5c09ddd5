"""Stopping a command from outside, whatever it is doing and however it was started."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import pytest

from samples import NUMBERS, PAPER_CSV
from waiting import PATIENCE, started, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")

# What the command does with Ctrl-C must not depend on how the tests were started.
IN_A_TERMINAL, IN_THE_BACKGROUND = "signal.default_int_handler", "signal.SIG_IGN"
ACTIVITIES = """
import os, time
import pyomo.environ as pyo

def python(model, row):
    open("started", "w").close()
    while not os.path.exists("go_on"):
        time.sleep(0.05)

def dying(model, row):
    os._exit(9)

def ipopt(model, row):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.5)
    m.f = pyo.Objective(expr=abs(m.x - 0.1) + abs(pyo.sin(1e3 * m.x)))
    for_ever = "max_iter=999999999 tol=1e-300 acceptable_iter=0 tiny_step_tol=0"
    solve("ipopt_embedded", m, f"{for_ever} accept_every_trial_step=yes")

def bonmin(model, row):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(30), within=pyo.Integers, bounds=(0, 9))
    m.f = pyo.Objective(expr=sum((m.n[i] - 2.5) ** 2 for i in m.n))
    solve("bonmin_embedded", m, "time_limit=1000")

def solve(name, m, options):
    options += " output_file=started file_print_level=3"  # the solver itself makes this file
    pyo.SolverFactory(name).solve(m, options_string=options, timelimit=1000)
"""


@pytest.fixture
def running(write, tmp_path):
    write(PAPER_CSV + f"more,{NUMBERS}\n" * 9)
    write(ACTIVITIES, "busy.py")
    write("earlier", "out.csv")

    @contextlib.contextmanager
    def running(activity, jobs, on_ctrl_c):
        code = f"import signal; signal.signal(signal.SIGINT, {on_ctrl_c})\n"
        code += "from pyomo_models.cli import main; main()"
        arguments = f"solve in.csv -o out.csv --extend busy.py:{activity} --jobs {jobs}".split()
        command = [sys.executable, "-c", code, *arguments]
        with started(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            wait_until(lambda: (tmp_path / "started").exists() or process.poll() is not None)
            time.sleep(0.3)  # to be well inside the activity
            yield process

    return running


def assert_stopped(process, folder, code, words):
    errors = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, (folder / "out.csv").read_text()) == (code, "earlier")
    assert words in errors
    assert "Traceback" not in errors


def assert_nothing_runs_on(process):
    def is_gone():
        try:
            os.killpg(process.pid, 0)
        except ProcessLookupError:
            return True
        return False

    if sys.version_info >= (3, 14):  # multiprocessing's helpers then end just after the command
        wait_until(is_gone)
    assert is_gone()


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("activity", ["python", "ipopt", "bonmin"])
@pytest.mark.parametrize(
    ("on_ctrl_c", "send", "number"),
    [
        pytest.param(IN_A_TERMINAL, "killpg", signal.SIGINT, id="Ctrl-C"),
        pytest.param(IN_A_TERMINAL, "kill", signal.SIGTERM, id="kill"),
        pytest.param(IN_THE_BACKGROUND, "kill", signal.SIGTERM, id="kill in the background"),
    ],
)
def test_it_stops_whole_and_leaves_the_earlier_output(
    running, tmp_path, on_ctrl_c, send, number, activity, jobs
):
    with running(activity, jobs, on_ctrl_c) as process:
        getattr(os, send)(process.pid, number)
        assert_stopped(process, tmp_path, 130, "Interrupted")
        assert_nothing_runs_on(process)


def test_a_dead_worker_leaves_the_earlier_output(running, tmp_path):
    with running("dying", 2, IN_A_TERMINAL) as process:
        assert_stopped(process, tmp_path, 2, "A worker process died")


def test_in_the_background_its_workers_ignore_ctrl_c_too(running, tmp_path):
    with running("python", 2, IN_THE_BACKGROUND) as process:
        os.killpg(process.pid, signal.SIGINT)
        (tmp_path / "go_on").touch()
        process.communicate(timeout=PATIENCE)
    assert process.returncode == 0
