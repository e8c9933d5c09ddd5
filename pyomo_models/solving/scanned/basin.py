"""Simplify a cycle's model for a local solve that starts at the scan's optimum.

The basin of an optimum is the region from which a local solver converges to that optimum. Many
constraints are redundant within the basin, and removing them saves IPOPT iterations. The answer is
still checked against every constraint.
"""

import itertools

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.stores import TANGENT_POINT
from pyomo_models.scan.rows import Columns, Rows
from pyomo_models.solving.disjunctions import Regime, Restriction, restrict_to_regime

# The threshold for dropping the constraints on OW's peak stock from a local solve. The constraints
# are dropped if the scan's plan has `peak_ow < _NEARLY_FULL_FRACTION * ow_capacity`. The solver
# changes that plan only slightly, so the stock will not reach the capacity.
_NEARLY_FULL_FRACTION = 0.999


def basin_of(p: Rows, variant: Variant, plan: Columns) -> Restriction:
    """Return the changes that simplify the model near each scenario's `plan` from the scan."""
    # Keep the scan's decisions on whether OW overflows, and whether it covers demand during rework.
    basin = restrict_to_regime(p, variant, Regime.of(plan))

    # Near the scan's plan, the stock bounds W >= 0 and Q >= 0 already imply t2 <= t3 <= T, because
    # emptying a nonnegative stock takes a nonnegative time.
    for earlier, later in itertools.pairwise(variant.times[-3:]):
        basin.dropped[f"{earlier}_before_{later}"] = np.full(len(p), True)

    # If the whole production run goes to the backlog, the equation for W already implies W >= 0.
    if variant.backorder_cost:
        basin.unbounded["W"] = plan["fill_time"] == 0

    if variant.ow_capacity:
        _drop_needless_tangent(basin, p, plan)

    # If RW stays empty, its capacity constraint is redundant.
    if variant.rw_capacity:
        basin.dropped["peak_rw_in_rework"] = plan["peak_rw"] == 0
    return basin


def _drop_needless_tangent(basin: Restriction, p: Rows, plan: Columns) -> None:
    """Remove the tangent constraints on OW's peak stock from scenarios that do not need them.

    The model bounds the peak by a tangent line that lies above the stock curve. The tangent is
    needed only if OW's stock peaks before production stops, and close to the capacity. Otherwise
    `W_within_capacity`, which bounds the stock when production stops, is enough.
    """
    # The tangent point is a time, measured from 0 at the start of the phase that fills OW to 1 at
    # its end. A value above 1 means that the stock is still rising when that phase ends.
    peaks_at_the_end = plan[TANGENT_POINT] > 1
    has_room = plan["peak_ow"] < _NEARLY_FULL_FRACTION * p.ow_capacity
    needs_no_tangent = peaks_at_the_end | has_room
    basin.fixed[TANGENT_POINT] = needs_no_tangent
    basin.dropped["peak_within_capacity"] = needs_no_tangent
    basin.dropped["peak_tangent_rises"] = needs_no_tangent
