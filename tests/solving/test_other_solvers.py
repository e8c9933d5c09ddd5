import shutil

import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, CycleBlock, build_model, solve, solve_model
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
    assert solve_model(m, solver=POUNCE).TRC == approx(solve(PAPER_EXAMPLE.replace(b=0)).TRC)
