"""The model near the scan's best plan, without the constraints that cannot matter there.

A plan's basin is the region around it from which a solver comes to the same optimum. Each
constraint that is left out saves IPOPT iterations. The check of its answer covers them all.
"""

import itertools

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.stores import TANGENT_POINT
from pyomo_models.scan.rows import Columns, Rows
from pyomo_models.solving.disjunctions import Regime, Restriction, restrict_to_regime

_NEARLY_FULL = 0.999  # below this share of its capacity, a peak cannot come to bind


def basin_of(p: Rows, variant: Variant, plan: Columns) -> Restriction:
    """The changes to the model for each row, given the `plan` that the scan found for it."""
    # A plan that overflows keeps doing so, and one that does not never starts. Likewise covering.
    basin = restrict_to_regime(p, variant, Regime.of(plan))

    # Near the plan, W >= 0 and Q >= 0 imply that t2, t3 and T are in order.
    for earlier, later in itertools.pairwise(variant.times[-3:]):
        basin.dropped[f"{earlier}_before_{later}"] = np.full(len(p), True)

    # Where all of the run goes to the backlog, the definition of W implies W >= 0.
    if variant.backorder_cost:
        basin.unbounded["W"] = plan["fill_time"] == 0

    if variant.ow_capacity:
        _drop_needless_tangent(basin, p, plan)

    # An RW that stays empty is within any capacity.
    if variant.rw_capacity:
        basin.dropped["peak_rw_in_rework"] = plan["peak_rw"] == 0
    return basin


def _drop_needless_tangent(basin: Restriction, p: Rows, plan: Columns) -> None:
    """The model keeps OW's peak within its capacity by way of a tangent that lies above the stock.

    That is needed only where OW peaks before production stops, and close to its capacity.
    Elsewhere `W_within_capacity` is enough.
    """
    peaks_at_the_end = plan[TANGENT_POINT] > 1  # the point is a share of the filling phase
    has_room = plan["peak_ow"] < _NEARLY_FULL * p.ow_capacity
    needs_no_tangent = peaks_at_the_end | has_room
    basin.fixed[TANGENT_POINT] = needs_no_tangent
    basin.dropped["peak_within_capacity"] = needs_no_tangent
    basin.dropped["peak_tangent_rises"] = needs_no_tangent
