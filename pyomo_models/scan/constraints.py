"""What a cycle must meet, beyond what its range ensures, as readings for the line search."""

import numpy as np

from pyomo_models.formulation.cycle import Cycle, Leg, total_cost
from pyomo_models.formulation.phases import Phase, Source, Store, Until, Variant
from pyomo_models.scan.following.extremes import margins, peak_stock_in
from pyomo_models.scan.line_search.measurements import Measurements
from pyomo_models.scan.rows import Columns

Array = np.ndarray


def evaluate_cost(cycle: Cycle, variant: Variant, totals: Columns | None = None) -> Measurements:
    """For the lowest TRC."""
    return evaluate_constraints(cycle, variant)._replace(
        scores=[total_cost(totals or cycle.totals())]
    )


def evaluate_constraints(cycle: Cycle, variant: Variant) -> Measurements:
    """No warehouse runs out, and RW holds its peak. That is known once rework ends.

    The range of runs has seen to OW's capacity, and to the stock during production. And as demand
    does not fall, a store is lowest at the end of a phase.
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
    return phase.store is Store.RW and phase.source is not Source.NONE


def _stock_scale(cycle: Cycle, leg: Leg) -> Array:
    """The size against which a stock is judged: all that flows in and out during rework.

    Only the last 1/alpha of that time counts, for what came earlier has deteriorated.
    """
    duration = np.minimum(np.maximum(cycle.reworking, leg.length), 1 / cycle.decay(leg.phase.store))
    return (cycle.p.rework_rate + abs(leg.net_inflow)) * duration


def _dry_out_indicator(cycle: Cycle, leg: Leg) -> Array:
    """Changes sign where RW starts to run dry: the phase leaves either stock or rework undone."""
    stock_left = leg.closing[leg.phase.store] / _stock_scale(cycle, leg)
    rework_left = 1 - leg.length / cycle.reworking
    return stock_left - rework_left
