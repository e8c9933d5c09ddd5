"""Solve the rows of a batch whose models the user's `extend` function changes.

Each row gets a fresh Pyomo model. What the function added is then translated into a `Goal` for the
scan, and rows whose goals differ only in their numbers are solved together. A model that cannot be
translated, such as one with new free variables, is solved by itself.
"""

import gc
import pickle
import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.garbage import gc_paused
from pyomo_models.formulation.goal import Goal
from pyomo_models.formulation.phases import Variant
from pyomo_models.models.additions import redefinitions
from pyomo_models.models.blocks import bare_model
from pyomo_models.models.contents import current_parameters
from pyomo_models.models.extension import Extend, apply_extension, describe_error
from pyomo_models.models.goals import add_limits, goal_of
from pyomo_models.models.start_values import StartValues, usable_start
from pyomo_models.parameters import (
    NUMERIC,
    OPTIONAL,
    PAPER_EXAMPLE,
    SPECS,
    ParameterError,
    Parameters,
)
from pyomo_models.results.columns import SCORE, blank, put
from pyomo_models.results.solution import Status
from pyomo_models.scan.best_plan import scan
from pyomo_models.scan.rows import Columns, Rows, by_variant
from pyomo_models.solving.one_cycle import only_cycle_of, solve_with
from pyomo_models.solving.scanned.rows import solve_rows
from pyomo_models.solving.solvers import Solver


def solve_extended(
    columns: Columns, records: Sequence, policy: str, extend: Extend, limits: Goal, solver: Solver
) -> Columns:
    """Return the result columns of one policy, with `extend` applied to each row's model.

    `columns` has an array of values for each parameter. `records` has each scenario's input row,
    for the call `extend(model, row)`. The user's `limits` are added to each model too.
    """
    results = blank(len(records), policy)
    for variant, rows, p in by_variant(columns, policy):
        group = _Group(p, variant, [records[row] for row in rows], extend, limits, solver)
        put(results, rows, group.solve())
    return results


class _ExtendedRow(NamedTuple):
    """The data taken from a row's model after the user's function has changed the model."""

    # The scenario's index within its group of scenarios that have the same variant.
    row: int
    # The model's parameter values, which the user's function may have changed.
    parameters: Parameters
    # The constants in this row's limits and objective, such as the 2 in `T <= 2`.
    numbers: list[float]
    # A sentence for the result's message. It names the components that the user redefined.
    remark: str
    # A weak reference to the Pyomo model. If the user still holds the model after the solve, the
    # solution is written to the model's variables.
    model: weakref.ref


class _Group:
    """A group of scenarios with the same variant, to be solved with the user's `extend`."""

    def __init__(
        self, p: Rows, variant: Variant, records: list, extend: Extend, limits: Goal, solver: Solver
    ) -> None:
        self._p = p
        self._variant = variant
        self._records = records
        self._extend = extend
        self._limits = limits
        self._solver = solver
        self._unextended = scan(p, variant)  # the optimal cycles without the user's additions
        self._starts = StartValues(p, variant, usable_start(p, variant, self._unextended))
        self._given = list(map(_parameters_in, records))
        self._results = blank(len(p), variant.policy)

    def solve(self) -> Columns:
        """Extend and solve every row, and return the result columns."""
        # Group the rows by goal, so that each group can be solved as one batch. Rows in a group
        # must also agree in `goal.names` and `goal.unpriced`. `==` on goals ignores these two
        # fields, so the key lists them separately.
        alike = defaultdict(list)
        with gc_paused():
            for row in range(len(self._p)):
                if found := self._catching_errors(self._translate, row):
                    goal, read = found
                    alike[goal, goal.names, goal.unpriced].append(read)
                # Free this row's model now. The model is still in the garbage collector's youngest
                # generation, which is much quicker to collect than all generations.
                gc.collect(0)
        for (goal, *_), reads in alike.items():
            self._solve_together(goal, reads)
        return self._results

    def _catching_errors(self, step: Callable[[int], Any], row: int) -> Any:
        """Return `step(row)`. If the call raises, mark the row as failed and return None.

        `row` is a scenario's index in this group. `step` is a function that takes the index, and
        extends or solves that scenario's model.
        """
        try:
            return step(row)
        except Exception as error:  # the user's code may raise anything; the other rows go on
            put(
                self._results,
                row,
                {"status": Status.FAILED.value, "message": describe_error(error)},
            )
            return None

    def _translate(self, row: int) -> tuple[Goal, _ExtendedRow] | None:
        """Apply the user's function to a row's model, and translate the result for the scan.

        Return the model's limits and objective as a Goal, and the row's own values as an
        _ExtendedRow. If the model cannot be expressed as a Goal, for example because it has new
        free variables, solve the row at once and return None.
        """
        model = self._extended(row)
        block = only_cycle_of(model)
        remark = redefinitions(model)
        try:
            parameters = current_parameters(block)
            found = goal_of(model, block)
        except ParameterError:
            found = None
        if found is None or block is not model:
            self._solve_alone(row, model)
            return None
        goal, numbers = found
        return goal, _ExtendedRow(row, parameters, numbers, remark, weakref.ref(model))

    def _extended(self, row: int) -> Any:
        """Return a fresh model of the row, with the user's function and limits applied."""
        model = pickle.loads(_pickled_model(self._variant))
        given = self._given[row]
        model._blueprint.parameters = given
        for name in filter(self._variant.uses, NUMERIC):
            model.component(name).set_value(getattr(given, name))
        self._starts.give(model, row)
        apply_extension(self._extend, model, self._records[row])
        if self._limits.limits:
            add_limits(model, self._limits, self._p.numbers[row].tolist())
        return model

    def _solve_together(self, goal: Goal, reads: list[_ExtendedRow]) -> None:
        """Solve rows that share a goal as one batch, and store their results.

        `reads` has the data taken from each row's model. With the default solver, a row that fails
        in the batch is solved again by itself.
        """
        numbers = np.array([each.numbers for each in reads])
        p = Rows.of([each.parameters for each in reads], self._variant, numbers)
        solved = solve_rows(p, self._variant, goal, self._solver)
        put(self._results, [each.row for each in reads], solved.columns)
        for i, read in enumerate(reads):
            status = self._results["status"][read.row]
            if status == Status.FAILED and self._solver.is_default:  # a multistart may succeed
                self._catching_errors(
                    lambda row: self._solve_alone(row, self._extended(row)), read.row
                )
                continue
            self._add_to_message(read.row, read.parameters, read.remark)
            model = read.model()
            if status == Status.OPTIMAL and model is not None:
                for name, values in solved.variables.items():
                    model.component(name).set_value(values.item(i), skip_validation=True)

    def _solve_alone(self, row: int, model: Any) -> None:
        """Solve one row's extended model by itself, and store the result."""
        solution = solve_with(model, self._solver)
        sense = next(model.component_data_objects(pyo.Objective, active=True)).sense
        fields = {"status": solution.status.value, SCORE: sense * solution.objective_value}
        put(self._results, row, vars(solution) | fields)
        self._add_to_message(row, solution.parameters, "")

    def _add_to_message(self, row: int, used: Parameters | None, remark: str) -> None:
        """Append `remark` to a row's message, and name each parameter that `extend` changed.

        `used` has the parameter values that the row was solved with. The results' input columns
        keep the file's values, so only the message shows a change. If a parameter changed, the
        result `cost_of_limits` is reset to `TRC - optimal TRC`, where the optimum is for the file's
        values without the user's additions.
        """
        results = self._results
        changes = _changes(self._given[row], used) if used else []
        sentences = [results["message"][row], remark, *changes]
        results["message"][row] = " ".join(filter(None, sentences))
        if changes:
            free = self._unextended.score[row] if self._unextended.has_optimum[row] else np.nan
            results["cost_of_limits"][row] = results["TRC"][row] - free


def _parameters_in(record: Any) -> Parameters:
    """Return the Parameters in one input row, a pandas Series.

    The Series starts with the scenario's name. The parameter values follow, in the order of SPECS.
    """
    return Parameters(**dict(zip(SPECS, record.array[1:].tolist(), strict=False)))


def _changes(given: Parameters, used: Parameters) -> list[str]:
    """Return a sentence for each parameter whose `used` value differs from the `given` value."""
    return [
        f"Solved with {name} = {getattr(used, name):.10g}."
        for name in NUMERIC
        if getattr(used, name) != getattr(given, name)
    ]


@cache
def _pickled_model(variant: Variant) -> bytes:
    """Return a pickled model of this variant, from which each row's model is loaded.

    Unpickling takes half as long as building a model, and the copies share no components.
    """
    options = {name: 1 for name in OPTIONAL if variant.uses(name)}
    return pickle.dumps(bare_model(PAPER_EXAMPLE.replace(**options), variant.policy))
