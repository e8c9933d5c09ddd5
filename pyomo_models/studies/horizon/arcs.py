"""The cheapest cycle of a given length."""

import numpy as np

from pyomo_models.formulation.cycle import Cycle
from pyomo_models.formulation.phases import Variant
from pyomo_models.scan.best_plan import USUAL, Scan
from pyomo_models.scan.events import variables_of
from pyomo_models.scan.line_search import ALLOWED, Readings, Samples
from pyomo_models.scan.ranges import StockingRange
from pyomo_models.scan.requirements import readings
from pyomo_models.scan.roots_and_minima import last_nonnegative
from pyomo_models.scan.rows import Rows
from pyomo_models.scan.waits import Waits

Array = np.ndarray


@np.errstate(all="ignore")
def cheapest_of_length(p: Rows, variant: Variant) -> Scan:
    """Each row's cycle is `p.length` long; failing that, as near to it as can be."""
    wait = np.zeros(len(p))
    if variant.backorder_cost:
        waits, care = Waits(p, latest=p.length), USUAL.among_waits

        def measure(rows: Array, x: Array) -> Readings:
            return _after_waiting(p.take(rows), variant, waits.wait(rows, x))[1]

        samples = Samples(measure, waits.grid(variant, USUAL.waits, care.nudge), care)
        wait = waits.wait(np.arange(len(p)), samples.x[samples.lowest(samples.score())])
    cycle, found = _after_waiting(p, variant, wait)
    cost = np.where(found.slack >= ALLOWED, found.scores[0], np.inf)
    return Scan(cost, np.zeros(len(p), int), variables_of(cycle, variant))


def _after_waiting(p: Rows, variant: Variant, wait: Array) -> tuple[Cycle, Readings]:
    runs, everyone = StockingRange(p, variant, wait), np.arange(len(p))

    def time_left(rows: Array, stocking: Array) -> Array:
        return 1 - runs.cycle(rows, stocking).now / p.length[rows]

    stocking = np.clip(p.length, runs.low, runs.high)
    after_least, after_most = time_left(everyone, runs.low), time_left(everyone, stocking)
    rows = np.flatnonzero((after_least >= 0) & (after_most < 0))
    stocking[rows] = last_nonnegative(time_left, rows, runs.low[rows], stocking[rows])
    cycle = runs.cycle(everyone, np.where(after_least < 0, runs.low, stocking))
    found = readings(cycle, variant)
    margins = [*found.margins, after_least, -after_most]
    slack = np.where(runs.possible, np.minimum.reduce(margins), -np.inf)
    return cycle, found._replace(slack=slack, margins=margins)
