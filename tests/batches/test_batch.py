import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from pytest import approx

from ipopt_embedded.engine import Engine
from pyomo_models import PAPER_EXAMPLE, solve_batch
from samples import HEADER, NUMBERS, ROOT
from scenarios import draw

pytestmark = pytest.mark.filterwarnings("ignore:.*looks like a share")

COLUMNS = """scenario policy status message cheapest TRC t0 t1 t2 t3 T W Q peak_ow produced
defective demand deteriorated TRC_setup TRC_production TRC_rework TRC_holding_ow TRC_holding_rw
TRC_deterioration TRC_backorder binding capacity_shadow_price optimum peak_rw t_full overflowed
max_backlog objective_value rw_capacity_shadow_price t_dry
cost_of_limits
production_rate rework_rate defect_rate deterioration_rate initial_demand demand_growth
setup_cost production_cost rework_cost deterioration_cost ow_holding_cost rw_holding_cost
ow_capacity overflow rw_deterioration_rate backorder_cost ow_covers_rework rw_capacity"""


def cap_rw(model, row):
    if row["max_q"] is not None:
        model.rw_cap = pyo.Constraint(expr=model.Q <= row["max_q"])


@pytest.fixture(scope="module")
def many():
    scenarios = draw(4200, seed=11)
    return scenarios, solve_batch(scenarios)


def test_the_columns_are_a_promise():
    assert list(solve_batch([PAPER_EXAMPLE])) == COLUMNS.split()


def test_a_dataframe_is_left_alone_and_its_other_columns_pass_through():
    frame = pd.DataFrame([dict(PAPER_EXAMPLE)] * 2, index=["x", "y"])
    frame = frame.assign(
        sku=["007", "008"], due=pd.to_datetime(["2027-01-01", None]), status=["new", "old"]
    )
    before = frame.copy()
    with pytest.warns(UserWarning, match="passed through as 'input_status'"):
        results = solve_batch(frame)
    assert_frame_equal(frame, before)
    assert results[["scenario", "sku", "input_status"]].to_numpy()[1:3].tolist() == [
        ["x", "007", "new"],
        ["y", "008", "old"],
    ]
    assert results.due.dtype == frame.due.dtype


def test_exactly_one_policy_is_cheapest():
    changes = [{}, {"h2": 0.5}, {"h2": 1.5}, {"R": 500}]
    results = solve_batch([PAPER_EXAMPLE.replace(**each) for each in changes])
    assert results.cheapest.astype(int).tolist() == [1, 0, 0, 1, 1, 0, 0, 0]


def test_a_rows_answer_does_not_depend_on_its_neighbours(many):
    scenarios, together = many
    rows = np.random.default_rng(0).choice(len(scenarios), 25, replace=False)
    alone = pd.concat(solve_batch(scenarios.iloc[[row]]) for row in rows)
    together = together.iloc[(2 * rows[:, None] + [0, 1]).ravel()]
    assert alone.status.tolist() == together.status.tolist()
    assert alone.TRC.to_numpy() == approx(together.TRC.to_numpy(), rel=1e-12, nan_ok=True)
    assert alone.t1.to_numpy() == approx(together.t1.to_numpy(), rel=1e-7, nan_ok=True)


def test_a_stack_that_fails_is_split_until_only_the_bad_row_is_left(monkeypatch):
    honest = Engine.solve

    def allergic(engine, given):
        answer = honest(engine, given)
        if (given.parameters == 1077).any():
            answer.status = "Restoration_Failed"
        return answer

    monkeypatch.setattr(Engine, "solve", allergic)
    results = solve_batch([PAPER_EXAMPLE.replace(S=1001 + i) for i in range(300)], "lifo")
    assert results[results.status != "optimal"].setup_cost.tolist() == [1077]


def test_processes_and_threads_give_the_same_table(many):
    scenarios, expected = many
    assert_frame_equal(solve_batch(scenarios, jobs=2), expected, check_exact=True)
    with ThreadPoolExecutor(3) as pool:
        assert_frame_equal(solve_batch(scenarios, executor=pool), expected, check_exact=True)


def test_a_dask_cluster_works_as_it_is(many):
    scenarios, expected = many
    settings = {
        "n_workers": 2,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(**settings, worker_dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        assert_frame_equal(solve_batch(scenarios, executor=client.get_executor()), expected)
        extended = solve_batch(
            [PAPER_EXAMPLE], extend=lambda m, row: m.T.setub(0.75), executor=client.get_executor()
        )
    assert extended.TRC.round(4).tolist() == [3210.8410, 3230.6402]


def test_extend_gets_each_row_with_numbers_as_numbers(write):
    rows = "".join(
        f"{name},{NUMBERS},{cap}\n"
        for name, cap in [("a", 30), ("b", ""), ("c", -1), ("d", "lots")]
    )
    results = solve_batch(write(f"{HEADER},max_q\n{rows}"), "lifo", extend=cap_rw)
    assert results.status.tolist() == ["optimal", "optimal", "infeasible", "failed"]
    assert results.TRC[:2].round(4).tolist() == [3275.7611, 3047.3928]
    assert results.binding[0] == "rw_cap"
    assert "shadow price of -30.59" in results.message[0]
    assert "Extending the model raised" in results.message[3]


def test_the_limits_example():
    shelf_life = runpy.run_path(str(ROOT / "examples" / "limits.py"))["shelf_life"]
    frame = pd.DataFrame([dict(PAPER_EXAMPLE)] * 2).assign(shelf_life=[0.5, None])
    assert solve_batch(frame, "fifo", extend=shelf_life)["T"].tolist() == approx([0.5, 0.75])


def test_a_lambda_cannot_go_to_other_processes():
    with pytest.raises(ValueError, match="module-level function"):
        solve_batch([PAPER_EXAMPLE] * 10, extend=lambda model, row: None, jobs=2)


def test_extend_may_return_its_constraint_or_change_a_param():
    rules = (lambda m, row: m.T <= 0.75, lambda m, row: pyo.Constraint(expr=m.T <= 0.75))
    assert [
        solve_batch(PAPER_EXAMPLE, "lifo", extend=rule)["T"].item() for rule in rules
    ] == approx([0.75] * 2)
    changed = solve_batch(
        PAPER_EXAMPLE, "lifo", extend=lambda m, row: m.setup_cost.set_value(2 * row["S"])
    )
    assert (changed.setup_cost.item(), changed.message.item()) == (
        1000,
        "Solved with setup_cost = 2000.",
    )
    with pytest.raises(ValueError, match="function of"):
        solve_batch(PAPER_EXAMPLE, extend=lambda m: None)


def test_a_frames_index_names_the_scenarios_and_its_own_status_is_no_result():
    frame = pd.DataFrame([dict(PAPER_EXAMPLE)] * 2, index=[10, 20]).assign(
        policy=["fifo", "lifo"], status="active", TRC=1
    )
    with pytest.warns(UserWarning, match="passed through"):
        results = solve_batch(frame, "lifo")
    assert results[["scenario", "input_policy"]].to_numpy().tolist() == [[10, "fifo"], [20, "lifo"]]


def test_processes_start_while_another_thread_is_solving():
    code = """
import threading
import pyomo.environ as pyo
from pyomo_models import PAPER_EXAMPLE, CycleBlock, solve_batch

def solve_for_ever():
    m = pyo.ConcreteModel()
    m.item = CycleBlock(range(30), parameters=PAPER_EXAMPLE)
    m.cost = pyo.Objective(expr=sum(item.TRC for item in m.item.values()))
    while not done.is_set():
        pyo.SolverFactory("ipopt_embedded").solve(m)
        busy.set()

busy, done = threading.Event(), threading.Event()
threading.Thread(target=solve_for_ever).start()
try:
    assert busy.wait(timeout=100)
    assert set(solve_batch([PAPER_EXAMPLE] * 4200, "lifo", jobs=2).status) == {"optimal"}
finally:
    done.set()
"""
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
