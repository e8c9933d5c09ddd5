"""Scenarios in chunks, on this core, on several, or on the user's executor."""

import itertools
import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.core as pyo

from pyomo_models.batches.extension import Extend, require_extend, solve_extended
from pyomo_models.batches.workers import processes
from pyomo_models.models.blocks import started_model
from pyomo_models.parameters import Parameters
from pyomo_models.results.columns import SCORE, blank, put
from pyomo_models.scan.rows import Columns, option_codes, take
from pyomo_models.solving.one_cycle import solve_with
from pyomo_models.solving.solvers import Solver
from pyomo_models.solving.stacked import solve_columns

# Work is counted in plain scenarios. Chunks do not depend on the number of workers.
_CHUNK, _WITH_BACKORDERS, _ONE_BY_ONE = 4096, 16, 1024
_WORTH_A_PROCESS = 4000
_IN_FLIGHT = 256


@dataclass(frozen=True)
class Method:
    """How each scenario is solved, and where. `jobs=None` uses as many cores as pay."""

    policies: tuple[str, ...]
    solver: Solver = field(default_factory=Solver)
    extend: Extend | None = None
    jobs: int | None = 1
    executor: Executor | None = None
    progress: Callable[[int, int], None] | None = None  # scenarios done, and of how many

    @property
    def one_by_one(self) -> bool:
        return self.extend is not None or not self.solver.is_default


def solve_all(
    columns: Columns, method: Method, rows_for_extend: Callable[[np.ndarray], Sequence]
) -> list[Columns]:
    """The result columns of valid scenarios, for each policy."""
    method.solver.require()
    if method.extend is not None:
        require_extend(method.extend)
    work = np.where(np.isnan(columns["backorder_cost"]), 1, _WITH_BACKORDERS)
    work = np.full(len(work), _ONE_BY_ONE) if method.one_by_one else work
    order = np.argsort(option_codes(columns), kind="stable")  # like rows are solved together
    chunks = [order[rows] for rows in _chunks(work[order])]
    portable = Method(method.policies, method.solver, method.extend)

    def task(rows: np.ndarray) -> tuple:
        return take(columns, rows), portable, rows_for_extend(rows) if method.extend else None

    results, done = [blank(len(work), policy) for policy in method.policies], 0
    worthwhile = len(chunks) if method.jobs else int(work.sum()) // _WORTH_A_PROCESS
    with processes(1 if method.executor else method.jobs, worthwhile) as pool:
        if pool is not None:
            _require_portable(portable)
        for rows, answers in _completed(method.executor or pool, chunks, task):
            for result, answer in zip(results, answers, strict=True):
                put(result, rows, answer)
            done += len(rows)
            if method.progress:
                method.progress(done, len(work))
    return results


def _chunks(work: np.ndarray) -> list[np.ndarray]:
    """Row numbers in chunks of equal work; an even number of them, to share out fairly."""
    total = int(work.sum())
    count = 1 if total <= _CHUNK else 2 * math.ceil(total / (2 * _CHUNK))
    breaks = np.flatnonzero(np.diff((np.cumsum(work) - work) * count // max(total, 1))) + 1
    return np.split(np.arange(len(work)), breaks) if total else []


def _solve_chunk(columns: Columns, method: Method, rows: Sequence | None) -> list[Columns]:
    if not method.one_by_one:
        return [solve_columns(columns, policy) for policy in method.policies]
    count = len(columns["setup_cost"])
    results = [blank(count, policy) for policy in method.policies]
    for i in range(count):
        parameters = Parameters(**{name: float(column[i]) for name, column in columns.items()})
        for result, policy in zip(results, method.policies, strict=True):
            put(
                result, i, _solve_one(parameters, policy, method, None if rows is None else rows[i])
            )
    return results


def _solve_one(parameters: Parameters, policy: str, method: Method, row: Any) -> dict[str, Any]:
    model = started_model(parameters, policy)
    if method.extend is None:
        solution = solve_with(model, method.solver)
    else:
        solution = solve_extended(model, method.extend, row, method.solver)
    objective = next(model.component_data_objects(pyo.Objective, active=True), None)
    score = solution.objective_value * (1 if objective is None else objective.sense)
    return vars(solution) | {"status": solution.status.value, SCORE: score}


def _completed(
    executor: Executor | None, chunks: list[np.ndarray], task: Callable[[np.ndarray], tuple]
) -> Iterator[tuple[np.ndarray, list[Columns]]]:
    if executor is None:
        yield from ((rows, _solve_chunk(*task(rows))) for rows in chunks)
        return
    waiting = iter(chunks)
    running: dict[Future, np.ndarray] = {}
    try:
        while True:
            for rows in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(_solve_chunk, *task(rows))] = rows
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenExecutor:
        raise  # it fails its own futures, and cannot if they are cancelled
    except BaseException:
        for future in running:
            future.cancel()
        raise


def _require_portable(method: Method) -> None:
    try:
        pickle.dumps(method)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"With jobs above 1, extend must be a module-level function and solver a name: {error}"
        ) from None
