"""Two-warehouse inventory models with rework, deterioration and growing demand, in Pyomo.

>>> from pyomo_models import PAPER_EXAMPLE, solve
>>> round(solve(PAPER_EXAMPLE, "lifo").TRC, 2)
3047.39

The names in `__all__` are the public interface; the modules behind them are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import ipopt_embedded  # noqa: F401  (registers the solver)
from pyomo_models import redirects

if TYPE_CHECKING:
    from pyomo_models.batches.table import solve_batch
    from pyomo_models.horizons.horizon_plan import HorizonPlan
    from pyomo_models.horizons.plan import plan_batch, plan_horizon
    from pyomo_models.models.blocks import CycleBlock, build_model
    from pyomo_models.parameters import PAPER_EXAMPLE, Parameters
    from pyomo_models.report.charts import (
        plot_cost_curve,
        plot_cost_parts,
        plot_stock,
        plot_tornado,
    )
    from pyomo_models.report.horizon_charts import plot_horizon, plot_horizon_stock
    from pyomo_models.report.stock_curves import stock_curves
    from pyomo_models.results.joint_solution import JointSolution
    from pyomo_models.results.solution import Solution, Status
    from pyomo_models.schedules.blocks import ScheduleBlock, build_schedule
    from pyomo_models.schedules.plan import plan_schedule
    from pyomo_models.schedules.results.schedule import Schedule
    from pyomo_models.schedules.results.simulation import Simulation, simulate
    from pyomo_models.schedules.solve import solve_schedule
    from pyomo_models.solving.many_cycles import solve_cycles
    from pyomo_models.solving.one_cycle import solve, solve_model
    from pyomo_models.studies.sensitivity import sensitivity

__version__ = "0.3.0"

redirects.install()

__all__ = [
    "PAPER_EXAMPLE",
    "CycleBlock",
    "HorizonPlan",
    "JointSolution",
    "Parameters",
    "Schedule",
    "ScheduleBlock",
    "Simulation",
    "Solution",
    "Status",
    "build_model",
    "build_schedule",
    "plan_batch",
    "plan_horizon",
    "plan_schedule",
    "plot_cost_curve",
    "plot_cost_parts",
    "plot_horizon",
    "plot_horizon_stock",
    "plot_stock",
    "plot_tornado",
    "sensitivity",
    "simulate",
    "solve",
    "solve_batch",
    "solve_cycles",
    "solve_model",
    "solve_schedule",
    "stock_curves",
]

# The modules in which `__getattr__` looks for a public name on its first use. The modules that
# import fastest come first, so that using `Parameters`, for example, does not load pandas.
_HOMES = (
    "parameters",
    "results.solution",
    "models.blocks",
    "solving.one_cycle",
    "solving.many_cycles",
    "batches.table",
    "horizons.plan",
    "studies.sensitivity",
    "schedules.blocks",
    "schedules.solve",
    "schedules.plan",
    "schedules.results.simulation",
    "report.stock_curves",
    "report.charts",
    "report.horizon_charts",
)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (import_module(f"{__name__}.{home}") for home in _HOMES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
