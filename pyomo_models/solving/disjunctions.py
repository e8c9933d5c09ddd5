"""The either-or constraints of a cycle, settled for one side.

A cycle overflows or it does not, and OW covers for rework or it does not. Such a constraint leaves
an interior-point method no interior, and holds it on the side where it starts. Once the side is
given, the model is smooth. The check of each answer still holds it to every constraint.
"""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.rows import Columns, Rows


class Sides(NamedTuple):
    """For each of many plans, the side that it takes of each either-or."""

    overflows: np.ndarray
    covers: np.ndarray
    rw_stays_dry: np.ndarray  # OW covers from the very start of rework

    @classmethod
    def of(cls, plans: Columns) -> Self:
        absent = np.zeros(len(plans["T"]))
        overflows = plans.get("overflow_time", absent) > 0
        covers = plans.get("cover_time", absent) > 0
        rw_stays_dry = covers & ~overflows & (plans.get("rework_time") == 0)
        return cls(overflows, covers, rw_stays_dry)


@dataclass
class Settlement:
    """Changes to a cycle's model. Each maps a component's name to the rows that it applies to."""

    fixed: Columns = field(default_factory=dict)  # variables that keep their start value
    unbounded: Columns = field(default_factory=dict)  # variables whose bound of 0 is implied
    dropped: Columns = field(default_factory=dict)  # constraints that are implied
    tight: Columns = field(default_factory=dict)  # inequalities that hold as equations


def settle(p: Rows, variant: Variant, sides: Sides) -> Settlement:
    """The changes that leave each row with the plans on its `sides`, and no others."""
    settlement = Settlement()
    always = np.full(len(p), True)
    no_defects = p.defect_rate == 0
    rw_is_unused = no_defects & ~sides.overflows
    settlement.unbounded["Q"] = rw_is_unused

    if variant.overflow:
        settlement.dropped["ow_fills_first"] = always
        settlement.tight["W_within_capacity"] = sides.overflows
        settlement.fixed["overflow_time"] = ~sides.overflows
        settlement.dropped["overflow_lasts"] = ~sides.overflows
        if variant.rw_capacity:
            settlement.dropped["peak_rw_in_overflow"] = ~sides.overflows

    if variant.ow_covers_rework:
        settlement.dropped["rw_dries_first"] = always
        settlement.fixed["Q"] = sides.covers
        settlement.fixed["cover_time"] = ~sides.covers
        settlement.dropped["cover_lasts"] = ~sides.covers
        settlement.unbounded["rework_time"] = ~sides.covers & ~no_defects
        settlement.fixed["rework_time"] = sides.rw_stays_dry | no_defects
        settlement.dropped["all_reworked"] = no_defects
        settlement.dropped["Q_definition"] = sides.rw_stays_dry
        # If RW held stock and ran dry, that shows already that rework is slower than demand.
        settlement.dropped["rework_falls_short"] = ~sides.rw_stays_dry

    if variant.rw_capacity:
        settlement.dropped["peak_rw_in_rework"] = rw_is_unused | sides.rw_stays_dry

    # Emptying an empty RW takes no time. Its balance cannot tell that where demand is still 0.
    rw_is_empty = rw_is_unused | sides.covers
    settlement.dropped["rw_balance"] = rw_is_empty
    settlement.tight[_order_of_emptying_rw(variant)] = rw_is_empty
    return settlement


def _order_of_emptying_rw(variant: Variant) -> str:
    """The name of the constraint that RW's emptying does not end before it starts."""
    end = next(phase.ends_at for phase in variant.phases if phase.name == "empty_rw")
    start = next(one for one, other in itertools.pairwise(variant.times) if other == end)
    return f"{start}_before_{end}"
