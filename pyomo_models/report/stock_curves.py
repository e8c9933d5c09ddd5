"""Tabulate the stock against time, for one cycle or for a plan over a horizon."""

import pandas as pd

from pyomo_models.horizons.curves import horizon_curves
from pyomo_models.horizons.horizon_plan import HorizonPlan
from pyomo_models.results.solution import Solution
from pyomo_models.studies.curves import cycle_curves


def stock_curves(solution: Solution | HorizonPlan, points: int = 50) -> pd.DataFrame:
    """Return a table of the stock in each warehouse against time, under a plan.

    Args:
        solution: A Solution, or a HorizonPlan for its whole horizon.
        points: The number of points in time at which each phase is tabulated.

    Returns:
        The columns `time`, `phase`, `ow`, `rw` and `backlog`, and for a horizon the `cycle`.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE, solve
        >>> round(float(stock_curves(solve(PAPER_EXAMPLE)).ow.max()), 2)
        489.38
    """
    if points < 2:
        raise ValueError(f"points is {points}, but a phase needs at least its two ends")
    if isinstance(solution, HorizonPlan):
        return horizon_curves(solution, points)
    return cycle_curves(solution, points)
