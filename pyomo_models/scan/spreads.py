"""Generate a set of feasible candidate plans per scenario, for a larger model to choose from.

The plans are the samples of a line search over production runs, repeated for several waits if there
are backorders. They therefore include the plans on each constraint boundary, and the plans at which
an optional phase such as overflow begins.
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

# With backorders, the candidate plans form a grid of waits and production times, in which
# `number of production times = ratio * number of waits`.
_RUN_TO_WAIT_COUNT_RATIO = 2
# Once growing demand overtakes production, a longer production run leaves less stock (W or Q). A
# run counts as past that peak if `stock < (1 - tolerance) * peak stock`, which ignores round-off.
_PEAK_STOCK_TOLERANCE = 1e-6
# A candidate plan is kept only if `typical / ratio < production time < typical * ratio`, where
# `typical` is an EOQ-style estimate. The costs of more extreme plans would swamp all others in a
# solver.
_MAX_RUN_RATIO = 100


@np.errstate(all="ignore")
def spread_of_plans(p: Rows, variant: Variant, plan_count: int) -> tuple[Array, Columns]:
    """Return about `plan_count` feasible plans for each scenario in `p`.

    The result is a pair. The first member gives each plan's row (scenario), in ascending order. The
    second is a dict of arrays, with the plans' variables and totals by name. Its entries "W_falls"
    and "Q_falls" mark production runs so long that growing demand has drawn W or Q down from its
    maximum.
    """
    rows, wait, run_count = _waits_to_try(p, variant, plan_count)
    runs = StockingRange(p.take(rows), variant, wait)
    samples = sample_runs(runs, run_count)
    is_feasible = np.isfinite(samples.score())

    cycle = runs.cycle(samples.row, runs.stocking(samples.row, samples.x))
    totals = cycle.totals()
    plans = variables_of(cycle, variant) | totals | {"TRC": total_cost(totals)}
    plans = {name: values + np.zeros(len(samples.x)) for name, values in plans.items()}
    for name in variant.stocks:
        plans[f"{name}_falls"] = _is_past_its_peak(plans[name], samples, is_feasible)

    wanted = is_feasible & _is_near_typical_run(cycle.run, runs, samples.row)
    return rows[samples.row[wanted]], take(plans, wanted)


def _waits_to_try(p: Rows, variant: Variant, plan_count: int) -> tuple[Array, Array, int]:
    """Choose the waits t0 at which to sample runs, for about `plan_count` plans per scenario.

    Return `(rows, waits, run_count)`: `waits[i]` belongs to the scenario `rows[i]`, and `run_count`
    production runs are to be sampled after each wait. Without backorders, each scenario has the
    single wait 0.
    """
    rows = np.arange(len(p))
    if not variant.backorder_cost:
        return rows, np.zeros(len(p)), plan_count
    wait_count = round((plan_count / _RUN_TO_WAIT_COUNT_RATIO) ** 0.5)
    waits = WaitRange(p)
    grid = waits.grid(variant, wait_count, neighbour_offset=0)
    rows = np.repeat(rows, grid.shape[1])
    return rows, waits.wait(rows, grid.ravel()), _RUN_TO_WAIT_COUNT_RATIO * wait_count


def _is_past_its_peak(stock: Array, samples: Samples, is_feasible: Array) -> Array:
    """Return for each sampled run whether it is longer than the run that leaves the most stock.

    `stock` is W or Q at each sample. The maximum is taken over the feasible samples of the same
    row, and a run counts only if its stock is measurably below that maximum.
    """
    peak = samples.lowest(np.where(is_feasible, -stock, np.inf))[samples.row]
    return (stock < (1 - _PEAK_STOCK_TOLERANCE) * stock[peak]) & (samples.x > samples.x[peak])


def _is_near_typical_run(run: Array, runs: StockingRange, rows: Array) -> Array:
    """Return for each production time in `run` whether it is neither extremely short nor long.

    `run[i]` belongs to the row `rows[i]` of `runs`. It must be within a factor `_MAX_RUN_RATIO` of
    that row's EOQ-style estimate, `runs.typical`.
    """
    # A small OW may allow only production runs far shorter than the typical run. So the lower bound
    # is derived from the shorter of two runs: the typical run, and the longest run without
    # overflow.
    longest_without_overflow = runs.clearing + np.minimum(runs.high, runs.full)
    shortest = np.minimum(runs.typical, longest_without_overflow) / _MAX_RUN_RATIO
    longest = _MAX_RUN_RATIO * runs.typical
    return (shortest[rows] < run) & (run < longest[rows])
