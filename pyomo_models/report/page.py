"""The HTML page of `solve`, `plan` and `report`: one file that loads nothing from elsewhere."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.batches.chunks import Method
from pyomo_models.batches.outlook import PLACEHOLDER_TREND, Outlook
from pyomo_models.batches.table import as_solutions
from pyomo_models.horizons.batch import plan_scenarios
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.horizons.words import cycle_lines, period_lines, time_note
from pyomo_models.parameters import FLAGS, SPECS, label
from pyomo_models.report import charts, summaries
from pyomo_models.report.horizon_charts import plot_horizon, plot_horizon_stock
from pyomo_models.report.templates import inline, render
from pyomo_models.results.solution import Solution
from pyomo_models.results.wording import limit_notes, number, plan_lines, recommendation
from pyomo_models.studies.sensitivity import DEFAULT_STEPS, Sweeps
from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.units import Units

# The maximum number of scenarios that get their own section with charts on the HTML page. Each
# section takes time to draw, and may need the further solves of a sensitivity analysis.
_MAX_DETAILED_SCENARIOS = 6
# The number of rows in each collapsible part of a long table on the HTML page.
_ROWS_PER_FOLD = 200


def render_horizon_plans(
    scenarios: Scenarios,
    plans: list[list[HorizonPlan]],
    outlook: Outlook,
    by_period: bool,
    read: Sequence[str],
    remarks: Sequence[str],
) -> str:
    """Return the HTML page for plans over a horizon. Nothing is solved here.

    Args:
        scenarios: The input rows.
        plans: For each scenario, its plan under each policy.
        outlook: The horizon or the forecasts that the plans cover.
        by_period: Whether to add a table with a row for each period.
        read: Sentences that say which forecasts were read.
        remarks: The warnings and notes that the command has printed.
    """
    names = scenarios.names
    verdicts = dict(enumerate(map(summaries.best_horizon_plan, plans)))
    best = {row: plan for row, (plan, _) in verdicts.items() if plan is not None}
    unused = PLACEHOLDER_TREND if outlook.forecasts else ()
    if len(plans) > 1:
        headline = f"Of {len(plans):,} scenarios, {len(best):,} have a plan."
        detailed = list(best)[:_MAX_DETAILED_SCENARIOS]
    else:
        headline = verdicts[0][1]
        detailed = [0]
    units = next((plan.units for plan in best.values()), scenarios.units)
    details = [
        {
            "name": names[row],
            "recommendation": verdicts[row][1],
            "inputs": _input_rows(scenarios.take(np.array([row])), unused),
            "plan": None,
            "horizon": _horizon_section(best.get(row), "", by_period),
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
        "read": read,
        "advice": "",
        "problems": [
            [names[row], words] for row, (plan, words) in verdicts.items() if plan is None
        ],
        "overview": (["Scenario", "Best", "Total cost", "Cycles"], lines),
        "details": details,
    }
    return _render(scenarios, content, remarks)


def render_single_cycles(
    scenarios: Scenarios,
    results: pd.DataFrame,
    outlook: Outlook,
    method: Method,
    remarks: Sequence[str],
) -> str:
    """Return the HTML page for the repeating cycles in `results`, a table from `solve_scenarios`.

    The first few scenarios are shown in detail. For those, `method` solves a sensitivity analysis,
    and also a horizon plan if `outlook` has a horizon. The page lists `remarks`, the command's
    warnings and notes, including any that these further solves add.
    """
    count = len(scenarios)
    solutions = list(as_solutions(results, scenarios, range(count)))
    solved = [row for row, plans in enumerate(solutions) if any(plan.cheapest for plan in plans)]
    without_a_plan = [solutions[row] for row in summaries.scenarios_without_a_plan(results, count)]
    if count > 1:
        headline = summaries.headline(results, count)
        detailed = solved[:_MAX_DETAILED_SCENARIOS]
    else:
        headline = recommendation(solutions[0])
        detailed = [0]
    without_progress = replace(method, progress=None)

    def overview(plans: list[Solution]) -> list[str]:
        """Return a scenario's row of the overview, ending in the best plan's active constraints."""
        binding = next((plan.binding for plan in plans if plan.cheapest), "")
        return [*summaries.overview_line(plans), binding]

    content = {
        "units": summaries.units_note(scenarios.units),
        "headline": headline,
        "read": [],
        "advice": summaries.slow_rework_advice(results, count),
        "problems": [
            [plans[0].scenario, summaries.without_advice(summaries.failure_reasons(plans))]
            for plans in without_a_plan
        ],
        "overview": (
            [*summaries.overview_headers(results, scenarios.units), "Binding limits"],
            [overview(solutions[row]) for row in solved],
        ),
        "details": [
            _scenario_section(
                solutions[row], scenarios.take(np.array([row])), without_progress, outlook
            )
            for row in detailed
        ],
    }
    return _render(scenarios, content, remarks)


def _render(scenarios: Scenarios, content: dict[str, Any], remarks: Sequence[str]) -> str:
    """Return the HTML of the template page.html, filled with the variables in `content`.

    The input's titles and `remarks`, the command's warnings and notes, are added to those
    variables.
    """
    return render(
        "page.html",
        single=len(scenarios) == 1,
        titles=scenarios.titles,
        fold=_ROWS_PER_FOLD,
        warnings=remarks,
        **content,
    )


def _scenario_section(
    plans: list[Solution], scenario: Scenarios, method: Method, outlook: Outlook
) -> dict[str, Any]:
    """Return the template variables for the detailed section on one scenario.

    `plans` has the scenario's solution under each policy. If there is a plan, `method` solves a
    sensitivity analysis. If `outlook` has a horizon, `method` also plans the cycles over that
    horizon.
    """
    detail: dict[str, Any] = {
        "name": plans[0].scenario,
        "recommendation": recommendation(plans),
        "inputs": _input_rows(scenario),
        "horizon": None,
    }
    if outlook.horizon is not None:
        [horizon_plans] = plan_scenarios(scenario, outlook, method)
        detail["horizon"] = _horizon_section(*summaries.best_horizon_plan(horizon_plans))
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
        "limits": [*limit_notes(optimal), *summaries.failure_reasons(plans)],
        "tornado": inline(charts.plot_tornado(table, best.policy)),
        "sensitivity": summaries.sensitivity_lines(table),
        "break_evens": summaries.break_even_sentences(table),
    }
    return detail


def _horizon_section(
    plan: HorizonPlan | None, verdict: str, by_period: bool = False
) -> dict[str, Any]:
    """Return the template variables for the charts and tables of a horizon plan.

    `verdict` is the paragraph printed above them, and is all that is shown if `plan` is None.
    `by_period` adds a table with a row per period.
    """
    if plan is None:
        return {"verdict": verdict, "stock": None, "chart": None, "periods": None}
    return {
        "verdict": verdict,
        "stock": inline(plot_horizon_stock(plan)),
        "chart": inline(plot_horizon(plan)) if plan.cycles > 0 else None,
        "table": cycle_lines(plan),
        "note": time_note(plan),
        "periods": period_lines(plan) if by_period else None,
    }


def _input_rows(scenario: Scenarios, unused: Collection[str] = ()) -> list[list[Any]]:
    """Return the rows of one scenario's table of inputs, each as name, value, unit and meaning.

    The parameters come first, and the other columns of the input file follow. A parameter is left
    out if it is empty, false, or named in `unused`.
    """
    lines = []
    for name, column in scenario.inputs().items():
        value = column[0]
        is_off = is_blank(value) or (name in FLAGS and not value)
        if name not in unused and not is_off:
            unit = _unit_of(name, scenario.units)
            lines.append([label(name), _format_input(value), unit, SPECS[name].meaning])
    for name, cell in scenario.others.iloc[0].items():
        if not is_blank(cell):
            lines.append([name, cell, "", ""])
    return lines


def _unit_of(name: str, units: Units) -> str:
    """Return a parameter's unit, with the user's time unit and currency where they are known."""
    unit = SPECS[name].unit
    return unit.replace("time", units.time or "time").replace("money", units.currency or "money")


def _format_input(value: Any) -> str:
    """Return an input value as text. A float gets thousands separators and up to ten digits."""
    return f"{value:,.10g}" if isinstance(value, float) else str(value)
