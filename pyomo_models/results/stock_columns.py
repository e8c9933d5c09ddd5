"""Compute the result columns that describe stock, for a single cycle or a horizon's cycles."""

from collections.abc import Mapping

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import COVER, Phase, Store
from pyomo_models.scan.following.extremes import Extremes, peaks_of
from pyomo_models.scan.rows import Columns

# The tolerance for rounding error in OW's peak stock. The peak usually equals the variable W, OW's
# stock at the end of the phase that fills OW. So W is reported as the peak if `computed peak <= W *
# (1 + _PEAK_TOLERANCE)`.
_PEAK_TOLERANCE = 1e-10


def stock_columns(
    cycle: Cycle, extremes: Mapping[Phase, Extremes], W: np.ndarray, Q: np.ndarray
) -> Columns:
    """Return the columns peak_ow, peak_rw, max_backlog, overflowed and t_dry.

    `overflowed` is the amount that goes to RW because OW is full. `t_dry` is the time at which RW
    becomes empty during rework, or NaN if that does not happen. `extremes` maps each phase of OW,
    RW and the backlog to the lowest and highest stock in that phase. `W` is the model's stock
    variable for OW, and `Q` is the model's stock variable for RW.
    """
    peaks, zero = peaks_of(cycle, extremes), np.zeros(len(W))
    columns = {
        "peak_ow": np.where(peaks[Store.OW] > W * (1 + _PEAK_TOLERANCE), peaks[Store.OW], W),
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
