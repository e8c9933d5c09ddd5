"""The model near the scan's best plan, without the constraints that cannot matter there.

Each one that is left out saves IPOPT iterations. The check of its answer covers them all.
"""

import itertools

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.relations import TANGENT_POINT
from pyomo_models.scan.rows import Columns, Rows
from pyomo_models.solving.either_ors import Settlement, Sides, settle

_NEARLY_FULL = 0.999  # below this share of its capacity, a peak cannot come to bind


def basin_of(p: Rows, variant: Variant, plan: Columns) -> Settlement:
    """Each row keeps to the sides that its `plan` takes."""
    basin = settle(p, variant, Sides.of(plan))

    # Near the plan, W >= 0 and Q >= 0 imply that t2, t3 and T are in order.
    for earlier, later in itertools.pairwise(variant.times[-3:]):
        basin.dropped[f"{earlier}_before_{later}"] = np.full(len(p), True)

    # Where nothing flows into OW, the definition of W implies its bound.
    if variant.backorder_cost:
        basin.unbounded["W"] = plan["fill_time"] == 0

    # The tangent is needed only where OW peaks before production stops, and close to its capacity.
    if variant.ow_capacity:
        peaks_at_the_end = plan[TANGENT_POINT] > 1
        has_room = plan["peak_ow"] < _NEARLY_FULL * p.ow_capacity
        needs_no_tangent = peaks_at_the_end | has_room
        basin.fixed[TANGENT_POINT] = needs_no_tangent
        basin.dropped["peak_within_capacity"] = needs_no_tangent
        basin.dropped["peak_tangent_rises"] = needs_no_tangent

    if variant.rw_capacity:
        basin.dropped["peak_rw_in_rework"] = plan["peak_rw"] == 0
    return basin
