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

# The maximum number of periods that one Gantt chart normally shows. With more, a short production
# run would be too thin to see.
_PERIODS_PER_CHART = 13
# The maximum number of Gantt charts for one production line. If the horizon needs more, each chart
# shows more than `_PERIODS_PER_CHART` periods instead.
_MAX_CHARTS_PER_LINE = 6
# The maximum length, in characters, of a product's name in the Gantt chart.
_MAX_NAME_LENGTH = 24
# The height, in inches, of a product's row in the Gantt chart. It fits one line of text.
_ROW_INCHES = 0.2
# The least height, in inches, of all rows together, so that a chart of few products is not flat.
_MIN_ROWS_INCHES = 1.0
# The height, in inches, that a Gantt chart needs for its title, x axis labels and legend.
_MARGIN_INCHES = 1.3
# Half the height of a bar in the Gantt chart, where a product's row has the height 1.
_HALF_BAR = 0.34
_SETUP = "#1c2126"  # the colour of the bars for setups
_CLOSED = "#e0e0e0"  # the colour of the periods in which the production line is closed
_GRID = "#c8ccd2"  # the colour of the grid lines


def plot_time_lines(solved: SolvedPlant, line: str, runs: Sequence[Run]) -> list[Figure]:
    """Return Gantt charts of the production runs on the production line named `line`.

    A long horizon is split over several charts, with about the same number of periods in each.
    """
    periods = len(solved.plant.labels)
    charts = min(math.ceil(periods / _PERIODS_PER_CHART), _MAX_CHARTS_PER_LINE)
    length = math.ceil(periods / charts)
    spans = [range(first, min(first + length, periods)) for first in range(0, periods, length)]
    return [_plot_span(solved, line, runs, span) for span in spans]


def _plot_span(solved: SolvedPlant, line: str, runs: Sequence[Run], span: range) -> Figure:
    """Draw one Gantt chart of the production runs on `line`, for the period indices in `span`."""
    plant, working_time = solved.plant, working_times(solved, line)
    rows = {product.name: row for row, product in enumerate(plant.products_on(line))}
    height = _MARGIN_INCHES + max(_ROW_INCHES * len(rows), _MIN_ROWS_INCHES)
    title = f"Runs on {'the line' if len(plant.available) == 1 else line}"
    ax = named_axes(title, "", (9, height))

    def bar(run: Run, start: float, end: float) -> list[tuple[float, float]]:
        """Return the corners of a bar in the row of the production run's product.

        `start` and `end` are fractions of the period in which the production run takes place.
        """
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
    if late:  # Add a marker, since a short production run's bar may be too thin to show as red.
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
    """Return the four (x, y) corners of a rectangle."""
    return [(left, low), (right, low), (right, high), (left, high)]


def _fill(ax: Axes, boxes: list[list[tuple[float, float]]], colour: str, label: str) -> None:
    """Draw the rectangles `boxes` in one colour, with one legend entry for all of them.

    Each rectangle is a list of four (x, y) corners. An outline keeps a rectangle of zero width
    visible, such as a setup that takes no time.
    """
    if boxes:
        ax.add_collection(PolyCollection(boxes, color=colour, lw=0.6, label=label))


def _shortened(name: str) -> str:
    """Shorten a long product name by removing its middle, since names often differ at the end."""
    half = _MAX_NAME_LENGTH // 2
    return name if len(name) <= _MAX_NAME_LENGTH else f"{name[: half - 1]}…{name[-half:]}"
