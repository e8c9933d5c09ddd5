"""Print the summaries of `solve`, `sensitivity` and `plan` for a person at a terminal."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import typer

from pyomo_models.batches.table import as_solutions
from pyomo_models.cli.terminal import say, tabulate
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.horizons.words import cycle_lines, period_lines, time_note
from pyomo_models.report.summaries import (
    best_horizon_plan,
    break_even_sentences,
    failure_reasons,
    group_by_failure_reason,
    headline,
    overview_headers,
    overview_line,
    sensitivity_lines,
    slow_rework_advice,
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

# The maximum length of a list (of scenarios, cycles or reasons for failure) that is printed in
# full. A longer list is shortened, so that the summary fits on a screen.
_MAX_FULL_LIST = 30
# A list that is too long is shortened. This is the number of its first entries that are printed.
_FIRST_ENTRIES_SHOWN = 10
# A table that is too long is shortened. This is the number of its last rows that are printed.
_LAST_ROWS_SHOWN = 3
# The maximum number of periods for which a table is printed in full. A year of weeks fits.
_MAX_FULL_PERIODS = 60
# The maximum number of scenarios whose sensitivity analysis is printed. Each analysis fills a
# screen.
_MAX_SENSITIVITY_SCENARIOS = 3
# Scenarios that fail for the same reason share one message. This is the maximum number of scenario
# names in that message.
_MAX_NAMES_PER_REASON = 4
# The sentence that follows a shortened summary, and says how to get the complete results.
_FULL_OUTPUT_HINT = "Use -o FILE or --format csv for every row and column."


def show_results(results: pd.DataFrame, scenarios: Scenarios) -> None:
    """Print the summary of `solve`: a lone scenario in detail, or else a table of scenarios.

    After the table come the constraints that are active, and the reasons why scenarios have no
    plan.
    """
    for title in scenarios.titles:
        say(title)
    if len(scenarios) == 1:
        _show_one_scenario(next(as_solutions(results, scenarios, [0])))
        return
    say(headline(results, len(scenarios)), bold=True)
    say()
    shown = list(as_solutions(results, scenarios, _shortened(range(len(scenarios)))))
    tabulate(overview_headers(results, scenarios.units), map(overview_line, shown), text_columns=2)
    _say_how_many_more(len(scenarios), "scenarios")
    if note := units_note(scenarios.units):
        say(note)

    limited = []
    for plans in shown:
        notes = limit_notes([plan for plan in plans if plan.cheapest])
        if notes:
            limited.append(f"{plans[0].scenario}: {without_advice(notes)}")
    _say_list("Limits", limited)
    groups = group_by_failure_reason(results, len(scenarios))
    _say_list(
        "Without a plan", [_shared_reason(rows, results, scenarios) for rows in _shortened(groups)]
    )
    _say_how_many_more(len(groups), "reasons")
    for sentence in filter(None, (slow_rework_advice(results, len(scenarios)), _FULL_OUTPUT_HINT)):
        say()
        say(sentence)


def _say_list(title: str, entries: list[str]) -> None:
    """Print a bold title and the indented entries, or nothing if there are no entries."""
    if entries:
        say()
        say(title, bold=True)
    for entry in entries:
        say(entry, indent=2)


def _shared_reason(rows: list[int], results: pd.DataFrame, scenarios: Scenarios) -> str:
    """Return a message for scenarios that have no plan for the same reason.

    `rows` are the indices of those scenarios in `scenarios`. The message gives the first
    scenario's reason in full, and names a few of the others.
    """
    [plans] = as_solutions(results, scenarios, rows[:1])
    first = f"{plans[0].scenario}: {without_advice(failure_reasons(plans))}"
    if len(rows) == 1:
        return first
    others = ", ".join(str(name) for name in scenarios.names[rows[1:_MAX_NAMES_PER_REASON]])
    if len(rows) > _MAX_NAMES_PER_REASON:
        others += f" and {len(rows) - _MAX_NAMES_PER_REASON:,} more"
    return f"{len(rows):,} scenarios, such as {first} Likewise {others}."


def _show_one_scenario(plans: list[Solution]) -> None:
    """Print the recommended policy, then one scenario's plans side by side, a column per policy."""
    say(f"Scenario: {plans[0].scenario}")
    say(recommendation(plans), bold=True)
    optimal = [plan for plan in plans if plan.status.has_plan]
    if optimal:
        say()
        what, cost = plan_lines(optimal)
        tabulate(["", *(plan.policy.upper() for plan in optimal)], [*what, [""], *cost])
        for sentence in (*limit_notes(optimal), *failure_reasons(plans)):
            say()
            say(sentence)


def show_sensitivity(table: pd.DataFrame, sweeps: Sweeps) -> None:
    """Print the sensitivity analysis of the first few scenarios, and count the others.

    `table` is the result of `sweeps.solve`.
    """
    count = len(sweeps.scenarios)
    for row in range(min(count, _MAX_SENSITIVITY_SCENARIOS)):
        part = sweeps.part(table, row)
        if row > 0:
            say()
        say(f"Scenario: {part.scenario.iloc[0]}")
        if row in sweeps.scenarios.problems:
            say(f"Invalid: {sweeps.scenarios.problems[row]}")
        else:
            _show_one_sensitivity(part, sweeps.scenarios.units)
    if (more := count - _MAX_SENSITIVITY_SCENARIOS) > 0:
        say(f"... and {more:,} more scenarios. {_FULL_OUTPUT_HINT}")


def _show_one_sensitivity(table: pd.DataFrame, units: Units) -> None:
    """Print one scenario's sensitivity analysis from `table`.

    First comes the cost with no parameter changed, then the cost after each change, such as S +25%.
    Last come the parameter values at which the other policy becomes cheaper.
    """
    base = table[table.step == 0].drop_duplicates("policy")

    def say_as_given(what: str, values: pd.Series) -> None:
        """Print a result of the unchanged scenario: `values` by policy, under the label `what`."""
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
    for sentence in break_even_sentences(table):
        say(sentence)


def say_what_was_read(sentences: list[str]) -> None:
    """Print the sentences that say which demand data were read.

    They go to standard error, so that they are seen even when standard output carries CSV or JSON.
    """
    for sentence in sentences:
        typer.echo(sentence, err=True)


def show_horizon_plans(names: np.ndarray, plans: list[list[HorizonPlan]], by_period: bool) -> None:
    """Print the summary of `plan`: each scenario's recommendation, and its best plan as a table.

    `plans` has, for each scenario, a plan per policy. The table has a row per cycle, or with
    `by_period` a row per period.

    `names` has the scenarios' names, in the same order as `plans`.
    """
    for row in _shortened(range(len(plans))):
        if row > 0:
            say()
        say(f"Scenario: {names[row]}")
        best, verdict = best_horizon_plan(plans[row])
        say(verdict, bold=True)
        if best is not None and by_period:
            note = "Stocks are those at the end of each period."
            _show_table(*period_lines(best), note, _MAX_FULL_PERIODS)
        elif best is not None and best.cycles:
            _show_table(*cycle_lines(best), time_note(best), _MAX_FULL_LIST)
    _say_how_many_more(len(plans), "scenarios")


def _show_table(headers: list[str], lines: list[list[str]], note: str, max_rows: int) -> None:
    """Print a table, and `note` below it.

    If the table has more than `max_rows` rows, only its first and last few rows are printed.

    `lines` has the table's rows, each as a list of texts.
    """
    is_long = len(lines) > max_rows
    shortened = [*lines[:_FIRST_ENTRIES_SHOWN], ["..."], *lines[-_LAST_ROWS_SHOWN:]]
    say()
    tabulate(headers, shortened if is_long else lines, text_columns=0)
    for sentence in filter(None, (note, _FULL_OUTPUT_HINT if is_long else "")):
        say(sentence)


def _shortened(rows: Sequence[Any]) -> Sequence[Any]:
    """Return all the rows if there are few, and otherwise only the first few."""
    return rows if len(rows) <= _MAX_FULL_LIST else rows[:_FIRST_ENTRIES_SHOWN]


def _say_how_many_more(count: int, what: str) -> None:
    """Print a line such as "... and 40 more scenarios." below a list that was shortened.

    `count` is the length of the full list, and `what` names its entries, such as "scenarios".
    Nothing is printed if the list was short enough to print whole.
    """
    if count > _MAX_FULL_LIST:
        say(f"... and {count - _FIRST_ENTRIES_SHOWN:,} more {what}.")
