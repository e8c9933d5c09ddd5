"""A spread of feasible plans for each scenario, from which a larger model may choose."""

import numpy as np

from pyomo_models.formulation.cycle import total_cost
from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.best_run import sample_runs
from pyomo_models.scan.events import variables_of
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.ranges.waits import Waits
from pyomo_models.scan.rows import Columns, Rows, take

_RUNS_PER_WAIT = 2  # with backorders, the grid has so many times more runs than waits
_LEVEL = 1e-6  # a stock within this share of its peak has not fallen
_FAR = 100  # typical runs; the costs of plans further out would swamp all others in a solver


@np.errstate(all="ignore")
def spread_of_plans(p: Rows, variant: Variant, size: int) -> tuple[np.ndarray, Columns]:
    """About `size` plans for each row: the row of each plan, and its variables and totals.

    They include each edge of the feasible plans, and each point where a phase appears. The plans
    are in the order of their rows. "W_falls" and "Q_falls" mark the runs that are so long that
    demand has taken back some of that stock.
    """
    rows, wait, run_count = np.arange(len(p)), np.zeros(len(p)), size
    if variant.backorder_cost:
        wait_count = round((size / _RUNS_PER_WAIT) ** 0.5)
        waits, run_count = Waits(p), _RUNS_PER_WAIT * wait_count
        grid = waits.grid(variant, wait_count, nudge=0)
        rows = np.repeat(rows, grid.shape[1])
        wait = waits.wait(rows, grid.ravel())

    runs = StockingRange(p.take(rows), variant, wait)
    samples = sample_runs(runs, run_count)
    cycle = runs.cycle(samples.row, runs.stocking(samples.row, samples.x))
    totals = cycle.totals()
    plans = variables_of(cycle, variant) | totals | {"TRC": total_cost(totals)}
    plans = {name: values + np.zeros(len(samples.x)) for name, values in plans.items()}
    is_feasible = np.isfinite(samples.score())

    for name in variant.stocks:
        peak = samples.lowest(np.where(is_feasible, -plans[name], np.inf))[samples.row]
        is_lower = plans[name] < (1 - _LEVEL) * plans[name][peak]
        plans[f"{name}_falls"] = is_lower & (samples.x > samples.x[peak])

    # A small store may allow only runs that are far shorter than a typical one.
    usual = np.minimum(runs.typical, runs.clearing + np.minimum(runs.high, runs.full))[samples.row]
    is_near = (usual / _FAR < cycle.run) & (cycle.run < _FAR * runs.typical[samples.row])
    wanted = is_near & is_feasible
    return rows[samples.row[wanted]], take(plans, wanted)
