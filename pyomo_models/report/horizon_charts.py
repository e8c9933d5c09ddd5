"""Charts of a plan over a horizon: the timing of its cycles, and its stock."""

import itertools
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyomo_models.horizons.curves import demand_in, require_horizon_plan
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.report.drawing import (
    BLUE,
    ORANGE,
    PRODUCING_BACKGROUND,
    RED,
    add_legend,
    draw_stock,
    label_periods,
    titled_axes,
)
from pyomo_models.report.stock_curves import stock_curves
from pyomo_models.tables.forecasts.dates import Edges


def plot_horizon(plan: HorizonPlan, ax: Axes | None = None) -> Figure:
    """Draw a bar for each cycle, split into waiting, producing, reworking and selling stock.

    Args:
        plan: A result of `plan_horizon`.
        ax: Matplotlib Axes to draw on. By default, a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE, plan_horizon
        >>> figure = plot_horizon(plan_horizon(PAPER_EXAMPLE, 2))
    """
    require_horizon_plan(plan)
    if not plan.cycles:
        raise ValueError(f"There is no cycle to show. {plan.message}")
    cycles = plan.schedule
    count = "1 cycle" if plan.cycles == 1 else f"{plan.cycles} cycles"
    title = f"{plan.policy.upper()} plan: {count}"
    ax = titled_axes(ax, title, plan.units.of_time("Time"), "Cycle")
    times = [np.zeros(plan.cycles), cycles.t0, cycles.t1, cycles.t2, cycles["T"]]
    styles = {"Waiting": RED, "Producing": BLUE, "Reworking": ORANGE, "Selling stock": "#bbbbbb"}
    for (start, end), (name, colour) in zip(itertools.pairwise(times), styles.items(), strict=True):
        if (end > start).any():
            ax.barh(
                cycles.cycle, end - start, 0.8, left=cycles.start + start, color=colour, label=name
            )
    _label_times(ax, plan, room=48)
    ax.set_ylim(plan.cycles + 0.6, 0.4)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return add_legend(ax)


def plot_horizon_stock(plan: HorizonPlan, ax: Axes | None = None) -> Figure:
    """Draw the stock in OW and RW over the whole horizon, with the demand beneath it.

    Args:
        plan: A result of `plan_horizon`.
        ax: Matplotlib Axes to draw on. By default, a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE, plan_horizon
        >>> figure = plot_horizon_stock(plan_horizon(PAPER_EXAMPLE, forecast=[500, 0, 700]))
    """
    demand = demand_in(plan)
    curves = stock_curves(plan, points=12)
    if ax is None:
        ax = Figure(figsize=(9, 4.8), layout="constrained").add_subplot()
    below = _add_axes_below(ax)
    titled_axes(ax, f"Stock under the {plan.policy.upper()} plan", "", "Units")
    draw_stock(ax, curves, plan.parameters)  # type: ignore[arg-type]
    run_starts = plan.schedule.start + plan.schedule.t0
    run_lengths = plan.schedule.t1 - plan.schedule.t0
    ax.broken_barh(
        list(zip(run_starts, run_lengths, strict=True)),
        (0, 1),
        transform=ax.get_xaxis_transform(),
        color=PRODUCING_BACKGROUND,
        lw=0,
        zorder=0,
        label="Producing",
    )
    ax.set_xlim(0, plan.horizon)
    ax.tick_params(labelbottom=False)

    titled_axes(
        below, "", plan.units.of_time("Time"), f"Demand\nper {plan.units.time or 'unit of time'}"
    )
    edges = np.column_stack([demand.starts, demand.ends]).clip(0, plan.horizon)
    rates = demand.rates[:, None] + demand.growth * edges
    below.fill_between(edges.ravel(), rates.ravel().clip(0), color="#bbbbbb", lw=0)
    below.set_ylim(0)
    below.locator_params("y", nbins=3)
    _label_times(below, plan, room=75)
    return add_legend(below, ax, columns=6)


def _label_times(ax: Axes, plan: HorizonPlan, room: int) -> None:
    """Set the x axis to span the horizon, and label it with dates or the forecast's period names.

    Dates are used if the forecast has any. Without a forecast, the axis keeps its numbers. The
    labels may take `room` characters in total.
    """
    if (forecast := plan.forecast) is not None:
        periods = max(round(plan.horizon / forecast.period), 1)
        if forecast.edges:
            _label_dates(ax, forecast.edges[: periods + 1], forecast.period, room)
        else:
            label_periods(ax, forecast.labels[:periods], forecast.period, room)
    ax.set_xlim(0, plan.horizon)


def _label_dates(ax: Axes, edges: Edges, period: float, room: int) -> None:
    """Label the x axis with the dates `edges`, at which the periods start and end.

    `period` is the length of a period on that axis. If the labels need more than `room` characters
    in total, only every n-th date is shown.
    """
    has_hours = any(each.hour or each.minute for each in edges)
    labels = [each.isoformat(" ", "minutes") if has_hours else str(each.date()) for each in edges]
    stride = math.ceil((len(edges) - 1) * (len(labels[0]) + 2) / room)
    ax.set_xticks(np.arange(len(edges))[::stride] * period, labels[::stride], fontsize=9)
    ax.set_xlabel("Date")


def _add_axes_below(ax: Axes) -> Axes:
    """Shrink `ax` to the top three quarters of its height, and return new Axes below it.

    Both Axes share the x axis.
    """
    place = ax.get_subplotspec()
    if place is None:
        raise ValueError("ax must be a subplot, for its place is shared with the demand")
    rows = place.subgridspec(2, 1, height_ratios=(3, 1))
    ax.set_subplotspec(rows[0])
    return ax.figure.add_subplot(rows[1], sharex=ax)
