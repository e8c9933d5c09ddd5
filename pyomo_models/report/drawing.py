"""What the charts share: colours, axes, the legend, and stock in both warehouses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from pyomo_models.parameters import Parameters
from pyomo_models.results.solution import Solution

# From the Okabe-Ito palette, which colour-blind readers can tell apart.
BLUE, ORANGE, RED, GREEN, GREY = "#0072b2", "#e69f00", "#d55e00", "#009e73", "#666666"
PRODUCING, REWORKING = "#dcebf5", "#fbeecf"  # backgrounds
DARK_ORANGE = "#9a6a00"  # readable as text
VANISHING = 0.08  # a curve or a bar below this share of the largest is hard to read
_TICKS = FuncFormatter(lambda value, _: f"{value + 0:,.10g}")  # adding 0 turns -0 into 0
# A capacity is drawn only below this many times the peak stock, or it would squash the curves.
_OW_CAPACITY_IN_VIEW, _RW_CAPACITY_IN_VIEW = 5, 2
_LONGEST_LABEL = 16  # characters, of a period


def titled_axes(ax: Axes | None, title: str, x: str, y: str, height: float = 3.7) -> Axes:
    if ax is None:
        ax = Figure(figsize=(5.2, height), layout="constrained").add_subplot()
    ax.set_xlabel(x, parse_math=False)  # a currency is the user's text
    ax.set_ylabel(y, parse_math=False)
    ax.set_title(title, loc="left", fontsize=11, fontweight="bold")
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set(major_locator=MaxNLocator(6, steps=[1, 2, 5, 10]), major_formatter=_TICKS)
    return ax


def finished(ax: Axes, of: Axes | None = None, columns: int = 3) -> Figure:
    """With a legend of what is drawn on it, or on the Axes `of`."""
    handles, labels = (of or ax).get_legend_handles_labels()
    if of is None and ax.get_xscale() == "linear" and not 1e-3 < ax.get_xlim()[1] < 1e5:
        ax.locator_params("x", nbins=3)  # long labels need more room
    # The legend goes below the axis label, where it can cover nothing.
    below = ax.transAxes + ScaledTranslation(0, -0.47, ax.figure.dpi_scale_trans)
    ax.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=4 if len(labels) == 4 else columns,
        frameon=False,
        fontsize=9,
        columnspacing=1,
        handlelength=1.4,
    )
    return ax.figure.figure


def label_periods(ax: Axes, labels: Sequence[str], period: float, room: int = 70) -> None:
    """Each at its middle, as many as fit in `room` characters."""
    labels = [each[:_LONGEST_LABEL] for each in labels]
    room_for_one = max(map(len, labels)) + 2  # with a space on either side
    stride = len(labels) * room_for_one // room + 1
    middles = (np.arange(len(labels)) + 0.5) * period
    ax.set_xticks(middles[::stride], labels[::stride], parse_math=False, fontsize=9)
    ax.set_xlabel("Period")


def draw_stock(ax: Axes, curves: pd.DataFrame, capacities: Solution | Parameters) -> None:
    ax.plot(curves.time, curves.ow, color=BLUE, label="Own (OW)")
    factor = _magnification(curves.rw.max(), curves.ow.max())
    ax.plot(curves.time, curves.rw * factor, color=ORANGE, label=_rw_label(curves, factor))
    if factor > 1:
        _add_rw_axis(ax, factor)
    if curves.backlog[curves.phase == "wait"].any():
        ax.fill_between(curves.time, -curves.backlog, color=RED, alpha=0.6, lw=0, label="Backlog")

    ow_capacity, rw_capacity = capacities.ow_capacity, capacities.rw_capacity
    if ow_capacity is not None and ow_capacity < _OW_CAPACITY_IN_VIEW * curves.ow.max():
        ax.axhline(ow_capacity, color=GREY, ls="--", lw=1, label="OW capacity")
    if rw_capacity and rw_capacity < _RW_CAPACITY_IN_VIEW * curves.rw.max():
        ax.axhline(rw_capacity * factor, color=DARK_ORANGE, ls="--", lw=1, label="RW capacity")


def _rw_label(curves: pd.DataFrame, factor: int) -> str:
    if factor > 1:
        return f"Rented (RW) × {factor:,}"
    return "Rented (RW)" if curves.rw.any() else "Rented (RW), empty"


def _add_rw_axis(ax: Axes, factor: int) -> None:
    """On the right, with the true stock of an RW that is drawn `factor` times larger."""
    right = ax.secondary_yaxis(
        "right", functions=(lambda y: np.divide(y, factor), lambda y: np.multiply(y, factor))
    )
    right.set_ylabel("Units in RW", color=DARK_ORANGE)
    right.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    right.yaxis.set_major_formatter(lambda value, _: _TICKS(value) if value >= 0 else "")
    right.tick_params(labelcolor=DARK_ORANGE)


def _magnification(small: float, large: float) -> int:
    """A power of ten by which RW's stock is drawn larger, if it would vanish beside OW's."""
    return 10 ** int(np.log10(large / small)) if 0 < small < VANISHING * large else 1
