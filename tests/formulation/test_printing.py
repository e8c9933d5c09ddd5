import io
import pickle
import re
import subprocess
import sys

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
    shown = "W - (n[fill]*(t1*phi1[fill]) - demand_growth*(t1**2*phi2[fill]))"
    assert f" : {shown} : " in printed(build_model(PAPER_EXAMPLE).W_definition)
    assert shown in (ROOT / "docs" / "model.md").read_text(encoding="utf-8")


def with_blocks(m):
    m.keys_of_items = pyo.Set(initialize=["a"])
    m.item = CycleBlock(m.keys_of_items, parameters=PAPER_EXAMPLE)
    m.site = pyo.Block()
    m.site.cycle = CycleBlock(parameters=PAPER_EXAMPLE)
    m.site.lot = pyo.Constraint(rule=a_small_lot)
    m.cost = pyo.Objective(rule=total_cost)
    return m


def a_small_lot(site):
    return 2 * site.cycle.produced <= 1000


def total_cost(m):
    return m.item["a"].TRC + m.site.cycle.TRC


def test_terms_carry_the_name_of_their_block_from_wherever_it_is_printed():
    m = with_blocks(pyo.ConcreteModel())
    for part in (m, m.item, m.item["a"], m.item["a"].W_definition, m.item["a"].terms):
        assert "item[a].phi1[fill]" in printed(part)
    for part in (m.site, m.site.cycle):
        assert "site.cycle.phi1[fill]" in printed(part)
    assert "2*site.cycle.produced" in printed(m.site)
    assert "item[a].TRC_setup + item[a].TRC_production" in printed(m.item["a"].TRC)


def test_a_parents_own_objective_prints_by_name_in_copies_and_instances_too():
    m, abstract = with_blocks(pyo.ConcreteModel()), with_blocks(pyo.AbstractModel())
    assert "Not constructed" in printed(abstract)
    for model in (m, m.clone(), pickle.loads(pickle.dumps(m)), abstract.create_instance()):
        text = printed(model)
        assert "minimize : (item[a].TRC_setup + " in text
        assert max(map(len, text.splitlines())) < 1000


def test_printing_leaves_the_model_as_it_was_even_if_it_fails():
    m = build_model(PAPER_EXAMPLE)
    definitions = [(each, each.arg(0)) for each in m.component_data_objects(pyo.Expression)]
    printed(m)
    (closed := io.StringIO()).close()
    with pytest.raises(ValueError, match="closed"):
        m.terms.pprint(closed)
    assert all(each.arg(0) is definition for each, definition in definitions)
    assert solve_model(m).optimum == "global"


def test_a_term_may_be_a_bound():
    m = build_model(PAPER_EXAMPLE)
    m.t1.fix()
    m.between = pyo.Constraint(expr=(m.defective, m.W, m.produced))
    assert re.search(r"defective : +W : produced", printed(m))


def test_the_models_of_the_last_release_print_by_name():
    stored = ROOT / "tests" / "releases" / "dc7136d"
    model, chain = (
        pickle.loads((stored / f"{name}.pickle").read_bytes()) for name in ("model", "chain")
    )
    for part in (model, chain.item, chain.single):
        assert max(map(len, printed(part).splitlines())) < 1000


IMPORTING_US = """
import importlib, io, sys
import pyomo.environ

def methods():
    modules = [module for name, module in sys.modules.items() if name.startswith("pyomo.")]
    classes = {each for module in modules for each in vars(module).values() if type(each) in KINDS}
    return {
        (kind, name): member
        for kind in classes
        for name, member in vars(kind).items()
        if hasattr(type(member), "__get__")
    }

KINDS = {type, *type.__subclasses__(type)}
before = methods()
classes_before = {kind for kind, _ in before}

import pyomo_models
from pyomo_models.formulation import terms
importlib.reload(terms)
model = pyomo_models.build_model(pyomo_models.PAPER_EXAMPLE)
model.pprint(text := io.StringIO())
assert "*phi1[fill]" in text.getvalue()

after = {key: member for key, member in methods().items() if key[0] in classes_before}
assert (pyomo.core.base.expression.NamedExpressionData, "set_value") in before
print([key for key in before | after if before.get(key) is not after.get(key)])
"""


def test_importing_and_reloading_us_leaves_pyomos_classes_untouched():
    ran = subprocess.run([sys.executable, "-c", IMPORTING_US], capture_output=True, text=True)
    assert (ran.stdout.strip(), ran.stderr) == ("[]", "")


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
