"""Charts. Each draws on the Axes it is given, or on a new one, and returns the Figure.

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
    ORANGE,
    PRODUCING,
    RED,
    REWORKING,
    VANISHING,
    draw_stock,
    finished,
    titled_axes,
)
from pyomo_models.report.stock_curves import stock_curves
from pyomo_models.results.solution import Solution
from pyomo_models.results.wording import COST_LABELS, TIE, number, relevant
from pyomo_models.studies.curves import SHORTEST_RUN, CostPiece, cost_curve, require_plan

_POLICY_COLOURS = {"lifo": "#0b4f6c", "fifo": "#cc79a7"}
_ACTIVITIES = {
    "Producing": (("clear", "fill", "overflow"), PRODUCING),
    "Reworking": (("rework", "cover"), REWORKING),
}
_NO_LEGEND = "_"  # Matplotlib leaves a label that starts so out of the legend
_LABEL_GAP, _NAME_WIDTH = 0.015, 0.03  # shares of the time axis: between labels, and of one name
_WIDE_RANGE = 12  # times the best run: a cost curve that reaches further gets a logarithmic axis
_NARROWEST_GAP = 1.001  # two runs that differ by a smaller factor have no gap between them
_MOST_SETUPS = 10  # a cost curve is shown rising by at most this many times the setup's cost
_LEAST_RISE = 1e-6  # of the cost, so that a flat curve still has an axis
_BARS_HEIGHT = 0.84  # of the bars for one part of the cost together, where parts lie 1 apart


def plot_stock(solution: Solution, ax: Axes | None = None) -> Figure:
    """Draw the stock in OW and RW over one cycle, with the phases, any capacity and any backlog.

    Args:
        solution: A result of `solve` or `solve_model`.
        ax: Matplotlib Axes to draw on. By default, those of a new figure.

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
    for activity, (phases, colour) in _ACTIVITIES.items():
        during = curves.time[curves.phase.isin(phases)]
        if len(during):
            ax.axvspan(during.min(), during.max(), color=colour, lw=0, zorder=0, label=activity)
    _mark_the_times(ax, solution)
    ax.set_xlim(0, solution.T * 1.02)
    return finished(ax)


def _mark_the_times(ax: Axes, solution: Solution) -> None:
    """Times too close to label apart share a label, which sits at the first of them."""
    times = ["t1", "t2", "t3", "T"] if solution.t0 == 0 else ["t0", "t1", "t2", "t3", "T"]
    marks: list[tuple[float, list[str]]] = []
    for name in times:
        time = getattr(solution, name)
        ax.axvline(time, color=GREY, lw=0.6, ls=":")
        if marks:
            last_time, last_names = marks[-1]
            if time - last_time < (_LABEL_GAP + _NAME_WIDTH * len(last_names)) * solution.T:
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
        ax: Matplotlib Axes to draw on. By default, those of a new figure.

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
    best_of = "Under your limits" if solution.cost_of_limits > TIE * solution.TRC else "Optimum"
    label = f"{best_of}: {number(solution.TRC)} at {number(best)}"
    ax.plot(best, solution.TRC, "o", color=GREEN, zorder=5, label=label)

    left, right, is_logarithmic = _runs_shown(pieces, best)
    _hatch(ax, _infeasible_runs(pieces, best, left, right))
    if is_logarithmic:
        ax.set_xscale("log")
        ax.xaxis.set(
            major_locator=LogLocator(numticks=5),
            major_formatter="{x:g}",
            minor_formatter=NullFormatter(),
        )
    ax.set_xlim(left, right)
    ax.set_ylim(*_costs_shown(pieces, best, solution))
    return finished(ax)


def _runs_shown(pieces: list[CostPiece], best: float) -> tuple[float, float, bool]:
    """The two ends of the axis, and whether it is logarithmic."""
    longest = pieces[-1].runs[-1] if pieces else best
    is_logarithmic = longest > _WIDE_RANGE * best
    left = SHORTEST_RUN * best if is_logarithmic else 0
    if pieces and pieces[-1].is_endless:
        return left, longest, is_logarithmic
    margin = 2 if is_logarithmic else 1.2  # room to show that longer runs are infeasible
    return left, longest * margin, is_logarithmic


def _infeasible_runs(
    pieces: list[CostPiece], best: float, left: float, right: float
) -> list[tuple[float, float]]:
    """The gaps before, between and after the pieces, on an axis from `left` to `right`."""
    # The curve begins here, unless shorter runs are infeasible. Then they are from `left` on.
    begin = SHORTEST_RUN * best
    starts = [begin, *(piece.runs[-1] for piece in pieces)]
    ends = [*(piece.runs[0] for piece in pieces), right]
    return [
        (left if start == begin else start, end)
        for start, end in zip(starts, ends, strict=True)
        if end > start * _NARROWEST_GAP
    ]


def _hatch(ax: Axes, gaps: list[tuple[float, float]]) -> None:
    for i, (low, high) in enumerate(gaps):
        label = "Infeasible" if i == 0 else _NO_LEGEND
        ax.axvspan(
            low, high, facecolor="#eeeeee", edgecolor="#bbbbbb", hatch="//", lw=0, label=label
        )


def _costs_shown(pieces: list[CostPiece], best: float, solution: Solution) -> tuple[float, float]:
    """The two ends of the axis. It always holds the plan itself."""
    lowest = min([solution.TRC, *(piece.costs.min() for piece in pieces)])
    # Short runs cost without limit, so those from a third of the best on set the height.
    longer = (cost for piece in pieces for cost in piece.costs[piece.runs >= best / 3])
    highest = max([solution.TRC, *longer])
    rise = min(highest - lowest, _MOST_SETUPS * solution.TRC_setup)
    rise = 1.1 * max(rise, solution.TRC - lowest, _LEAST_RISE * lowest)
    return max(0, lowest - rise / 8), lowest + rise


def plot_cost_parts(solutions: Sequence[Solution], ax: Axes | None = None) -> Figure:
    """Draw the parts of TRC for one scenario, with a bar for each policy.

    Production costs much the same under any plan. Where it dwarfs the rest, its bar is cut short.

    Args:
        solutions: One for each policy.
        ax: Matplotlib Axes to draw on. By default, those of a new figure.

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
    width = _width_for_cost_parts(solutions, labels)
    height = _BARS_HEIGHT / len(solutions)
    for i, solution in enumerate(solutions):
        costs = [getattr(solution, part) for part in labels]
        rows = np.arange(len(costs)) - _BARS_HEIGHT / 2 + (i + 0.5) * height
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
    return finished(ax)


def _width_for_cost_parts(solutions: Sequence[Solution], parts: Iterable[str]) -> float:
    largest = {part: max(getattr(each, part) for each in solutions) for part in parts}
    production = largest.pop("TRC_production")
    longest = max(largest.values())
    dwarfs_the_rest = longest < 3 * VANISHING * production
    if not dwarfs_the_rest:
        longest = max(longest, production)
    return 1.4 * longest  # with room for the number beside it


def plot_tornado(table: pd.DataFrame, policy: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw the change in TRC at each parameter's lowest and highest step.

    Args:
        table: A result of `sensitivity`, for one scenario.
        policy: By default, the one that is cheaper for the scenario as given.
        ax: Matplotlib Axes to draw on. By default, those of a new figure.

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
    return finished(ax)


def _policy_to_show(table: pd.DataFrame, policy: str | None) -> str:
    """Raises ValueError unless the table is of one scenario, which has a plan under that policy."""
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
    """In percent, at the lowest and highest step, with the parameter that matters most last."""
    steps = sorted({rows.step.min(), rows.step.max()} - {0})
    changes = 100 * rows.pivot(index="parameter", columns="step", values="change")[steps]
    order = changes.abs().max(axis=1).sort_values(na_position="first").index
    return changes.loc[order]
