import math
import pickle
import runpy
import shutil
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pytest import approx

from integration import assert_true_plan
from pyomo_models import PAPER_EXAMPLE, CycleBlock, build_model, solve, solve_model
from samples import ALL_OPTIONS, NEVER_STOPS, ROOT, cases

POUNCE = shutil.which("pounce", path=Path(sys.executable).parent) or shutil.which("pounce")


def constrained(*rules, parameters=PAPER_EXAMPLE, policy="lifo"):
    m = build_model(parameters, policy)
    for i, rule in enumerate(rules):
        m.add_component(f"rule{i}", pyo.Constraint(expr=rule(m)))
    return m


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


@pytest.mark.parametrize(
    ("rule", "bound", "costs"),
    [
        (lambda m, at: m.W <= at, 400, (3076.4353, 3101.2767)),
        (lambda m, at: m.Q <= at, 30, (3275.7611, 3294.1803)),
        (lambda m, at: m.T <= at, 0.75, (3210.8410, 3230.6402)),
        (lambda m, at: m.produced >= at, 1000, (3095.1210, 3130.3215)),
    ],
)
def test_added_constraints_bind_with_their_shadow_prices(rule, bound, costs):
    def solved(at, policy):
        return solve_model(constrained(lambda m: rule(m, at), lambda m: m.T <= 9, policy=policy))

    for policy, cost in zip(("lifo", "fifo"), costs, strict=True):
        plan = solved(bound, policy)
        assert (round(plan.TRC, 4), plan.binding, plan.optimum) == (cost, "rule0", "local")
        assert_true_plan(PAPER_EXAMPLE, plan)
        slope = (solved(bound * 1.00001, policy).TRC - plan.TRC) / (bound * 1e-5)
        assert plan.shadow_prices == {"rule0": approx(slope, rel=1e-3)}


def test_a_slack_constraint_leaves_the_optimum_known_global():
    m = constrained(lambda m: m.W <= 4000)
    plan = solve_model(m)
    assert (plan.optimum, plan.binding, plan.shadow_prices) == ("global", "", {})
    assert m.t1.value == approx(plan.t1)
    assert m.component("dual") is None


def test_several_starts_find_the_better_side_of_a_forbidden_band():
    plan = solve_model(constrained(lambda m: (m.T - 0.5) * (m.T - 1.9) >= 0))
    assert plan.T == approx(1.9)


def test_constraints_in_awkward_units():
    hours = PAPER_EXAMPLE.replace(
        P=3e-6, R=1e-6, x=5e-7, a=5.5e-7, b=2e-7, c_P=2e9, c_R=3e9, c_D=2.5e9, h1=1.5e9, h2=2.5e9
    )
    assert (
        round(solve_model(constrained(lambda m: m.Q <= 3e-8, parameters=hours)).TRC, 4) == 3275.7611
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"deterioration_rate": 0},
        {"defect_rate": 0},
        {"production_rate": 1200},
        {"setup_cost": 1e-3},
    ],
)
def test_a_changed_param_is_solved_afresh(changes):
    solve_model(m := build_model(PAPER_EXAMPLE))
    for name, value in changes.items():
        setattr(m, name, value)
    plan, expected = solve_model(m), solve(PAPER_EXAMPLE.replace(**changes))
    assert (plan.TRC, plan.T) == approx((expected.TRC, expected.T))
    assert (plan.optimum, plan.parameters) == ("global", expected.parameters)


def test_params_that_cannot_be_used():
    m = build_model(PAPER_EXAMPLE)
    m.setup_cost = -1
    assert solve_model(m).status == "invalid"
    m.ow_capacity = 400
    with pytest.raises(ValueError, match="ow_capacity changes the model's shape"):
        solve_model(m)


def test_fixed_and_bounded_variables():
    m = build_model(PAPER_EXAMPLE)
    m.t1.fix(0.2)
    assert_true_plan(PAPER_EXAMPLE, plan := solve_model(m))
    assert (plan.t1, plan.binding) == (0.2, "t1")
    m.t1.unfix()
    m.T.setub(0.75)
    assert round(solve_model(m).TRC, 4) == 3210.8410


def test_an_added_variable_and_a_new_objective():
    m = build_model(PAPER_EXAMPLE)
    m.space = pyo.Var()
    m.fits = pyo.Constraint(expr=m.W <= m.space)
    m.TRC.deactivate()
    m.with_rent = pyo.Objective(expr=m.TRC + 0.72411117 * m.space)
    assert solve_model(m).optimum == "local"
    assert m.space.value == approx(400)


def test_an_added_constraint_may_change_whether_ow_overflows():
    plan = solve_model(constrained(lambda m: m.W <= 200, parameters=ALL_OPTIONS))
    assert plan.overflowed == 0
    assert plan.TRC == approx(solve(ALL_OPTIONS.replace(overflow=False, ow_capacity=200)).TRC)


@pytest.mark.parametrize(
    ("model", "named"),
    [
        (
            constrained(lambda m: m.T <= 0.5, lambda m: m.T >= 1, lambda m: m.Q <= 999),
            ["rule0", "rule1"],
        ),
        (constrained(lambda m: m.W <= 100, lambda m: m.produced >= 1000), ["rule0", "rule1"]),
        (
            constrained(lambda m: m.W >= 500, parameters=PAPER_EXAMPLE.replace(ow_capacity=400)),
            ["rule0", "ow_capacity"],
        ),
        (constrained(lambda m: m.T >= 50), ["rule0", "rework_rate"]),
    ],
)
def test_contradictions_are_infeasible_and_named(model, named):
    plan = solve_model(model)
    assert plan.status == "infeasible"
    assert all(name in plan.message for name in named)
    assert "rule2" not in plan.message


def test_a_constraint_may_or_may_not_end_an_endless_cycle():
    assert solve_model(constrained(lambda m: m.T <= 3, parameters=NEVER_STOPS)).T == approx(3)
    assert (
        solve_model(constrained(lambda m: m.T >= 3, parameters=NEVER_STOPS)).status == "unbounded"
    )


def test_without_a_stock_balance_the_answer_is_no_plan():
    m = build_model(PAPER_EXAMPLE)
    m.ow_balance.deactivate()
    assert solve_model(m).status == "failed"


def test_clone_pickle_and_write(tmp_path):
    m = constrained(lambda m: m.Q <= 30)
    solve_model(m)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        assert round(solve_model(copy).TRC, 4) == 3275.7611
        copy.rule0.deactivate()
        assert solve_model(copy).optimum == "global"
    assert m.Q.value == approx(30)
    m.write(str(tmp_path / "m.nl"))
    assert (tmp_path / "m.nl").read_text().split("\n")[1].split()[:3] == ["6", "8", "1"]


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_the_caps_example():
    assert round(example("warehouse_caps")["plan"].TRC, 4) == 3275.7611


def test_the_shared_warehouse_example():
    m = example("shared_warehouse")["m"]
    assert (round(m.cost(), 3), round(m.dual[m.space], 4)) == (9847.829, -2.4245)
    for copy in (m, m.clone(), pickle.loads(pickle.dumps(m))):
        plans = [block.solution() for block in copy.item.values()]
        assert [round(plan.W, 2) for plan in plans] == [300.60, 184.28, 515.12]
    assert plans[0].shadow_prices == {"space": m.dual[m.space]}
    assert_true_plan(plans[2].parameters, plans[2])


def test_the_pricing_example():
    m = example("pricing")["m"]
    assert (round(m.price.value, 4), round(m.profit(), 3)) == (6.6699, 909.406)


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


def test_solver_options_arrive():
    plan = solve_model(constrained(lambda m: m.Q <= 30), options={"max_iter": 0})
    assert (plan.status, math.isnan(plan.TRC)) == ("failed", True)
    assert "Maximum_Iterations_Exceeded" in plan.message


def test_a_missing_solver_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name, path: POUNCE if name == "pounce" else None)
    with pytest.raises(
        ValueError, match=r"conda-forge ipopt.*Available here: ipopt_embedded, pounce"
    ):
        solve(PAPER_EXAMPLE, solver="ipopt")


@pytest.mark.parametrize(
    "rule",
    [lambda m: m.t1 <= 0.1 * m.T, lambda m: m.W == 5 * m.Q, lambda m: m.W <= 0, lambda m: m.T <= 0],
)
def test_a_limit_that_only_an_empty_cycle_meets_is_infeasible(rule):
    m = constrained(rule)
    start = m.T.value
    plan = solve_model(m)
    assert (plan.status, "rule0" in plan.message, m.T.value) == ("infeasible", True, start)


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: 2 * (m.W - 400) <= 0,
        lambda m: pyo.log(m.W / 400) <= 0,
        lambda m: pyo.inequality(-1e20, m.W, 400),
    ],
)
def test_a_limit_binds_however_it_is_written(rule):
    plan = solve_model(constrained(rule, lambda m: pyo.inequality(0.5, m.T, 1e9)))
    assert (plan.W, plan.binding) == (approx(400), "rule0")


def test_a_far_bound_does_not_loosen_the_near_one():
    assert solve_model(constrained(lambda m: pyo.inequality(600, m.W, 1e20))).W == approx(600)


def test_a_far_cap_on_an_endless_cycle_is_still_a_cap():
    free_storage = PAPER_EXAMPLE.replace(b=0, h1=0, h2=0, alpha=0)
    assert solve_model(constrained(lambda m: m.T <= 3e5, parameters=free_storage)).T == approx(3e5)


def test_the_users_own_names_suffixes_and_habits():
    m = build_model(PAPER_EXAMPLE)
    cost = m.TRC.expr
    m.del_component(m.TRC)
    with pytest.raises(ValueError, match="no active objective"):
        solve_model(m)
    m.cost = pyo.Objective(expr=cost)
    m.ow_capacity = pyo.Constraint(expr=m.W <= 400)
    m.dual = pyo.Suffix()
    assert solve_model(m).shadow_prices == {"ow_capacity": approx(-0.7241, abs=1e-4)}
    m.S = 1200
    with pytest.raises(ValueError, match="Param is setup_cost"):
        solve_model(m)


@pytest.mark.parametrize("start", [0, 10])
def test_a_hopeless_start_of_an_override_is_replaced(start):
    m = example("pricing")["m"]
    m.price.value = start
    assert solve_model(m).status == "optimal"
    assert round(m.price.value, 4) == 6.6699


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
