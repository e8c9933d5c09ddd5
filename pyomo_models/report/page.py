"""The report: one HTML page that needs nothing from outside."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyomo_models.batches.chunks import Method
from pyomo_models.batches.outlook import WITHOUT_A_TREND, Outlook
from pyomo_models.batches.table import as_solutions, solve_scenarios
from pyomo_models.horizons.batch import (
    plan_scenarios,
    schedule_table,
)
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.horizons.words import schedule_lines, time_note
from pyomo_models.parameters import FLAGS, SPECS, label
from pyomo_models.report import charts, summaries
from pyomo_models.report.forecasts_read import forecasts_read
from pyomo_models.report.horizon_charts import plot_horizon, plot_horizon_stock
from pyomo_models.report.templates import inline, render
from pyomo_models.results.solution import Solution
from pyomo_models.results.wording import limit_notes, number, plan_lines, recommendation
from pyomo_models.studies.sensitivity import DEFAULT_STEPS, Sweeps
from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.units import Units

_IN_DETAIL = 6  # scenarios that get charts and a sensitivity analysis
_ROWS_PER_FOLD = 200  # a longer table is split into parts that the reader opens


class Page(NamedTuple):
    html: str
    results: pd.DataFrame  # schedules, where no cycle repeats
    forecasts_read: list[str]


def render_page(
    scenarios: Scenarios, outlook: Outlook, method: Method, warnings: Sequence[str] = ()
) -> Page:
    """The page lists the `warnings` as they stand once everything is solved."""
    is_over_time = outlook.horizon is not None or outlook.forecasts
    if not is_over_time and (outlook.opening_stock or outlook.whole_periods):
        raise ValueError("--opening-stock and --whole-periods need a --horizon or a --forecast.")
    falls = outlook.horizon is not None and (scenarios.values["demand_growth"] < 0).any()
    if outlook.forecasts or falls:
        content, results = _schedules(scenarios, outlook, method)
    else:
        content, results = _cycles(scenarios, outlook, method)
    page = render(
        "page.html",
        single=len(scenarios) == 1,
        titles=scenarios.titles,
        fold=_ROWS_PER_FOLD,
        warnings=warnings,
        **content,
    )
    return Page(page, results, content["read"])


def _schedules(
    scenarios: Scenarios, outlook: Outlook, method: Method
) -> tuple[dict[str, Any], pd.DataFrame]:
    """What fills the page for plans over a horizon, and their table."""
    plans = plan_scenarios(scenarios, outlook, method)
    names = scenarios.names
    verdicts = dict(enumerate(map(summaries.horizon_verdict, plans)))
    best = {row: plan for row, (plan, _) in verdicts.items() if plan is not None}
    unused = WITHOUT_A_TREND if outlook.forecasts else ()
    if len(plans) > 1:
        headline = f"Of {len(plans):,} scenarios, {len(best):,} have a plan."
        detailed = list(best)[:_IN_DETAIL]
    else:
        headline = verdicts[0][1]
        detailed = [0]
    units = next((plan.units for plan in best.values()), scenarios.units)
    details = [
        {
            "name": names[row],
            "recommendation": verdicts[row][1],
            "inputs": _inputs(scenarios.take(np.array([row])), unused),
            "plan": None,
            "horizon": _horizon(best.get(row), ""),
        }
        for row in detailed
    ]
    lines = [
        [names[row], plan.policy.upper(), number(plan.total_cost), plan.cycles]
        for row, plan in best.items()
    ]
    content = {
        "units": summaries.units_note(units),
        "headline": headline,
        "read": forecasts_read(names.tolist(), plans),
        "advice": "",
        "problems": [
            [names[row], words] for row, (plan, words) in verdicts.items() if plan is None
        ],
        "overview": (["Scenario", "Best", "Total cost", "Cycles"], lines),
        "details": details,
    }
    return content, schedule_table(scenarios, plans)


def _cycles(
    scenarios: Scenarios, outlook: Outlook, method: Method
) -> tuple[dict[str, Any], pd.DataFrame]:
    """What fills the page for cycles that repeat, and their table."""
    results = solve_scenarios(scenarios, method)
    count = len(scenarios)
    everything = list(as_solutions(results, scenarios, range(count)))
    solved = [row for row, plans in enumerate(everything) if any(plan.cheapest for plan in plans)]
    without_a_plan = [everything[row] for row in summaries.without_a_plan(results, count)]
    if count > 1:
        headline = summaries.headline(results, count)
        detailed = solved[:_IN_DETAIL]
    else:
        headline = recommendation(everything[0])
        detailed = [0]
    quiet = replace(method, progress=None)

    def overview(plans: list[Solution]) -> list[str]:
        binding = next((plan.binding for plan in plans if plan.cheapest), "")
        return [*summaries.overview_line(plans), binding]

    content = {
        "units": summaries.units_note(scenarios.units),
        "headline": headline,
        "read": [],
        "advice": summaries.advice(results, count),
        "problems": [
            [plans[0].scenario, summaries.without_advice(summaries.problems(plans))]
            for plans in without_a_plan
        ],
        "overview": (
            [*summaries.overview_headers(results, scenarios.units), "Binding limits"],
            [overview(everything[row]) for row in solved],
        ),
        "details": [
            _detail(everything[row], scenarios.take(np.array([row])), quiet, outlook)
            for row in detailed
        ],
    }
    return content, results


def _detail(
    plans: list[Solution], scenario: Scenarios, method: Method, outlook: Outlook
) -> dict[str, Any]:
    detail: dict[str, Any] = {
        "name": plans[0].scenario,
        "recommendation": recommendation(plans),
        "inputs": _inputs(scenario),
        "horizon": None,
    }
    if outlook.horizon is not None:
        [schedules] = plan_scenarios(scenario, outlook, method)
        detail["horizon"] = _horizon(*summaries.horizon_verdict(schedules))
    optimal = [plan for plan in plans if plan.status.has_plan]
    if not optimal:
        return detail | {"plan": None}

    [best] = (plan for plan in optimal if plan.cheapest)
    table = Sweeps(scenario, None, DEFAULT_STEPS).solve(method)
    figures = [
        *map(charts.plot_stock, optimal),
        charts.plot_cost_parts(optimal),
        charts.plot_cost_curve(best),
    ]
    headers = ["", *(plan.policy.upper() for plan in optimal)]
    detail |= {
        "plan": [(headers, part) for part in plan_lines(optimal)],
        "charts": list(map(inline, figures)),
        "extended": method.extend is not None or bool(method.limits),
        "limits": [*limit_notes(optimal), *summaries.problems(plans)],
        "tornado": inline(charts.plot_tornado(table, best.policy)),
        "sensitivity": summaries.sensitivity_lines(table),
        "break_evens": summaries.break_evens(table),
    }
    return detail


def _horizon(plan: HorizonPlan | None, verdict: str) -> dict[str, Any]:
    if plan is None:
        return {"verdict": verdict, "stock": None, "chart": None, "table": None}
    return {
        "verdict": verdict,
        "stock": inline(plot_horizon_stock(plan)),
        "chart": inline(plot_horizon(plan)) if plan.cycles > 0 else None,
        "table": schedule_lines(plan),
        "note": time_note(plan),
    }


def _inputs(scenario: Scenarios, unused: Collection[str] = ()) -> list[list[Any]]:
    """A line for each parameter in use, then for each other column: name, value, unit, meaning."""
    lines = []
    for name, column in scenario.inputs().items():
        value = column[0]
        is_off = is_blank(value) or (name in FLAGS and not value)
        if name not in unused and not is_off:
            unit = _unit_of(name, scenario.units)
            lines.append([label(name), _shown(value), unit, SPECS[name].meaning])
    for name, cell in scenario.others.iloc[0].items():
        if not is_blank(cell):
            lines.append([name, cell, "", ""])
    return lines


def _unit_of(name: str, units: Units) -> str:
    unit = SPECS[name].unit
    return unit.replace("time", units.time or "time").replace("money", units.currency or "money")


def _shown(value: Any) -> str:
    return f"{value:,.10g}" if isinstance(value, float) else str(value)
