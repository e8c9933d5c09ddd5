import math
import pickle

import pyomo.environ as pyo
import pytest
from pytest import approx

from integration import assert_true_plan
from ipopt_embedded import bonmin
from pyomo_models import (
    PAPER_EXAMPLE,
    CycleBlock,
    build_model,
    plot_stock,
    solve,
    solve_batch,
    solve_cycles,
    solve_model,
)
from samples import ALL_OPTIONS, DAIRY, POUNCE, example

FLAT = PAPER_EXAMPLE.replace(b=0)
PLANTS = [FLAT, FLAT.replace(c_P=2.4, S=600), FLAT.replace(c_P=1.8, S=1500)]


def sharing(products, space):
    m = pyo.ConcreteModel()
    m.item = CycleBlock(range(len(products)), parameters=products)
    m.space = pyo.Constraint(expr=sum(item.W for item in m.item.values()) <= space)
    m.cost = pyo.Objective(expr=sum(item.TRC for item in m.item.values()))
    return m


def in_pallets(count, space):
    m = sharing(
        [PAPER_EXAMPLE.replace(a=300 + 17 * k, S=600 + 90 * k) for k in range(count)], space
    )
    m.n = pyo.Var(range(count), within=pyo.PositiveIntegers)
    m.whole = pyo.Constraint(range(count), rule=lambda m, k: m.item[k].produced == 120 * m.n[k])
    return m


def market(least, start=None):
    m = pyo.ConcreteModel()
    m.share = pyo.Var(range(3), bounds=(least, 950), initialize=start)
    m.plant = CycleBlock(range(3), parameters=PLANTS, overrides={"a": m.share})
    m.market = pyo.Constraint(expr=sum(m.share.values()) == 1300)
    m.cost = pyo.Objective(expr=sum(plant.TRC for plant in m.plant.values()))
    return m


def pallets(m, row=None):
    m.n = pyo.Var(within=pyo.PositiveIntegers)
    m.pallets = pyo.Constraint(expr=m.produced == 500 * m.n)


@pytest.mark.parametrize("solver", ["ipopt_embedded", POUNCE])
def test_a_shared_warehouse(solver):
    m = sharing(list(example("shared_warehouse")["products"].values()), 1000)
    found = solve_cycles(m, solver=solver)
    assert (found.status, found.optimum, round(found.objective_value, 3)) == (
        "optimal",
        "local",
        9847.829,
    )
    assert found.shadow_prices == {"space": approx(-2.4245, abs=1e-4)}
    assert found.table.scenario.tolist() == list(found.cycles) == ["item[0]", "item[1]", "item[2]"]
    assert found.table.W.tolist() == approx([item.W.value for item in m.item.values()])
    assert (m.item[1].solution().TRC, m.component("dual")) == (found.cycles["item[1]"].TRC, None)
    assert found.cycles["item[0]"].cost_of_limits == approx(3220.80 - 3047.39, abs=0.01)
    for shown in (repr(found), pickle.loads(pickle.dumps(found))._repr_html_()):
        assert all(words in shown for words in ("9,847.83", "item[2]", "-2.4245"))


def test_cycles_with_every_option_share_space():
    covered = DAIRY.replace(ow_covers_rework=True)
    products = [
        covered,
        covered.replace(ow_capacity=30000, overflow=True, rw_capacity=5000),
        covered.replace(R=13000),
        ALL_OPTIONS,
    ]
    found = solve_cycles(sharing(products, 1e5))
    assert found.table.W.sum() == approx(1e5)
    for plan in found.cycles.values():
        assert_true_plan(plan.parameters, plan)


def test_slack_limits_no_cycle_and_one_cycle():
    assert solve_cycles(sharing([PAPER_EXAMPLE, ALL_OPTIONS], 1e4)).optimum == "global"
    one = solve_cycles(sharing([PAPER_EXAMPLE], 400))
    assert (one.optimum, round(one.objective_value, 4)) == ("global", 3076.4353)
    m = pyo.ConcreteModel()
    m.n = pyo.Var(within=pyo.Integers)
    m.f = pyo.Objective(expr=(m.n - 1.7) ** 2)
    assert (solve_cycles(m).objective_value, m.n.value) == (approx(0.09), 2)


def test_several_starts_leave_a_poor_corner():
    def cost(*shares):
        return sum(solve(plant.replace(a=a)).TRC for plant, a in zip(PLANTS, shares, strict=True))

    m = market(100, {0: 100, 1: 950, 2: 250})
    assert solve_cycles(m).objective_value == approx(
        min(cost(950, 100, 250), cost(250, 100, 950), cost(950, 250, 100), cost(100, 250, 950))
    )


def test_conflicts_are_named_and_the_model_is_left_alone():
    m = sharing([PAPER_EXAMPLE] * 2, 500)
    m.lots = pyo.Constraint([0, 1], rule=lambda m, k: m.item[k].produced >= 600)
    m.harmless = pyo.Constraint(expr=m.item[0].T <= 9)
    before, found = m.item[0].T.value, solve_cycles(m)
    assert (found.status, m.item[0].T.value, found.cycles["item[1]"].status) == (
        "infeasible",
        before,
        "infeasible",
    )
    assert [name in found.message for name in ("space", "lots[0]", "lots[1]", "harmless")] == [
        True,
        True,
        True,
        False,
    ]


def test_a_conflict_that_only_whole_numbers_cause():
    m = in_pallets(2, 900)
    m.window = pyo.Constraint(expr=(250, m.item[1].produced, 350))
    found = solve_cycles(m)
    assert (found.status, "window" in found.message, "whole[1]" in found.message) == (
        "infeasible",
        True,
        True,
    )


def test_a_cycle_without_a_plan_or_with_a_bad_param_is_named():
    found = solve_cycles(m := sharing([PAPER_EXAMPLE, PAPER_EXAMPLE.replace(R=500)], 900))
    assert (found.status, found.message[:22]) == ("infeasible", "item[1]: Rework at 500")
    m.item[0].setup_cost = -1
    found = solve_cycles(m)
    assert (found.status, found.message[:19]) == ("invalid", "item[0]: setup_cost")


def test_whole_pallets_by_each_route():
    pallets(m := build_model(PAPER_EXAMPLE))
    plan = solve_model(m)
    assert (m.n.value, m.n.fixed, round(plan.TRC, 3), plan.status) == (
        2,
        False,
        3095.121,
        "optimal",
    )
    assert plan.shadow_prices["pallets"] == approx(
        solve(PAPER_EXAMPLE, limits="produced == 1000").shadow_prices["produced == 1000"]
    )
    assert solve_batch(PAPER_EXAMPLE, "lifo", extend=pallets).TRC.item() == approx(plan.TRC)


def test_a_cycle_of_whole_periods():
    m = build_model(PAPER_EXAMPLE)
    m.T.domain = pyo.PositiveIntegers
    assert solve_model(m).TRC == approx(solve(PAPER_EXAMPLE, limits="T == 1").TRC)


def test_the_pallets_example():
    ran = example("pallets")
    assert (
        [n.value for n in ran["m"].pallets.values()],
        round(ran["plan"].objective_value, 3),
    ) == ([3, 3, 4], 6197.018)


def test_the_opening_plants_example():
    plan = example("opening_plants")["plan"]
    assert round(plan.objective_value, 3) == 6385.648
    assert plan.table.initial_demand[:2].tolist() == approx([950, 350])
    assert [each.message[:4] for each in plan.cycles.values()] == ["", "", "Idle"]


def test_the_other_examples():
    ran = example("common_cycle")
    assert ran["plan"].table["T"].tolist() == approx([ran["m"].cycle.value] * 3)
    ran = example("uncertain_demand")
    lot = ran["m"].lot.value

    def expected(lot):
        return sum(
            chance * solve(PAPER_EXAMPLE.replace(a=a), limits=f"produced == {lot}").TRC
            for a, chance in ran["chance"].items()
        )

    assert ran["plan"].objective_value == approx(expected(lot))
    assert expected(lot) < min(expected(lot - 1), expected(lot + 1))


@pytest.mark.parametrize("with_binaries", [False, True])
def test_a_demand_that_is_driven_to_zero_gets_a_clear_message(with_binaries):
    m = market(0)
    if with_binaries:
        m.is_open = pyo.Var(range(3), within=pyo.Binary)
        m.only_if_open = pyo.Constraint(
            range(3), rule=lambda m, i: m.share[i] <= 950 * m.is_open[i]
        )
        m.cost.expr += 500 * sum(m.is_open.values())
    found = solve_cycles(m)
    assert (found.status, "is driven to 0" in found.message, "binary" in found.message) == (
        "failed",
        True,
        True,
    )
    assert m.component("some_demand") is None


@pytest.mark.parametrize("changeover", [0.01, 8])
def test_a_common_cycle_has_its_closed_form(changeover):
    products = [
        (30000, 400, 15, 3e-6),
        (8000, 400, 20, 7e-5),
        (9500, 800, 30, 5e-5),
        (2000, 80, 110, 1e-3),
        (1300, 340, 130, 2.5e-3),
        (15000, 24, 5, 2e-5),
    ]
    plain = FLAT.replace(x=0, alpha=0, c_P=0)
    m = pyo.ConcreteModel()
    m.item = CycleBlock(
        range(6), parameters=[plain.replace(P=P, a=a, S=S, h1=h) for P, a, S, h in products]
    )
    m.T = pyo.Var()
    m.in_step = pyo.Constraint(range(6), rule=lambda m, k: m.item[k].T == m.T)
    m.machine = pyo.Constraint(expr=sum(changeover + item.t1 for item in m.item.values()) <= m.T)
    m.cost = pyo.Objective(expr=sum(item.TRC for item in m.item.values()))
    setups, holding = (
        sum(S for _, _, S, _ in products),
        sum(h * a * (1 - a / P) for P, a, _, h in products),
    )
    T = max(
        math.sqrt(2 * setups / holding),
        6 * changeover / (1 - sum(a / P for P, a, _, _ in products)),
    )
    found = solve_cycles(m)
    assert (m.T.value, found.objective_value) == approx((T, setups / T + holding * T / 2))
    assert ("machine" in found.shadow_prices) == (changeover == 8)


def test_out_of_time_is_feasible_and_never_optimal():
    m = in_pallets(20, 5000)
    found = solve_cycles(m, time_limit=0.5)
    assert (found.status, found.optimum, "time limit of 0.5 s" in found.message) == (
        "feasible",
        "",
        True,
    )
    assert (found.table.produced / 120).tolist() == approx([n.value for n in m.n.values()])
    assert found.table.W.sum() <= 5000
    assert m.item[3].solution().status == found.cycles["item[3]"].status == "feasible"
    assert plot_stock(found.cycles["item[3]"]).axes[0].has_data()


def test_without_bonmin_the_alternatives_are_named(monkeypatch):
    monkeypatch.setattr(bonmin, "has_bonmin", lambda: False)
    assert not pyo.SolverFactory("bonmin_embedded").available(exception_flag=False)
    with pytest.raises(ValueError, match=r"has no Bonmin.*couenne"):
        solve_cycles(in_pallets(2, 900))
