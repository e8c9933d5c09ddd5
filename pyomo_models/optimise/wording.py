"""A plan in a planner's words, for the terminal, the notebook and the report alike."""

import math
from collections.abc import Sequence
from typing import Any

PLAN_LABELS = {
    "t0": "Production starts (t0)",
    "t_full": "OW is full from",
    "t1": "Production stops (t1)",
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
TOTAL_LABEL = "Cost per unit of time (TRC)"
TIE = 1e-10  # costs closer than this, relatively, are the same cost

_ONLY_WITH_OPTIONS = {"t0", "t_full", "overflowed", "max_backlog", "TRC_backorder"}


def number(value: float) -> str:
    """Four significant digits or more, without an exponent in everyday ranges."""
    if math.isnan(value):
        return "-"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3e}"
    return f"{value:,.{max(2, 3 - math.floor(math.log10(abs(value))))}f}"


def relevant(labels: dict[str, str], plans: Sequence[Any]) -> dict[str, str]:
    """Leave out the lines of options that none of the plans uses."""
    return {
        name: label
        for name, label in labels.items()
        if name not in _ONLY_WITH_OPTIONS or any(getattr(plan, name) > 0 for plan in plans)
    }


def limits(plan: Any) -> list[str]:
    """Sentences on what holds an optimal plan back."""
    sentences = []
    if "ow_capacity" in plan.binding.split("; "):
        sentences.append("OW's capacity binds.")
        if plan.capacity_shadow_price < 0:
            saving = number(-plan.capacity_shadow_price)
            sentences.append(f"One more unit of space would save {saving} per unit of time.")
    return [*sentences, plan.message] if plan.message else sentences


def recommendation(plans: Sequence[Any]) -> str:
    """One scenario's answer, from its rows under each policy."""
    optimal = sorted((plan for plan in plans if plan.status == "optimal"), key=lambda p: not p.cheapest)
    if not optimal:
        return f"No plan ({plans[0].status}). {plans[0].message}"
    best, *others = optimal
    name, cost = best.policy.upper(), f"{number(best.TRC)} per unit of time"
    if not others:
        verdict = f"{name} costs {cost}."
    elif (saving := others[0].TRC - best.TRC) <= TIE * best.TRC:
        verdict = f"{name} and {others[0].policy.upper()} cost the same, {cost}."
    else:
        share = f"{100 * saving / others[0].TRC:.2g}%"
        verdict = f"Use {name}: it costs {cost}, {number(saving)} ({share}) less than {others[0].policy.upper()}."
    action = f"Wait {number(best.t0)}, then produce" if best.t0 > 0 else "Produce"
    return (
        f"{verdict} {action} for {number(best.t1 - best.t0)}, "
        f"a lot of {number(best.produced)} units, in a cycle of {number(best.T)}."
    )


def describe(plan: Any) -> tuple[str, list[tuple[str, str]]]:
    """A heading and labelled values for one row."""
    name = plan.policy.upper()
    if plan.status != "optimal":
        return f"{name}: {plan.status}. {plan.message}", []
    costs = {key: f"  {label}" for key, label in COST_LABELS.items()}
    labels = relevant(PLAN_LABELS | {"TRC": TOTAL_LABEL} | costs, [plan])
    lines = [(label, number(getattr(plan, key))) for key, label in labels.items()]
    return " ".join([f"{name}: {plan.optimum} optimum.", *limits(plan)]), lines
