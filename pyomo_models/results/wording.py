"""Format numbers and describe plans in a planner's words, for terminals, notebooks and reports."""

import math
from collections.abc import Sequence
from typing import Any

from pyomo_models.formulation.phases import POLICIES, Store
from pyomo_models.results.display import TextTable
from pyomo_models.units import Units

# Maps the result columns for a plan's times and quantities to the labels that the user sees. Tables
# show the entries in this order.
PLAN_LABELS = {
    "t0": "Production starts (t0)",
    "t_full": "OW is full from",
    "t1": "Production stops (t1)",
    "t_dry": "RW is dry from",
    "t2": "Rework ends (t2)",
    "t3": "First warehouse is empty (t3)",
    "T": "Cycle ends (T)",
    "produced": "Lot size",
    "defective": "Units reworked",
    "overflowed": "Units overflowing into RW",
    "deteriorated": "Units lost to deterioration",
    "peak_ow": "Peak stock, own warehouse (OW)",
    "peak_rw": "Peak stock, rented warehouse (RW)",
    "max_backlog": "Largest backlog",
}
# Maps the result columns for the parts of TRC to the labels that the user sees. Tables show the
# entries in this order.
COST_LABELS = {
    "TRC_setup": "Setup",
    "TRC_production": "Production",
    "TRC_rework": "Rework",
    "TRC_holding_ow": "Holding in OW",
    "TRC_holding_rw": "Holding in RW",
    "TRC_deterioration": "Deterioration",
    "TRC_backorder": "Backorders",
}
# Maps each capacity parameter to the result column that holds the capacity's shadow price.
PRICE_COLUMNS = {"ow_capacity": "capacity_shadow_price", "rw_capacity": "rw_capacity_shadow_price"}
# The caveat that is shown with a plan that is not proven globally optimal.
LOCAL = "This optimum is local: the best found, but not proven the best of all."
# The relative tolerance for rounding error when two costs are compared. Costs a and b are reported
# as equal if `|a - b| <= COST_TIE_TOLERANCE * |b|`.
COST_TIE_TOLERANCE = 1e-10

# A number with `|value| < _MIN_FIXED_POINT` is printed with an exponent, as in 2.500e-05.
_MIN_FIXED_POINT = 1e-4
# A number with `|value| >= _MAX_FIXED_POINT` is printed with an exponent, as in 2.500e+12.
_MAX_FIXED_POINT = 1e12
# The result columns that are times, whose labels get the unit of time.
_TIME_COLUMNS = ("t0", "t_full", "t1", "t_dry", "t2", "t3", "T")
# Maps each capacity parameter to the name of its warehouse in messages.
_WAREHOUSE_OF_CAPACITY = {"ow_capacity": "OW", "rw_capacity": "RW"}
# The result columns that apply only if an optional feature, such as backorders, is on. A table
# shows such a column only if its value is positive in some plan.
_OPTIONAL_COLUMNS = {"t0", "t_full", "t_dry", "overflowed", "max_backlog", "TRC_backorder"}


def ties(one: Any, other: Any) -> Any:
    """Return whether two costs, or two arrays of costs, are equal up to rounding."""
    return abs(one - other) <= COST_TIE_TOLERANCE * abs(other)


def has_own_objective(plan: Any) -> Any:
    """Return whether a Solution, or each row of a table, has an objective other than TRC."""
    return abs(plan.objective_value - plan.TRC) > 0


def number(value: float) -> str:
    """Format a number with at least four significant digits, or NaN as "-".

    Only very small and very large numbers get an exponent.
    """
    if math.isnan(value):
        return "-"
    if value == 0:
        return "0"
    if not _MIN_FIXED_POINT <= abs(value) < _MAX_FIXED_POINT:
        return f"{value:.3e}"
    decimals = 2 if abs(value) >= 10 else max(4, 3 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}"


def money(value: float, units: Units) -> str:
    """Format an amount for a sentence, with its currency if that is known.

    With a currency, an amount of 1,000 or more is rounded to a whole number.
    """
    if units.currency and 1000 <= abs(value) < _MAX_FIXED_POINT:
        return units.priced(f"{value:,.0f}")
    return units.priced(number(value))


def rate(value: float, units: Units) -> str:
    """Format a cost per unit of time, with the currency and the unit of time where known."""
    return f"{money(value, units)} {units.per_time}"


def duration(value: float, units: Units) -> str:
    """Format a length of time, rounded and followed by its unit if the unit is known."""
    if not units.time:
        return number(value)
    shown = f"{value:,.0f}" if 100 <= value < _MAX_FIXED_POINT else f"{value:.3g}"
    return f"{shown} {units.time if shown == '1' else units.times}"


def percent(share: float) -> str:
    """Format a fraction as a percentage: 0.234 gives "23%", and 0.0234 gives "2.3%"."""
    return f"{100 * share:,.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def in_a_sentence(items: Sequence[str]) -> str:
    """Join the items as in "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def relevant(labels: dict[str, str], plans: Sequence[Any]) -> dict[str, str]:
    """Return `labels` without the entries for optional features that none of the `plans` uses.

    `labels` maps the names of result columns to their display text. For example, "max_backlog" is
    left out if no plan has a backlog.
    """
    return {
        name: label
        for name, label in labels.items()
        if name not in _OPTIONAL_COLUMNS or any(getattr(plan, name) > 0 for plan in plans)
    }


def plan_lines(plans: Sequence[Any]) -> list[list[list[str]]]:
    """Return two tables that compare `plans`, each as a list of rows.

    The first table has the times and quantities, and the second table has the costs. Each row has a
    label, followed by the formatted value for each plan.
    """

    def lines(labels: dict[str, str]) -> list[list[str]]:
        return [
            [label, *(number(getattr(plan, name)) for plan in plans)]
            for name, label in relevant(labels, plans).items()
        ]

    return [lines(_plan_labels(plans[0].units)), lines(_cost_labels(plans))]


def _plan_labels(units: Units) -> dict[str, str]:
    """Return the labels of a plan's columns, with the unit of time added to each time."""
    labels = dict(PLAN_LABELS)
    if units.time:
        for name in _TIME_COLUMNS:
            labels[name] += f", {units.times}"
    return labels


def _cost_labels(plans: Sequence[Any]) -> dict[str, str]:
    """Return the row labels for the user's own objective (if any), TRC and the parts of TRC."""
    units = plans[0].units
    labels = {}
    if any(map(has_own_objective, plans)):
        labels["objective_value"] = "Your objective"
    labels["TRC"] = f"Cost per {units.time or 'unit of time'} (TRC)"
    if units.currency:
        labels["TRC"] += f", {units.currency}"
    return labels | {name: f"  {label}" for name, label in COST_LABELS.items()}


def per_policy(plans: Sequence[Any], texts: Sequence[str]) -> list[str]:
    """Return the non-empty `texts`, each prefixed with the policy of the matching plan.

    `texts[i]` is a text about `plans[i]`.

    If all plans have the same text, that text is returned once and without a prefix.
    """
    if len(set(texts)) == 1:
        return list(filter(None, texts[:1]))
    return [
        f"{plan.policy.upper()}: {text}" for plan, text in zip(plans, texts, strict=True) if text
    ]


def limit_notes(plans: Sequence[Any]) -> list[str]:
    """Return sentences that name the active limits in `plans`, and give the limits' cost."""
    return per_policy(plans, [_limit_note(plan) for plan in plans])


def _limit_note(plan: Any) -> str:
    """Describe the active limits of one plan, and how much the limits cost.

    The text also says so if the plan is only a local optimum.
    """
    sentences = [*_capacity_sentences(plan), plan.message, _cost_of_limits_sentence(plan)]
    if plan.optimum == "local":
        sentences.append(LOCAL)
    return " ".join(filter(None, sentences))


def _capacity_sentences(plan: Any) -> list[str]:
    """Return sentences that say which warehouse capacities bind in `plan`.

    If a capacity has a shadow price, a further sentence says what one more unit of space is worth.
    """
    sentences = []
    for name, column in PRICE_COLUMNS.items():
        # A user's own constraint may also be called "rw_capacity", say. So that name in
        # `plan.binding` refers to the warehouse only if the scenario has a value for the parameter
        # of the same name.
        is_off = hasattr(plan, name) and getattr(plan, name) is None
        if name in plan.binding.split("; ") and not is_off:
            sentences.append(f"{_WAREHOUSE_OF_CAPACITY[name]}'s capacity binds.")
        price = getattr(plan, column)
        if has_own_objective(plan) and abs(price) > 0:
            effect = f"change your objective by {number(price)}"
            sentences.append(f"One more unit of space would {effect}.")
        elif price < 0:
            sentences.append(f"One more unit of space would save {rate(-price, plan.units)}.")
    return sentences


def _cost_of_limits_sentence(plan: Any) -> str:
    """Return a sentence that says how much the user's additions to the model change TRC.

    The result is "" if the change is negligible or unknown.
    """
    extra = plan.cost_of_limits
    # Unlike `<=`, `not >` is also true if `extra` is NaN.
    if not abs(extra) > COST_TIE_TOLERANCE * plan.TRC:
        return ""
    without = plan.TRC - extra
    what = "additions" if extra < 0 or has_own_objective(plan) else "limits"
    effect = "cost" if extra > 0 else "save"
    return (
        f"Your {what} {effect} {rate(abs(extra), plan.units)} ({percent(abs(extra) / without)}): "
        f"without them, the best plan costs {money(without, plan.units)}."
    )


def policy_advice(
    policy: str, cost: float, rivals: Sequence[tuple[str, float]], per: str, units: Units
) -> str:
    """Return a sentence that recommends `policy`, and compares its cost with another policy's.

    `rivals` are the other policies, each with its cost. The first of these policies is used for the
    comparison. `per` is the phrase that follows a cost, such as "per year".
    """
    name = policy.upper()
    amount = f"{money(cost, units)} {per}"
    if not rivals:
        return f"{name} costs {amount}."
    rival, dearer = rivals[0]
    if ties(dearer, cost):
        return f"{name} and {rival.upper()} cost the same, {amount}."
    saving = f"{money(dearer - cost, units)} ({percent(1 - cost / dearer)})"
    return f"{_advice_to_use(policy)}: it costs {amount}, {saving} less than {rival.upper()}."


def _advice_to_use(policy: str) -> str:
    """Return the clause that recommends a policy, and says which warehouse it empties first."""
    first = "own" if POLICIES[policy][-1].store is Store.RW else "rented"
    return f"Use {policy.upper()}, emptying the {first} warehouse first"


def _verdict_by_objective(best: Any, rivals: Sequence[Any]) -> str:
    """Return a sentence that recommends the plan `best`, when the user has set an objective.

    `rivals` are the plans of the other policies. The sentence also gives the cost of `best`.
    """
    name = best.policy.upper()
    value = number(best.objective_value)
    cost = f"costs {rate(best.TRC, best.units)}."
    if not rivals:
        return f"With {name} your objective is {value}. It {cost}"
    rival = rivals[0].policy.upper()
    other = rivals[0].objective_value
    if ties(other, best.objective_value):
        return f"Your objective is {value} with both {name} and {rival}. {name} {cost}"
    against = f"against {number(other)} with {rival}"
    return f"{_advice_to_use(best.policy)}: your objective is {value}, {against}. It {cost}"


def recommendation(plans: Sequence[Any]) -> str:
    """Return the advice for one scenario: which policy to use, and how long to produce.

    `plans` are that scenario's results, one for each policy.
    """
    best = next((plan for plan in plans if plan.cheapest), None)
    if best is None:
        return f"There is no plan ({plans[0].status}). {plans[0].message}"
    rivals = [plan for plan in plans if plan is not best and plan.status.has_plan]
    if any(map(has_own_objective, plans)):
        choice = _verdict_by_objective(best, rivals)
    else:
        costs = [(plan.policy, plan.TRC) for plan in rivals]
        choice = policy_advice(best.policy, best.TRC, costs, best.units.per_time, best.units)
    run = duration(best.t1 - best.t0, best.units)
    if not best.units.time:
        run += " units of time"
    action = f"Wait {duration(best.t0, best.units)}, then produce" if best.t0 > 0 else "Produce"
    return (
        f"{choice} {action} for {run}, "
        f"a lot of {number(best.produced)}, in a cycle of {duration(best.T, best.units)}."
    )


def describe(plan: Any) -> tuple[str, list[TextTable], str]:
    """Return the heading, the tables and the message that display one Solution."""
    heading = f"{plan.policy.upper()}: {plan.status}."
    if not plan.status.has_plan:
        return heading, [], plan.message
    plan_rows, cost_rows = plan_lines([plan])
    return heading, [TextTable([], plan_rows + cost_rows)], " ".join(limit_notes([plan]))
