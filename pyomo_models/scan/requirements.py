"""What a cycle must meet, beyond what its range ensures, as readings for the line search."""

import numpy as np

from pyomo_models.formulation.cycle import Cycle, Leg, total_cost
from pyomo_models.formulation.phases import Source, Store, Until, Variant
from pyomo_models.scan.events import peak_stock
from pyomo_models.scan.line_search.measurements import Measurements
from pyomo_models.scan.rows import Columns

Array = np.ndarray


def readings(cycle: Cycle, variant: Variant, totals: Columns | None = None) -> Measurements:
    """For the lowest TRC."""
    return requirements(cycle, variant)._replace(scores=[total_cost(totals or cycle.totals())])


def requirements(cycle: Cycle, variant: Variant) -> Measurements:
    """No store ends a phase below 0, and RW holds its peak. That is known once rework ends."""
    margins = [_left_after(leg, cycle) for leg in cycle.legs.values() if _may_run_out(leg)]
    if variant.rw_capacity:
        capacity, peak = cycle.p.rw_capacity, peak_stock(cycle, Store.RW)
        margins.append(np.where(peak > 0, (capacity - peak) / (capacity + peak), 1))
    # A phase that ends when its store runs dry leaves either stock or rework to be done.
    kinks = [
        _left_after(leg, cycle) - (1 - leg.length / cycle.reworking)
        for leg in cycle.legs.values()
        if leg.phase.until is Until.DRY
    ]
    return Measurements([0 * cycle.now], np.minimum.reduce(margins), margins, kinks)


def _may_run_out(leg: Leg) -> bool:
    """The range sees to production, and the other phases end by their own rule before that."""
    phase = leg.phase
    ends_regardless = phase.until in (Until.CHOSEN, Until.REWORKED)
    return (
        ends_regardless
        and phase.source is not Source.PRODUCTION
        and phase.store is not Store.BACKLOG
    )


def _left_after(leg: Leg, cycle: Cycle) -> Array:
    """As a share of the flow during rework, less what deterioration has long since wiped out."""
    memory = np.minimum(cycle.reworking, 1 / cycle.decay(leg.phase.store))
    flow = (cycle.p.rework_rate + abs(leg.net_inflow)) * memory
    return np.where(flow > 0, leg.closing[leg.phase.store] / flow, 1)
