"""The result columns on a cycle's stock, alike for a single cycle and for those of a horizon."""

from collections.abc import Mapping

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import COVER, Phase, Store
from pyomo_models.scan.following.extremes import Extremes, peaks_of
from pyomo_models.scan.rows import Columns

_SAME_STOCK = 1e-10  # a peak within this share of W is W, and not a rounding error above it


def stock_columns(
    cycle: Cycle, extremes: Mapping[Phase, Extremes], W: np.ndarray, Q: np.ndarray
) -> Columns:
    """`extremes` are those of every store."""
    peaks, zero = peaks_of(cycle, extremes), np.zeros(len(W))
    columns = {
        "peak_ow": np.where(peaks[Store.OW] > W * (1 + _SAME_STOCK), peaks[Store.OW], W),
        "peak_rw": np.maximum(peaks[Store.RW], Q),
        "max_backlog": zero,
        "overflowed": zero,
        "t_dry": zero + np.nan,
    }
    for phase, reached in extremes.items():
        if phase.store is Store.BACKLOG:
            backlog = abs(np.minimum(reached.lowest, 0))
            columns["max_backlog"] = np.maximum(columns["max_backlog"], backlog)
        if phase.tops_up_ow:
            columns["overflowed"] = reached.overflowed
    if cover := cycle.legs.get(COVER.name):
        columns["t_dry"] = np.where(cover.length > 0, cover.start, np.nan)
    return columns
