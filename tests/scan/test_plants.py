"""Rework that is slower than demand, and a capacity for RW."""

import math

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from integration import assert_true_plan
from pyomo_models import (
    PAPER_EXAMPLE,
    CycleBlock,
    Parameters,
    build_model,
    plot_cost_parts,
    plot_stock,
    sensitivity,
    solve,
    solve_batch,
    solve_model,
    stock_curves,
)
from samples import ALL_OPTIONS, DAIRY, HEADER, NUMBERS, ROOT

COVERED = DAIRY.replace(ow_covers_rework=True)
PEAKS_EARLY = PAPER_EXAMPLE.replace(R=400, ow_capacity=200, overflow=True)


@pytest.mark.parametrize(("policy", "t3"), [("lifo", "t2"), ("fifo", "T")])
def test_rw_is_dry_from_the_end_of_production(policy, t3):
    plan = solve(COVERED, policy)
    assert (plan.t_dry, plan.Q, plan.peak_rw, plan.binding) == (plan.t1, 0, 0, "")
    assert plan.t3 == getattr(plan, t3)
    assert list(stock_curves(plan).phase.unique()) == ["fill", "cover", "empty_ow"]


def test_rw_runs_dry_once_an_overflow_has_drained_or_never():
    plan = solve(COVERED.replace(ow_capacity=30000, overflow=True, rw_capacity=5000))
    assert plan.t1 < plan.t_dry < plan.t2
    assert math.isnan(solve(PAPER_EXAMPLE.replace(ow_covers_rework=True)).t_dry)


@pytest.mark.parametrize(("spare", "status"), [(1.001, "optimal"), (0.999, "infeasible")])
def test_with_flat_demand_a_plan_needs_output_for_the_time_of_rework_too(spare, status):
    P = 12000 * (1 + 1200 / 1500) * spare
    plan = solve(COVERED.replace(P=P, b=0, alpha=0))
    assert plan.status == status
    assert ("rework_rate above 1503.38" in plan.message) == (status == "infeasible")


def test_messages_say_what_covering_would_do():
    for p in (DAIRY, PAPER_EXAMPLE.replace(R=600), DAIRY.replace(ow_capacity=30000, overflow=True)):
        assert "Set ow_covers_rework" in solve(p).message
        assert solve(p.replace(ow_covers_rework=True)).message == ""
    for covers in (False, True):
        message = solve(PAPER_EXAMPLE.replace(R=100, ow_covers_rework=covers)).message
        assert "too slow even with ow_covers_rework" in message
        assert "rework_rate above 112.245" in message


def test_the_rented_capacity_holds_for_the_true_peak():
    m = build_model(PEAKS_EARLY)
    m.only_at_t2 = pyo.Constraint(expr=m.Q <= 180)
    assert round(solve_model(m).peak_rw, 1) == 227.7
    plan = solve(PEAKS_EARLY.replace(rw_capacity=180))
    assert (plan.peak_rw, plan.binding) == (approx(180), "ow_capacity; rw_capacity")
    assert "RW's capacity binds. One more unit of space would save" in repr(plan)


@pytest.mark.parametrize(
    "p",
    [
        PAPER_EXAMPLE.replace(rw_capacity=30),
        PAPER_EXAMPLE.replace(R=620, rw_capacity=0.9, ow_covers_rework=True, h2=0, S=100),
        PEAKS_EARLY.replace(rw_capacity=180),
        PEAKS_EARLY.replace(rw_capacity=50, ow_covers_rework=True),
        ALL_OPTIONS.replace(rw_capacity=80),
    ],
)
def test_the_rented_shadow_price_is_the_slope_of_the_cost(p):
    step = 1e-5 * p.rw_capacity
    up, down = (solve(p.replace(rw_capacity=p.rw_capacity + each)).TRC for each in (step, -step))
    for plan in (solve(p), solve(p, options={"max_iter": 300})):
        assert plan.rw_capacity_shadow_price == approx((up - down) / (2 * step), rel=1e-4)
        assert plan.shadow_prices["rw_capacity"] == plan.rw_capacity_shadow_price < 0


def test_a_plant_may_have_no_rented_warehouse():
    assert solve(COVERED.replace(rw_capacity=0)).TRC == approx(solve(COVERED).TRC)
    assert "rw_capacity of 0" in solve(PAPER_EXAMPLE.replace(rw_capacity=0)).message
    late = PAPER_EXAMPLE.replace(R=620, rw_capacity=0, ow_covers_rework=True)
    assert_true_plan(late, plan := solve(late))
    assert plan.t1 == approx((620 - 550) / 200)  # from then on demand takes all that is reworked


def test_both_options_in_blocks_and_in_sensitivity():
    plants = [COVERED, COVERED.replace(ow_capacity=30000, overflow=True, rw_capacity=5000)]
    m = pyo.ConcreteModel()
    m.plant = CycleBlock([0, 1], parameters=plants)
    m.cost = pyo.Objective(expr=sum(plant.TRC for plant in m.plant.values()))
    pyo.SolverFactory("ipopt_embedded").solve(m)
    assert [plant.solution().TRC for plant in m.plant.values()] == approx(
        [8130.429356, 8167.234237]
    )
    table = sensitivity(plants[1])
    assert (set(table.status), "rw_capacity" in set(table.parameter)) == ({"optimal"}, True)


def by_name(m, row):
    m.rw_capacity = pyo.Constraint(expr=m.Q <= row["RW capacity"])


def by_adding(m, row):
    m.add_component("rw_capacity", pyo.Param(initialize=row["rw_capacity"]))
    m.cap = pyo.Constraint(expr=m.Q <= m.rw_capacity)


@pytest.mark.parametrize("extend", [by_name, by_adding, lambda m, row: m.Q <= row.rw_capacity])
def test_a_function_that_handles_an_rw_capacity_column_itself_goes_on_working(
    extend, write, caplog
):
    source = write(f"{HEADER},RW capacity\npaper,{NUMBERS},30\n")
    assert solve_batch(source, extend=extend).TRC.round(4).tolist() == [3275.7611, 3294.1803]
    assert not caplog.records


def test_a_batch_groups_its_reasons_and_gives_the_advice_once(cli, write):
    rates = [*range(400, 440), 100, 101, 600, 1000, -1]
    frame = pd.DataFrame([dict(PAPER_EXAMPLE) | {"rework_rate": R} for R in rates])
    source = write(frame.to_csv(index=False))
    text = cli("solve", source).text
    assert "40 scenarios, such as 1: Infeasible: Rework at 400" in text
    assert "2 scenarios, such as 41:" in text
    assert (
        "Slow rework leaves 40 scenarios without a plan and limits 1 scenario. Set ow_covers_rework"
        in text
    )
    assert text.count("Set ow_covers_rework") == 1
    assert cli("solve", source, "--format", "csv").err.count("Set ow_covers_rework") == 1


def test_the_example_plants_and_their_charts():
    results = solve_batch(ROOT / "data" / "plants.csv")
    assert set(results.status) == {"optimal"}
    plan = solve(COVERED.replace(R=13000))
    stock, parts = plot_stock(plan).axes[0], plot_cost_parts(plan).axes[0]
    assert plan.peak_rw < plan.peak_ow / 100
    assert max(stock.lines[1].get_ydata()) > plan.peak_ow / 10
    assert plan.TRC_production > 0.9 * plan.TRC
    assert plan.TRC_setup > parts.get_xlim()[1] / 2


def test_a_window_between_two_requirements_is_found():
    """Only the longest runs end after demand has passed R, so that RW stays dry."""
    p = Parameters(
        P=0.06243, R=0.06045, x=0.008213, alpha=2.4e-8, a=0.04681, b=7.68e-7, S=94.27,
        c_P=15.76, c_R=2.02, c_D=2.46, h1=6.5e-4, h2=3.9e-4,
        ow_covers_rework=True, rw_capacity=0.3773,
    )  # fmt: skip
    plan = solve(p)
    assert (plan.TRC, plan.t1) == (approx(0.89, abs=1e-3), approx(16770, rel=1e-2))
    assert_true_plan(p, plan)


@pytest.mark.parametrize(
    "changes",
    [
        {
            "P": 16.14,
            "R": 1.705,
            "x": 0.2395,
            "alpha": 2.6e-9,
            "a": 10.7,
            "b": 0,
            "rw_capacity": 9.6,
        }
        | dict.fromkeys(("c_P", "c_R", "c_D", "h1"), 0),
        {"P": 237.7, "R": 2.3e9, "x": 0, "a": 122.8, "b": 1.68, "S": 1.75, "h1": 2.77, "h2": 2.16}
        | {"c_P": 8.75, "c_D": 1.6, "ow_capacity": 4.486, "overflow": True},
    ],
    ids=["a dry RW that would cost dearly", "a vast rework rate without defects"],
)
def test_what_is_0_by_construction_does_not_trouble_the_solver(changes):
    p = PAPER_EXAMPLE.replace(ow_covers_rework=True, **changes)
    rows = [p.replace(S=p.setup_cost * (1 + i / 100)) for i in range(50)]
    assert set(solve_batch(rows, "fifo").status) == {"optimal"}
