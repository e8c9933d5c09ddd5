"""Measure how the best plan responds to each parameter, and where the cheaper policy changes."""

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
from pyomo_models.parameters import FLAGS, NUMERIC, ParameterError, invalid_rows, label
from pyomo_models.solving.solvers import EMBEDDED, Solver
from pyomo_models.studies.break_even import break_evens, relative_advantage
from pyomo_models.tables.reading.pipeline import parameter_named
from pyomo_models.tables.reading.scenarios import Scenarios

# The default relative changes to each parameter in a sensitivity analysis: -25% and +25%.
DEFAULT_STEPS = (-0.25, 0.25)
# `sensitivity` warns if the user gives a relative change with `|change| >= this value`. Changes are
# fractions (0.25 is +25%), so a user who writes 5 probably means 5% and not 500%.
_MIN_STEP_FOR_WARNING = 5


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
    """Change one parameter at a time, and solve again.

    Args:
        scenarios: A DataFrame or a file with a row for each scenario, a `Parameters` object, or a
            list of `Parameters` objects.
        parameters: The parameters to change, by name or symbol. By default, all that are in use.
        steps: The changes, as fractions: 0.25 is +25%.
        policy: "lifo", "fifo" or "both".
        limits: Constraints as text, such as "T <= shelf_life". They may read the table's other
            columns.
        extend: A function `extend(model, row)` that may change a cycle's Pyomo model before the
            solve. `row` is the scenario's row of the input table.
        solver: A Pyomo solver's name, an executable's path or a solver object. By default, the
            embedded IPOPT.
        options: Options for that solver.

    Returns:
        A row for each scenario, parameter, step (0 included) and policy. `change` is the relative
        change in TRC, and `elasticity` is `change / step`. `break_even` is the parameter value at
        which the better policy changes, if that value lies within the range of the steps.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE
        >>> round(float(sensitivity(PAPER_EXAMPLE, "h2", steps=[-0.5]).break_even[0]), 6)
        1.5
    """
    method = Method(policy_names(policy), Solver(solver, options), extend, limits=limits)
    largest = max(map(abs, steps), default=0)
    if largest >= _MIN_STEP_FOR_WARNING:
        warnings.warn(f"Steps are fractions: {largest:g} means {largest:.0%}.", stacklevel=2)
    names = [parameters] if isinstance(parameters, str) else parameters
    return Sweeps(load(scenarios), names, steps).solve(method)


class Sweeps:
    """The solves of a sensitivity analysis, arranged in sweeps.

    A sweep takes one parameter of one scenario through all the relative changes in `steps`, and 0.
    `count` is the number of changed scenarios to solve under each policy.
    """

    def __init__(
        self, scenarios: Scenarios, parameters: Sequence[str] | None, steps: Sequence[float]
    ) -> None:
        if not len(steps) or not all(map(math.isfinite, steps)):
            raise ValueError(f"steps must be one or more finite numbers, not {list(steps)}")
        self.scenarios = scenarios
        self._steps = np.unique([0.0, *steps]) + 0  # adding 0 turns -0.0 into 0.0
        self._scenario_rows, self._names = _list_sweeps(scenarios, parameters)
        bases = [
            scenarios.values[name][row]
            for row, name in zip(self._scenario_rows, self._names, strict=True)
        ]
        self._values = np.outer(bases, 1 + self._steps)  # a row per sweep, a column per step
        self.count = self._values.size

    def solve(self, method: Method) -> pd.DataFrame:
        """Solve every scenario with every parameter change.

        Return the results table that the function `sensitivity` documents.
        """
        sweeps = np.repeat(np.arange(len(self._names)), len(self._steps))
        results = self._solve_at(sweeps, self._values.ravel(), method)

        # These arrays have the axes sweep, step and policy, in the order of the rows.
        costs = results["TRC"].to_numpy().reshape(*self._values.shape, -1)
        step = self._steps[None, :, None]
        change = costs / costs[:, self._steps == 0] - 1
        varied = {
            "parameter": self._names[:, None, None],
            "step": step,
            "value": self._values[:, :, None],
        }
        effects = {
            "change": change,
            "elasticity": change / np.where(step == 0, np.nan, step),
            "break_even": self._break_evens(results, method)[:, None, None],
        }
        results = _with_columns(results, "scenario", varied, costs.shape)
        return _with_columns(results, "TRC", effects, costs.shape)

    def _break_evens(self, results: pd.DataFrame, method: Method) -> np.ndarray:
        """Return for each sweep the parameter value at which one policy overtakes the other.

        A sweep varies one parameter of one scenario. The result for a sweep is NaN if the better
        policy never changes.
        """
        if len(method.policies) != 2:
            return np.full(len(self._names), np.nan)

        def advantage(sweeps: np.ndarray, values: np.ndarray) -> np.ndarray:
            return relative_advantage(
                self._solve_at(sweeps, values, replace(method, progress=None))
            )

        advantages = relative_advantage(results).reshape(self._values.shape)
        return break_evens(self._values, advantages, self._values[:, self._steps == 0], advantage)

    def part(self, table: pd.DataFrame, row: int) -> pd.DataFrame:
        """Return the rows of the results `table` that belong to the scenario with index `row`."""
        return table[np.repeat(self._scenario_rows == row, len(table) // len(self._scenario_rows))]

    def _solve_at(self, sweeps: np.ndarray, values: np.ndarray, method: Method) -> pd.DataFrame:
        """Solve scenarios with one parameter changed, and return the table of results.

        A sweep is a pair of a scenario and a parameter to vary. For each i, the scenario of the
        sweep number `sweeps[i]` is solved with that sweep's parameter set to `values[i]`.
        """
        scenarios = self.scenarios.take(self._scenario_rows[sweeps])
        names = self._names[sweeps]
        for name in set(names):
            scenarios.values[name][names == name] = values[names == name]
        for row in np.flatnonzero(invalid_rows(scenarios.values)).tolist():
            scenarios.problems.setdefault(row, f"{ParameterError(scenarios.faults(row))}.")
        return solve_scenarios(scenarios, method)


def _with_columns(
    table: pd.DataFrame, after: str, columns: dict[str, np.ndarray], shape: tuple[int, ...]
) -> pd.DataFrame:
    """Return `table` with `columns` inserted after the column named `after`.

    Each array is broadcast to `shape` and flattened. An input column whose name clashes with a new
    column gets the prefix `input_`.
    """
    table = table.rename(columns={name: f"input_{name}" for name in columns})
    first = table.columns.get_loc(after) + 1
    for position, (name, array) in enumerate(columns.items(), first):
        table.insert(position, name, np.broadcast_to(array, shape).ravel())
    return table


def _list_sweeps(
    scenarios: Scenarios, spellings: Sequence[str] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return two arrays with an entry per sweep: the scenario's row, and the parameter's name.

    A sweep varies one parameter of one scenario. `spellings` are the names or symbols of the
    parameters to vary, by default all. A scenario gets no sweep for an optional parameter that it
    does not set.
    """
    names = list(dict.fromkeys(map(parameter_named, spellings))) if spellings else list(NUMERIC)
    for name in set(FLAGS).intersection(names):
        raise ValueError(f"{name} is true or false, so it has no steps")
    in_use = np.column_stack([~np.isnan(scenarios.values[name]) for name in names])
    # Give each invalid scenario one sweep, so that the results still report its error.
    in_use[list(scenarios.problems), 0] = True
    if spellings:
        for name, by_scenario in zip(names, in_use.T, strict=True):
            if not by_scenario.any():
                raise ValueError(f"{label(name)} is off, so it cannot be varied")
    scenario_rows, which = np.nonzero(in_use)
    return scenario_rows, np.array(names, object)[which]
