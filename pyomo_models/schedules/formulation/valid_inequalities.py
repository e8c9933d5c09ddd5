"""Valid inequalities, which cut off no schedule but tighten the LP relaxation.

They are derived for each solve, from the Params as they are then, and never stay in the user's
model. A product gets none if the user has changed a rule that they follow from.
"""

import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    built_rules,
    in_period_of_making,
    open_time,
    plant_of,
)
from pyomo_models.schedules.formulation.flow import WAREHOUSES, StockFlow, Warehouse
from pyomo_models.schedules.formulation.service_level import (
    SERVICE_RULES,
    cycle_deviations,
    safety_factor,
)
from pyomo_models.schedules.inputs.plant import Product
from pyomo_models.schedules.settings import SETTINGS
from pyomo_models.solving.linear.translation import Row

# The names of the constraints and expressions from which the valid inequalities are derived. If the
# user changes any of these rules for a product, that product gets no valid inequalities.
_PREMISES = {
    *("defective", "expired", "line_time", "stock_balance", "demand_is_met", "line_capacity"),
    *("safety_stock_is_kept", "only_if_made", "setup_is_paid", "filling_takes_all_the_time"),
    *("closing_ends_a_run", "only_good_units_overflow", "arrived"),
}


def valid_inequalities(m: ScheduleModel) -> Iterator[Row]:
    """Yield the valid inequalities of each product.

    A product is skipped if the user has changed its constraints, or if its demand is a variable.
    """
    plant, changed = plant_of(m), with_changed_rules(m)
    with_changed_cycles = with_changed_rules(m, {*SERVICE_RULES, "deviation"})
    for product in plant.products.values():
        i = product.name
        is_as_built = not changed & {i, product.line} and has_built_domains(m, i)
        if is_as_built and all(pyo.is_fixed(m.demand[i, k]) for k in m.periods):
            has_cycles = product in plant.uncertain and i not in with_changed_cycles
            shortages = [*_unserved(m), *(["below_safety"] if plant.best_effort else [])]
            if has_cycles and not any(any(_may_be_positive(m, name, i)) for name in shortages):
                yield from _cycle_inequalities(m, product)
            else:
                yield from _cover_inequalities(m, product)


def _unserved(m: ScheduleModel) -> list[str]:
    """Return the names of the variables for demand that is not served in its own period."""
    plant = plant_of(m)
    has_rule = {"backlog": True, "lost_sales": plant.has_lost_sales, "unmet": plant.best_effort}
    return [name for name, is_in_the_model in has_rule.items() if is_in_the_model]


def with_changed_rules(m: ScheduleModel, rules: Collection[str] = _PREMISES) -> set[str]:
    """Return the products and lines whose constraints the user has changed or deactivated.

    Only the components named in `rules` are checked. If the user has deleted any component, every
    product is returned.
    """
    changed = set()
    for rule, is_as_built in built_rules(m):
        if is_as_built:
            continue
        component = rule.parent_component()
        if component is None or component.parent_block() is not m:
            return {*m.products}
        if component.local_name in rules:
            changed.add(rule.index()[0])
    return changed


def has_built_domains(m: ScheduleModel, i: str) -> bool:
    """Tell whether the variables of product i still have their original domains.

    That is true if no quantity may be negative, and `makes`, `setup` and `fills` are still binary.
    """
    has_lost_sales = plant_of(m).has_lost_sales
    for k in m.periods:
        amounts = [m.produced[i, k], m.overflowed[i, k], m.ow[i, k], m.rw[i, k], m.backlog[i, k]]
        amounts += [each[i, k, w] for each in (m.sold_from, m.expired_in) for w in WAREHOUSES]
        amounts += [m.lost_sales[i, k]] if has_lost_sales else []
        lowest = [each.value if each.fixed else each.lb for each in amounts]
        if any(each is None or each < 0 for each in lowest):
            return False
        if not all(each[i, k].is_binary() for each in (m.makes, m.setup, m.fills)):
            return False
    return True


def _cover_inequalities(m: ScheduleModel, product: Product) -> Iterator[Row]:
    """Yield (l, S) inequalities after Barany, Van Roy and Wolsey: stock lasts to the next setup.

        stock[k] >= safety + sum over t of need[t] * (1 - setup[k+1] - ... - setup[t])

    `need[t]` is the stock at the end of period k that serves the demand of period t. It exceeds
    that demand by the units that decay in between. `safety` is the smallest safety stock of the
    periods covered. Unserved demand, batches that come off hold and `below_safety` are added to the
    left-hand side. If the product fills period k, production can continue in k + 1 without a setup.
    So a term in `fills[k]` lowers the right-hand side to the stock that remains from a full
    period's output. With a lead time L, the variables `setup` and `fills` are taken from L periods
    earlier. The index k = -1 is for the opening stock.
    """
    i, count = product.name, len(m.periods)
    flow = StockFlow(product, plant_of(m).period)
    survival = flow.slowest.survival
    lags = range(1, SETTINGS.cover_lookahead + 1)
    lags = range(1, 1 + sum(survival**lag * SETTINGS.max_decay_factor >= 1 for lag in lags))
    gross_up = np.array([flow.slowest.inflow_survival / survival**lag for lag in lags])
    demand = _values(m, m.demand, i)
    safety = np.maximum(_values(m, m.safety_stock, i), 0)
    lead_time, allows_backlog = product.lead_time, _may_be_positive(m, "backlog", i)
    unserved = [(m.component(name), _may_be_positive(m, name, i)) for name in _unserved(m)]
    released = np.array([product.released(k) for k in m.periods])
    may_be_below_safety = _may_be_below_safety(m, i)

    def starts_a_run(t: int) -> Any:
        """Return the binary that is 1 if a production run starts in period t.

        A production run that continues from before the horizon has no setup in period 0. In that
        case, the binary `makes` is returned instead of `setup`.
        """
        return m.makes[i, 0] if t == 0 and product.carries_over else m.setup[i, t]

    for k in range(-1, count - 1):
        held = []
        if k >= 0:
            # `held` has the variables on the inequality's left-hand side. If the product fills
            # period k, the output beyond that period's demand becomes closing stock, is written
            # off, or serves the backlog of period k - 1. So `held` includes all three.
            held = _stock_and_write_offs(m, i, k)
            held += [m.backlog[i, k - 1]] if k > 0 and allows_backlog[k - 1] else []
        if k >= lead_time:
            stock_if_filled = _least_stock_if_filled(m, product, flow, k)
        for last in (k + lag for lag in lags if k + lag < count and demand[k + lag] > 0):
            ahead = range(k + 1, last + 1)
            needs = demand[ahead] * gross_up[: len(ahead)]
            # Entry j is the stock needed for periods ahead[j] to `last`. A setup in ahead[j] makes
            # that stock unnecessary.
            from_setup_on = np.cumsum(needs[::-1])[::-1]
            terms = [(each, 1.0) for each in held]
            steps = list(enumerate(ahead))
            terms += [
                (starts_a_run(t - lead_time), from_setup_on[j]) for j, t in steps if t >= lead_time
            ]
            for variable, is_possible in unserved:
                terms += [(variable[i, t], gross_up[j]) for j, t in steps if is_possible[t]]
            least = from_setup_on[0] + (
                safety[k : last + 1].min() if k >= 0 else -product.opening_stock
            )
            least -= released[ahead] @ gross_up[: len(ahead)]
            if k >= 0 and may_be_below_safety and safety[k : last + 1].min():
                terms += [(m.below_safety[i, t], 1.0) for t in range(k, last + 1)]
            if k >= lead_time:
                relief = min(max(least - stock_if_filled, 0), from_setup_on[0])
                terms.append((m.fills[i, k - lead_time], relief))
            if terms:
                yield Row(least, *zip(*terms, strict=True))


def _least_stock_if_filled(m: ScheduleModel, product: Product, flow: StockFlow, k: int) -> float:
    """Return a lower bound on period k's closing stock plus write-offs, if a full lot arrives in k.

    A lot is full if making it took all of the line's open time in a period, without overtime.

    `flow` has the stock equations of `product`.
    """
    i = product.name
    time = pyo.value(open_time(m, product.line, k - product.lead_time)) - product.setup_time
    opening, to_serve = 0.0, pyo.value(m.demand[i, k])
    if k == 0:
        opening, to_serve = product.opening_stock, to_serve + product.opening_backlog
    elif not (plant_of(m).best_effort and _can_exceed_0(m.below_safety[i, k - 1])):
        opening = max(pyo.value(m.safety_stock[i, k - 1]), 0)
    supplied = flow.fastest.closing(opening, time / product.time_per_unit)
    return supplied + flow.slowest.closing(0, -to_serve)


def _cycle_inequalities(m: ScheduleModel, product: Product) -> Iterator[Row]:
    """Yield inequalities that make each period's stock last through its replenishment cycle.

    The inequalities require
    `least_stock[k] >= demand in the rest of period k's cycle + safety stock at that cycle's end`.
    Each inequality bounds least_stock[k] in terms of least_stock[k + 1]. This keeps the matrix
    sparse: each `stretch` variable appears in only two of these inequalities. The inequalities
    assume that no stock arrives in the middle of a cycle. So they are omitted for periods before
    the last arrival of a firm lot or of stock on hold.
    """
    i, d, count = product.name, plant_of(m).period, len(m.periods)
    flow = StockFlow(product, d)
    # Cap the decay rate, to keep the coefficients moderate. With less decay than the product really
    # has, the inequalities require less stock, so they remain valid.
    most_decay = math.log(SETTINGS.max_decay_factor) / (count * d)
    store = Warehouse(min(flow.slowest.alpha, most_decay), d)
    # drawn[k] is the amount by which the demand of period k lowers that period's closing stock.
    drawn = store.inflow_survival * _values(m, m.demand, i)
    safety = safety_factor(product) * cycle_deviations(product)
    safety = np.maximum(safety, _values(m, m.safety_stock, i))
    periods = np.arange(count)
    # gross_up[k, e] is the stock that is needed at the end of period k, so that 1 unit remains
    # after decay at the end of period e.
    gross_up = np.triu(store.survival ** -abs(periods - periods[:, None]))
    # to_serve[k, e] is the closing stock that period k needs, to serve periods k + 1 to e.
    to_serve = (np.triu(gross_up, 1) * drawn).cumsum(axis=1)

    last_fixed = max(product.fixed_arrivals, default=-1)
    for k in range(max(last_fixed, 0), count):
        terms = [(m.least_stock[i, k], 1.0)]
        terms += [(m.stretch[i, j, k], -safety[j, k]) for j in range(k + 1)]
        least = 0.0
        if (t := k + 1) < count:
            # A replenishment cycle may start in period t. The lot that arrives in t then supplies
            # that cycle, and the closing stock of period k need not. `needs[e]` is the amount to
            # subtract from period k's required stock if that cycle ends in period e.
            needs = (to_serve[t] + gross_up[t] * safety[t]) / store.survival
            least = drawn[t] / store.survival
            terms += [(m.stretch[i, t, e], needs[e]) for e in range(t, count)]
            terms.append((m.least_stock[i, t], -1 / store.survival))
            if t >= product.lead_time:
                terms.append((m.makes[i, t - product.lead_time], least))
        if product.lead_time <= k < count - 1 and k > last_fixed:
            yield from _carry_over_inequalities(m, product, flow, k, safety[k, k])
        yield Row(least, *zip(*terms, strict=True))


def _carry_over_inequalities(
    m: ScheduleModel, product: Product, flow: StockFlow, k: int, safety: float
) -> Iterator[Row]:
    """Yield inequalities for the case that the lot arriving in period k + 1 needs no setup.

    In that case makes - setup = 1 in the period in which that lot is made, and the previous lot
    took all of a period's open time. The previous lot arrives in period k. Lots then arrive in both
    k and k + 1, so period k alone is a replenishment cycle. `safety` is that cycle's safety stock.
    The closing stock of period k must also be at least the stock that remains from a full period's
    output.
    """
    i = product.name
    makes, setup = (in_period_of_making(m, each, i, k + 1) for each in (m.makes, m.setup))
    yield Row(0, [m.stretch[i, k, k], makes, setup], [1, -1, 1])
    if (excess := _least_stock_if_filled(m, product, flow, k) - safety) > 0:
        held = _stock_and_write_offs(m, i, k)
        coefficients = [1] * len(held) + [-1, -excess, excess]
        yield Row(0, [*held, m.least_stock[i, k], makes, setup], coefficients)


def _stock_and_write_offs(m: ScheduleModel, i: str, k: int) -> list[Any]:
    return [m.ow[i, k], m.rw[i, k], *(m.expired_in[i, k, w] for w in WAREHOUSES)]


def _values(m: ScheduleModel, param: pyo.Param, i: str) -> np.ndarray:
    """Return a Param's values for product i, by period."""
    return np.array([pyo.value(param[i, k]) for k in m.periods])


def _may_be_positive(m: ScheduleModel, name: str, i: str) -> list[bool]:
    """Tell, for each period, whether product i's variable called `name` can be above 0."""
    variable = m.component(name)
    return [_can_exceed_0(variable[i, k]) for k in m.periods]


def _may_be_below_safety(m: ScheduleModel, i: str) -> bool:
    return plant_of(m).best_effort and any(_may_be_positive(m, "below_safety", i))


def _can_exceed_0(variable: Any) -> bool:
    return (variable.value if variable.fixed else variable.ub) != 0
