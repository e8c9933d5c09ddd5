"""Solve scenarios in chunks: in this process, in a pool of processes, or on the user's executor."""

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

# A batch is split into chunks, and each chunk is solved as one task. This is the maximum number of
# scenarios in a chunk. The number is large, because each chunk has a fixed overhead that equals the
# time to scan about 1,000 scenarios.
_MAX_ROWS_PER_CHUNK = 8192
# The number of chunks (tasks) per worker process, when each scenario needs its own solve. Solve
# times then vary, and several small tasks per worker even out the load.
_CHUNKS_PER_WORKER = 4
# The estimated solve time of a scenario with backorders, relative to a scenario without backorders.
_WORK_WITH_BACKORDERS = 10
# The estimated work for a scenario that needs its own Pyomo model or solver call. One unit of work
# is the time to solve one scenario without backorders in a batch.
_WORK_ONE_BY_ONE = 250
# The minimum estimated work per worker process. Starting a process takes time, so if the user does
# not choose the number of processes, at most `total work // _MIN_WORK_PER_PROCESS` are used. One
# unit of work is the time to solve one scenario without backorders in a batch.
_MIN_WORK_PER_PROCESS = 4000
# The maximum number of unfinished tasks (chunks of scenarios) that an executor holds at one time.
# The maximum keeps the queued tasks from filling the memory.
_MAX_PENDING_CHUNKS = 256


@dataclass(frozen=True)
class Method:
    """How a batch is solved: the policies, the solver, the user's additions and the processes."""

    policies: tuple[str, ...]
    solver: Solver = field(default_factory=Solver)
    # The user's function `extend(model, row)`, which may change each model before it is solved.
    extend: Extend | None = None
    # The number of worker processes. If None, it is chosen from the estimated solve time.
    jobs: int | None = 1
    # The user's own executor. If given, it runs the tasks, and no worker processes are started.
    executor: Executor | None = None
    # A callback that reports progress. It is called with (scenarios solved, total scenarios).
    progress: Callable[[int, int], None] | None = None
    limits: Sequence[str] | str = ()  # constraints as text, such as "T <= 1"

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise ValueError(f"jobs is {self.jobs}, but must be 1 or more")

    @property
    def one_by_one(self) -> bool:
        """Whether each scenario needs its own Pyomo model or its own solver call.

        Solving scenarios separately is far slower than solving many scenarios together.
        """
        return self.extend is not None or not self.solver.is_default


def solve_all(
    columns: Columns,
    goal: Goal,
    method: Method,
    rows_for_extend: Callable[[np.ndarray], Sequence],
    used_columns: set[Any],
) -> list[Columns]:
    """Solve valid scenarios, and return the result columns for each of the method's policies.

    `columns` maps each parameter's name to an array with one value per scenario.
    `columns["numbers"]` has a row per scenario and a column per constant in the limits of `goal`,
    such as the 2 in `T <= 2`. `rows_for_extend` takes row indices, and returns the input rows to
    pass to the user's `extend` function. The headers of the columns which that function reads are
    added to `used_columns`.
    """
    method.solver.require()
    if method.extend is not None:
        require_extend(method.extend)
    count = len(columns["setup_cost"])
    work = _estimated_work(columns, method)
    # Rows with the same options share a model, so they are sorted into the same chunks.
    order = np.argsort(option_codes(columns), kind="stable")
    chunks = np.array_split(order, _chunk_count(count, work, method)) if count else []
    # A worker gets the method without its executor and progress bar, which cannot be pickled.
    portable = Method(method.policies, method.solver, method.extend)

    def task(rows: np.ndarray) -> tuple:
        records = rows_for_extend(rows) if method.extend else None
        return take(columns, rows), goal, portable, records

    results = [blank(count, policy) for policy in method.policies]
    done = 0
    most_useful = len(chunks) if method.jobs else min(len(chunks), work // _MIN_WORK_PER_PROCESS)
    with processes(1 if method.executor else method.jobs, most_useful) as pool:
        if pool is not None:
            require_picklable(portable)
        executor = method.executor or pool
        for rows, answers in completed(executor, _solve_chunk, chunks, task, used_columns):
            for result, answer in zip(results, answers, strict=True):
                put(result, rows, answer)
            done += len(rows)
            if method.progress:
                method.progress(done, count)
    return results


def _estimated_work(columns: Columns, method: Method) -> int:
    """Estimate the time to solve the scenarios in `columns`.

    The unit is the time to solve one scenario without backorders in a batch.
    """
    has_backorders = ~np.isnan(columns["backorder_cost"])
    if method.one_by_one:
        return len(has_backorders) * _WORK_ONE_BY_ONE
    return int(np.where(has_backorders, _WORK_WITH_BACKORDERS, 1).sum())


def _chunk_count(count: int, work: int, method: Method) -> int:
    """Return the number of chunks (tasks) into which to split `count` scenarios.

    `work` is the scenarios' estimated solve time, from `_estimated_work`. A large batch gets an
    even number of chunks, so that two workers have equal shares. If each scenario needs its own
    solve, every worker gets several chunks. Otherwise the result does not depend on the number of
    workers.
    """
    chunks = (
        1 if work <= _MIN_WORK_PER_PROCESS else 2 * math.ceil(count / (2 * _MAX_ROWS_PER_CHUNK))
    )
    if method.one_by_one and (method.executor or method.jobs != 1):
        workers = method.jobs if method.jobs and not method.executor else cores()
        return min(count, max(chunks, _CHUNKS_PER_WORKER * workers))
    return chunks


def _solve_chunk(columns: Columns, goal: Goal, method: Method, rows: Sequence) -> list[Columns]:
    """Solve the scenarios in `columns`, and return their result columns for each policy.

    `rows` has the scenarios' input rows, which are passed to the user's `extend` function, if any.
    """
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

    A chunk is a group of scenarios, and `task` returns the arguments of `work` for one chunk.
    Without an `executor`, `work` runs in this process. If the user's `extend` function reads input
    columns during `work`, the headers of these columns are added to `used_columns`.
    """
    calls = _as_completed(executor, call_recording_reads, chunks, lambda each: (work, *task(each)))
    with contextlib.closing(calls):
        for chunk, (result, headers) in calls:
            used_columns |= headers
            yield chunk, result


def _as_completed(
    executor: Executor | None, work: Callable, chunks: Sequence[Any], task: Callable[[Any], tuple]
) -> Generator[tuple[Any, Any], None, None]:
    """Yield (chunk, `work(*task(chunk))`) for each of `chunks`, in order of completion.

    A chunk is a group of scenarios. `task` takes one chunk and returns a tuple of arguments for
    `work`, the function that solves the chunk. The calls run on `executor`, or in this process if
    `executor` is None. If a call raises an error, the calls that have not started are cancelled.
    """
    if executor is None:
        yield from ((rows, work(*task(rows))) for rows in chunks)
        return
    waiting = iter(chunks)
    running: dict[Future, Any] = {}
    try:
        while True:
            for rows in itertools.islice(waiting, _MAX_PENDING_CHUNKS - len(running)):
                running[executor.submit(work, *task(rows))] = rows
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenExecutor:
        # Do not cancel the futures. A broken executor calls `set_exception` on each of them, and
        # that call fails on a cancelled future.
        raise
    except BaseException:
        for future in running:
            future.cancel()
        raise


def require_picklable(method: Method) -> None:
    """Raise ValueError if `method` cannot be pickled.

    Worker processes receive `method` as a pickle. Pickling fails if, for example, the user's
    `extend` function is a lambda.
    """
    try:
        pickle.dumps(method)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"With jobs above 1, extend must be a module-level function and solver a name: {error}"
        ) from None
