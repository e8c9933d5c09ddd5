"""A pool of processes that Ctrl-C stops promptly and cleanly.

Killing a worker can leave half a result in the pool's pipe, and the parent waiting for the rest.
So a worker is interrupted only inside a task, and then refuses the tasks that are still queued.
"""

import contextlib
import gc
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from typing import Any

_interrupted = False  # in a worker


@contextlib.contextmanager
def processes(jobs: int | None, worthwhile: int) -> Iterator[Executor | None]:
    """`jobs` processes, or one per core, but no more than are `worthwhile`. None instead of one."""
    count = min(jobs or cores(), worthwhile)
    if count < 2:
        yield None
        return
    with _Pool(count, initializer=_start_worker) as pool:
        try:
            yield pool
        except BaseException:
            pool.interrupt()
            raise


class _Pool(ProcessPoolExecutor):
    def submit(self, task: Callable, /, *arguments: Any, **keywords: Any) -> Future:
        return super().submit(_run, task, *arguments, **keywords)

    def interrupt(self) -> None:
        for process_id in list(self._processes):
            with contextlib.suppress(OSError):
                os.kill(process_id, signal.SIGINT)
        self.shutdown(cancel_futures=True)


def _start_worker() -> None:
    gc.enable()  # another thread may have paused it at the time of the fork
    gc.freeze()  # a collection would touch, and so copy, all that a forked worker inherits
    signal.signal(signal.SIGINT, _note_interruption)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _note_interruption(*_: Any) -> None:
    global _interrupted
    _interrupted = True


def _run(task: Callable, /, *arguments: Any, **keywords: Any) -> Any:
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if _interrupted:
            raise KeyboardInterrupt
        return task(*arguments, **keywords)
    except KeyboardInterrupt:
        _note_interruption()
        raise
    finally:
        signal.signal(signal.SIGINT, _note_interruption)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
