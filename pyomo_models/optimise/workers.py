"""Worker processes that stop when their parent does."""

import contextlib
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor


@contextlib.contextmanager
def processes(jobs: int | None, worthwhile: int) -> Iterator[Executor | None]:
    """`jobs` processes, or one per core, but no more than are `worthwhile`. None instead of one."""
    count = min(jobs or _cores(), worthwhile)
    if count < 2:
        yield None
        return
    with ProcessPoolExecutor(count, initializer=_leave_ctrl_c_to_the_parent) as pool:
        try:
            yield pool
        except BaseException:
            for process in list(pool._processes.values()):  # public only from Python 3.14
                process.terminate()
            raise


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
