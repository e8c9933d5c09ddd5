"""A line's production runs as a Gantt chart, with a row for each product."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.markers import CARETRIGHT

from pyomo_models.report.drawing import BLUE, RED, add_legend, label_periods
from pyomo_models.report.schedule_charts import named_axes
from pyomo_models.schedules.results.sequencing import Run, working_times
from pyomo_models.schedules.service.solved import SolvedPlant

_PERIODS_PER_CHART = 13  # with more, a short run is too thin to see
_MAX_CHARTS_PER_LINE = 6  # a still longer horizon puts more periods into each chart
_MAX_NAME_LENGTH = 24  # characters of a product's name that fit beside its row
_ROW_INCHES = 0.2  # the height of a product's row, which fits its name
_MIN_ROWS_INCHES = 1.0  # the height of all rows together, if there are only a few
_MARGIN_INCHES = 1.3  # for the title, the periods' labels and the legend
_HALF_BAR = 0.34  # half of a bar's height, as a share of its row
_SETUP = "#1c2126"
_CLOSED = "#e0e0e0"
_GRID = "#c8ccd2"


def plot_time_lines(solved: SolvedPlant, line: str, runs: Sequence[Run]) -> list[Figure]:
    """Draw a line's runs in one chart, or in several of equal length if the horizon is long."""
    periods = len(solved.plant.labels)
    charts = min(math.ceil(periods / _PERIODS_PER_CHART), _MAX_CHARTS_PER_LINE)
    length = math.ceil(periods / charts)
    spans = [range(first, min(first + length, periods)) for first in range(0, periods, length)]
    return [_plot_span(solved, line, runs, span) for span in spans]


def _plot_span(solved: SolvedPlant, line: str, runs: Sequence[Run], span: range) -> Figure:
    """Draw the line's runs in the periods of `span`."""
    plant, working_time = solved.plant, working_times(solved, line)
    rows = {product.name: row for row, product in enumerate(plant.products_on(line))}
    height = _MARGIN_INCHES + max(_ROW_INCHES * len(rows), _MIN_ROWS_INCHES)
    title = f"Runs on {'the line' if len(plant.available) == 1 else line}"
    ax = named_axes(title, "", (9, height))

    def bar(run: Run, start: float, end: float) -> list[tuple[float, float]]:
        k, row = run.period - span.start, rows[run.product]
        return _box(k + start, k + end, row - _HALF_BAR, row + _HALF_BAR)

    runs = [run for run in runs if run.line == line and run.period in span]
    late = [run for run in runs if run.short]
    in_time = [run for run in runs if run.quantity and not run.short]
    closed = [k - span.start for k in span if not working_time[k]]
    _fill(ax, [_box(k, k + 1, -0.5, len(rows) - 0.5) for k in closed], _CLOSED, "Closed")
    _fill(ax, [bar(run, run.setup_end, run.end) for run in in_time], BLUE, "Making")
    _fill(ax, [bar(run, run.setup_end, run.end) for run in late], RED, "Making, after a shortage")
    _fill(
        ax, [bar(run, run.start, run.setup_end) for run in runs if run.has_setup], _SETUP, "Setup"
    )
    if late:  # a run may be too thin for its colour to show
        starts = [run.period - span.start + run.start for run in late]
        heights = [rows[run.product] for run in late]
        ax.plot(starts, heights, marker=CARETRIGHT, ms=6, color=RED, ls="", clip_on=False)

    ax.set(xlim=(0, len(span)), ylim=(len(rows) - 0.5, -0.5), axisbelow=True)
    ax.set_yticks(range(len(rows)), list(map(_shortened, rows)), parse_math=False, fontsize=9)
    label_periods(ax, plant.labels[span.start : span.stop], 1, room=100)
    ax.vlines(range(1, len(span) + 1), *ax.get_ylim(), color=_GRID, lw=0.6, zorder=0)
    ax.grid(axis="y", color=_GRID, lw=0.4, ls=":")
    return add_legend(ax) if runs or closed else ax.figure.figure


def _box(left: float, right: float, low: float, high: float) -> list[tuple[float, float]]:
    return [(left, low), (right, low), (right, high), (left, high)]


def _fill(ax: Axes, boxes: list[list[tuple[float, float]]], colour: str, label: str) -> None:
    """Draw boxes of one kind. Their outline keeps even a setup that takes no time visible."""
    if boxes:
        ax.add_collection(PolyCollection(boxes, color=colour, lw=0.6, label=label))


def _shortened(name: str) -> str:
    """Cut a long name in the middle, as products often differ only at the end."""
    half = _MAX_NAME_LENGTH // 2
    return name if len(name) <= _MAX_NAME_LENGTH else f"{name[: half - 1]}…{name[-half:]}"
