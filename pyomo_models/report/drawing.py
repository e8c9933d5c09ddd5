"""The parts that charts share: colours, axes, the legend, and the stock in both warehouses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from pyomo_models.parameters import Parameters
from pyomo_models.results.solution import Solution

# The charts' colours. BLUE, ORANGE, RED and GREEN come from the Okabe-Ito palette, which
# colour-blind readers can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
RED = "#d55e00"
GREEN = "#009e73"
GREY = "#666666"
DARK_ORANGE = "#9a6a00"  # replaces ORANGE in text and thin lines, where ORANGE is too pale
PRODUCING_BACKGROUND = "#dcebf5"  # shades the times at which the line produces
REWORKING_BACKGROUND = "#fbeecf"  # shades the times at which defective units are reworked
# The smallest readable height of a curve or bar, as a fraction of the tallest curve or bar in the
# chart. A curve is too small if `peak < MIN_READABLE_SHARE * largest peak`.
MIN_READABLE_SHARE = 0.08
# Formats a tick with thousands separators. Adding 0 turns -0 into 0.
_TICK_FORMATTER = FuncFormatter(lambda value, _: f"{value + 0:,.10g}")
# A stock chart draws OW's capacity as a line only if capacity < this ratio * peak stock in OW. A
# higher line would stretch the y axis, and flatten the stock curves.
_MAX_OW_CAPACITY_DRAWN = 5
# A stock chart draws RW's capacity as a line only if capacity < this ratio * peak stock in RW. A
# higher line would stretch the y axis, and flatten the stock curves.
_MAX_RW_CAPACITY_DRAWN = 2
# The maximum length, in characters, of a period's label on a chart. A longer label is cut off, to
# leave room for the other labels.
_MAX_PERIOD_LABEL_LENGTH = 16


def titled_axes(ax: Axes | None, title: str, x: str, y: str, height: float = 3.7) -> Axes:
    """Return Axes in the project's style, with a title and the axis labels `x` and `y`.

    If `ax` is None, the Axes belong to a new figure that is `height` inches high.
    """
    if ax is None:
        ax = Figure(figsize=(5.2, height), layout="constrained").add_subplot()
    # A label may contain the user's currency, and Matplotlib would read $ signs as mathematics.
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.set_title(title, loc="left", fontsize=11, fontweight="bold")
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set(major_locator=MaxNLocator(6, steps=[1, 2, 5, 10]), major_formatter=_TICK_FORMATTER)
    return ax


def add_legend(ax: Axes, legend_from: Axes | None = None, columns: int = 3) -> Figure:
    """Add a legend below `ax`, and return the figure.

    The legend lists what is drawn on `ax`, or on the Axes `legend_from` if those are given.
    """
    handles, labels = (legend_from or ax).get_legend_handles_labels()
    is_linear = ax.get_xscale() == "linear"
    if legend_from is None and is_linear and not 1e-3 < ax.get_xlim()[1] < 1e5:
        ax.locator_params("x", nbins=3)  # Very large or small numbers make long tick labels.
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
    """Label the x axis with the names of the periods, each at the middle of its period.

    `period` is the length of a period on that axis. If the labels need more than `room` characters
    in total, only every n-th period is labelled.
    """
    labels = [each[:_MAX_PERIOD_LABEL_LENGTH] for each in labels]
    room_for_one = max(map(len, labels)) + 2  # Each label needs a space on either side.
    stride = len(labels) * room_for_one // room + 1
    middles = (np.arange(len(labels)) + 0.5) * period
    ax.set_xticks(middles[::stride], labels[::stride], parse_math=False, fontsize=9)
    ax.set_xlabel("Period")


def draw_stock(ax: Axes, curves: pd.DataFrame, capacities: Solution | Parameters) -> None:
    """Draw the stock in OW and RW against time, with any backlog and the warehouses' capacities.

    `curves` is a table from `stock_curves`. If RW's stock is tiny beside OW's, it is magnified and
    gets its own axis on the right. A capacity far above the peak stock is left out.
    """
    ax.plot(curves.time, curves.ow, color=BLUE, label="Own (OW)")
    factor = _magnification(curves.rw.max(), curves.ow.max())
    ax.plot(curves.time, curves.rw * factor, color=ORANGE, label=_rw_label(curves, factor))
    if factor > 1:
        _add_rw_axis(ax, factor)
    if curves.backlog[curves.phase == "wait"].any():
        ax.fill_between(curves.time, -curves.backlog, color=RED, alpha=0.6, lw=0, label="Backlog")

    ow_capacity, rw_capacity = capacities.ow_capacity, capacities.rw_capacity
    if ow_capacity is not None and ow_capacity < _MAX_OW_CAPACITY_DRAWN * curves.ow.max():
        ax.axhline(ow_capacity, color=GREY, ls="--", lw=1, label="OW capacity")
    if rw_capacity and rw_capacity < _MAX_RW_CAPACITY_DRAWN * curves.rw.max():
        ax.axhline(rw_capacity * factor, color=DARK_ORANGE, ls="--", lw=1, label="RW capacity")


def _rw_label(curves: pd.DataFrame, factor: int) -> str:
    """Return the legend's label for the curve of RW's stock.

    The label shows the magnification `factor` if it is above 1, or says that RW stays empty.
    """
    if factor > 1:
        return f"Rented (RW) × {factor:,}"
    return "Rented (RW)" if curves.rw.any() else "Rented (RW), empty"


def _add_rw_axis(ax: Axes, factor: int) -> None:
    """Add a y axis on the right for RW's true stock, whose curve is magnified by `factor`."""
    right = ax.secondary_yaxis(
        "right", functions=(lambda y: np.divide(y, factor), lambda y: np.multiply(y, factor))
    )
    right.set_ylabel("Units in RW", color=DARK_ORANGE)
    right.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    right.yaxis.set_major_formatter(lambda value, _: _TICK_FORMATTER(value) if value >= 0 else "")
    right.tick_params(labelcolor=DARK_ORANGE)


def _magnification(small: float, large: float) -> int:
    """Return the power of ten by which to magnify a curve, or 1 if it is readable as it is.

    `small` is the peak of that curve, and `large` is the peak of the curve drawn beside it.
    """
    return 10 ** int(np.log10(large / small)) if 0 < small < MIN_READABLE_SHARE * large else 1
