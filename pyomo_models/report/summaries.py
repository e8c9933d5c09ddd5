"""Studies in words and short tables, for the terminal and the report alike."""

import math
import re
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
from pyomo_models.results.wording import has_own_objective, money, number, per_policy, ties, verdict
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
    parts = [f"times are in {units.times}"] * bool(units.time)
    parts += [f"costs are in {units.currency}"] * bool(units.currency)
    return re.sub("^.", lambda first: first[0].upper(), " and ".join(parts)) + "." * bool(parts)


def headline(results: pd.DataFrame, count: int) -> str:
    costs = results.objective_value.to_numpy().reshape(count, -1)
    policies = [policy.upper() for policy in results.policy.iloc[: costs.shape[1]]]
    tied = ties(costs[:, 0], costs[:, -1]) & (len(policies) > 1)
    wins = results.cheapest.to_numpy().reshape(count, -1)[~tied].sum(axis=0)
    better, same = _comparing(results)
    word = f"is {better}" if len(policies) > 1 else "has a plan"
    parts = [
        f"{policy} {word} in {won:,}" for policy, won in zip(policies, wins, strict=True) if won
    ]
    parts += [f"both {same} in {tied.sum():,}"] * bool(tied.any())
    stuck = results.status.iloc[:: len(policies)][np.isnan(costs).all(axis=1)].value_counts()
    parts += [f"{many:,} {'is' if many == 1 else 'are'} {status}" for status, many in stuck.items()]
    return (
        f"Of {count:,} scenarios, {', '.join(parts[:-1])}{' and ' * (len(parts) > 1)}{parts[-1]}."
    )


def _comparing(results: pd.DataFrame) -> tuple[str, str]:
    own = has_own_objective(results).any()
    return ("better", "do equally well") if own else ("cheaper", "cost the same")


def overview_line(plans: Sequence[Solution]) -> list[str]:
    best = next((plan for plan in plans if plan.cheapest), None)
    if best is None:
        return [plans[0].scenario, plans[0].status.value, *[""] * 5]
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
    advised = (
        results.message.str.contains(TRY_COVERING, regex=False)
        .to_numpy(bool)
        .reshape(count, -1)
        .any(axis=1)
    )
    stuck = np.isnan(results.TRC.to_numpy().reshape(count, -1)).all(axis=1)
    effects = {"leaves {} without a plan": advised & stuck, "limits {}": advised & ~stuck}
    parts = [
        words.format(f"{many:,} scenario{'s' * (many > 1)}")
        for words, rows in effects.items()
        if (many := int(rows.sum()))
    ]
    return f"Slow rework {' and '.join(parts)}. {TRY_COVERING}" * bool(parts)


def by_reason(results: pd.DataFrame, count: int) -> list[list[int]]:
    """The scenarios without a plan, in groups whose messages differ only in their details."""
    stride, groups = len(results) // count, defaultdict(list)
    stuck = results[results.TRC.isna().to_numpy()]
    rows = np.flatnonzero(results.TRC.isna()) // stride
    reasons = stuck.status + stuck.message.str.replace(_DETAILS, "", regex=True)
    for row, reason in dict(zip(rows.tolist(), reasons, strict=True)).items():
        groups[reason].append(row)
    return sorted(groups.values(), key=len, reverse=True)


def sensitivity_lines(table: pd.DataFrame) -> Lines:
    """For one scenario: a line per parameter and step."""
    policies = table.policy.unique()
    lines = []
    for name, sweep in table[table.step != 0].groupby("parameter", sort=False):
        for i, (step, rows) in enumerate(sweep.groupby("step")):
            cells = ["" if i else name.replace("_", " "), f"{100 * step:+.4g}%"]
            for row in rows.itertuples():
                elasticity = "" if math.isnan(row.elasticity) else f"{row.elasticity + 0:z.3f}"
                cells += [row.status if math.isnan(row.TRC) else number(row.TRC), elasticity]
            lines.append(cells)
    return [
        "Parameter",
        "Step",
        *(each for policy in policies for each in (policy.upper(), "Elasticity")),
    ], lines


def break_evens(table: pd.DataFrame) -> list[str]:
    """For one scenario: where the cheaper policy flips, and why steps have no plan."""
    flips = table.dropna(subset="break_even").drop_duplicates("parameter")
    policy = f"The {_comparing(table)[0]} policy" + " by your objective" * bool(
        has_own_objective(table).any()
    )
    sentences = [
        f"{policy} flips at {label(row.parameter)} = {row.break_even:.6g}."
        for row in flips.itertuples()
    ]
    if not sentences and table.policy.nunique() > 1:
        sentences = [f"{policy} does not flip within these steps."]
    stuck = table[table.TRC.isna()]
    stuck = stuck.drop_duplicates(["parameter", "step", "message"]).drop_duplicates("message")
    sentences += [
        f"{row.parameter} {100 * row.step:+.4g}%: {without_advice([row.message])}"
        for row in stuck.itertuples()
    ]
    return sentences + [TRY_COVERING] * any(TRY_COVERING in each for each in stuck.message)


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
    opening = f"The opening stock costs {money(best.opening_cost, best.units)} of that."
    sentences = [
        choice,
        opening * bool(best.opening_cost),
        coverage(best),
        best.message,
        *problems(plans),
    ]
    return best, " ".join(filter(None, sentences))
