"""Draw a schedule's charts by period: line load, warehouse space, stock and service level."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pyomo_models.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    add_legend,
    label_periods,
    titled_axes,
)
from pyomo_models.schedules.inputs.plant import Plant, Product
from pyomo_models.schedules.service.solved import SolvedProduct

# The maximum number of characters in a chart's title. A longer title is cut off, so that it fits
# the chart.
_MAX_TITLE_LENGTH = 40
# The factor in `top of the y axis = _HEADROOM * highest value drawn`. The spare height keeps a line
# that marks a capacity clear of the chart's edge.
_HEADROOM = 1.08
# The margin in `bottom of the y axis = lowest service level - _SERVICE_AXIS_MARGIN`, in the chart
# of service levels. Service levels are fractions, so 0.04 is 4 percentage points.
_SERVICE_AXIS_MARGIN = 0.04


def named_axes(title: str, y: str, size: tuple[float, float]) -> Axes:
    """Return the Axes of a new figure, with a title that may contain a name from the user's file.

    A $ in the title is therefore not read as mathematics. `y` is the label of the y axis, and
    `size` is the figure's (width, height) in inches.
    """
    ax = titled_axes(Figure(figsize=size, layout="constrained").add_subplot(), "", "", y)
    title = title[:_MAX_TITLE_LENGTH]
    ax.set_title(title, loc="left", fontsize=11, fontweight="bold", parse_math=False)
    return ax


def plot_load(load: pd.DataFrame, plant: Plant) -> Figure:
    """Draw the time that one production line works in each period, against its available time.

    `load` has that line's rows of `Schedule.load`.
    """
    line = "the line" if len(plant.available) == 1 else load.line.iloc[0]
    unit = "Hours" if plant.hours_per_time else plant.units.of_time("Time")
    ax = named_axes(f"Load of {line}", unit, (9, 3.2))
    names = ["available_time", "line_time", "overtime", "reserve"]
    times = load.reindex(columns=names, fill_value=0) * (plant.hours_per_time or 1)
    edges, regular = np.arange(len(load) + 1), times.line_time - times.overtime
    middles = edges[:-1] + 0.5
    ax.bar(middles, regular, 0.8, color=BLUE, label="Used")
    if times.overtime.any():
        ax.bar(middles, times.overtime, 0.8, bottom=regular, color=GREEN, label="Overtime")
    if times.reserve.any():
        label = "Kept free to raise lots"
        ax.bar(middles, times.reserve, 0.8, bottom=times.line_time, color=ORANGE, label=label)
    ax.stairs(times.available_time, edges, baseline=None, color=RED, lw=1.5, label="Available")
    highest = max(times.available_time.max(), (times.line_time + times.reserve).max())
    ax.set(xlim=(0, len(load)), ylim=(0, _HEADROOM * highest or 1))
    label_periods(ax, plant.labels, 1)
    return add_legend(ax)


def plot_space(space: pd.DataFrame, w: str, plant: Plant) -> Figure:
    """Draw the storage space that all products together use in one warehouse, by period.

    `w` is "ow" or "rw". `space` has rows of `Schedule.space`, measured at the end of each period.
    """
    title, colour = {"ow": ("Own warehouse (OW)", BLUE), "rw": ("Rented warehouse (RW)", ORANGE)}[w]
    is_in_units = all(product.space == 1 for product in plant.products.values())
    ax = named_axes(title, "Units" if is_in_units else "Room", (5.2, 3.2))
    edges, used, limit = np.arange(len(space) + 1), space[w], space[f"{w}_limit"]
    label = "Used at the period's end" if used.any() else "Not used"
    if not used.any() and any(product.opening(w) for product in plant.products.values()):
        label = "Used only for the opening stock"
    ax.bar(edges[:-1] + 0.5, used, 0.8, color=colour, label=label)
    if limit.notna().any():
        ax.stairs(limit, edges, baseline=None, color=RED, lw=1.5, label="Limit")
    highest = max(used.max(), limit.fillna(0).max())
    ax.set(xlim=(0, len(space)), ylim=(0, _HEADROOM * highest or 1))
    label_periods(ax, plant.labels, 1, room=45)
    return add_legend(ax)


def plot_stock(rows: pd.DataFrame, product: Product) -> Figure:
    """Draw one product's planned stock in both warehouses, from its rows of the schedule."""
    ax = named_axes(product.name, "Units", (5.2, 3.2))
    ends = np.arange(len(rows) + 1)
    ow, rw = ([product.opening(store), *rows[store]] for store in ("ow", "rw"))
    ax.stackplot(ends, ow, rw, colors=(BLUE, ORANGE), labels=("Own (OW)", "Rented (RW)"), lw=0)
    if (backlog := np.append(product.opening_backlog, rows.backlog)).any():
        ax.fill_between(ends, -backlog, color=RED, alpha=0.6, lw=0, label="Backlog")
    if any(released := [product.released(k) for k in range(len(rows))]):
        ax.bar(ends[1:] - 0.5, released, 0.3, color=GREEN, label="Released from hold")
    if "unmet" in rows and rows.unmet.any():
        ax.bar(ends[1:] - 0.5, -rows.unmet, 0.5, color=RED, label="Unmet demand")
    if "below_safety" in rows and (is_low := rows.below_safety.to_numpy() > 0).any():
        stock = (rows.ow + rows.rw)[is_low]
        ax.plot(ends[1:][is_low], stock, "v", color=RED, clip_on=False, label="Too little stock")
    if rows.safety_stock.any():
        ax.plot(ends[1:], rows.safety_stock, color="black", ls="--", lw=1, label="Safety stock")
    if (capacity := product.p.ow_capacity) and capacity < 2 * max(ow):
        ax.axhline(capacity, color=GREY, ls=":", lw=1, label="OW capacity")
    ax.set_xlim(0, len(rows))
    label_periods(ax, rows.period.tolist(), 1, room=45)
    return add_legend(ax)


def plot_band(rows: pd.DataFrame, planned: SolvedProduct, runs: int) -> Figure:
    """Draw one product's simulated net stock (stock minus backlog) beside the planned net stock.

    `rows` are the product's rows of the simulation's table, and `runs` is the number of
    replications. Several replications are drawn as a band that holds 90% of them, and a single
    replication as a curve.
    """
    product, amounts = planned.product, planned.amounts
    ax = named_axes(product.name, "Units in stock", (5.2, 3.2))
    ends, opening = np.arange(len(rows) + 1), product.opening_stock - product.opening_backlog
    low, high = [opening, *rows.stock_low], [opening, *rows.stock_high]
    if runs > 1:
        ax.fill_between(ends, low, high, color=BLUE, alpha=0.3, lw=0, label="9 runs in 10")
    else:
        ax.plot(ends, low, color=ORANGE, label="With that demand")
    stock = (amounts["ow"] + amounts["rw"] - amounts["backlog"])[: len(rows)]
    ax.plot(ends, [opening, *stock], color=BLUE, label="Planned")
    ax.axhline(0, color=GREY, lw=1, label="Shortage below")
    ax.set_xlim(0, len(rows))
    label_periods(ax, rows.period.tolist(), 1, room=45)
    return add_legend(ax)


def plot_service(rows: pd.DataFrame, product: Product) -> Figure:
    """Draw one product's simulated service level by period, against its target.

    `rows` are the product's rows of the simulation's table, with a row for each period.
    """
    ax = named_axes(product.name, "Runs without a shortage", (5.2, 3.2))
    middles = np.arange(len(rows)) + 0.5
    ax.plot(middles, rows.service_level, "o", color=BLUE, ms=4, label="Service reached")
    if product.service_level:
        ax.axhline(product.service_level, color="black", ls="--", lw=1, label="Target")
    lowest = min(rows.service_level.min(), product.service_level or 1)
    ax.set(xlim=(0, len(rows)), ylim=(lowest - _SERVICE_AXIS_MARGIN, 1 + _SERVICE_AXIS_MARGIN / 4))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    label_periods(ax, rows.period.tolist(), 1, room=45)
    return add_legend(ax)
