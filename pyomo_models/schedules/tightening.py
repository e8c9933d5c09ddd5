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
        if is_as_built and _has_firm_demand(m, i):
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
        amounts = [m.produced[i, k], m.overflowed[i, k], m.ow[i, k], m.rw[i, k]]
        amounts += [each[i, k, w] for each in (m.sold_from, m.expired_in) for w in WAREHOUSES]
        if any(each.lb is None or each.lb < 0 for each in amounts):
            return False
        if not all(each[i, k].is_binary() for each in (m.makes, m.setup, m.fills)):
            return False
    return True


def _has_firm_demand(m: Any, i: str) -> bool:
    """Whether it is known, and cannot wait."""
    for k in m.periods:
        backlog = m.backlog[i, k]
        can_wait = backlog.value != 0 if backlog.fixed else backlog.bounds != (0, 0)
        if can_wait or not pyo.is_fixed(m.demand[i, k]):
            return False
    return True


def _cover_inequalities(m: Any, product: Product) -> Iterator[Row]:
    """After Barany, Van Roy and Wolsey: stock must cover demand until the next setup.

        stock[k] >= safety + sum over t of need[t] * (1 - setup[k+1] - ... - setup[t])

    `need[t]` is the stock at k that serves t's demand. A run that fills period k goes on without a
    setup, and then the stock need only be as large as that period's output leaves it.
    """
    i, d, count = product.name, m._plant.period, len(m.periods)
    slow, fast = (Span(float(pick(map(product.decay, WAREHOUSES))), d) for pick in (min, max))
    kept, most_of_a_flow = slow.end_stock(1.0), slow.end_stock(0, 1 / d, 0)
    demand = np.array([pyo.value(m.demand[i, k]) for k in m.periods])
    safety = np.maximum([pyo.value(m.safety_stock[i, k]) for k in m.periods], 0)
    setups = [m.setup[i, k] for k in m.periods]

    for k in range(-1, count - 1):
        held, opening, after_filling = [], product.opening_stock, 0.0
        if k >= 0:
            held = [m.ow[i, k], m.rw[i, k], *(m.expired_in[i, k, w] for w in WAREHOUSES)]
            time = pyo.value(open_time(m, product.line, k)) - product.setup_time
            before = safety[k - 1] if k > 0 else opening
            after_filling = fast.end_stock(before, time / product.time_per_unit / d, 0)
            after_filling, opening = after_filling - most_of_a_flow * demand[k], 0
        needs: list[float] = []
        for t in range(k + 1, min(k + 1 + _REACH, count)):
            if kept ** (t - k) * _LARGEST_GROWTH < 1:
                break
            needs.append(demand[t] * most_of_a_flow / kept ** (t - k))
            if needs[-1] > 0:
                least = min(safety[max(k, 0) : t + 1]) if k >= 0 else 0
                spared = np.cumsum(needs[::-1])[::-1].tolist()  # by a setup in k+1, k+2 and so on
                variables, factors = [*held, *setups[k + 1 : t + 1]], [1.0] * len(held) + spared
                if k >= 0:
                    variables.append(m.fills[i, k])
                    factors.append(np.clip(least + sum(needs) - after_filling, 0, sum(needs)))
                yield Row(least + sum(needs) - opening, variables, factors)
