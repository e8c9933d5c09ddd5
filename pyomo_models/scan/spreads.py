"""A spread of feasible plans for each scenario, from which a larger model may choose.

They are the samples of a line search over runs, at each of a few waits if there are backorders.
So they include each edge of the feasible plans, and each point where a phase appears.
"""

import numpy as np

from pyomo_models.formulation.cycle import total_cost
from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.best_run import sample_runs
from pyomo_models.scan.following.walk import variables_of
from pyomo_models.scan.line_search.samples import Samples
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.ranges.waits import WaitRange
from pyomo_models.scan.rows import Columns, Rows, take

Array = np.ndarray

_RUN_TO_WAIT_COUNT_RATIO = 2  # with backorders, the grid has so many times more runs than waits
_PEAK_STOCK_TOLERANCE = 1e-6  # a stock within this share of its peak has not fallen
_MAX_RUN_RATIO = (
    100  # typical runs; the costs of plans further out would swamp all others in a solver
)


@np.errstate(all="ignore")
def spread_of_plans(p: Rows, variant: Variant, size: int) -> tuple[Array, Columns]:
    """About `size` plans for each row: the row of each plan, and its variables and totals.

    The plans are in the order of their rows. "W_falls" and "Q_falls" mark the runs that are so
    long that demand has taken back some of that stock.
    """
    rows, wait, run_count = _waits_to_try(p, variant, size)
    runs = StockingRange(p.take(rows), variant, wait)
    samples = sample_runs(runs, run_count)
    is_feasible = np.isfinite(samples.score())

    cycle = runs.cycle(samples.row, runs.stocking(samples.row, samples.x))
    totals = cycle.totals()
    plans = variables_of(cycle, variant) | totals | {"TRC": total_cost(totals)}
    plans = {name: values + np.zeros(len(samples.x)) for name, values in plans.items()}
    for name in variant.stocks:
        plans[f"{name}_falls"] = _is_past_its_peak(plans[name], samples, is_feasible)

    wanted = is_feasible & _is_of_usual_length(cycle.run, runs, samples.row)
    return rows[samples.row[wanted]], take(plans, wanted)


def _waits_to_try(p: Rows, variant: Variant, size: int) -> tuple[Array, Array, int]:
    """The row of each wait, the waits themselves, and how many runs to sample after each."""
    rows = np.arange(len(p))
    if not variant.backorder_cost:
        return rows, np.zeros(len(p)), size
    wait_count = round((size / _RUN_TO_WAIT_COUNT_RATIO) ** 0.5)
    waits = WaitRange(p)
    grid = waits.grid(variant, wait_count, neighbour_offset=0)
    rows = np.repeat(rows, grid.shape[1])
    return rows, waits.wait(rows, grid.ravel()), _RUN_TO_WAIT_COUNT_RATIO * wait_count


def _is_past_its_peak(stock: Array, samples: Samples, is_feasible: Array) -> Array:
    """For each run, whether a shorter feasible one leaves the most stock, and more than it does."""
    peak = samples.lowest(np.where(is_feasible, -stock, np.inf))[samples.row]
    return (stock < (1 - _PEAK_STOCK_TOLERANCE) * stock[peak]) & (samples.x > samples.x[peak])


def _is_of_usual_length(run: Array, runs: StockingRange, rows: Array) -> Array:
    # A small store may allow only runs that are far shorter than a typical one.
    longest_without_overflow = runs.clearing + np.minimum(runs.high, runs.full)
    shortest = np.minimum(runs.typical, longest_without_overflow) / _MAX_RUN_RATIO
    longest = _MAX_RUN_RATIO * runs.typical
    return (shortest[rows] < run) & (run < longest[rows])
