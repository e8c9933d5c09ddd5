"""Charts of a single cycle: its stock, its costs and their sensitivity.

Each function draws on the Axes that it is given, or else on a new figure, and returns the figure.

>>> from pyomo_models import PAPER_EXAMPLE, solve
>>> plot_stock(solve(PAPER_EXAMPLE)).axes[0].get_xlabel()
'Time'
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from pyomo_models.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    MIN_READABLE_SHARE,
    ORANGE,
    PRODUCING_BACKGROUND,
    RED,
    REWORKING_BACKGROUND,
    add_legend,
    draw_stock,
    titled_axes,
)
from pyomo_models.report.stock_curves import stock_curves
from pyomo_models.results.solution import Solution
from pyomo_models.results.wording import COST_LABELS, COST_TIE_TOLERANCE, number, relevant
from pyomo_models.studies.curves import SHORTEST_RUN_FRACTION, CostPiece, cost_curve, require_plan

# The colour of each policy's curves and bars.
_POLICY_COLOURS = {"lifo": "#0b4f6c", "fifo": "#cc79a7"}
# The shaded bands of the stock chart. Each band's label maps to (phases of the cycle, colour).
_SHADED_ACTIVITIES = {
    "Producing": (("clear", "fill", "overflow"), PRODUCING_BACKGROUND),
    "Reworking": (("rework", "cover"), REWORKING_BACKGROUND),
}
# A label that keeps a curve out of the legend: Matplotlib omits labels that start with "_".
_NO_LEGEND = "_"
# The least gap between two labels, such as "t1" and "t2", above the stock chart. It is a fraction
# of the cycle length T.
_TIME_LABEL_GAP = 0.015
# The estimated width of one name, such as "t1", above the stock chart. It is a fraction of the
# cycle length T.
_TIME_NAME_WIDTH = 0.03
# The cost curve's x axis is logarithmic if its longest production time exceeds this ratio * the
# optimal production time. On a linear axis, the optimum would then be too close to the left edge.
_MAX_LINEAR_AXIS_RATIO = 12
# The cost curve's chart hatches the intervals of production time that are infeasible. An interval
# is hatched only if end > _MIN_INFEASIBLE_RATIO * start. A narrower interval is too thin to see.
_MIN_INFEASIBLE_RATIO = 1.001
# The limit on the height of the cost curve's y axis, which keeps the shape near the minimum
# visible. Roughly, top - bottom <= _MAX_COST_SPAN_IN_SETUPS * setup cost per unit of time.
_MAX_COST_SPAN_IN_SETUPS = 10
# The lower limit on `(top - bottom) / lowest cost` for the cost curve's y axis. It keeps the axis
# from having zero height when the curve is flat.
_MIN_COST_SPAN = 1e-6
# In the bar chart of costs, the total thickness of one row's bars (one bar for each policy). Rows
# are 1 apart, so the remainder is the gap between rows.
_BAR_GROUP_HEIGHT = 0.84


def plot_stock(solution: Solution, ax: Axes | None = None) -> Figure:
    """Draw the stock in OW and RW over one cycle, with the phases, any capacity and any backlog.

    Args:
        solution: A result of `solve` or `solve_model`.
        ax: Matplotlib Axes to draw on. By default, a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE, solve
        >>> figure = plot_stock(solve(PAPER_EXAMPLE))
    """
    curves = stock_curves(solution)
    ax = titled_axes(
        ax,
        f"Stock over one {solution.policy.upper()} cycle",
        solution.units.of_time("Time"),
        "Units",
    )
    draw_stock(ax, curves, solution)
    for activity, (phases, colour) in _SHADED_ACTIVITIES.items():
        during = curves.time[curves.phase.isin(phases)]
        if len(during):
            ax.axvspan(during.min(), during.max(), color=colour, lw=0, zorder=0, label=activity)
    _mark_phase_ends(ax, solution)
    ax.set_xlim(0, solution.T * 1.02)
    return add_legend(ax)


def _mark_phase_ends(ax: Axes, solution: Solution) -> None:
    """Draw a dotted line at each of the times t0 to T, and name the times above the chart.

    Times that are too close to be labelled separately share one label, placed at the earliest.
    """
    times = ["t1", "t2", "t3", "T"] if solution.t0 == 0 else ["t0", "t1", "t2", "t3", "T"]
    marks: list[tuple[float, list[str]]] = []
    for name in times:
        time = getattr(solution, name)
        ax.axvline(time, color=GREY, lw=0.6, ls=":")
        if marks:
            last_time, last_names = marks[-1]
            label_width = _TIME_LABEL_GAP + _TIME_NAME_WIDTH * len(last_names)
            if time - last_time < label_width * solution.T:
                last_names.append(name)
                continue
        marks.append((time, [name]))
    top = ax.secondary_xaxis("top")
    top.set_xticks([time for time, _ in marks], [",".join(names) for _, names in marks])
    top.tick_params(length=0, labelcolor=GREY)
    top.spines["top"].set_visible(False)


def plot_cost_curve(solution: Solution, ax: Axes | None = None) -> Figure:
    """Draw TRC against production time, with the optimum and the times that have no plan.

    Args:
        solution: A result of `solve` or `solve_model`.
        ax: Matplotlib Axes to draw on. By default, a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE, solve
        >>> figure = plot_cost_curve(solve(PAPER_EXAMPLE))
    """
    pieces = cost_curve(solution)
    best = solution.t1 - solution.t0
    title = f"{solution.policy.upper()} cost against production time"
    x_label = "Production time (t1 - t0)" if solution.t0 else "Production time (t1)"
    if solution.units.time:
        x_label += f", {solution.units.times}"
    ax = titled_axes(ax, title, x_label, solution.units.of_cost())

    for piece in pieces:
        ax.plot(piece.runs, piece.costs, color=_POLICY_COLOURS.get(solution.policy))
    best_of = (
        "Under your limits"
        if solution.cost_of_limits > COST_TIE_TOLERANCE * solution.TRC
        else "Optimum"
    )
    label = f"{best_of}: {number(solution.TRC)} at {number(best)}"
    ax.plot(best, solution.TRC, "o", color=GREEN, zorder=5, label=label)

    left, right, is_logarithmic = _production_time_axis(pieces, best)
    _hatch_infeasible(ax, _infeasible_intervals(pieces, best, left, right))
    if is_logarithmic:
        ax.set_xscale("log")
        ax.xaxis.set(
            major_locator=LogLocator(numticks=5),
            major_formatter="{x:g}",
            minor_formatter=NullFormatter(),
        )
    ax.set_xlim(left, right)
    ax.set_ylim(*_cost_axis(pieces, best, solution))
    return add_legend(ax)


def _production_time_axis(pieces: list[CostPiece], best: float) -> tuple[float, float, bool]:
    """Return the left and right ends of the cost curve's x axis, and whether it is logarithmic.

    `pieces` are the cost curve's feasible segments, and `best` is the plan's production time.
    """
    longest = pieces[-1].runs[-1] if pieces else best
    is_logarithmic = longest > _MAX_LINEAR_AXIS_RATIO * best
    left = SHORTEST_RUN_FRACTION * best if is_logarithmic else 0
    if pieces and pieces[-1].is_endless:
        return left, longest, is_logarithmic
    # Extend the axis beyond the curve, to show that longer production times are infeasible.
    margin = 2 if is_logarithmic else 1.2
    return left, longest * margin, is_logarithmic


def _infeasible_intervals(
    pieces: list[CostPiece], best: float, left: float, right: float
) -> list[tuple[float, float]]:
    """Return the (start, end) intervals of production time in which there is no feasible plan.

    `pieces` are the cost curve's feasible segments, and `best` is the plan's production time.
    The intervals are the gaps before, between and after the segments, on an axis from `left` to
    `right`.
    """
    # The curve is computed from the production time `begin` onwards. If its first segment starts
    # later, then short production times are infeasible, and that interval is extended to `left`.
    begin = SHORTEST_RUN_FRACTION * best
    starts = [begin, *(piece.runs[-1] for piece in pieces)]
    ends = [*(piece.runs[0] for piece in pieces), right]
    return [
        (left if start == begin else start, end)
        for start, end in zip(starts, ends, strict=True)
        if end > start * _MIN_INFEASIBLE_RATIO
    ]


def _hatch_infeasible(ax: Axes, gaps: list[tuple[float, float]]) -> None:
    """Hatch each (start, end) interval of the x axis, with one legend entry for all of them."""
    for i, (low, high) in enumerate(gaps):
        label = "Infeasible" if i == 0 else _NO_LEGEND
        ax.axvspan(
            low, high, facecolor="#eeeeee", edgecolor="#bbbbbb", hatch="//", lw=0, label=label
        )


def _cost_axis(pieces: list[CostPiece], best: float, solution: Solution) -> tuple[float, float]:
    """Return the bottom and top of the cost curve's y axis, which always includes the plan's TRC.

    `pieces` are the cost curve's feasible segments, and `best` is the plan's production time.
    """
    lowest = min([solution.TRC, *(piece.costs.min() for piece in pieces)])
    # The cost tends to infinity as the production time tends to 0. So production times below
    # `best / 3` are ignored when the top of the axis is chosen.
    longer = (cost for piece in pieces for cost in piece.costs[piece.runs >= best / 3])
    highest = max([solution.TRC, *longer])
    rise = min(highest - lowest, _MAX_COST_SPAN_IN_SETUPS * solution.TRC_setup)
    rise = 1.1 * max(rise, solution.TRC - lowest, _MIN_COST_SPAN * lowest)
    return max(0, lowest - rise / 8), lowest + rise


def plot_cost_parts(solutions: Sequence[Solution], ax: Axes | None = None) -> Figure:
    """Draw the parts of TRC for one scenario, with a bar for each policy.

    The production cost is much the same under any plan. If it dwarfs the other parts, its bar is
    cut short, so that the other bars stay readable.

    Args:
        solutions: The scenario's Solution under each policy.
        ax: Matplotlib Axes to draw on. By default, a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE, solve
        >>> figure = plot_cost_parts([solve(PAPER_EXAMPLE, each) for each in ("lifo", "fifo")])
    """
    solutions = [solutions] if isinstance(solutions, Solution | pd.DataFrame) else solutions
    for solution in solutions:
        require_plan(solution)
    labels = relevant(COST_LABELS, solutions)
    ax = titled_axes(ax, "Where the cost goes", solutions[0].units.of_cost(), "")
    width = _cost_parts_axis_end(solutions, labels)
    height = _BAR_GROUP_HEIGHT / len(solutions)
    for i, solution in enumerate(solutions):
        costs = [getattr(solution, part) for part in labels]
        rows = np.arange(len(costs)) - _BAR_GROUP_HEIGHT / 2 + (i + 0.5) * height
        name = f"{solution.policy.upper()}: {number(solution.TRC)}"
        bars = ax.barh(rows, costs, height, color=_POLICY_COLOURS.get(solution.policy), label=name)
        beside_the_bars = [number(cost) if cost < width else "" for cost in costs]
        ax.bar_label(bars, beside_the_bars, padding=3, fontsize=8)
        for row, cost in zip(rows, costs, strict=True):
            if cost >= width:
                text = f"{number(cost)}, off the scale →"
                ax.text(0.98 * width, row, text, color="white", fontsize=8, ha="right", va="center")
    ax.set_yticks(range(len(labels)), list(labels.values()))
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.set_xlim(0, width)
    return add_legend(ax)


def _cost_parts_axis_end(solutions: Sequence[Solution], parts: Iterable[str]) -> float:
    """Return the right end of the x axis for the bar chart of the named cost `parts`.

    If the production cost dwarfs all other parts, the axis is scaled to the other parts alone.
    """
    largest = {part: max(getattr(each, part) for each in solutions) for part in parts}
    production = largest.pop("TRC_production")
    longest = max(largest.values())
    dwarfs_the_rest = longest < 3 * MIN_READABLE_SHARE * production
    if not dwarfs_the_rest:
        longest = max(longest, production)
    return 1.4 * longest  # The factor leaves room for the number beside the longest bar.


def plot_tornado(table: pd.DataFrame, policy: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw the change in TRC at the lowest and the highest value tried for each parameter.

    Args:
        table: A result of `sensitivity`, for one scenario.
        policy: The policy to show. By default, the cheaper policy for the unchanged scenario.
        ax: Matplotlib Axes to draw on. By default, a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE, sensitivity
        >>> figure = plot_tornado(sensitivity(PAPER_EXAMPLE, ["S", "h1"]))
    """
    policy = _policy_to_show(table, policy)
    changes = _extreme_changes(table[table.policy == policy])
    steps = list(changes.columns)

    ax = titled_axes(
        ax,
        f"What moves the {policy.upper()} cost",
        "Change in cost (%)",
        "",
        height=1.5 + 0.21 * len(changes),
    )
    height = 0.8 / len(steps)
    for i, step in enumerate(steps):
        places = np.arange(len(changes)) + 0.4 - (i + 0.5) * height
        ax.barh(
            places,
            changes[step],
            height,
            color=BLUE if step < 0 else ORANGE,
            label=f"Parameter {100 * step:+.4g}%",
        )
        without_a_plan = places[changes[step].isna().to_numpy()]
        if len(without_a_plan):
            is_in_legend = "No plan" in ax.get_legend_handles_labels()[1]
            label = _NO_LEGEND if is_in_legend else "No plan"
            ax.plot(np.zeros(len(without_a_plan)), without_a_plan, "x", color=RED, label=label)
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set_yticks(range(len(changes)), changes.index)
    ax.set_ylim(-0.6, len(changes) - 0.4)
    return add_legend(ax)


def _policy_to_show(table: pd.DataFrame, policy: str | None) -> str:
    """Return `policy`, or if that is None, the cheaper policy for the unchanged scenario.

    Raises ValueError if the sensitivity table has several scenarios, or if the unchanged scenario
    has no plan under that policy.
    """
    if table.duplicated(["parameter", "step", "policy"]).any():
        raise ValueError("A tornado shows one scenario: select its rows from the table first")
    is_chosen = table.cheapest if policy is None else table.policy == policy
    base = table[(table.step == 0) & is_chosen]
    if base.TRC.isna().all():
        raise ValueError(
            "There is no plan to show: the scenario as given has none under this policy"
        )
    return str(base.policy.iloc[0])


def _extreme_changes(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the change in TRC, in percent, when each parameter is lowered and raised the most.

    `rows` is a sensitivity table for one policy. The result has a row per parameter, and a column
    for each extreme relative change, such as -0.25 and 0.25. The parameter with the largest effect
    comes last, which puts its bar at the top of the tornado chart.
    """
    steps = sorted({rows.step.min(), rows.step.max()} - {0})
    changes = 100 * rows.pivot(index="parameter", columns="step", values="change")[steps]
    order = changes.abs().max(axis=1).sort_values(na_position="first").index
    return changes.loc[order]
