"""Scenarios in chunks, on this core, on several, or on the user's executor."""

import contextlib
import itertools
import math
import pickle
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyomo_models.batches.extended import solve_extended
from pyomo_models.batches.workers import cores, processes
from pyomo_models.formulation.goal import Goal
from pyomo_models.models.extension import Extend, require_extend
from pyomo_models.results.columns import blank, put
from pyomo_models.scan.rows import Columns, option_codes, take
from pyomo_models.solving.scanned.rows import solve_columns
from pyomo_models.solving.solvers import Solver
from pyomo_models.tables.reading.watched_row import call_recording_reads

_CHUNK = 8192  # rows; the scan's fixed cost for a chunk is that of about a thousand
_CHUNKS_PER_WORKER = 4  # for rows that may take long, so that all workers finish together
# Work is counted in plain scenarios.
_WITH_BACKORDERS = 10  # the work of a scenario with backorders
_ONE_BY_ONE = 250  # that of one with a model or a solve of its own
_WORTH_A_PROCESS = 4000  # less work than this does not pay for starting one
_IN_FLIGHT = 256  # chunks handed to an executor at a time, so that they do not fill the memory


@dataclass(frozen=True)
class Method:
    """How each scenario is solved, and where. `jobs=None` uses as many cores as pay."""

    policies: tuple[str, ...]
    solver: Solver = field(default_factory=Solver)
    extend: Extend | None = None
    jobs: int | None = 1
    executor: Executor | None = None
    progress: Callable[[int, int], None] | None = None  # scenarios done, and of how many
    limits: Sequence[str] | str = ()

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise ValueError(f"jobs is {self.jobs}, but must be 1 or more")

    @property
    def one_by_one(self) -> bool:
        return self.extend is not None or not self.solver.is_default


def solve_all(
    columns: Columns,
    goal: Goal,
    method: Method,
    rows_for_extend: Callable[[np.ndarray], Sequence],
    used_columns: set[Any],
) -> list[Columns]:
    """The result columns of valid scenarios, for each policy."""
    method.solver.require()
    if method.extend is not None:
        require_extend(method.extend)
    count = len(columns["setup_cost"])
    work = _work_in(columns, method)
    order = np.argsort(option_codes(columns), kind="stable")  # like rows are solved together
    chunks = np.array_split(order, _chunk_count(count, work, method)) if count else []
    portable = Method(method.policies, method.solver, method.extend)  # what a worker needs of it

    def task(rows: np.ndarray) -> tuple:
        records = rows_for_extend(rows) if method.extend else None
        return take(columns, rows), goal, portable, records

    results = [blank(count, policy) for policy in method.policies]
    done = 0
    worthwhile = len(chunks) if method.jobs else min(len(chunks), work // _WORTH_A_PROCESS)
    with processes(1 if method.executor else method.jobs, worthwhile) as pool:
        if pool is not None:
            require_portable(portable)
        executor = method.executor or pool
        for rows, answers in completed(executor, _solve_chunk, chunks, task, used_columns):
            for result, answer in zip(results, answers, strict=True):
                put(result, rows, answer)
            done += len(rows)
            if method.progress:
                method.progress(done, count)
    return results


def _work_in(columns: Columns, method: Method) -> int:
    has_backorders = ~np.isnan(columns["backorder_cost"])
    if method.one_by_one:
        return len(has_backorders) * _ONE_BY_ONE
    return int(np.where(has_backorders, _WITH_BACKORDERS, 1).sum())


def _chunk_count(count: int, work: int, method: Method) -> int:
    """An even number, to share out fairly. For plain rows it does not depend on the workers."""
    chunks = 1 if work <= _WORTH_A_PROCESS else 2 * math.ceil(count / (2 * _CHUNK))
    if method.one_by_one and (method.executor or method.jobs != 1):
        workers = method.jobs if method.jobs and not method.executor else cores()
        return min(count, max(chunks, _CHUNKS_PER_WORKER * workers))
    return chunks


def _solve_chunk(columns: Columns, goal: Goal, method: Method, rows: Sequence) -> list[Columns]:
    if method.extend is None:
        return [solve_columns(columns, policy, goal, method.solver) for policy in method.policies]
    results = []
    for policy in method.policies:
        records = [each.copy() for each in rows]  # the user's function may change its row
        results.append(solve_extended(columns, records, policy, method.extend, goal, method.solver))
    return results


def completed(
    executor: Executor | None,
    work: Callable,
    chunks: Sequence[Any],
    task: Callable[[Any], tuple],
    used_columns: set[Any],
) -> Iterator[tuple[Any, Any]]:
    """Yield each chunk with the result of `work(*task(chunk))`, in order of completion.

    Without an `executor`, the work runs in this process. The headers that the user's `extend`
    function reads from its rows meanwhile are added to `used_columns`.
    """
    calls = _as_completed(executor, call_recording_reads, chunks, lambda each: (work, *task(each)))
    with contextlib.closing(calls):
        for chunk, (result, headers) in calls:
            used_columns |= headers
            yield chunk, result


def _as_completed(
    executor: Executor | None, work: Callable, chunks: Sequence[Any], task: Callable[[Any], tuple]
) -> Generator[tuple[Any, Any], None, None]:
    """Yield each chunk with `work(*task(chunk))` as it finishes; cancel the rest on an error."""
    if executor is None:
        yield from ((rows, work(*task(rows))) for rows in chunks)
        return
    waiting = iter(chunks)
    running: dict[Future, Any] = {}
    try:
        while True:
            for rows in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(work, *task(rows))] = rows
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


def require_portable(method: Method) -> None:
    try:
        pickle.dumps(method)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"With jobs above 1, extend must be a module-level function and solver a name: {error}"
        ) from None
