"""A horizon plan in dates, and by period."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pyomo_models import (
    PAPER_EXAMPLE,
    plan_batch,
    plan_horizon,
    plot_horizon,
    plot_horizon_stock,
    stock_curves,
)
from pyomo_models.formulation.demand import DatedCycle, Demand
from pyomo_models.formulation.phases import Store, Variant
from random_forecasts import draw
from samples import ROOT

ICE_CREAM = ROOT / "data" / "ice_cream.csv", "--forecast", ROOT / "data" / "forecast.csv"
DATES = ["production_starts", "production_stops", "cycle_ends"]
MONTHS = {"2028-01": 500, "2028-02": 600, "2028-03": 700}


def test_a_time_falls_within_its_own_periods_real_days():
    plan = plan_horizon(PAPER_EXAMPLE, forecast=MONTHS, whole_periods=True, limits="T <= 1")
    cycles, firsts = plan.schedule, pd.date_range("2028-01", periods=4, freq="MS")
    assert cycles.production_starts.tolist() == list(firsts[:3])
    assert cycles.cycle_ends.tolist() == list(firsts[1:])
    days = (cycles.production_stops - cycles.production_starts) / pd.Timedelta(days=1)
    assert days.tolist() == approx((cycles.t1 * [31, 29, 31]).tolist(), abs=1 / 1440)


def test_dates_do_not_depend_on_the_unit_of_time(caplog):
    caplog.set_level("INFO", "pyomo_models.notes")
    per_year = pd.DataFrame([dict(PAPER_EXAMPLE)]).assign(unit_of_time="year")
    table = plan_batch(per_year, policy="lifo", forecast=dict.fromkeys(MONTHS, 50))
    assert "Converted the forecast" in caplog.text
    assert table.end.iloc[-1] == approx(0.25)
    assert table.cycle_ends.iloc[-1] == pd.Timestamp("2028-04-01")


def test_without_dates_there_are_no_such_columns_and_the_unit_is_named(cli):
    assert "cycle_ends" not in plan_batch([PAPER_EXAMPLE], forecast={"Jan": 500, "Feb": 600})
    assert "parameters' unit of time" in cli("plan", "--example", "--horizon", 2).text
    in_weeks = cli("plan", "--example", "--horizon", 2, "--time-unit", "week")
    assert "Times are in weeks" in in_weeks.text


def test_the_terminal_and_the_report_give_dates_with_the_hour_where_runs_are_short(cli, tmp_path):
    assert "2 2027-04-01 2027-04-15 2027-06-02 " in cli("plan", *ICE_CREAM).text
    assert "1 2027-01-01 00:00 2027-01-0" in cli("plan", *ICE_CREAM, "--set", "S=300").text
    assert cli("report", *ICE_CREAM, "-o", "r.html").code == 0
    assert "<td>2027-04-15</td>" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("ending", ["csv", "xlsx", "json", "parquet"])
def test_every_format_holds_the_dates_and_leaves_them_empty_without_a_plan(cli, write, ending):
    table = pd.DataFrame([dict(PAPER_EXAMPLE)] * 2).assign(production_rate=[510, 3000])
    write(table.to_csv(index=False))
    write(pd.Series(MONTHS, name="demand").rename_axis("month").to_csv(), "f.csv")
    assert cli("plan", "in.csv", "--forecast", "f.csv", "-o", f"out.{ending}").code == 1
    found = getattr(pd, f"read_{ending}".replace("xlsx", "excel"))(f"out.{ending}")
    assert found[DATES].isna().all(axis=1).tolist() == (found.status != "optimal").tolist()
    assert pd.Timestamp(found.cycle_ends.iloc[-1]) == pd.Timestamp("2028-04-01")


def test_both_charts_have_the_dates():
    plan = plan_horizon(PAPER_EXAMPLE, forecast=MONTHS)
    for ax in (plot_horizon(plan).axes[0], plot_horizon_stock(plan).axes[1]):
        ticks = {each.get_position()[0]: each.get_text() for each in ax.get_xticklabels()}
        assert (ticks[0], ticks[3]) == ("2028-01-01", "2028-04-01")


def assert_adds_up(plan):
    table, cycles = plan.by_period, plan.schedule
    room = 1e-7 * (cycles.produced.sum() + plan.opening_stock)
    held = table.ow + table.rw + table.awaiting_rework - table.backlog
    change = (table.produced - table.demand - table.deteriorated).to_numpy()
    assert np.diff(held, prepend=plan.opening_stock) == approx(change, abs=room)
    assert table.setup.sum() == plan.cycles
    before_the_first = ("demand", "deteriorated") if plan.opening_stock else ()
    for name in {"produced", "defective", "demand", "deteriorated"} - set(before_the_first):
        assert table[name].sum() == approx(cycles[name].sum(), abs=room), name


@pytest.mark.parametrize("seed", range(40))
def test_periods_add_up_to_the_cycles_and_have_the_curves_stock(seed):
    plan = plan_horizon(**(given := draw(seed)))
    if not plan.status.has_plan:
        assert plan.by_period.empty
        return
    assert_adds_up(plan)
    table, curves = plan.by_period, stock_curves(plan, points=500)
    assert table.demand.tolist() == approx(given["forecast"])
    for store in ("ow", "rw", "backlog"):
        on_the_curve = np.interp(table.index + 1, curves.time, curves[store])
        assert table[store].to_numpy() == approx(on_the_curve, abs=1e-3 * table.demand.max())


@pytest.mark.parametrize("nudge", [30e-12, 34e-12, 39e-12])
def test_periods_add_up_however_a_boundary_is_rounded(nudge):
    given = draw(2)
    assert_adds_up(plan_horizon(**given | {"forecast": np.array(given["forecast"]) * (1 + nudge)}))


def test_an_empty_phase_on_a_boundary_leaves_the_stock_as_it_is():
    start, first, second = 0.1, 0.2, 0.7
    assert start + (first + second) < 1 == start + first + second
    demand = Demand.by_period(np.array([500.0, 100.0]), 1)
    cycle = DatedCycle(PAPER_EXAMPLE, demand=demand, start=start, piece=0)
    phase = Variant.of("lifo", dict(PAPER_EXAMPLE)).phases[0]
    cycle.advance(phase, first)
    before = cycle.advance(phase, second).closing[Store.OW]
    assert cycle.advance(phase, np.zeros(1)).closing[Store.OW] == approx(before)


@pytest.mark.parametrize(("b", "horizon", "periods"), [(200, 2.5, 3), (-200, 4, 4)])
def test_a_trend_has_a_period_for_each_unit_of_time(b, horizon, periods):
    plan = plan_horizon(PAPER_EXAMPLE.replace(b=b, R=2500), horizon)
    assert plan.by_period.period.tolist() == [str(k + 1) for k in range(periods)]
    assert plan.by_period.demand[0] == approx(550 + b / 2)
    assert_adds_up(plan)


def test_the_command_gives_a_row_for_each_period(cli):
    assert "2027-03 5,600 0 " in cli("plan", *ICE_CREAM, "--by-period").text
    rows = cli("plan", *ICE_CREAM, "--by-period", "--format", "json").records
    assert [row["policy"] for row in rows] == ["lifo"] * 12 + ["fifo"] * 12
    assert sum(row["demand"] for row in rows if row["cheapest"]) == approx(122_000)
    assert cli("plan", *ICE_CREAM, "--by-period", "--set", "P=100").code == 1
