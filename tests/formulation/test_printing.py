import io
import pickle
import re

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import replace_expressions
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, CycleBlock, build_model, solve_model
from samples import ALL_OPTIONS, ROOT


def printed(model):
    model.pprint(text := io.StringIO())
    return text.getvalue()


@pytest.mark.parametrize("policy", ["lifo", "fifo"])
def test_the_papers_model_prints_in_a_few_pages(policy):
    text = printed(build_model(PAPER_EXAMPLE, policy))
    assert len(text) < 20_000
    assert max(map(len, text.splitlines())) <= 400


@pytest.mark.parametrize("p", [PAPER_EXAMPLE, ALL_OPTIONS])
def test_each_term_is_defined_once_and_used_and_none_is_zero(p):
    text = printed(m := build_model(p))
    defined = re.findall(r"(?m)^ +(\w+\[\w+\]) : ", text)
    used = re.findall(r"\w+\[\w+\]", re.sub(r"(?m)^ +\w+\[\w+\] : ", "", text))
    assert sorted(defined) == sorted(set(used))
    assert not re.search(r"(?<![\w.])0(\.0)?[*/]|\*0(\.0)?(?![\d.])", text)
    assert all(each.doc for each in m.component_objects(pyo.Constraint))


def test_a_constraint_prints_as_the_manual_shows_it():
    shown = str(build_model(PAPER_EXAMPLE).W_definition.expr)
    assert shown == "W - (n[fill]*(t1*phi1[fill]) - demand_growth*(t1**2*phi2[fill]))  ==  0"
    assert shown in (ROOT / "docs" / "model.md").read_text(encoding="utf-8")


def test_terms_carry_the_name_of_their_block():
    m = pyo.ConcreteModel()
    m.item = CycleBlock(["a"], parameters=PAPER_EXAMPLE)
    assert "item[a].phi1[fill]" in str(m.item["a"].W_definition.expr)
    assert str(2 * m.item["a"].produced) == "2*item[a].produced"


def test_a_copy_prints_itself():
    m = build_model(PAPER_EXAMPLE)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        copy.mine = pyo.Var()
        assert ("mine" in printed(copy), "mine" in printed(m)) == (True, False)


def test_terms_take_none_of_the_users_names():
    m = build_model(PAPER_EXAMPLE)
    m.z, m.n, m.weight = pyo.Var(), pyo.Var(), pyo.Param(initialize=2)
    assert solve_model(m).TRC == approx(3047.392838)


def test_pyomos_rewriting_and_writers_see_through_the_names(tmp_path):
    m = build_model(PAPER_EXAMPLE)
    without_Q = replace_expressions(m.area_rw, {id(m.Q): 0})
    assert 0 < pyo.value(without_Q) < pyo.value(m.area_rw)
    m.del_component("scaling_factor")  # BARON's writer refuses it
    for name in ("m.gms", "m.bar"):
        m.write(str(tmp_path / name), io_options={"symbolic_solver_labels": True})
        assert "phi1" not in (tmp_path / name).read_text()


def test_named_terms_are_pyomos_own_types_and_the_users_print_as_ever():
    m = build_model(PAPER_EXAMPLE)
    m.mine, m.more = pyo.Expression(expr=m.T + 1), pyo.Expression([1], rule=lambda m, i: m.W + 1)
    assert {type(each) for each in m.component_data_objects(pyo.Expression)} == {
        type(m.mine),
        type(m.more[1]),
    }
    assert str(m.mine * m.more[1]) == "(T + 1)*(W + 1)"
