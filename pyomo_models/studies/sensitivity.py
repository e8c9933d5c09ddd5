"""How the best plan responds to each parameter, and where the cheaper policy changes."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.batches.chunks import Method
from pyomo_models.batches.table import load, solve_scenarios
from pyomo_models.formulation.phases import policy_names
from pyomo_models.models.extension import Extend
from pyomo_models.parameters import FLAGS, NUMERIC, ParameterError, doubtful, label
from pyomo_models.solving.solvers import EMBEDDED, Solver
from pyomo_models.studies.break_even import break_evens, lead_of_the_first
from pyomo_models.tables.reading.pipeline import parameter_named
from pyomo_models.tables.reading.scenarios import Scenarios

DEFAULT_STEPS = (-0.25, 0.25)


def sensitivity(
    scenarios: Any,
    parameters: Sequence[str] | str | None = None,
    steps: Sequence[float] = DEFAULT_STEPS,
    policy: str = "both",
    *,
    limits: Sequence[str] | str = (),
    extend: Extend | None = None,
    solver: Any = EMBEDDED,
    options: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Change one parameter at a time by each of `steps` (0.25 is +25%) and solve again.

    `scenarios` is a Parameters, a DataFrame or a path; `parameters` defaults to all that are in
    use. There is a row per scenario, parameter, step (0 included) and policy. `change` is the
    relative change in TRC, `elasticity` is change / step, and `break_even` is the parameter's
    value at which one policy overtakes the other, if it does so within the steps.

    >>> from pyomo_models import PAPER_EXAMPLE
    >>> round(float(sensitivity(PAPER_EXAMPLE, "h2", steps=[-0.5]).break_even[0]), 6)
    1.5
    """
    method = Method(policy_names(policy), Solver(solver, options), extend, limits=limits)
    if (largest := max(map(abs, steps), default=0)) >= 5:
        warnings.warn(f"Steps are fractions: {largest:g} means {largest:.0%}.", stacklevel=2)
    names = [parameters] if isinstance(parameters, str) else parameters
    return Sweeps(load(scenarios), names, steps).solve(method)


class Sweeps:
    """A sweep is one parameter of one scenario, taken through the steps."""

    def __init__(
        self, scenarios: Scenarios, parameters: Sequence[str] | None, steps: Sequence[float]
    ) -> None:
        if not len(steps) or not all(map(math.isfinite, steps)):
            raise ValueError(f"steps must be one or more finite numbers, not {list(steps)}")
        self.scenarios, self._steps = scenarios, np.unique([0.0, *steps]) + 0
        self._origins, self._names = _sweeps(scenarios, parameters)
        bases = [
            scenarios.values[name][row]
            for row, name in zip(self._origins, self._names, strict=True)
        ]
        self._values = np.outer(bases, 1 + self._steps)
        self.count = self._values.size  # of scenarios to solve

    def solve(self, method: Method) -> pd.DataFrame:
        every = np.repeat(np.arange(len(self._names)), len(self._steps))
        results = self._solve_at(every, self._values.ravel(), method)
        costs = results["TRC"].to_numpy().reshape(*self._values.shape, -1)
        change, step = costs / costs[:, self._steps == 0] - 1, self._steps[:, None]

        def gap(sweeps: np.ndarray, values: np.ndarray) -> np.ndarray:
            return lead_of_the_first(self._solve_at(sweeps, values, replace(method, progress=None)))

        break_even = np.full(len(self._names), np.nan)
        if len(method.policies) == 2:
            gaps = lead_of_the_first(results).reshape(self._values.shape)
            break_even = break_evens(self._values, gaps, self._values[:, self._steps == 0], gap)

        added = {
            "scenario": {
                "parameter": self._names[:, None, None],
                "step": step,
                "value": self._values[..., None],
            },
            "TRC": {
                "change": change,
                "elasticity": change / np.where(step == 0, np.nan, step),
                "break_even": break_even[:, None, None],
            },
        }
        for after, columns in added.items():
            results = results.rename(columns={name: f"input_{name}" for name in columns})
            for position, (name, array) in enumerate(
                columns.items(), results.columns.get_loc(after) + 1
            ):
                results.insert(position, name, np.broadcast_to(array, costs.shape).ravel())
        return results

    def part(self, table: pd.DataFrame, row: int) -> pd.DataFrame:
        """The rows of `table` that belong to one scenario, whatever its name."""
        return table[np.repeat(self._origins == row, len(table) // len(self._origins))]

    def _solve_at(self, sweeps: np.ndarray, values: np.ndarray, method: Method) -> pd.DataFrame:
        scenarios, names = self.scenarios.take(self._origins[sweeps]), self._names[sweeps]
        for name in set(names):
            scenarios.values[name][names == name] = values[names == name]
        for row in np.flatnonzero(doubtful(scenarios.values)).tolist():
            scenarios.problems.setdefault(row, f"{ParameterError(scenarios.faults(row))}.")
        return solve_scenarios(scenarios, method)


def _sweeps(scenarios: Scenarios, spellings: Sequence[str] | None) -> tuple[np.ndarray, np.ndarray]:
    """The scenario and the parameter of each sweep. An option that is off has none."""
    names = list(dict.fromkeys(map(parameter_named, spellings))) if spellings else list(NUMERIC)
    for name in set(FLAGS).intersection(names):
        raise ValueError(f"{name} is true or false, so it has no steps")
    in_use = np.column_stack([~np.isnan(scenarios.values[name]) for name in names])
    in_use[list(scenarios.problems), 0] = True  # so that an invalid scenario keeps its rows
    if spellings and not in_use.any(axis=0).all():
        raise ValueError(
            f"{label(names[in_use.any(axis=0).argmin()])} is off, so it cannot be varied"
        )
    origins, which = np.nonzero(in_use)
    return origins, np.array(names, object)[which]
