"""Restrict a cycle's model to one alternative of each of its disjunctions.

A cycle has up to two disjunctions: OW overflows into RW or it does not, and OW covers demand during
rework (after RW runs dry) or it does not. The model states each as a complementarity constraint.
Such a constraint's feasible set has no interior, so IPOPT stays with the alternative in which it
starts.

A regime is one choice of alternative for every disjunction. Restricted to a regime, the model is a
smooth NLP. The answer is still checked against the unrestricted model.
"""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.rows import Columns, Rows


class Regime(NamedTuple):
    """The regimes of several plans: which alternative of each disjunction a plan takes.

    Each field is a boolean array with an entry for each plan.
    """

    overflows: np.ndarray  # OW fills up, and further output goes to RW
    covers: np.ndarray  # RW runs dry during rework, and OW then serves demand
    # RW is empty throughout rework, so OW serves demand from the moment rework starts.
    rw_stays_dry: np.ndarray

    @classmethod
    def of(cls, plans: Columns) -> Self:
        """Return the regime of each plan in `plans`.

        The regime follows from the phases that have a positive length in the plan.
        """
        absent = np.zeros(len(plans["T"]))
        overflows = plans.get("overflow_time", absent) > 0
        covers = plans.get("cover_time", absent) > 0
        rw_stays_dry = covers & ~overflows & (plans.get("rework_time") == 0)
        return cls(overflows, covers, rw_stays_dry)


@dataclass
class Restriction:
    """The changes that restrict a cycle's model to one regime, for many scenarios at once.

    Each field maps the name of a model component to a boolean array, which is true for the
    scenarios in which the change applies.
    """

    fixed: Columns = field(default_factory=dict)  # variables to fix at their start values
    # Variables whose lower bound of 0 is removed, because the bound is redundant in the regime.
    unbounded: Columns = field(default_factory=dict)
    dropped: Columns = field(default_factory=dict)  # redundant constraints to remove
    tight: Columns = field(default_factory=dict)  # inequalities that become equations


def restrict_to_regime(p: Rows, variant: Variant, regime: Regime) -> Restriction:
    """Return the model changes that confine each scenario in `p` to its regime.

    The changes replace each complementarity constraint by the chosen alternative. They also remove
    the bounds and constraints that become redundant, which would make the NLP degenerate.
    """
    restriction = Restriction()
    always = np.full(len(p), True)
    no_defects = p.defect_rate == 0
    rw_is_unused = no_defects & ~regime.overflows
    restriction.unbounded["Q"] = rw_is_unused

    if variant.overflow:
        restriction.dropped["ow_fills_first"] = always
        restriction.tight["W_within_capacity"] = regime.overflows
        restriction.fixed["overflow_time"] = ~regime.overflows
        restriction.dropped["overflow_lasts"] = ~regime.overflows
        if variant.rw_capacity:
            restriction.dropped["peak_rw_in_overflow"] = ~regime.overflows

    if variant.ow_covers_rework:
        restriction.dropped["rw_dries_first"] = always
        restriction.fixed["Q"] = regime.covers
        restriction.fixed["cover_time"] = ~regime.covers
        restriction.dropped["cover_lasts"] = ~regime.covers
        restriction.unbounded["rework_time"] = ~regime.covers & ~no_defects
        restriction.fixed["rework_time"] = regime.rw_stays_dry | no_defects
        restriction.dropped["all_reworked"] = no_defects
        restriction.dropped["Q_definition"] = regime.rw_stays_dry
        # The constraint `rework_falls_short` lets OW serve demand only if rework is slower than
        # demand. If RW held stock and then became empty during rework, rework must have been slower
        # than demand. The constraint is then redundant, so it is dropped.
        restriction.dropped["rework_falls_short"] = ~regime.rw_stays_dry

    if variant.rw_capacity:
        restriction.dropped["peak_rw_in_rework"] = rw_is_unused | regime.rw_stays_dry

    # If RW holds no stock when the phase `empty_rw` starts, that phase must have length 0. So turn
    # that phase's constraint "start <= end" into an equation. The stock balance `rw_balance` is not
    # enough: if the demand rate is 0, the balance holds for any length of the phase.
    rw_is_empty = rw_is_unused | regime.covers
    restriction.dropped["rw_balance"] = rw_is_empty
    restriction.tight[_empty_rw_order_constraint(variant)] = rw_is_empty
    return restriction


def _empty_rw_order_constraint(variant: Variant) -> str:
    """Return the name of the constraint "start <= end" for the phase that empties RW."""
    end = next(phase.ends_at for phase in variant.phases if phase.name == "empty_rw")
    start = next(earlier for earlier, later in itertools.pairwise(variant.times) if later == end)
    return f"{start}_before_{end}"
