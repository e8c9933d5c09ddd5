"""Evaluate the cost and the model's own constraints on trial cycles, for the line search."""

import numpy as np

from pyomo_models.formulation.cycle import Cycle, Leg, total_cost
from pyomo_models.formulation.phases import Phase, Source, Store, Until, Variant
from pyomo_models.scan.following.extremes import margins, peak_stock_in
from pyomo_models.scan.line_search.measurements import Measurements
from pyomo_models.scan.rows import Columns

Array = np.ndarray


def evaluate_cost(cycle: Cycle, variant: Variant, totals: Columns | None = None) -> Measurements:
    """Return the cycles' constraint margins, with TRC as the score to minimise.

    `totals` is `cycle.totals()`, for a caller that has already computed it.
    """
    return evaluate_constraints(cycle, variant)._replace(
        scores=[total_cost(totals or cycle.totals())]
    )


def evaluate_constraints(cycle: Cycle, variant: Variant) -> Measurements:
    """Return the cycles' margins on two constraints: stock >= 0, and RW's peak <= its capacity.

    The score in the result is 0, and `cycle` need only have been advanced to the end of rework.
    OW's capacity and the stock during production are not checked here, because `StockingRange`
    offers only production runs that respect both. Demand never falls, so a stock that has become
    negative cannot recover within the phase. It is therefore enough to check that each phase's
    closing stock is at least 0.
    """
    legs = {leg.phase: leg for leg in cycle.legs.values()}
    lowest = {
        phase: leg.closing[phase.store]
        for phase, leg in legs.items()
        if phase.source is not Source.PRODUCTION and phase.may_run_out
    }
    peaks = {}
    if variant.rw_capacity:
        filling_rw = [leg for phase, leg in legs.items() if _fills_rw(phase)]
        peaks[Store.RW] = np.max([peak_stock_in(cycle, leg) for leg in filling_rw], axis=0)
    found = list(
        margins(cycle, lowest, peaks, lambda phase: _stock_scale(cycle, legs[phase])).values()
    )
    kinks = [
        _dry_out_indicator(cycle, leg) for phase, leg in legs.items() if phase.until is Until.DRY
    ]
    return Measurements([0 * cycle.now], np.minimum.reduce(found), found, kinks)


def _fills_rw(phase: Phase) -> bool:
    """Return whether production or rework flows into RW during the phase."""
    return phase.store is Store.RW and phase.source is not Source.NONE


def _stock_scale(cycle: Cycle, leg: Leg) -> Array:
    """Return a typical amount of stock for a phase, in units of the product.

    The constraint `stock >= 0` is divided by this scale, so that its slack has no unit.
    The scale is `(rework rate + |net inflow|) * duration`, roughly the units that flow in and out.
    Here `duration = min(max(rework time, leg.length), 1 / deterioration rate)`. The cap applies
    because stock older than `1 / deterioration rate` has mostly deteriorated.
    """
    duration = np.minimum(np.maximum(cycle.reworking, leg.length), 1 / cycle.decay(leg.phase.store))
    return (cycle.p.rework_rate + abs(leg.net_inflow)) * duration


def _dry_out_indicator(cycle: Cycle, leg: Leg) -> Array:
    """Return a value that is positive if rework ends with stock in RW, and negative if RW runs dry.

    The rework phase `leg` ends either with stock left in RW or with defective units left to rework,
    never both. So `stock left - rework left` passes 0 at the length of production run for which RW
    just runs dry. The cost has a kink there.
    """
    stock_left = leg.closing[leg.phase.store] / _stock_scale(cycle, leg)
    rework_left = 1 - leg.length / cycle.reworking
    return stock_left - rework_left
