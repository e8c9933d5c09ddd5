"""In a larger model, each cycle ends up on the best side of overflow, cover and backlog."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from integration import assert_true_plan
from pyomo_models import (
    PAPER_EXAMPLE,
    CycleBlock,
    build_model,
    solve,
    solve_batch,
    solve_cycles,
    solve_model,
)
from samples import POUNCE, ROOT, parameters_of

OVERFLOWING = PAPER_EXAMPLE.replace(ow_capacity=400, overflow=True)
OFF = {"overflow": False, "ow_covers_rework": False, "backorder_cost": None}


def sharing(products, space, stock=lambda item: item.W, policy="lifo"):
    m = pyo.ConcreteModel()
    m.item = CycleBlock(range(len(products)), parameters=products, policy=policy)
    m.space = pyo.Constraint(expr=sum(map(stock, m.item.values())) <= space)
    m.cost = pyo.Objective(expr=sum(item.TRC for item in m.item.values()))
    return m


def in_both(item):
    return item.W + item.Q


@pytest.mark.parametrize(("space", "cost"), [(500, 6767.40), (450, 7007.83), (420, 7188.26)])
@pytest.mark.parametrize("solver", ["ipopt_embedded", POUNCE])
def test_a_product_gives_up_its_overflow_where_space_is_short(space, cost, solver):
    m = sharing([PAPER_EXAMPLE, OVERFLOWING], space)
    found = solve_cycles(m, solver=solver)
    assert (found.status, round(found.objective_value, 2)) == ("optimal", cost)
    alone = solve(PAPER_EXAMPLE, limits=f"W <= {space / 2}")
    assert found.shadow_prices["space"] == approx(*alone.shadow_prices.values(), rel=1e-5)
    assert found.cycles["item[1]"].capacity_shadow_price == 0
    assert m.item[1].solution().TRC == approx(alone.TRC)


def test_the_search_leaves_the_model_as_it_was():
    m = sharing([PAPER_EXAMPLE, OVERFLOWING.replace(ow_covers_rework=True)], 500)

    def state():
        return (
            [(each.name, each.bounds, each.fixed) for each in m.component_data_objects(pyo.Var)],
            [(str(each.expr), each.active) for each in m.component_data_objects(pyo.Constraint)],
        )

    before = state()
    solve_cycles(m)
    assert state() == before
    m.space.deactivate()
    assert solve_cycles(m).optimum == "global"


@pytest.mark.parametrize(
    ("other", "space", "cost"), [("fresh pasta", 24277, 11888.79), ("fruit juice", 75000, 16051.78)]
)
def test_a_small_cold_store_shares_both_warehouses(other, space, cost):
    plants = solve_batch(ROOT / "data" / "plants.csv", "lifo").set_index("scenario")
    names = ["yoghurt with a small cold store", other]
    products = [parameters_of(plants.loc[name]) for name in names]
    found = solve_cycles(sharing(products, space, in_both))
    assert (found.status, round(found.objective_value, 2)) == ("optimal", cost)
    assert (found.table.W + found.table.Q).sum() == approx(space)
    for plan in found.cycles.values():
        assert_true_plan(plan.parameters, plan)


@pytest.mark.parametrize("count", [3, 30])
def test_of_many_like_products_just_the_right_number_overflow(count):
    small = PAPER_EXAMPLE.replace(ow_capacity=200, overflow=True)
    space, full = 190 * count, solve(small).TRC
    rest = np.arange(math.ceil(count / 20 + 1e-9), count + 1)
    shares = (space - 200 * (count - rest)) / rest
    rows = [dict(PAPER_EXAMPLE) | {"room": share} for share in shares]
    costs = solve_batch(pd.DataFrame(rows), "lifo", limits="W <= room").TRC
    found = solve_cycles(sharing([small] * count, space))
    assert found.objective_value == approx(min((count - rest) * full + rest * costs))
    assert 0 < (found.table.overflowed > 0).sum() < count


@pytest.mark.parametrize("space", [20, 150])
def test_a_run_so_long_that_demand_takes_the_stock_back_frees_the_space(space):
    tight = PAPER_EXAMPLE.replace(P=1300, R=3000, S=300)
    products, shares = [tight, PAPER_EXAMPLE], np.linspace(0, space, 41)

    def costs(parameters):
        rows = pd.DataFrame([dict(parameters) | {"room": share} for share in shares])
        return solve_batch(rows, "lifo", limits="W <= room").TRC.to_numpy()

    best_split = np.nanmin(costs(tight) + costs(PAPER_EXAMPLE)[::-1])
    found = solve_cycles(sharing(products, space))
    assert best_split * (1 - 1e-3) < found.objective_value < best_split * (1 + 1e-7)


def test_a_capacity_that_is_a_decision_may_overflow():
    m = pyo.ConcreteModel()
    m.size = pyo.Var(bounds=(50, 600), initialize=600)
    m.plant = CycleBlock(parameters=OVERFLOWING, overrides={"ow_capacity": m.size})
    m.cost = pyo.Objective(expr=m.plant.TRC + 3 * m.size)
    smallest = solve(OVERFLOWING.replace(ow_capacity=50))
    assert solve_cycles(m).objective_value == approx(smallest.TRC + 150)


def test_whole_pallets_beside_an_overflow():
    def cost(products):
        m = sharing(products, 500)
        m.n = pyo.Var([0, 1], within=pyo.PositiveIntegers)
        m.whole = pyo.Constraint([0, 1], rule=lambda m, k: m.item[k].produced == 60 * m.n[k])
        return solve_cycles(m).objective_value

    assert cost([PAPER_EXAMPLE, OVERFLOWING]) == approx(cost([PAPER_EXAMPLE] * 2))


def product(rng):
    """With every option on. Rework is slower than demand in some, and only just faster in more."""
    a = rng.uniform(300, 800)
    plain = PAPER_EXAMPLE.replace(
        a=a,
        b=rng.uniform(0, 300),
        S=rng.uniform(400, 2500),
        x=rng.uniform(100, 500),
        R=a * rng.uniform(0.8, 1.5),
        h2=rng.uniform(1, 4),
        ow_covers_rework=True,
    )
    capacity = solve(plain).W * rng.uniform(0.3, 1.1)
    return plain.replace(ow_capacity=capacity, overflow=True, c_B=rng.uniform(2, 30))


def with_ever_fewer_options(products, rng):
    yield products
    switches = [(at, name) for at in range(len(products)) for name in OFF]
    for i in rng.permutation(len(switches))[:4]:
        at, name = switches[i]
        products = [*products[:at], products[at].replace(**{name: OFF[name]}), *products[at + 1 :]]
        yield products


def assert_never_cheaper(results):
    """Each result is that of a model whose plans the one before it has too."""
    assert {each.status for each in results} <= {"optimal", "infeasible"}
    assert results[0].status == "optimal"
    costs = np.nan_to_num([each.objective_value for each in results], nan=np.inf)
    assert (costs[:-1] <= costs[1:] * (1 + 1e-7)).all(), costs


@pytest.mark.parametrize("seed", range(4))
def test_an_option_or_more_space_never_costs_in_a_shared_warehouse(seed):
    rng = np.random.default_rng(seed)
    products, policy = [product(rng), product(rng)], rng.choice(["lifo", "fifo"])
    stock = in_both if seed % 2 else lambda item: item.W
    space = rng.uniform(0.4, 0.9) * sum(stock(solve(each, policy)) for each in products)
    models = [sharing(products, more * space, stock, policy) for more in (1.3, 1.1)]
    models += [
        sharing(fewer, space, stock, policy) for fewer in with_ever_fewer_options(products, rng)
    ]
    assert_never_cheaper([solve_cycles(each) for each in models])


@pytest.mark.parametrize("seed", range(4))
def test_an_option_or_more_space_never_costs_with_variables_of_ones_own(seed):
    rng = np.random.default_rng([seed, 1])
    whole, policy = product(rng), rng.choice(["lifo", "fifo"])
    space, rent = rng.uniform(0.2, 0.9) * in_both(solve(whole, policy)), rng.uniform(0.1, 4)

    def renting(parameters, space):
        m = build_model(parameters, policy)
        m.extra = pyo.Var(bounds=(0, 60))
        m.space = pyo.Constraint(expr=in_both(m) <= space + m.extra)
        m.TRC.deactivate()
        m.cost = pyo.Objective(expr=m.TRC + rent * m.extra ** (1 + seed % 2) / 30 ** (seed % 2))
        return solve_model(m)

    results = [renting(whole, more * space) for more in (1.3, 1.1)]
    results += [renting(fewer, space) for [fewer] in with_ever_fewer_options([whole], rng)]
    assert_never_cheaper(results)
