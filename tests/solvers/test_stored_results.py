"""Results go into Pyomo's files and into pickles, as those of any other solver do."""

import json
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, CycleBlock, solve_model


def with_inputs(domain):
    m = pyo.ConcreteModel()
    m.least = pyo.Param(mutable=True, initialize=2)
    m.x, m.held = pyo.Var(within=domain, initialize=0), pyo.Var()
    m.held.fix(1)
    m.enough = pyo.Constraint(expr=m.x - m.least >= m.held)
    m.f = pyo.Objective(expr=m.least * m.x**2)
    return m


def written(results, path):
    results.write(filename=str(path), format=path.suffix[1:])
    return path.read_text()


@pytest.mark.parametrize(
    ("solver", "domain"), [("ipopt_embedded", pyo.Reals), ("bonmin_embedded", pyo.Integers)]
)
def test_stored_results_hold_numbers_and_none_of_the_model(solver, domain, tmp_path):
    results = pyo.SolverFactory(solver).solve(m := with_inputs(domain))
    m.solutions.store_to(results)
    assert "Inputs" not in written(results, tmp_path / "results.yaml")
    assert b"pyomo.core" not in pickle.dumps(results)
    stored = json.loads(written(results, tmp_path / "results.json"))["Solution"][1]
    assert stored["Variable"]["x"]["Value"] == approx(3)
    (fresh := with_inputs(domain)).solutions.load_from(pickle.loads(pickle.dumps(results)))
    assert fresh.x.value == approx(3)


@pytest.mark.parametrize("solve", [solve_model, pyo.SolverFactory("ipopt_embedded").solve])
def test_a_solved_cycle_is_stored_and_its_copies_notice_a_change(solve, tmp_path):
    m = pyo.ConcreteModel()
    m.item = CycleBlock(parameters=PAPER_EXAMPLE)
    m.cost = pyo.Objective(expr=m.item.TRC)
    solve(m)
    m.solutions.store_to(results := SolverResults())
    stored = json.loads(written(results, tmp_path / "results.json"))["Solution"][1]
    assert stored["Objective"]["cost"]["Value"] == approx(3047.39, abs=0.01)
    for each in (m.clone(), pickle.loads(pickle.dumps(m)), m):
        assert each.item.solution().status == "optimal"
        each.item.setup_cost = 1
        assert "setup_cost has changed" in each.item.solution().message


def test_bad_news_is_stored_too(tmp_path):
    (m := with_inputs(pyo.Integers)).x.setub(1)
    m.solutions.store_to(results := pyo.SolverFactory("bonmin_embedded").solve(m))
    stored = json.loads(written(results, tmp_path / "results.json"))
    assert stored["Solution"][1]["Status"] == "infeasible"
