"""Charts. Each draws on the Axes it is given, or on a new one, and returns the Figure.

>>> from pyomo_models import PAPER_EXAMPLE, solve
>>> plot_stock(solve(PAPER_EXAMPLE)).axes[0].get_xlabel()
'Time'
"""

from collections.abc import Sequence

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
from pyomo_models.studies.curves import cost_curve, require_plan

_POLICY_COLOURS = {"lifo": "#0b4f6c", "fifo": "#cc79a7"}
_ACTIVITIES = {
    "Producing": (("clear", "fill", "overflow"), PRODUCING),
    "Reworking": (("rework", "cover"), REWORKING),
}


def plot_stock(solution: Solution, ax: Axes | None = None) -> Figure:
    """Stock in OW and RW over one cycle, with the phases, any capacity and any backlog."""
    curves = stock_curves(solution)
    ax = titled_axes(
        ax,
        f"Stock over one {solution.policy.upper()} cycle",
        solution.units.of_time("Time"),
        "Units",
    )
    draw_stock(ax, curves, solution)
    for activity, (phases, colour) in _ACTIVITIES.items():
        if len(during := curves.time[curves.phase.isin(phases)]):
            ax.axvspan(during.min(), during.max(), color=colour, lw=0, zorder=0, label=activity)

    # Times too close to label apart share a label, which sits at the first of them.
    marks: list[tuple[float, list[str]]] = []
    for name in ("t0", "t1", "t2", "t3", "T")[solution.t0 == 0 :]:
        time = getattr(solution, name)
        ax.axvline(time, color=GREY, lw=0.6, ls=":")
        if marks and time - marks[-1][0] < (0.015 + 0.03 * len(marks[-1][1])) * solution.T:
            marks[-1][1].append(name)
        else:
            marks.append((time, [name]))
    top = ax.secondary_xaxis("top")
    top.set_xticks([time for time, _ in marks], [",".join(names) for _, names in marks])
    top.tick_params(length=0, labelcolor=GREY)
    top.spines["top"].set_visible(False)
    ax.set_xlim(0, solution.T * 1.02)
    return finished(ax)


def plot_cost_curve(solution: Solution, ax: Axes | None = None) -> Figure:
    """TRC against production time, with the optimum and the times that have no feasible plan."""
    pieces, best = cost_curve(solution), solution.t1 - solution.t0
    title = f"{solution.policy.upper()} cost against production time"
    ax = titled_axes(
        ax,
        title,
        f"Production time ({'t1 - t0' if solution.t0 else 't1'})"
        + f", {solution.units.times}" * bool(solution.units.time),
        solution.units.of_cost(),
    )
    for runs, costs, _ in pieces:
        ax.plot(runs, costs, color=_POLICY_COLOURS.get(solution.policy))
    best_of = "Under your limits" if solution.cost_of_limits > TIE * solution.TRC else "Optimum"
    ax.plot(
        best,
        solution.TRC,
        "o",
        color=GREEN,
        zorder=5,
        label=f"{best_of}: {number(solution.TRC)} at {number(best)}",
    )

    last, endless = (pieces[-1][0][-1], pieces[-1][2]) if pieces else (best, False)
    far = last > 12 * best
    left, right = best / 8 if far else 0, last * (1 if endless else 2 if far else 1.2)
    # Each piece begins at an eighth of the best run, unless shorter runs are infeasible.
    edges = [best / 8, *(end for runs, _, _ in pieces for end in runs[[0, -1]]), right]
    gaps = [
        (low, high) for low, high in zip(edges[::2], edges[1::2], strict=True) if high > low * 1.001
    ]
    for i, (low, high) in enumerate(gaps):
        low = left if low == edges[0] else low
        ax.axvspan(
            low,
            high,
            facecolor="#eeeeee",
            edgecolor="#bbbbbb",
            hatch="//",
            lw=0,
            label="_" if i else "Infeasible",
        )
    if far:
        ax.set_xscale("log")
        ax.xaxis.set(
            major_locator=LogLocator(numticks=5),
            major_formatter="{x:g}",
            minor_formatter=NullFormatter(),
        )
    ax.set_xlim(left, right)
    lowest = min([solution.TRC, *(costs.min() for _, costs, _ in pieces)])
    # Short runs cost without limit, so the longer ones set the height.
    highest = max(
        [solution.TRC, *(cost for runs, costs, _ in pieces for cost in costs[runs >= best / 3])]
    )
    rise = (
        max(min(highest - lowest, 10 * solution.TRC_setup), solution.TRC - lowest, 1e-6 * lowest)
        * 1.1
    )
    ax.set_ylim(max(0, lowest - rise / 8), lowest + rise)
    return finished(ax)


def plot_cost_parts(solutions: Sequence[Solution], ax: Axes | None = None) -> Figure:
    """The parts of TRC for one scenario, a bar for each policy.

    Production costs much the same under any plan. Where it dwarfs the rest, its bar is cut short.
    """
    solutions = [solutions] if isinstance(solutions, Solution | pd.DataFrame) else solutions
    for solution in solutions:
        require_plan(solution)
    labels = relevant(COST_LABELS, solutions)
    ax = titled_axes(ax, "Where the cost goes", solutions[0].units.of_cost(), "")
    largest = {part: max(getattr(each, part) for each in solutions) for part in labels}
    production = largest.pop("TRC_production")
    is_cut = max(largest.values()) < 3 * VANISHING * production
    width = 1.4 * max(*largest.values(), production * (not is_cut))
    height = 0.84 / len(solutions)
    for i, solution in enumerate(solutions):
        costs = [getattr(solution, part) for part in labels]
        rows = np.arange(len(costs)) - 0.42 + (i + 0.5) * height
        name = f"{solution.policy.upper()}: {number(solution.TRC)}"
        bars = ax.barh(rows, costs, height, color=_POLICY_COLOURS.get(solution.policy), label=name)
        ax.bar_label(bars, [number(cost) * (cost < width) for cost in costs], padding=3, fontsize=8)
        for row, cost in zip(rows, costs, strict=True):
            if cost >= width:
                text = f"{number(cost)}, off the scale →"
                ax.text(0.98 * width, row, text, color="white", fontsize=8, ha="right", va="center")
    ax.set_yticks(range(len(labels)), list(labels.values()))
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.set_xlim(0, width)
    return finished(ax)


def plot_tornado(table: pd.DataFrame, policy: str | None = None, ax: Axes | None = None) -> Figure:
    """The change in TRC at the lowest and highest step of one scenario's `sensitivity` table.

    `policy` defaults to the one that is cheaper for the scenario as given.
    """
    if table.duplicated(["parameter", "step", "policy"]).any():
        raise ValueError("A tornado shows one scenario: select its rows from the table first")
    base = table[(table.step == 0) & (table.cheapest if policy is None else table.policy == policy)]
    if base.TRC.isna().all():
        raise ValueError(
            "There is no plan to show: the scenario as given has none under this policy"
        )
    policy = str(base.policy.iloc[0])
    rows = table[table.policy == policy]
    steps = sorted({rows.step.min(), rows.step.max()} - {0})
    changes = 100 * rows.pivot(index="parameter", columns="step", values="change")[steps]
    changes = changes.loc[changes.abs().max(axis=1).sort_values(na_position="first").index]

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
        if (missing := changes[step].isna().to_numpy()).any():
            first = "No plan" not in ax.get_legend_handles_labels()[1]
            ax.plot(
                0 * places[missing],
                places[missing],
                "x",
                color=RED,
                label="No plan" if first else "_",
            )
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set_yticks(range(len(changes)), changes.index)
    ax.set_ylim(-0.6, len(changes) - 0.4)
    return finished(ax)
