"""A pool of processes that Ctrl-C or `kill` stops promptly and cleanly.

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

_IS_POSIX = os.name == "posix"
# The parent's word to its workers. Not Ctrl-C's signal, which a job in the background must ignore.
_STOP = signal.SIGUSR1 if _IS_POSIX else signal.SIGINT
_interrupted = _in_a_task = False  # in a worker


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
        with _stop_deferred():  # this may start workers
            return super().submit(_run, task, *arguments, **keywords)

    def interrupt(self) -> None:
        for process_id in list(self._processes):
            with contextlib.suppress(OSError):
                os.kill(process_id, _STOP)
        self.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _stop_deferred() -> Iterator[None]:
    """A process that starts meanwhile gets the signal only once it is ready to handle it."""
    if not _IS_POSIX:
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [_STOP])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker() -> None:
    gc.enable()  # another thread may have paused it at the time of the fork
    gc.freeze()  # a collection would touch, and so copy, all that a forked worker inherits
    signal.signal(_STOP, _interrupt)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if _IS_POSIX:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [_STOP])


def _interrupt(*_: Any) -> None:
    global _interrupted, _in_a_task
    _interrupted = True
    if _in_a_task:
        _in_a_task = False  # a second signal must not break off the task's tidying up
        raise KeyboardInterrupt


def _run(task: Callable, /, *arguments: Any, **keywords: Any) -> Any:
    global _in_a_task
    try:
        _in_a_task = True
        if _interrupted:
            raise KeyboardInterrupt
        return task(*arguments, **keywords)
    finally:
        _in_a_task = False


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
