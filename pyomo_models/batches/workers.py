"""Provide a pool of worker processes that Ctrl-C or `kill` stops promptly and cleanly.

Killing a worker can leave half a result in the pool's pipe, and the parent waiting for the rest. So
a worker is interrupted only inside a task, and then refuses the tasks that are still queued.
"""

import contextlib
import gc
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from typing import Any

# Whether the system has POSIX signals, as Linux and macOS do but Windows does not.
_IS_POSIX = os.name == "posix"
# The signal that the parent process sends to stop its workers. On POSIX it is not SIGINT: a
# background job ignores SIGINT, but its workers must still obey the parent.
_STOP_SIGNAL = signal.SIGUSR1 if _IS_POSIX else signal.SIGINT
# Two flags that the signal handler of a worker process uses. `_interrupted` is true once the worker
# has been told to stop. `_in_a_task` is true while the worker runs a task.
_interrupted = _in_a_task = False


@contextlib.contextmanager
def processes(jobs: int | None, most_useful: int) -> Iterator[Executor | None]:
    """Yield a pool of worker processes, or None if fewer than two processes would be used.

    The pool has `min(jobs, most_useful)` processes. `most_useful` is the maximum number of
    processes that the work can keep busy. `jobs=None` means the number of cores. An exception in
    the `with` block interrupts the workers.
    """
    count = min(jobs or cores(), most_useful)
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
    """A process pool whose running tasks can be interrupted."""

    def submit(self, task: Callable, /, *arguments: Any, **keywords: Any) -> Future:
        """Queue a task, wrapped so that the stop signal can interrupt it."""
        with _stop_signal_blocked():  # submitting a task may start a new worker process
            return super().submit(_run, task, *arguments, **keywords)

    def interrupt(self) -> None:
        """Interrupt every worker, cancel the queued tasks, and wait until the workers exit."""
        for process_id in list(self._processes):
            with contextlib.suppress(OSError):
                os.kill(process_id, _STOP_SIGNAL)
        self.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _stop_signal_blocked() -> Iterator[None]:
    """Defer delivery of the signal that stops workers until the `with` statement ends.

    A worker process that starts meanwhile inherits this signal mask. So the signal cannot kill the
    worker before `_start_worker` has installed a handler and unmasked the signal.
    """
    if not _IS_POSIX:
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [_STOP_SIGNAL])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker() -> None:
    """Set up garbage collection and the signal handlers in a new worker process."""
    gc.enable()  # another thread may have had the collector paused at the time of the fork
    gc.freeze()  # collecting the inherited objects would force a copy of their memory pages
    signal.signal(_STOP_SIGNAL, _interrupt)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if _IS_POSIX:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [_STOP_SIGNAL])


def _interrupt(*_: Any) -> None:
    """Handle a stop signal in a worker: refuse further tasks, and abort the running task."""
    global _interrupted, _in_a_task
    _interrupted = True
    if _in_a_task:
        _in_a_task = False  # a second signal must not break off the task's tidying up
        raise KeyboardInterrupt


def _run(task: Callable, /, *arguments: Any, **keywords: Any) -> Any:
    """Run a task in a worker, or raise KeyboardInterrupt if the worker was told to stop."""
    global _in_a_task
    try:
        _in_a_task = True
        if _interrupted:
            raise KeyboardInterrupt
        return task(*arguments, **keywords)
    finally:
        _in_a_task = False


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
