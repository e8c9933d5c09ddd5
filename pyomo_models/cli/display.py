"""Results, sensitivities and schedules for a person at a terminal."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import typer

from pyomo_models.batches.table import as_solutions
from pyomo_models.cli.terminal import say, tabulate
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.horizons.words import period_lines, schedule_lines, time_note
from pyomo_models.report.summaries import (
    advice,
    break_evens,
    by_reason,
    headline,
    horizon_verdict,
    overview_headers,
    overview_line,
    problems,
    sensitivity_lines,
    units_note,
    without_advice,
)
from pyomo_models.results.solution import Solution
from pyomo_models.results.wording import (
    has_own_objective,
    limit_notes,
    number,
    plan_lines,
    recommendation,
)
from pyomo_models.studies.sensitivity import Sweeps
from pyomo_models.tables.reading.scenarios import Scenarios
from pyomo_models.units import Units

_ALL_UP_TO, _OTHERWISE_FIRST = (
    30,
    10,
)  # a list is shown whole up to 30 entries, or else its first 10
_PERIODS_UP_TO = 60  # so that a year of weeks is shown whole
_LAST_CYCLES = 3  # a long schedule also shows its end
_SENSITIVITIES_SHOWN = 3  # scenarios, for each takes a screen
_NAMED_PER_REASON = 4  # of the scenarios that have no plan for the same reason
_FOR_EVERYTHING = "Use -o FILE or --format csv for every row and column."


def show_results(results: pd.DataFrame, scenarios: Scenarios) -> None:
    for title in scenarios.titles:
        say(title)
    if len(scenarios) == 1:
        _show_one(next(as_solutions(results, scenarios, [0])))
        return
    say(headline(results, len(scenarios)), bold=True)
    say()
    shown = list(as_solutions(results, scenarios, _some(range(len(scenarios)))))
    tabulate(overview_headers(results, scenarios.units), map(overview_line, shown), text_columns=2)
    _say_rest(len(scenarios), "scenarios")
    if note := units_note(scenarios.units):
        say(note)

    limited = []
    for plans in shown:
        notes = limit_notes([plan for plan in plans if plan.cheapest])
        if notes:
            limited.append(f"{plans[0].scenario}: {without_advice(notes)}")
    _say_list("Limits", limited)
    groups = by_reason(results, len(scenarios))
    _say_list("Without a plan", [_reason(rows, results, scenarios) for rows in _some(groups)])
    _say_rest(len(groups), "reasons")
    for sentence in filter(None, (advice(results, len(scenarios)), _FOR_EVERYTHING)):
        say()
        say(sentence)


def _say_list(title: str, entries: list[str]) -> None:
    if entries:
        say()
        say(title, bold=True)
    for entry in entries:
        say(entry, indent=2)


def _reason(rows: list[int], results: pd.DataFrame, scenarios: Scenarios) -> str:
    [plans] = as_solutions(results, scenarios, rows[:1])
    first = f"{plans[0].scenario}: {without_advice(problems(plans))}"
    if len(rows) == 1:
        return first
    others = ", ".join(str(name) for name in scenarios.names[rows[1:_NAMED_PER_REASON]])
    if len(rows) > _NAMED_PER_REASON:
        others += f" and {len(rows) - _NAMED_PER_REASON:,} more"
    return f"{len(rows):,} scenarios, such as {first} Likewise {others}."


def _show_one(plans: list[Solution]) -> None:
    say(f"Scenario: {plans[0].scenario}")
    say(recommendation(plans), bold=True)
    optimal = [plan for plan in plans if plan.status.has_plan]
    if optimal:
        say()
        what, cost = plan_lines(optimal)
        tabulate(["", *(plan.policy.upper() for plan in optimal)], [*what, [""], *cost])
        for sentence in (*limit_notes(optimal), *problems(plans)):
            say()
            say(sentence)


def show_sensitivity(table: pd.DataFrame, sweeps: Sweeps) -> None:
    count = len(sweeps.scenarios)
    for row in range(min(count, _SENSITIVITIES_SHOWN)):
        part = sweeps.part(table, row)
        if row > 0:
            say()
        say(f"Scenario: {part.scenario.iloc[0]}")
        if row in sweeps.scenarios.problems:
            say(f"Invalid: {sweeps.scenarios.problems[row]}")
        else:
            _show_one_sensitivity(part, sweeps.scenarios.units)
    if count > _SENSITIVITIES_SHOWN:
        say(f"... and {count - _SENSITIVITIES_SHOWN:,} more scenarios. {_FOR_EVERYTHING}")


def _show_one_sensitivity(table: pd.DataFrame, units: Units) -> None:
    base = table[table.step == 0].drop_duplicates("policy")

    def say_as_given(what: str, values: pd.Series) -> None:
        pairs = zip(base.policy, values, strict=True)
        figures = ", ".join(f"{policy.upper()} {number(value)}" for policy, value in pairs)
        say(f"{what} as given: {figures}.", bold=True)

    if has_own_objective(base).any():
        say_as_given("Your objective", base.objective_value)
    say_as_given(units.of_cost(), base.TRC)
    say()
    tabulate(*sensitivity_lines(table))
    say()
    say("Elasticity is the % change in cost per 1% change in the parameter.")
    for sentence in break_evens(table):
        say(sentence)


def say_what_was_read(sentences: list[str]) -> None:
    """On standard error, so that it shows whatever form the results take."""
    for sentence in sentences:
        typer.echo(sentence, err=True)


def show_schedules(names: np.ndarray, plans: list[list[HorizonPlan]], by_period: bool) -> None:
    for row in _some(range(len(plans))):
        if row > 0:
            say()
        say(f"Scenario: {names[row]}")
        best, verdict = horizon_verdict(plans[row])
        say(verdict, bold=True)
        if best is not None and by_period:
            note = "Stocks are those at the end of each period."
            _show_table(*period_lines(best), note, _PERIODS_UP_TO)
        elif best is not None and best.cycles:
            _show_table(*schedule_lines(best), time_note(best), _ALL_UP_TO)
    _say_rest(len(plans), "scenarios")


def _show_table(headers: list[str], lines: list[list[str]], note: str, most: int) -> None:
    is_long = len(lines) > most
    shortened = [*lines[:_OTHERWISE_FIRST], ["..."], *lines[-_LAST_CYCLES:]]
    say()
    tabulate(headers, shortened if is_long else lines, text_columns=0)
    for sentence in filter(None, (note, _FOR_EVERYTHING if is_long else "")):
        say(sentence)


def _some(rows: Sequence[Any]) -> Sequence[Any]:
    return rows if len(rows) <= _ALL_UP_TO else rows[:_OTHERWISE_FIRST]


def _say_rest(count: int, what: str) -> None:
    if count > _ALL_UP_TO:
        say(f"... and {count - _OTHERWISE_FIRST:,} more {what}.")
