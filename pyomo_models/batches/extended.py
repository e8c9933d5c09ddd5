"""Rows of a batch, as the user's own function changes them.

Each row gets a fresh model. Those whose additions differ only in their numbers are then solved
together, and those that the scan cannot see one by one.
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

from ipopt_embedded.garbage import uncollected
from pyomo_models.formulation.goal import Goal
from pyomo_models.formulation.phases import Variant
from pyomo_models.models.additions import redefinitions
from pyomo_models.models.blocks import bare_model
from pyomo_models.models.contents import current_parameters
from pyomo_models.models.extension import Extend, apply, blame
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
from pyomo_models.solving.one_cycle import solve_with, the_cycle_of
from pyomo_models.solving.scanned.rows import solve_rows
from pyomo_models.solving.solvers import Solver


def solve_extended(
    columns: Columns, records: Sequence, policy: str, extend: Extend, limits: Goal, solver: Solver
) -> Columns:
    """`records` are the rows for `extend`, and `limits` come on top of what it adds."""
    results = blank(len(records), policy)
    for variant, rows, p in by_variant(columns, policy):
        group = _Group(p, variant, [records[row] for row in rows], extend, limits, solver)
        put(results, rows, group.solve())
    return results


class _ExtendedRow(NamedTuple):
    """What was read off a row's model, once the user's function had changed it."""

    row: int
    parameters: Parameters
    numbers: list[float]  # for its goal
    remark: str  # for the message
    model: weakref.ref  # if the function kept it, it should come to hold its plan


class _Group:
    """Rows of one variant."""

    def __init__(
        self, p: Rows, variant: Variant, records: list, extend: Extend, limits: Goal, solver: Solver
    ) -> None:
        self._p = p
        self._variant = variant
        self._records = records
        self._extend = extend
        self._limits = limits
        self._solver = solver
        self._free = scan(p, variant)  # the cheapest plans, without the user's changes
        self._starts = StartValues(p, variant, usable_start(p, variant, self._free))
        self._given = list(map(_parameters_in, records))
        self._results = blank(len(p), variant.policy)

    def solve(self) -> Columns:
        alike = defaultdict(list)  # by goal, and by the names that equal goals may differ in
        with uncollected():
            for row in range(len(self._p)):
                if found := self._guarded(self._read, row):
                    goal, read = found
                    alike[goal, goal.names, goal.unpriced].append(read)
                gc.collect(0)  # a model refers to itself, and is cheapest to collect while young
        for (goal, *_), reads in alike.items():
            self._solve_together(goal, reads)
        return self._results

    def _guarded(self, step: Callable[[int], Any], row: int) -> Any:
        try:
            return step(row)
        except Exception as error:  # the user's code may raise anything, and costs only this row
            put(self._results, row, {"status": Status.FAILED.value, "message": blame(error)})
            return None

    def _read(self, row: int) -> tuple[Goal, _ExtendedRow] | None:
        """None for a row that the scan cannot see, which is solved here and now."""
        model = self._extended(row)
        block = the_cycle_of(model)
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
        """A fresh model of the row, with the user's function and limits applied."""
        model = pickle.loads(_stored_model(self._variant))
        given = self._given[row]
        model._blueprint.parameters = given
        for name in filter(self._variant.uses, NUMERIC):
            model.component(name).set_value(getattr(given, name))
        self._starts.give(model, row)
        apply(self._extend, model, self._records[row])
        if self._limits.limits:
            add_limits(model, self._limits, self._p.numbers[row].tolist())
        return model

    def _solve_together(self, goal: Goal, reads: list[_ExtendedRow]) -> None:
        numbers = np.array([each.numbers for each in reads])
        p = Rows.of([each.parameters for each in reads], self._variant, numbers)
        solved = solve_rows(p, self._variant, goal, self._solver)
        put(self._results, [each.row for each in reads], solved.columns)
        for i, read in enumerate(reads):
            status = self._results["status"][read.row]
            if status == Status.FAILED and self._solver.is_default:  # several starts may do better
                self._guarded(lambda row: self._solve_alone(row, self._extended(row)), read.row)
                continue
            self._remark(read.row, read.parameters, read.remark)
            model = read.model()
            if status == Status.OPTIMAL and model is not None:
                for name, values in solved.variables.items():
                    model.component(name).set_value(values.item(i), skip_validation=True)

    def _solve_alone(self, row: int, model: Any) -> None:
        solution = solve_with(model, self._solver)
        sense = next(model.component_data_objects(pyo.Objective, active=True)).sense
        fields = {"status": solution.status.value, SCORE: sense * solution.objective_value}
        put(self._results, row, vars(solution) | fields)
        self._remark(row, solution.parameters, "")

    def _remark(self, row: int, used: Parameters | None, remark: str) -> None:
        """The input columns keep what the file gave, so a change has to be told."""
        results = self._results
        changes = _changes(self._given[row], used) if used else []
        sentences = [results["message"][row], remark, *changes]
        results["message"][row] = " ".join(filter(None, sentences))
        if changes:
            free = self._free.score[row] if self._free.has_optimum[row] else np.nan
            results["cost_of_limits"][row] = results["TRC"][row] - free


def _parameters_in(record: Any) -> Parameters:
    """A record has the scenario's name, then the parameters, then any other columns."""
    return Parameters(**dict(zip(SPECS, record.array[1:].tolist(), strict=False)))


def _changes(given: Parameters, used: Parameters) -> list[str]:
    return [
        f"Solved with {name} = {getattr(used, name):.10g}."
        for name in NUMERIC
        if getattr(used, name) != getattr(given, name)
    ]


@cache
def _stored_model(variant: Variant) -> bytes:
    """Unpickling takes half as long as declaring, and gives a model that shares nothing."""
    options = {name: 1 for name in OPTIONAL if variant.uses(name)}
    return pickle.dumps(bare_model(PAPER_EXAMPLE.replace(**options), variant.policy))
