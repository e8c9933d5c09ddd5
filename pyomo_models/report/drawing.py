"""What the charts share: colours, axes, the legend, and stock in both warehouses."""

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
_TICKS = FuncFormatter(lambda value, _: f"{value + 0:,.10g}")


def titled_axes(ax: Axes | None, title: str, x: str, y: str, height: float = 3.7) -> Axes:
    ax = Figure(figsize=(5.2, height), layout="constrained").add_subplot() if ax is None else ax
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


def draw_stock(ax: Axes, curves: pd.DataFrame, capacities: Solution | Parameters) -> None:
    ax.plot(curves.time, curves.ow, color=BLUE, label="Own (OW)")
    times = _magnification(curves.rw.max(), curves.ow.max())
    label = "Rented (RW)" + (f" × {times:,}" if times > 1 else "" if curves.rw.any() else ", empty")
    ax.plot(curves.time, curves.rw * times, color=ORANGE, label=label)
    if times > 1:
        right = ax.secondary_yaxis(
            "right", functions=(lambda y: np.divide(y, times), lambda y: np.multiply(y, times))
        )
        right.set_ylabel("Units in RW", color=DARK_ORANGE)
        right.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        right.yaxis.set_major_formatter(lambda value, _: _TICKS(value) * bool(value >= 0))
        right.tick_params(labelcolor=DARK_ORANGE)
    if curves.backlog[curves.phase == "wait"].any():
        ax.fill_between(curves.time, -curves.backlog, color=RED, alpha=0.6, lw=0, label="Backlog")
    if capacities.ow_capacity is not None and capacities.ow_capacity < 5 * curves.ow.max():
        ax.axhline(capacities.ow_capacity, color=GREY, ls="--", lw=1, label="OW capacity")
    if capacities.rw_capacity and capacities.rw_capacity < 2 * curves.rw.max():
        ax.axhline(
            capacities.rw_capacity * times, color=DARK_ORANGE, ls="--", lw=1, label="RW capacity"
        )


def _magnification(small: float, large: float) -> int:
    """A power of ten by which RW's stock is drawn larger, if it would vanish beside OW's."""
    return 10 ** int(np.log10(large / small)) if 0 < small < VANISHING * large else 1
