"""Inequalities that cut off no schedule, but make its proof far quicker.

They are worked out for each solve, from the Params as they are then, and are no part of the user's
model. A product gets none if the user has changed one of the rules that they follow from.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.stock import Span
from pyomo_models.schedules.model import WAREHOUSES, open_time
from pyomo_models.schedules.plant import Product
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
    changed = _changed(m)
    for product in m._plant.products.values():
        i = product.name
        is_as_built = not changed & {i, product.line} and _has_its_own_domains(m, i)
        if is_as_built and all(pyo.is_fixed(m.demand[i, k]) for k in m.periods):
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


def _changed(m: Any) -> set[str]:
    """The products and lines for which a rule was changed, switched off or removed."""
    changed = set()
    for rule, written in m._as_written:
        component = rule.parent_component()
        if component is None or component.parent_block() is not m:
            return {*m.products}
        is_off = component.ctype is pyo.Constraint and not rule.active
        if component.local_name in _NEEDED and (is_off or rule.expr is not written):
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
    slow, fast = (Span(float(pick(map(product.decay, WAREHOUSES))), d) for pick in (min, max))
    kept, most_of_a_flow = slow.end_stock(1.0), slow.end_stock(0, 1 / d, 0)
    reach = [j for j in range(1, _REACH + 1) if kept**j * _LARGEST_GROWTH >= 1]
    growth = np.array([most_of_a_flow / kept**j for j in reach])
    demand = np.array([pyo.value(m.demand[i, k]) for k in m.periods])
    safety = np.maximum([pyo.value(m.safety_stock[i, k]) for k in m.periods], 0)
    may_wait = [m.backlog[i, k].ub != 0 or m.backlog[i, k].fixed for k in m.periods]

    def left_by_filling(k: int) -> float:
        time = pyo.value(open_time(m, product.line, k)) - product.setup_time
        before = safety[k - 1] if k > 0 else product.opening_stock
        made = fast.end_stock(before, time / product.time_per_unit / d, 0)
        return made - most_of_a_flow * demand[k]

    for k in range(-1, count - 1):
        held = []  # with what else a filled period's output may go to
        if k >= 0:
            held = [m.ow[i, k], m.rw[i, k], *(m.expired_in[i, k, w] for w in WAREHOUSES)]
            held += [m.backlog[i, k - 1]] if k > 0 and may_wait[k - 1] else []
            filled = left_by_filling(k)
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
