"""Studies in words and short tables, for the terminal and the report alike."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from pyomo_models.horizons.batch import cheapest_plans
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.horizons.words import coverage
from pyomo_models.parameters import label
from pyomo_models.results.diagnosis import TRY_COVERING
from pyomo_models.results.solution import Solution
from pyomo_models.results.wording import (
    has_own_objective,
    in_a_sentence,
    money,
    number,
    per_policy,
    ties,
    verdict,
)
from pyomo_models.units import Units

Lines = tuple[list[str], list[list[str]]]  # headers, and rows of cells

_DETAILS = r"'[^']*'|[-+]?\d[\d.,]*(?:e[-+]?\d+)?| once it grows"  # cells, and numbers


def overview_headers(results: pd.DataFrame, units: Units) -> list[str]:
    compared = (
        ["Objective", "Gain"]
        if has_own_objective(results).any()
        else [f"Cost/{units.time or 'time'}", "Saving"]
    )
    return ["Scenario", "Best", *compared, "Run time", "Lot size", "Cycle"]


def without_a_plan(results: pd.DataFrame, count: int) -> list[int]:
    """The scenarios that have a row without a plan."""
    return np.flatnonzero(results.TRC.isna().to_numpy().reshape(count, -1).any(axis=1)).tolist()


def units_note(units: Units) -> str:
    """For a table whose columns have no room to say it."""
    if units.time and units.currency:
        return f"Times are in {units.times} and costs are in {units.currency}."
    if units.time:
        return f"Times are in {units.times}."
    if units.currency:
        return f"Costs are in {units.currency}."
    return ""


def headline(results: pd.DataFrame, count: int) -> str:
    """In how many of `count` scenarios each policy wins, and how many have no plan."""
    costs = results.objective_value.to_numpy().reshape(count, -1)  # by scenario and policy
    policies = [policy.upper() for policy in results.policy.iloc[: costs.shape[1]]]
    better, same = _comparing(results)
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
    statuses = results.status.iloc[:: len(policies)]  # under the first policy
    for status, many in statuses[np.isnan(costs).all(axis=1)].value_counts().items():
        parts.append(f"{many:,} {'is' if many == 1 else 'are'} {status}")
    return f"Of {count:,} scenarios, {in_a_sentence(parts)}."


def _comparing(results: pd.DataFrame) -> tuple[str, str]:
    """The words for a policy that wins, and for two that tie."""
    own = has_own_objective(results).any()
    return ("better", "do equally well") if own else ("cheaper", "cost the same")


def overview_line(plans: Sequence[Solution]) -> list[str]:
    best = next((plan for plan in plans if plan.cheapest), None)
    if best is None:
        return [plans[0].scenario, plans[0].status.value, "", "", "", "", ""]
    value = best.objective_value
    rival = next((plan.objective_value for plan in plans if plan is not best), math.nan)
    saving = f"{abs(1 - value / rival):.2%}" if abs(rival) > 0 else "-"
    sizes = map(number, (best.t1 - best.t0, best.produced, best.T))
    choice = "either" if ties(rival, value) else best.policy.upper()
    return [best.scenario, choice, number(value), saving, *sizes]


def problems(plans: Sequence[Solution] | Sequence[HorizonPlan]) -> list[str]:
    reasons = [
        "" if plan.status.has_plan else f"{plan.status.capitalize()}: {plan.message}"
        for plan in plans
    ]
    return per_policy(plans, reasons)


def without_advice(sentences: Iterable[str]) -> str:
    """For one row of several, where `advice` speaks for them all."""
    return " ".join(sentences).replace(f" {TRY_COVERING}", "")


def advice(results: pd.DataFrame, count: int) -> str:
    """What ow_covers_rework would do, said once."""
    has_advice = results.message.str.contains(TRY_COVERING, regex=False).to_numpy(bool)
    advised = has_advice.reshape(count, -1).any(axis=1)
    has_no_plan = np.isnan(results.TRC.to_numpy().reshape(count, -1)).all(axis=1)
    stopped = np.count_nonzero(advised & has_no_plan)
    limited = np.count_nonzero(advised & ~has_no_plan)
    effects = []
    if stopped:
        effects.append(f"leaves {_scenarios(stopped)} without a plan")
    if limited:
        effects.append(f"limits {_scenarios(limited)}")
    return f"Slow rework {in_a_sentence(effects)}. {TRY_COVERING}" if effects else ""


def _scenarios(count: int | np.integer) -> str:
    return "1 scenario" if count == 1 else f"{count:,} scenarios"


def by_reason(results: pd.DataFrame, count: int) -> list[list[int]]:
    """The scenarios without a plan, in groups whose messages differ only in their details."""
    has_no_plan = results.TRC.isna().to_numpy()
    failures = results[has_no_plan]
    reasons = failures.status + failures.message.str.replace(_DETAILS, "", regex=True)
    rows = np.flatnonzero(has_no_plan) // (len(results) // count)
    reason_of = dict(zip(rows.tolist(), reasons, strict=True))  # each under its last policy
    groups = defaultdict(list)
    for row, reason in reason_of.items():
        groups[reason].append(row)
    return sorted(groups.values(), key=len, reverse=True)


def sensitivity_lines(table: pd.DataFrame) -> Lines:
    """For one scenario: a line per parameter and step."""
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


def break_evens(table: pd.DataFrame) -> list[str]:
    """For one scenario: where the cheaper policy flips, and why steps have no plan."""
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


def horizon_verdict(plans: Sequence[HorizonPlan]) -> tuple[HorizonPlan | None, str]:
    """The cheaper of one scenario's plans, and the answer in sentences."""
    [marks] = cheapest_plans([list(plans)])
    if not marks.any():
        return None, " ".join(problems(plans))
    best = plans[marks.argmax()]
    rivals = [
        (plan.policy, plan.total_cost)
        for plan in plans
        if plan is not best and plan.status.has_plan
    ]
    choice = verdict(best.policy, best.total_cost, rivals, "in total", best.units)
    if best.objective_value != best.total_cost:
        choice = (
            f"Use {best.policy.upper()}: your objective comes to {number(best.objective_value)}, "
            f"at a cost of {money(best.total_cost, best.units)} in total."
        )
    sentences = [choice]
    if best.opening_cost:
        sentences.append(f"The opening stock costs {money(best.opening_cost, best.units)} of that.")
    sentences += [coverage(best), best.message, *problems(plans)]
    return best, " ".join(filter(None, sentences))
