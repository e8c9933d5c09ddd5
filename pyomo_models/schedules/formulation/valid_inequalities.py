"""Inequalities that cut off no schedule, but make its proof far quicker.

They are worked out for each solve, from the Params as they are then, and are no part of the user's
model. A product gets none if the user has changed one of the rules that they follow from.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.stock import Span
from pyomo_models.schedules.formulation.model import WAREHOUSES, open_time
from pyomo_models.schedules.formulation.service_level import (
    RULES,
    safety_factor,
    stretch_deviations,
)
from pyomo_models.schedules.inputs.plant import Product
from pyomo_models.solving.linear.translation import Row

_REACH = 8  # periods that a cover inequality looks ahead; further ones add little
_LARGEST_GROWTH = 1e3  # stock that decays by more than this factor is not counted on
_AMPLE = 1e3  # times a period's usual demand, which a line could make in that period
_NEEDED = {
    *("defective", "expired", "line_time", "stock_balance", "demand_is_met", "line_capacity"),
    *("safety_stock_is_kept", "only_if_made", "setup_is_paid", "filling_takes_all_the_time"),
    *("closing_ends_a_run", "only_good_units_overflow"),
}


def tightenings(m: Any) -> Iterator[Row]:
    changed, stretches_changed = _changed(m), _changed(m, {*RULES, "deviation"})
    for product in m._plant.products.values():
        i = product.name
        is_as_built = not changed & {i, product.line} and _has_its_own_domains(m, i)
        if is_as_built and all(pyo.is_fixed(m.demand[i, k]) for k in m.periods):
            has_stretches = product in m._plant.uncertain and i not in stretches_changed
            if has_stretches and not any(_may_wait(m, i)):
                yield from _stretch_inequalities(m, product)
            else:
                yield from _cover_inequalities(m, product)


def lot_limits(m: Any, product: Product, most: float) -> Iterator[Row]:
    """produced <= most*makes, which says more than the model's own rule if the line is ample."""
    for k in m.periods:
        if not (produced := m.produced[product.name, k]).fixed:
            yield Row(0, [m.makes[product.name, k], produced], [most, -1])


def with_an_ample_line(m: Any) -> list[Product]:
    """The products of which a solver could make a real lot with what it takes for no setup."""
    changed, d = _changed(m), m._plant.period
    return [
        product
        for product in m._plant.products.values()
        if d / product.time_per_unit > _AMPLE * product.usual_quantity
        and product.name not in changed
        and _has_its_own_domains(m, product.name)
    ]


def _changed(m: Any, needed: set[str] = _NEEDED) -> set[str]:
    """The products and lines for which a rule was changed, switched off or removed."""
    changed = set()
    for rule, written in m._as_written:
        component = rule.parent_component()
        if component is None or component.parent_block() is not m:
            return {*m.products}
        is_off = component.ctype is pyo.Constraint and not rule.active
        if component.local_name in needed and (is_off or rule.expr is not written):
            changed.add(rule.index()[0])
    return changed


def _has_its_own_domains(m: Any, i: str) -> bool:
    for k in m.periods:
        amounts = [m.produced[i, k], m.overflowed[i, k], m.ow[i, k], m.rw[i, k], m.backlog[i, k]]
        amounts += [each[i, k, w] for each in (m.sold_from, m.expired_in) for w in WAREHOUSES]
        lowest = [each.value if each.fixed else each.lb for each in amounts]
        if any(each is None or each < 0 for each in lowest):
            return False
        if not all(each[i, k].is_binary() for each in (m.makes, m.setup, m.fills)):
            return False
    return True


def _cover_inequalities(m: Any, product: Product) -> Iterator[Row]:
    """After Barany, Van Roy and Wolsey: stock must cover demand until the next setup.

        stock[k] >= safety + sum over t of need[t] * (1 - setup[k+1] - ... - setup[t])

    `need[t]` is the stock at k that serves t's demand, so it is grossed up for decay. Where demand
    may wait, the backlog of each t counts like stock. A run that fills period k goes on without a
    setup, and then the stock need only be as large as that period's output leaves it.
    """
    i, d, count = product.name, m._plant.period, len(m.periods)
    slow = _span(product, min, d)
    kept, most_of_a_flow = slow.end_stock(1.0), slow.end_stock(0, 1 / d, 0)
    reach = [j for j in range(1, _REACH + 1) if kept**j * _LARGEST_GROWTH >= 1]
    growth = np.array([most_of_a_flow / kept**j for j in reach])
    demand = np.array([pyo.value(m.demand[i, k]) for k in m.periods])
    safety = np.maximum([pyo.value(m.safety_stock[i, k]) for k in m.periods], 0)
    may_wait = _may_wait(m, i)

    for k in range(-1, count - 1):
        held = []  # with what else a filled period's output may go to
        if k >= 0:
            held = [m.ow[i, k], m.rw[i, k], *(m.expired_in[i, k, w] for w in WAREHOUSES)]
            held += [m.backlog[i, k - 1]] if k > 0 and may_wait[k - 1] else []
            filled = _left_by_filling(m, product, k)
        for last in (k + j for j in reach if k + j < count and demand[k + j] > 0):
            ahead = range(k + 1, last + 1)
            needs = demand[ahead] * growth[: len(ahead)]
            spared = np.cumsum(needs[::-1])[::-1]  # by a setup in k+1, k+2 and so on
            terms = [(each, 1.0) for each in held]
            terms += [(m.setup[i, t], spared[j]) for j, t in enumerate(ahead)]
            terms += [(m.backlog[i, t], growth[j]) for j, t in enumerate(ahead) if may_wait[t]]
            if k >= 0:
                least = spared[0] + safety[k : last + 1].min()
                terms.append((m.fills[i, k], min(max(least - filled, 0), spared[0])))
            else:
                least = spared[0] - product.opening_stock
            yield Row(least, *zip(*terms, strict=True))


def _span(product: Product, pick: Callable[..., float], d: float) -> Span:
    """A period in the warehouse with the least or the most decay."""
    return Span(float(pick(map(product.decay, WAREHOUSES))), d)


def _left_by_filling(m: Any, product: Product, k: int) -> float:
    """The least stock, with what expired, at the end of a period that the product fills."""
    i, d = product.name, m._plant.period
    time = pyo.value(open_time(m, product.line, k)) - product.setup_time
    before = max(pyo.value(m.safety_stock[i, k - 1]), 0) if k > 0 else product.opening_stock
    made = _span(product, max, d).end_stock(before, time / product.time_per_unit / d, 0)
    return made + _span(product, min, d).end_stock(0, -pyo.value(m.demand[i, k]) / d, 0)


def _stretch_inequalities(m: Any, product: Product) -> Iterator[Row]:
    """The stock at the end of k must last for the rest of its stretch, and leave the safety stock.

    `least_stock[k]` adds that up over the stretches through k. It is worked out backwards from that
    of k + 1, so that each stretch is in only two of these rows.
    """
    i, d, count = product.name, m._plant.period, len(m.periods)
    decay = min(*map(product.decay, WAREHOUSES), math.log(_LARGEST_GROWTH) / (count * d))
    span = Span(float(decay), d)
    kept = span.end_stock(1.0)
    taken = span.end_stock(0, 1 / d, 0) * np.array([pyo.value(m.demand[i, k]) for k in m.periods])
    safety = safety_factor(product) * stretch_deviations(product)
    safety = np.maximum(safety, [pyo.value(m.safety_stock[i, k]) for k in m.periods])
    # By k and a later period e: the stock at k that serves demand up to e, and leaves 1 after it.
    periods = np.arange(count)
    growth = np.triu(kept ** -abs(periods - periods[:, None]))
    serving = (np.triu(growth, 1) * taken).cumsum(axis=1)

    for k in periods.tolist():
        terms = [(m.least_stock[i, k], 1.0)]
        terms += [(m.stretch[i, j, k], -safety[j, k]) for j in range(k + 1)]
        least = 0.0
        if (after := k + 1) < count:
            needs = serving[after] + growth[after] * safety[after]  # of the stretches from `after`
            terms += [(m.stretch[i, after, e], needs[e] / kept) for e in range(after, count)]
            terms += [
                (m.least_stock[i, after], -1 / kept),
                (m.makes[i, after], taken[after] / kept),
            ]
            least = taken[after] / kept
            yield from _if_the_run_goes_on(m, product, k, safety[k, k])
        yield Row(least, *zip(*terms, strict=True))


def _if_the_run_goes_on(m: Any, product: Product, k: int, safety: float) -> Iterator[Row]:
    """A lot in k + 1 without a setup means that k is filled, and is a stretch of its own."""
    i = product.name
    goes_on = [m.makes[i, k + 1], m.setup[i, k + 1]]  # the first less the second
    yield Row(0, [m.stretch[i, k, k], *goes_on], [1, -1, 1])
    if (more := _left_by_filling(m, product, k) - safety) > 0:
        held = [m.ow[i, k], m.rw[i, k], *(m.expired_in[i, k, w] for w in WAREHOUSES)]
        yield Row(0, [*held, m.least_stock[i, k], *goes_on], [1] * len(held) + [-1, -more, more])


def _may_wait(m: Any, i: str) -> list[bool]:
    return [m.backlog[i, k].ub != 0 or m.backlog[i, k].fixed for k in m.periods]
