import pickle

import pyomo.environ as pyo
import pytest
from pytest import approx

from integration import assert_true_plan
from pyomo_models import PAPER_EXAMPLE, CycleBlock, build_model, solve
from samples import ALL_OPTIONS, POUNCE, example


def test_the_model_is_plain_pyomo_with_one_degree_of_freedom():
    m = build_model(PAPER_EXAMPLE)
    assert type(m) is pyo.ConcreteModel
    assert {v.name for v in m.component_objects(pyo.Var)} == {"t1", "t2", "t3", "T", "W", "Q"}
    equalities = {c.name for c in m.component_objects(pyo.Constraint) if c.equality}
    assert equalities == {
        "W_definition",
        "Q_definition",
        "t2_definition",
        "ow_balance",
        "rw_balance",
    }
    plan = solve(PAPER_EXAMPLE)
    for name in (
        "produced",
        "defective",
        "demand",
        "deteriorated",
        "TRC_setup",
        "TRC_holding_rw",
        "TRC",
    ):
        assert pyo.value(m.component(name)) == approx(getattr(plan, name))
    assert pyo.value(0.04 * (m.area_ow + m.area_rw)) == approx(plan.deteriorated)


def test_the_shared_warehouse_example():
    m = example("shared_warehouse")["m"]
    assert (round(m.cost(), 3), round(m.dual[m.space], 4)) == (9847.829, -2.4245)
    for copy in (m, m.clone(), pickle.loads(pickle.dumps(m))):
        plans = [block.solution() for block in copy.item.values()]
        assert [round(plan.W, 2) for plan in plans] == [300.60, 184.28, 515.12]
    assert plans[0].shadow_prices == {"space": m.dual[m.space]}
    assert_true_plan(plans[2].parameters, plans[2])


def test_a_parents_variable_without_a_value_starts_at_the_given_parameter():
    m = pyo.ConcreteModel()
    m.price = pyo.Var(bounds=(0, None))
    m.item = CycleBlock(
        parameters=PAPER_EXAMPLE.replace(b=0), overrides={"a": 1500 - 150 * m.price}
    )
    m.profit = pyo.Objective(expr=m.price * m.item.initial_demand - m.item.TRC, sense=pyo.maximize)
    assert pyo.value(m.item.initial_demand) == approx(550)
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt_embedded").solve(m))
    assert m.item.solution().initial_demand == approx(1500 - 150 * 6.6699, abs=0.01)


def test_the_supply_chain_example():
    m = example("supply_chain")["m"]
    plans = [block.solution() for block in m.plant.values()]
    assert sum(plan.initial_demand for plan in plans) == approx(1800)
    assert max(plan.produced for plan in plans) == approx(m.tank.value)
    ours = m.cost()
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt", executable=POUNCE).solve(m))
    assert m.cost() == approx(ours, rel=1e-7)


def test_blocks_take_values_lookups_and_functions_of_the_index():
    m = pyo.ConcreteModel()
    m.space = pyo.Var(["a", "b"], initialize=300)
    m.item = CycleBlock(
        ["a", "b"],
        [1, 2],
        parameters=lambda name, n: ALL_OPTIONS if n == 2 else PAPER_EXAMPLE,
        policy={(name, n): "lifo" if name == "a" else "fifo" for name in "ab" for n in (1, 2)},
        overrides={"ow_capacity": lambda name, n: m.space[name], "S": 1200},
    )
    assert not list(m.component_objects(pyo.Objective))
    m.space.fix()
    m.cost = pyo.Objective(expr=sum(block.TRC for block in m.item.values()))
    pyo.SolverFactory("ipopt_embedded").solve(m := pickle.loads(pickle.dumps(m)))
    assert m.item["b", 1].solution().TRC == approx(
        solve(PAPER_EXAMPLE.replace(S=1200, ow_capacity=300), "fifo").TRC
    )
    assert m.item["a", 2].solution().TRC == approx(solve(ALL_OPTIONS.replace(S=1200)).TRC)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"parameters": {1: PAPER_EXAMPLE}}, r"no entry for 'item\[2\]'"),
        ({"parameters": PAPER_EXAMPLE, "overrides": {"prize": 1}}, "prize is not a parameter"),
    ],
)
def test_mistakes_in_a_block_are_named(settings, words):
    with pytest.raises(ValueError, match=words):
        pyo.ConcreteModel().item = CycleBlock([1, 2], **settings)


def test_a_block_has_no_plan_until_a_solve_succeeds():
    m = pyo.ConcreteModel()
    m.item = CycleBlock(parameters=PAPER_EXAMPLE)
    m.cost = pyo.Objective(expr=m.item.TRC)
    solver = pyo.SolverFactory("ipopt_embedded")
    assert m.item.solution().status == "failed"
    solver.solve(m, options={"max_iter": 0})
    assert m.item.solution().status == "failed"
    solver.solve(m)
    assert m.item.solution().TRC == approx(3047.392838)
    m.late = pyo.Constraint(expr=m.item.T >= 50)
    assert "break late" in m.item.solution().message
    solver.solve(m)
    assert m.item.solution().status == "infeasible"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.part.item.setup_cost.set_value(10), "setup_cost has changed"),
        (lambda m: m.part.item.W.setub(400), "break part.item.W"),
        (
            lambda m: pyo.SolverFactory("ipopt_embedded").solve(m.part, timelimit=0),
            "did not finish",
        ),
    ],
)
def test_a_block_is_not_optimal_once_its_answer_is_out_of_date(change, words):
    m = pyo.ConcreteModel()
    m.part = pyo.Block()
    m.part.item = CycleBlock(parameters=PAPER_EXAMPLE)
    m.part.cost = pyo.Objective(expr=m.part.item.TRC)
    pyo.SolverFactory("ipopt_embedded").solve(m)
    m.latecomer = CycleBlock(parameters=PAPER_EXAMPLE)
    assert (m.part.item.solution().status, m.latecomer.solution().status) == ("optimal", "failed")
    change(m)
    assert words in m.part.item.solution().message


@pytest.mark.parametrize(("time", "money"), [(8760, 1e-6), (365, 1e-6), (1, 1e6)])
def test_a_shared_warehouse_in_other_units(time, money):
    def convert(p):
        rates = {name: getattr(p, name) / time for name in list(dict(p))[:5]}
        prices = {name: getattr(p, name) * money for name in list(dict(p))[6:10]}
        rents = {"h1": 1.5 * money / time, "h2": 2.5 * money / time}
        return p.replace(**rates, **prices, **rents, b=p.demand_growth / time**2)

    products = example("shared_warehouse")["products"]
    m = pyo.ConcreteModel()
    m.item = CycleBlock(
        list(products),
        parameters=lambda m, sku: convert(products[sku]),
        rule=lambda block, sku: block.add_component("space", pyo.Expression(expr=block.W)),
    )
    m.space = pyo.Constraint(expr=sum(item.space for item in m.item.values()) <= 1000)
    m.cost = pyo.Objective(expr=sum(item.TRC for item in m.item.values()))
    pyo.SolverFactory("ipopt_embedded").solve(m)
    plans = [item.solution() for item in m.item.values()]
    assert [round(plan.W, 2) for plan in plans] == [300.60, 184.28, 515.12]
    assert plans[0].binding == "space"
