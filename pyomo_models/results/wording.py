"""A plan in a planner's words, for the terminal, the notebook and the report alike."""

import math
from collections.abc import Sequence
from typing import Any

from pyomo_models.formulation.phases import POLICIES, Store
from pyomo_models.results.display import TextTable
from pyomo_models.units import Units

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
COST_LABELS = {
    "TRC_setup": "Setup",
    "TRC_production": "Production",
    "TRC_rework": "Rework",
    "TRC_holding_ow": "Holding in OW",
    "TRC_holding_rw": "Holding in RW",
    "TRC_deterioration": "Deterioration",
    "TRC_backorder": "Backorders",
}
PRICE_COLUMNS = {"ow_capacity": "capacity_shadow_price", "rw_capacity": "rw_capacity_shadow_price"}
LOCAL = "This optimum is local: the best found, but not proven the best of all."
TIE = 1e-10  # costs closer than this, relatively, are the same cost

_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-4, 1e12  # beyond these, a number is shown with an exponent
_TIMES = ("t0", "t_full", "t1", "t_dry", "t2", "t3", "T")
_WAREHOUSES = {"ow_capacity": "OW", "rw_capacity": "RW"}
_ONLY_WITH_OPTIONS = {"t0", "t_full", "t_dry", "overflowed", "max_backlog", "TRC_backorder"}


def ties(one: Any, other: Any) -> Any:
    return abs(one - other) <= TIE * abs(other)


def has_own_objective(plan: Any) -> Any:
    """Whether the user's objective stands in for TRC. Takes a Solution or a table."""
    return abs(plan.objective_value - plan.TRC) > 0


def number(value: float) -> str:
    """Four significant digits or more, without an exponent in everyday ranges."""
    if math.isnan(value):
        return "-"
    if value == 0:
        return "0"
    if not _SMALLEST_PLAIN <= abs(value) < _LARGEST_PLAIN:
        return f"{value:.3e}"
    decimals = 2 if abs(value) >= 10 else max(4, 3 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}"


def money(value: float, units: Units) -> str:
    """For a sentence. Beside a known unit it is rounded, as a person would say it."""
    if units.currency and 1000 <= abs(value) < _LARGEST_PLAIN:
        return units.priced(f"{value:,.0f}")
    return units.priced(number(value))


def rate(value: float, units: Units) -> str:
    return f"{money(value, units)} {units.per_time}"


def duration(value: float, units: Units) -> str:
    if not units.time:
        return number(value)
    shown = f"{value:,.0f}" if 100 <= value < _LARGEST_PLAIN else f"{value:.3g}"
    return f"{shown} {units.time if shown == '1' else units.times}"


def percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def in_a_sentence(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def relevant(labels: dict[str, str], plans: Sequence[Any]) -> dict[str, str]:
    """Leave out the lines of options that none of the plans uses."""
    return {
        name: label
        for name, label in labels.items()
        if name not in _ONLY_WITH_OPTIONS or any(getattr(plan, name) > 0 for plan in plans)
    }


def plan_lines(plans: Sequence[Any]) -> list[list[list[str]]]:
    """The plan, then its cost: each as lines of a label and every optimal plan's value."""

    def lines(labels: dict[str, str]) -> list[list[str]]:
        return [
            [label, *(number(getattr(plan, name)) for plan in plans)]
            for name, label in relevant(labels, plans).items()
        ]

    return [lines(_plan_labels(plans[0].units)), lines(_cost_labels(plans))]


def _plan_labels(units: Units) -> dict[str, str]:
    labels = dict(PLAN_LABELS)
    if units.time:
        for name in _TIMES:
            labels[name] += f", {units.times}"
    return labels


def _cost_labels(plans: Sequence[Any]) -> dict[str, str]:
    units = plans[0].units
    labels = {}
    if any(map(has_own_objective, plans)):
        labels["objective_value"] = "Your objective"
    labels["TRC"] = f"Cost per {units.time or 'unit of time'} (TRC)"
    if units.currency:
        labels["TRC"] += f", {units.currency}"
    return labels | {name: f"  {label}" for name, label in COST_LABELS.items()}


def per_policy(plans: Sequence[Any], texts: Sequence[str]) -> list[str]:
    """Say once what holds for every plan, and otherwise name the policy."""
    if len(set(texts)) == 1:
        return list(filter(None, texts[:1]))
    return [
        f"{plan.policy.upper()}: {text}" for plan, text in zip(plans, texts, strict=True) if text
    ]


def limit_notes(plans: Sequence[Any]) -> list[str]:
    """Which limits bind in optimal plans, and what they cost."""
    return per_policy(plans, [_limit_note(plan) for plan in plans])


def _limit_note(plan: Any) -> str:
    sentences = [*_capacity_sentences(plan), plan.message, _cost_of_limits_sentence(plan)]
    if plan.optimum == "local":
        sentences.append(LOCAL)
    return " ".join(filter(None, sentences))


def _capacity_sentences(plan: Any) -> list[str]:
    sentences = []
    for name, column in PRICE_COLUMNS.items():
        # Without the option, the name is that of one of the user's own constraints.
        is_off = hasattr(plan, name) and getattr(plan, name) is None
        if name in plan.binding.split("; ") and not is_off:
            sentences.append(f"{_WAREHOUSES[name]}'s capacity binds.")
        price = getattr(plan, column)
        if has_own_objective(plan) and abs(price) > 0:
            effect = f"change your objective by {number(price)}"
            sentences.append(f"One more unit of space would {effect}.")
        elif price < 0:
            sentences.append(f"One more unit of space would save {rate(-price, plan.units)}.")
    return sentences


def _cost_of_limits_sentence(plan: Any) -> str:
    extra = plan.cost_of_limits
    if not abs(extra) > TIE * plan.TRC:  # nothing, or NaN
        return ""
    without = plan.TRC - extra
    what = "additions" if extra < 0 or has_own_objective(plan) else "limits"
    effect = "cost" if extra > 0 else "save"
    return (
        f"Your {what} {effect} {rate(abs(extra), plan.units)} ({percent(abs(extra) / without)}): "
        f"without them, the best plan costs {money(without, plan.units)}."
    )


def verdict(
    policy: str, cost: float, rivals: Sequence[tuple[str, float]], per: str, units: Units
) -> str:
    """Which policy to use. `rivals` are the others with their costs, and `per` follows a cost."""
    name = policy.upper()
    amount = f"{money(cost, units)} {per}"
    if not rivals:
        return f"{name} costs {amount}."
    rival, dearer = rivals[0]
    if ties(dearer, cost):
        return f"{name} and {rival.upper()} cost the same, {amount}."
    saving = f"{money(dearer - cost, units)} ({percent(1 - cost / dearer)})"
    return f"{_use(policy)}: it costs {amount}, {saving} less than {rival.upper()}."


def _use(policy: str) -> str:
    first = "own" if POLICIES[policy][-1].store is Store.RW else "rented"
    return f"Use {policy.upper()}, emptying the {first} warehouse first"


def _verdict_by_objective(best: Any, rivals: Sequence[Any]) -> str:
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
    return f"{_use(best.policy)}: your objective is {value}, {against}. It {cost}"


def recommendation(plans: Sequence[Any]) -> str:
    """One scenario's answer, from its rows under each policy."""
    best = next((plan for plan in plans if plan.cheapest), None)
    if best is None:
        return f"There is no plan ({plans[0].status}). {plans[0].message}"
    rivals = [plan for plan in plans if plan is not best and plan.status.has_plan]
    if any(map(has_own_objective, plans)):
        choice = _verdict_by_objective(best, rivals)
    else:
        costs = [(plan.policy, plan.TRC) for plan in rivals]
        choice = verdict(best.policy, best.TRC, costs, best.units.per_time, best.units)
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
