"""Programs and files from each release go on working. `store.py` made the folders here."""

import io
import json
import pickle
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_models as pm
from integration import assert_true_plan
from releases.store import MORE_OPTIONS, PLANT, SERVICE, schedule_command, surface
from samples import ALL_OPTIONS


def in_any_release(pattern):
    """For files of a kind that not every release had."""
    paths = sorted(Path(__file__).parent.glob(f"*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.name}")


def assert_same_table(stored, printed, **settings):
    before, now = (
        pd.read_csv(source, **settings).drop(columns="message")
        for source in (stored, io.StringIO(printed))
    )
    pd.testing.assert_frame_equal(now[before.columns], before, rtol=1e-6)


@pytest.fixture(
    params=sorted(Path(__file__).parent.glob("*/surface.json")), ids=lambda p: p.parent.name
)
def release(request):
    return request.param.parent


@pytest.fixture
def promised(release):
    return json.loads((release / "surface.json").read_text())


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture
def stored(release):
    return lambda name: pickle.loads((release / f"{name}.pickle").read_bytes())


def test_no_name_attribute_or_column_is_gone(promised, today):
    assert set(promised["names"]) <= set(today["names"])
    for part in ("attributes", "columns"):
        for name, members in promised[part].items():
            assert [each for each in today[part][name] if each in members] == members, name


def test_no_component_of_a_model_is_gone(promised, today):
    for name, components in promised["components"].items():
        assert components.items() <= today["components"][name].items()


def test_every_call_still_binds_in_the_same_way(promised, today):
    for function, before in promised["arguments"].items():
        now = today["arguments"][function]
        by_position = [name for name, (kind, _) in before.items() if "POSITIONAL" in kind]
        assert list(now)[: len(by_position)] == by_position, function
        for name, (kind, default) in before.items():
            assert now[name][0] == kind, (function, name)
            assert default is None or now[name][1] == default, (function, name)
        assert all(now[name][1] is not None for name in now.keys() - before.keys()), function


def test_every_command_line_still_parses(promised, today):
    for command, before in promised["flags"].items():
        now = today["flags"][command]
        for flag, (required, default) in before.items():
            assert required or now[flag] == [False, default], (command, flag)
        assert before.keys() <= now.keys()
        assert not any(now[flag][0] for flag in now.keys() - before.keys()), command


@pytest.mark.parametrize(
    "name",
    ["scenarios.csv", *(f"results.{kind}" for kind in ["csv", "tsv", "xlsx", "json", "parquet"])],
)
def test_stored_files_give_the_stored_results(cli, release, name):
    ran = cli("solve", release / name, "--format", "csv")
    assert_same_table(release / "results.csv", ran.out, dtype={"sku": str})
    assert "Warning" not in ran.err


@in_any_release("*_with_units.*")
def test_stored_files_with_units_give_the_stored_results(cli, path):
    ran = cli("solve", path, "--format", "csv")
    assert_same_table(path.parent / "results_with_units.csv", ran.out)


@in_any_release("forecast_*.csv")
def test_stored_forecasts_give_the_stored_plans(cli, path):
    scenarios = path.parent / "scenarios_with_units.csv"
    ran = cli("plan", scenarios, "--forecast", path, "--format", "csv")
    assert_same_table(path.with_name(path.name.replace("forecast", "plan")), ran.out)


@pytest.mark.parametrize("kind", ["csv", "tsv", "xlsx", "json", "toml"])
def test_stored_templates_solve(cli, release, kind):
    ran = cli("solve", release / f"template.{kind}", "--format", "json")
    assert ([round(row["TRC"], 2) for row in ran.records], ran.err) == ([3047.39, 3076.34], "")


def test_pickled_parameters(stored):
    parameters = stored("parameters")
    assert (parameters, hash(parameters)) == (ALL_OPTIONS, hash(ALL_OPTIONS))
    assert repr(parameters.replace(S=5)) == repr(ALL_OPTIONS.replace(S=5))
    assert pm.solve(parameters).TRC == pm.solve(ALL_OPTIONS).TRC


def test_a_pickled_solution(stored):
    plan, fresh = stored("solution"), pm.solve(ALL_OPTIONS, "fifo")
    assert (type(plan), plan.status, plan.ow_capacity) == (pm.Solution, pm.Status.OPTIMAL, 300)
    assert (repr(plan), plan._repr_html_()) == (repr(fresh), fresh._repr_html_())
    assert_true_plan(plan.parameters, plan)
    assert pm.stock_curves(plan).ow.max() == approx(plan.peak_ow)
    for plot in (pm.plot_stock, pm.plot_cost_curve, pm.plot_cost_parts):
        assert plot(plan).axes[0].has_data()


def test_a_pickled_horizon_plan(stored):
    plan = stored("horizon_plan")
    assert (type(plan), plan.cycles, round(plan.total_cost, 3)) == (pm.HorizonPlan, 2, 6686.098)
    assert plan.saving == approx(pm.plan_horizon(pm.PAPER_EXAMPLE, 2).saving)
    assert "lifo" in repr(plan).lower()
    assert pm.plot_horizon(plan).axes[0].has_data()


def test_a_pickled_model_can_be_solved_changed_and_stored_again(stored):
    m = stored("model")
    assert m.Q.value == approx(30)
    plan = pm.solve_model(m)
    assert (round(plan.TRC, 4), plan.binding) == (3275.7611, "rw_cap")
    m = pickle.loads(pickle.dumps(m.clone()))
    m.rw_cap.deactivate()
    m.setup_cost = 1200
    plan = pm.solve_model(m)
    assert (plan.TRC, plan.optimum) == (
        approx(pm.solve(pm.PAPER_EXAMPLE.replace(S=1200)).TRC),
        "global",
    )
    assert pm.solve_model(stored("model_with_options")).TRC == approx(stored("solution").TRC)


def test_a_pickled_chain_holds_its_plans_and_can_be_solved_again(stored):
    chain = stored("chain")
    for space in (1000, 900):
        plans = [cycle.solution() for cycle in (*chain.item.values(), chain.single)]
        assert [(plan.status, plan.policy) for plan in plans] == [
            ("optimal", policy) for policy in ("lifo", "lifo", "fifo")
        ]
        assert sum(plan.W for plan in plans) == approx(space)
        chain.space.set_value(chain.space.body <= 900)
        pyo.SolverFactory("ipopt_embedded").solve(chain)


@in_any_release("forecast_plan.pickle")
def test_a_pickled_plan_for_a_forecast(path):
    plan = pickle.loads(path.read_bytes())
    fresh = pm.plan_horizon(ALL_OPTIONS, forecast=[500, 0, 700], opening_stock=200)
    assert (type(plan), plan.total_cost) == (pm.HorizonPlan, approx(fresh.total_cost))
    assert plan._repr_html_() == fresh._repr_html_()
    assert pm.stock_curves(plan).ow.iloc[0] == 200
    assert pm.plot_horizon_stock(plan).axes[0].has_data()


@in_any_release("joint_solution.pickle")
def test_a_pickled_joint_solution(path):
    found = pickle.loads(path.read_bytes())
    assert (type(found), found.status) == (pm.JointSolution, "optimal")
    assert found.table.W.sum() == approx(1000)
    assert "item[b]" in repr(found)


@in_any_release("model_with_cover.pickle")
def test_a_pickled_model_with_every_option(path):
    fresh = pm.solve(ALL_OPTIONS.replace(**MORE_OPTIONS))
    assert pm.solve_model(pickle.loads(path.read_bytes())).TRC == approx(fresh.TRC)


READERS = {
    ".csv": pd.read_csv,
    ".tsv": lambda path: pd.read_csv(path, sep="\t"),
    ".json": pd.read_json,
    ".parquet": pd.read_parquet,
}


def sheets_in(path):
    if path.suffix == ".xlsx":
        return pd.read_excel(path, None, engine="calamine")
    return {"results": READERS[path.suffix](path)}


@in_any_release("schedule_results.*")
def test_stored_products_and_side_files_give_the_stored_schedule(cli, path, tmp_path):
    assert cli(*schedule_command(path.parent), "-o", path.name).code == 0
    now = sheets_in(tmp_path / path.name)
    for name, before in sheets_in(path).items():
        before = before.drop(columns=["message", "bound", "gap"], errors="ignore")
        pd.testing.assert_frame_equal(
            now[name][before.columns], before, check_dtype=False, rtol=1e-6, atol=1e-6
        )


@in_any_release("schedule.pickle")
def test_a_pickled_schedule_prints_and_replays_real_demand(path):
    schedule, fresh = pickle.loads(path.read_bytes()), pm.plan_schedule(**PLANT)
    assert (type(schedule), schedule.total_cost) == (pm.Schedule, approx(fresh.total_cost))
    assert (str(schedule), schedule._repr_html_()) == (str(fresh), fresh._repr_html_())
    real = pd.DataFrame({"a": [550, 380], "b": [190, 330]}, ["2027-01-01", "2027-02-01"])
    with pytest.warns(UserWarning, match="ends with 2027-02"):
        replays = [pm.simulate(each, demand=real).table for each in (schedule, fresh)]
    pd.testing.assert_frame_equal(*replays)


@in_any_release("schedule_with_service.pickle")
def test_a_pickled_schedule_with_a_service_level_and_its_simulation(path):
    schedule = pickle.loads(path.read_bytes())
    simulation = pickle.loads(path.with_name("simulation.pickle").read_bytes())
    assert "90.0%" in str(schedule) and "90.0%" in schedule._repr_html_()
    assert type(simulation) is pm.Simulation
    assert "90.0%" in str(simulation) and "90.0%" in simulation._repr_html_()
    again = pm.simulate(schedule)
    assert again.total_cost == approx(simulation.total_cost, rel=0.005)
    assert again.table.service_level.tolist() == approx(simulation.table.service_level, abs=0.01)


@in_any_release("schedule_model.pickle")
def test_a_pickled_schedule_model_can_be_solved_changed_and_stored_again(path):
    m = pickle.loads(path.read_bytes())
    stored_cost = pyo.value(m.total_cost)
    assert pm.solve_schedule(m).total_cost == approx(stored_cost)
    m = pickle.loads(pickle.dumps(m.clone()))
    m.order.deactivate()
    m.available["line", 1] = 0
    fresh = pm.plan_schedule(**PLANT | {"available": [1, 0, 0.5]})
    assert pm.solve_schedule(m).total_cost == approx(fresh.total_cost)


@in_any_release("schedule_model_with_service.pickle")
def test_a_pickled_schedule_model_with_a_service_level(path):
    schedule = pm.solve_schedule(pickle.loads(path.read_bytes()))
    assert schedule.total_cost == approx(pm.plan_schedule(**PLANT, **SERVICE).total_cost)


@in_any_release("schedule_blocks.pickle")
def test_pickled_schedule_blocks(path):
    schedule = pm.solve_schedule(pickle.loads(path.read_bytes()))
    assert schedule.table.block.unique().tolist() == ["site[north]", "site[south]", "depot"]
    assert schedule.total_cost == approx(3 * pm.plan_schedule(**PLANT).total_cost, rel=1e-4)
