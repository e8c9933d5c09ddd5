"""Sample feasible plans for each cycle of a model, and group them by regime.

A regime is a set of plans that a local solver cannot leave. Plans are in different regimes if they
differ in whether OW overflows, or in whether OW covers demand during rework.

If the user's objective or constraints use the stock W or Q, the plans are also split by whether a
longer production run raises or lowers that stock. A limit such as W <= 400 may allow both short and
very long runs, but not the runs between them, so a local solver cannot cross over.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentSet

from pyomo_models.models.contents import group_by_variant
from pyomo_models.models.dependence import leaves_of
from pyomo_models.scan.rows import Columns, take
from pyomo_models.scan.spreads import spread_of_plans
from pyomo_models.solving.disjunctions import Regime

# The approximate number of candidate plans to sample, shared equally among a model's cycles. Each
# plan becomes a variable in the MILP that chooses the cycles' regimes, so this number keeps the
# MILP small.
_TOTAL_PLANS = 10_000
# The minimum number of candidate plans to sample for a cycle. Even in a model with many cycles, the
# sample must span each cycle's feasible lengths of production run.
_MIN_PLANS_PER_CYCLE = 24
# The maximum number of candidate plans to sample for one cycle. Each plan is a variable in the MILP
# that chooses the regimes. This limit keeps that MILP quick for a model with few cycles.
_MAX_PLANS_PER_CYCLE = 400


@dataclass
class CandidatePlans:
    """A sample of feasible plans for one cycle, each labelled with its regime.

    A regime is a set of plans that a local solver cannot leave, such as all plans in which OW
    overflows.
    """

    block: Any  # the cycle's Pyomo block
    # Maps the name of each variable or total, such as T or TRC, to an array with a value per plan.
    plans: Columns
    regimes: np.ndarray  # for each plan, the index of its regime, counted from 0

    @property
    def regime_count(self) -> int:
        """The number of distinct regimes among the plans."""
        return int(self.regimes.max()) + 1

    def current_regime(self) -> int:
        """Return the regime of the plan that is closest to the block's current t0 and t1."""
        times = [name for name in ("t0", "t1") if name in self.plans]
        distance = sum(abs(self.plans[name] - self.block.component(name).value) for name in times)
        return int(self.regimes[np.argmin(distance)])


def candidate_plans(blocks: list[Any], expressions: list[Any]) -> list[CandidatePlans]:
    """Return the candidate plans of each cycle in `blocks`.

    `expressions` are the user's objective and constraint bodies. If these expressions use the stock
    W or Q, plans are also grouped by whether a longer production run raises or lowers that stock. A
    cycle that is infeasible at its current parameter values is left out.
    """
    size = int(
        np.clip(_TOTAL_PLANS / max(len(blocks), 1), _MIN_PLANS_PER_CYCLE, _MAX_PLANS_PER_CYCLE)
    )
    in_use = ComponentSet(leaves_of(expressions))
    all_candidates = []
    for group in group_by_variant(blocks):
        rows, spread = spread_of_plans(group.p, group.variant, size)
        present, firsts, counts = np.unique(rows, return_index=True, return_counts=True)
        for row, first, count in zip(present, firsts, counts, strict=True):
            block = group.blocks[row]
            plans = take(spread, slice(first, first + count))
            stocks = [name for name in group.variant.stocks if block.component(name) in in_use]
            all_candidates.append(CandidatePlans(block, plans, _regime_numbers(plans, stocks)))
    return all_candidates


def _regime_numbers(plans: Columns, stocks: list[str]) -> np.ndarray:
    """Return the number of each plan's regime, counted from 0.

    Two plans share a regime if they take the same alternative of every disjunction, and agree on
    whether a longer production run raises or lowers each of the `stocks`, such as "W".
    """
    flags = [*Regime.of(plans), *(plans[f"{name}_falls"] for name in stocks)]
    # Pack each plan's flags into one integer, so that equal flags give equal codes.
    codes = np.packbits(flags, axis=0)[0]
    return np.unique(codes, return_inverse=True)[1]
