"""The either-or constraints of a cycle, settled as a plan has them.

They leave an interior-point method no interior. Settled, they cost it next to no iterations. The
check of each answer still holds it to all of them.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.relations import TANGENT_POINT
from pyomo_models.scan.rows import Columns, Rows

_NEARLY_FULL = 0.999  # below this share of its capacity, a peak cannot come to bind


@dataclass
class Basin:
    """By the name of a variable or constraint, the rows in which it is treated so."""

    fixed: Columns = field(default_factory=dict)  # at its start
    unbounded: Columns = field(default_factory=dict)  # others imply its lower bound
    dropped: Columns = field(default_factory=dict)
    tight: Columns = field(default_factory=dict)  # an inequality that holds as an equation


def basin_of(p: Rows, variant: Variant, plan: Columns) -> Basin:
    basin, always = Basin(), np.full(len(p), True)
    # Near the start, W >= 0 and Q >= 0 imply the order of the times; and where nothing flows into
    # a warehouse, the definition of its stock implies the bound.
    for earlier, later in itertools.pairwise(variant.times[-3:]):
        basin.dropped[f"{earlier}_before_{later}"] = always
    overflows = always & (plan.get("overflow_time", 0) > 0)
    basin.unbounded["Q"] = (p.defect_rate == 0) & ~overflows
    if variant.backorder_cost:
        basin.unbounded["W"] = plan["fill_time"] == 0
    if variant.ow_capacity:
        no_early_peak = (plan[TANGENT_POINT] > 1) | (plan["peak_ow"] < _NEARLY_FULL * p.ow_capacity)
        basin.fixed[TANGENT_POINT] = no_early_peak
        basin.dropped |= dict.fromkeys(
            ("peak_within_capacity", "peak_tangent_rises"), no_early_peak
        )
    if variant.overflow:
        basin.tight["W_within_capacity"], basin.fixed["overflow_time"] = overflows, ~overflows
        basin.dropped |= {"overflow_lasts": ~overflows, "ow_fills_first": always}
    if variant.rw_capacity:
        basin.dropped["peak_rw_in_rework"] = plan["peak_rw"] == 0
    if variant.rw_capacity and variant.overflow:
        basin.dropped["peak_rw_in_overflow"] = ~overflows
    if variant.ow_covers_rework:
        covers = plan["cover_time"] > 0
        dry_throughout = covers & (plan["rework_time"] == 0) & ~overflows
        no_rework = basin.dropped["all_reworked"] = always & (p.defect_rate == 0)
        basin.fixed |= {"cover_time": ~covers, "rework_time": dry_throughout | no_rework}
        basin.fixed["Q"], basin.dropped["Q_definition"] = covers, dry_throughout
        basin.unbounded["rework_time"] = ~covers & ~no_rework
        basin.dropped |= {"rw_dries_first": always, "cover_lasts": ~covers}
        basin.dropped["rework_falls_short"] = ~dry_throughout
    # Emptying an empty RW takes no time. Its balance cannot tell that where demand is still 0.
    is_empty = basin.unbounded["Q"] | basin.fixed.get("Q", False)
    end = next(each.ends_at for each in variant.phases if each.name == "empty_rw")
    order = next(name for name in basin.dropped if name.endswith(f"_before_{end}"))
    basin.dropped["rw_balance"] = basin.tight[order] = is_empty
    return basin
