"""Summarise results in sentences and short tables, for both the terminal and the pages."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from pyomo_models.horizons.batch import cheapest_plans
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.horizons.words import coverage_sentence
from pyomo_models.parameters import label
from pyomo_models.results.diagnosis import TRY_COVERING
from pyomo_models.results.solution import Solution
from pyomo_models.results.wording import (
    has_own_objective,
    in_a_sentence,
    money,
    number,
    per_policy,
    policy_advice,
    ties,
)
from pyomo_models.units import Units

Lines = tuple[list[str], list[list[str]]]  # a table of text: its headers, and its rows of cells

# Scenarios are grouped by their failure message. This regular expression matches the details that
# are removed before two messages are compared: quoted input values, numbers, and the phrase "once
# it grows".
_MESSAGE_DETAILS = r"'[^']*'|[-+]?\d[\d.,]*(?:e[-+]?\d+)?| once it grows"


def overview_headers(results: pd.DataFrame, units: Units) -> list[str]:
    """Return the headers of the table that lists each scenario's best policy, cost and cycle.

    `overview_line` returns the rows of that table.
    """
    compared = (
        ["Objective", "Gain"]
        if has_own_objective(results).any()
        else [f"Cost/{units.time or 'time'}", "Saving"]
    )
    return ["Scenario", "Best", *compared, "Run time", "Lot size", "Cycle"]


def scenarios_without_a_plan(results: pd.DataFrame, count: int) -> list[int]:
    """Return the indices of the scenarios that have no plan under at least one policy.

    `results` has a row per scenario and policy, for `count` scenarios.
    """
    return np.flatnonzero(results.TRC.isna().to_numpy().reshape(count, -1).any(axis=1)).tolist()


def units_note(units: Units) -> str:
    """Return a sentence that names the time unit and the currency, or "" if neither is known.

    The sentence accompanies a table whose headers have no room for units.
    """
    if units.time and units.currency:
        return f"Times are in {units.times} and costs are in {units.currency}."
    if units.time:
        return f"Times are in {units.times}."
    if units.currency:
        return f"Costs are in {units.currency}."
    return ""


def headline(results: pd.DataFrame, count: int) -> str:
    """Return a sentence on how many scenarios each policy wins, and how many have no plan.

    `results` has a row per scenario and policy, for `count` scenarios.
    """
    # `costs` has a row per scenario and a column per policy.
    costs = results.objective_value.to_numpy().reshape(count, -1)
    policies = [policy.upper() for policy in results.policy.iloc[: costs.shape[1]]]
    better, same = _comparison_words(results)
    if len(policies) > 1:
        tied = ties(costs[:, 0], costs[:, -1])
        winning = f"is {better}"
    else:
        tied = np.full(count, False)
        winning = "has a plan"

    wins = results.cheapest.to_numpy().reshape(count, -1)[~tied].sum(axis=0)
    parts = [
        f"{policy} {winning} in {won:,}" for policy, won in zip(policies, wins, strict=True) if won
    ]
    if tied.any():
        parts.append(f"both {same} in {tied.sum():,}")
    # A scenario without any plan is counted by its status under the first policy.
    statuses = results.status.iloc[:: len(policies)]
    for status, many in statuses[np.isnan(costs).all(axis=1)].value_counts().items():
        parts.append(f"{many:,} {'is' if many == 1 else 'are'} {status}")
    return f"Of {count:,} scenarios, {in_a_sentence(parts)}."


def _comparison_words(results: pd.DataFrame) -> tuple[str, str]:
    """Return the words for a policy that wins and for two that tie: ("cheaper", "cost the same").

    If the user has replaced the objective, the words are ("better", "do equally well").
    """
    own = has_own_objective(results).any()
    return ("better", "do equally well") if own else ("cheaper", "cost the same")


def overview_line(plans: Sequence[Solution]) -> list[str]:
    """Return one scenario's row of the overview table, given its solution under each policy.

    The columns are the scenario's name, the best policy, the objective value, the saving over the
    other policy, the production time, the lot size and the cycle length.
    """
    best = next((plan for plan in plans if plan.cheapest), None)
    if best is None:
        return [plans[0].scenario, plans[0].status.value, "", "", "", "", ""]
    value = best.objective_value
    rival = next((plan.objective_value for plan in plans if plan is not best), math.nan)
    saving = f"{abs(1 - value / rival):.2%}" if abs(rival) > 0 else "-"
    sizes = map(number, (best.t1 - best.t0, best.produced, best.T))
    choice = "either" if ties(rival, value) else best.policy.upper()
    return [best.scenario, choice, number(value), saving, *sizes]


def failure_reasons(plans: Sequence[Solution] | Sequence[HorizonPlan]) -> list[str]:
    """Return sentences that say why one scenario has no plan under some or all policies.

    `plans` has the scenario's result under each policy. The list is empty if all have a plan.
    """
    reasons = [
        "" if plan.status.has_plan else f"{plan.status.capitalize()}: {plan.message}"
        for plan in plans
    ]
    return per_policy(plans, reasons)


def without_advice(sentences: Iterable[str]) -> str:
    """Join the sentences, leaving out the advice to set `ow_covers_rework`.

    A summary of many scenarios gives that advice once, instead of once for each scenario.
    """
    return " ".join(sentences).replace(f" {TRY_COVERING}", "")


def slow_rework_advice(results: pd.DataFrame, count: int) -> str:
    """Return the advice to set `ow_covers_rework`, or "" if no scenario's message has it.

    That parameter helps when rework is too slow to keep up with demand. The advice starts by
    counting the scenarios affected, as in "Slow rework leaves 2 scenarios without a plan and limits
    3 scenarios." `results` has a row per scenario and policy, for `count` scenarios.
    """
    has_advice = results.message.str.contains(TRY_COVERING, regex=False).to_numpy(bool)
    advised = has_advice.reshape(count, -1).any(axis=1)
    has_no_plan = np.isnan(results.TRC.to_numpy().reshape(count, -1)).all(axis=1)
    stopped = np.count_nonzero(advised & has_no_plan)
    limited = np.count_nonzero(advised & ~has_no_plan)
    effects = []
    if stopped:
        effects.append(f"leaves {_count_of_scenarios(stopped)} without a plan")
    if limited:
        effects.append(f"limits {_count_of_scenarios(limited)}")
    return f"Slow rework {in_a_sentence(effects)}. {TRY_COVERING}" if effects else ""


def _count_of_scenarios(count: int | np.integer) -> str:
    """Return "1 scenario" or "N scenarios"."""
    return "1 scenario" if count == 1 else f"{count:,} scenarios"


def group_by_failure_reason(results: pd.DataFrame, count: int) -> list[list[int]]:
    """Return the indices of the scenarios without a plan, in one list for each reason.

    Messages that differ only in numbers or quoted input values count as one reason. The largest
    group comes first. `results` has a row per scenario and policy, for `count` scenarios.
    """
    has_no_plan = results.TRC.isna().to_numpy()
    failures = results[has_no_plan]
    reasons = failures.status + failures.message.str.replace(_MESSAGE_DETAILS, "", regex=True)
    rows = np.flatnonzero(has_no_plan) // (len(results) // count)
    # If a scenario fails under both policies, the last policy's reason is the one that is kept.
    reason_of = dict(zip(rows.tolist(), reasons, strict=True))
    groups = defaultdict(list)
    for row, reason in reason_of.items():
        groups[reason].append(row)
    return sorted(groups.values(), key=len, reverse=True)


def sensitivity_lines(table: pd.DataFrame) -> Lines:
    """Return one scenario's sensitivity table as headers and rows of text.

    There is a row for each parameter and step (a relative change, such as +10%), with the cost and
    the elasticity under each policy.
    """
    headers = ["Parameter", "Step"]
    for policy in table.policy.unique():
        headers += [policy.upper(), "Elasticity"]
    lines = []
    for name, sweep in table[table.step != 0].groupby("parameter", sort=False):
        for i, (step, rows) in enumerate(sweep.groupby("step")):
            cells = [name.replace("_", " ") if i == 0 else "", f"{100 * step:+.4g}%"]
            for row in rows.itertuples():
                elasticity = "" if math.isnan(row.elasticity) else f"{row.elasticity + 0:z.3f}"
                cells += [row.status if math.isnan(row.TRC) else number(row.TRC), elasticity]
            lines.append(cells)
    return headers, lines


def break_even_sentences(table: pd.DataFrame) -> list[str]:
    """Return sentences on the parameter values at which the cheaper of LIFO and FIFO changes.

    `table` is one scenario's sensitivity analysis. If a changed parameter value leaves the scenario
    without a plan, a further sentence says why.
    """
    flips = table.dropna(subset="break_even").drop_duplicates("parameter")
    if has_own_objective(table).any():
        policy = "The better policy by your objective"
    else:
        policy = "The cheaper policy"
    sentences = [
        f"{policy} flips at {label(row.parameter)} = {row.break_even:.6g}."
        for row in flips.itertuples()
    ]
    if not sentences and table.policy.nunique() > 1:
        sentences = [f"{policy} does not flip within these steps."]
    failures = table[table.TRC.isna()].drop_duplicates("message")
    for row in failures.itertuples():
        sentences.append(f"{row.parameter} {100 * row.step:+.4g}%: {without_advice([row.message])}")
    if any(TRY_COVERING in message for message in failures.message):
        sentences.append(TRY_COVERING)
    return sentences


def best_horizon_plan(plans: Sequence[HorizonPlan]) -> tuple[HorizonPlan | None, str]:
    """Return the best of one scenario's horizon plans, and a paragraph that recommends it.

    `plans` has a result for each policy. If no policy has a plan, the result is (None, a paragraph
    that says why).
    """
    [marks] = cheapest_plans([list(plans)])
    if not marks.any():
        return None, " ".join(failure_reasons(plans))
    best = plans[marks.argmax()]
    rivals = [
        (plan.policy, plan.total_cost)
        for plan in plans
        if plan is not best and plan.status.has_plan
    ]
    choice = policy_advice(best.policy, best.total_cost, rivals, "in total", best.units)
    if best.objective_value != best.total_cost:
        choice = (
            f"Use {best.policy.upper()}: your objective comes to {number(best.objective_value)}, "
            f"at a cost of {money(best.total_cost, best.units)} in total."
        )
    sentences = [choice]
    if best.opening_cost:
        sentences.append(f"The opening stock costs {money(best.opening_cost, best.units)} of that.")
    sentences += [coverage_sentence(best), best.message, *failure_reasons(plans)]
    return best, " ".join(filter(None, sentences))
