"""The opening stock: it lies in OW, deteriorates, and serves demand before the first cycle."""

import math
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.formulation.demand import DatedCycle, Demand
from pyomo_models.formulation.phases import POLICIES, Store
from pyomo_models.scan.crossings import time_to_reach

_DRAWING = next(phase for phase in POLICIES["lifo"] if phase.store is Store.OW)
_ROUNDING = 1e-9  # of a period, or of the stock


class Opening(NamedTuple):
    until: float  # when the first cycle may start
    left: float
    cost: float


def drawing_on(stock: float, p: Any, demand: Demand, length: np.ndarray) -> DatedCycle:
    """After each of these lengths of time."""
    cycle = _at_the_start(stock, p, demand)
    cycle.advance(_DRAWING, length)
    return cycle


@np.errstate(all="ignore")
def use_up(stock: float, p: Any, demand: Demand, horizon: float, period: float | None) -> Opening:
    """With a `period`, the first cycle starts on the last boundary that the stock reaches."""
    if not stock:
        return Opening(0.0, 0.0, 0.0)
    lasts = time_to_reach(
        _at_the_start(stock, p, demand), _DRAWING, 0, 1, np.array([float(horizon)])
    ).item()
    nearest = [horizon, *demand.starts[abs(demand.starts - lasts) < _ROUNDING * horizon]][-1]
    until = lasts = nearest if abs(nearest - lasts) < _ROUNDING * horizon else lasts
    if period and lasts < horizon:
        until = math.floor(lasts / period + _ROUNDING) * period
    cycle = drawing_on(stock, p, demand, np.array([float(until)]))
    left, area = cycle.stock[Store.OW].item(), cycle.area[Store.OW].item()
    cost = (p.ow_holding_cost + p.deterioration_cost * p.deterioration_rate) * area
    return Opening(float(until), left * (left > _ROUNDING * horizon * demand.rates.max()), cost)


def _at_the_start(stock: float, p: Any, demand: Demand) -> DatedCycle:
    return DatedCycle(
        p,
        stock={Store.OW: np.array([float(stock)])},
        demand=demand,
        start=np.zeros(1),
        piece=np.zeros(1, int),
    )
