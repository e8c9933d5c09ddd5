import math
import shutil

import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models import (
    PAPER_EXAMPLE,
    CycleBlock,
    build_model,
    plan_horizon,
    solve,
    solve_batch,
    solve_model,
)
from samples import POUNCE, cases


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [*cases("core")[:38:3], *cases("core")[161::29], *cases("options")[14:16]],
)
def test_a_second_solver_agrees_from_the_models_own_start(parameters, expected):
    m = build_model(parameters, expected.policy)
    if expected.status == "optimal":
        pyo.assert_optimal_termination(pyo.SolverFactory("ipopt", executable=POUNCE).solve(m))
        assert m.TRC() == approx(expected.TRC, rel=1e-6)
    else:
        assert solve_model(m, solver=POUNCE).status == expected.status


def test_solvers_by_name_path_object_and_on_the_path(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt").symlink_to(POUNCE)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    capped = PAPER_EXAMPLE.replace(ow_capacity=400)
    for solver in ("pounce", POUNCE, "ipopt", pyo.SolverFactory("ipopt_embedded")):
        plan = solve(capped, solver=solver)
        assert (round(plan.TRC, 4), round(plan.capacity_shadow_price, 4)) == (3076.4353, -0.7241)
    assert capfd.readouterr().out == ""
    solve(capped, solver="pounce", tee=True)
    assert "pounce" in capfd.readouterr().out.lower()


@pytest.mark.skipif(shutil.which("ipopt") is not None, reason="ipopt is not missing here")
def test_a_missing_solver_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name, path: POUNCE if name == "pounce" else None)
    with pytest.raises(
        ValueError, match=r"conda-forge ipopt.*Available here: ipopt_embedded, pounce"
    ):
        solve(PAPER_EXAMPLE, solver="ipopt")


def test_an_nl_file_keeps_the_sign_of_a_demand_that_is_just_a_variable():
    m = pyo.ConcreteModel()
    m.a = pyo.Var(initialize=600, bounds=(550, 700))
    m.item = CycleBlock(parameters=PAPER_EXAMPLE.replace(b=0), overrides={"a": m.a})
    m.cost = pyo.Objective(expr=m.item.TRC)
    pyo.SolverFactory("ipopt", executable=POUNCE).solve(m)
    assert m.item.solution().TRC == approx(solve(PAPER_EXAMPLE.replace(b=0)).TRC)


def whole_pallets(m):
    m.n = pyo.Var(within=pyo.PositiveIntegers, initialize=1)
    m.pallets = pyo.Constraint(expr=m.produced == 500 * m.n)


def whole_weeks(m):
    m.T.domain = pyo.NonNegativeIntegers


@pytest.mark.parametrize(
    ("change", "words"),
    [(whole_pallets, "n is 1.53"), (whole_weeks, "T is 1.13")],
)
def test_a_solver_that_ignores_a_domain_gives_no_plan(change, words):
    change(m := build_model(PAPER_EXAMPLE))
    plan = solve_model(m, solver=POUNCE)
    assert (plan.status, words in plan.message) == ("failed", True)


def test_a_block_has_no_plan_if_any_variable_in_use_left_its_domain():
    m = pyo.ConcreteModel()
    m.item = CycleBlock(parameters=PAPER_EXAMPLE)
    m.unused = pyo.Var(within=pyo.Binary)
    m.unused.set_value(0.5, skip_validation=True)
    m.n = pyo.Var(initialize=1)
    m.cost = pyo.Objective(expr=m.item.TRC + (m.n - 1.5) ** 2)
    pounce = pyo.SolverFactory("ipopt", executable=POUNCE)
    pounce.solve(m)
    assert m.item.solution().status == "optimal"
    m.n.setub(1)
    assert "n is 1.5, but must be within its bounds" in m.item.solution().message
    m.n.setub(None)
    m.n.domain = pyo.Integers
    assert "n is 1.5, but must be a whole number" in m.item.solution().message
    m.n.domain = pyo.RangeSet(0.5, 3.5, 1)
    assert m.item.solution().status == "optimal"
    m.n.domain = pyo.RangeSet(1, 3, 2)
    assert "n is 1.5, but must be in" in m.item.solution().message


class WithoutDuals:
    def solve(self, model, **settings):
        if model.dual.import_enabled():
            raise NotImplementedError("get_duals")
        return pyo.SolverFactory("ipopt_embedded").solve(model, **settings)


def test_a_solver_without_duals_gives_a_plan_without_prices():
    plan = solve(
        PAPER_EXAMPLE.replace(ow_capacity=400),
        solver=WithoutDuals(),
        options={"tol": 1e-11, "bound_relax_factor": 0},
    )
    assert (round(plan.TRC, 4), plan.binding) == (3076.4353, "ow_capacity")
    assert math.isnan(plan.capacity_shadow_price)


def test_scip_ends_in_a_status():
    if "scip_direct" not in pyo.SolverFactory:
        pytest.skip("this Pyomo has no scip_direct")
    plan = solve(PAPER_EXAMPLE, solver="scip_direct", options={"limits/time": 1})
    assert (plan.status, plan.message) == ("failed", "The solver stopped with maxTimeLimit.")


def test_any_failure_of_a_solver_becomes_a_status():
    class Broken:
        def solve(self, model, **settings):
            raise RuntimeError("no licence")

    assert "RuntimeError: no licence" in solve(PAPER_EXAMPLE, solver=Broken()).message
    assert plan_horizon(PAPER_EXAMPLE, 1, solver=Broken()).status == "failed"
    assert set(solve_batch(PAPER_EXAMPLE, solver=Broken()).status) == {"failed"}
