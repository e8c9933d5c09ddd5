"""Call CasADi with little overhead, and safely in the presence of threads and signals."""

import contextlib
import io
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import FrameType
from typing import Any

import casadi as ca
import numpy as np

# The lock that lets only one thread at a time use CasADi, which is not thread-safe.
_LOCK = threading.RLock()
# The signals whose Python handlers may raise an exception to stop a solve.
_STOPPING_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM", "SIGUSR1", "SIGUSR2")
    if hasattr(signal, name)
]

# Make a fork wait for any solve in another thread. Otherwise the child would inherit a held lock
# and a half-finished solve.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )


@contextlib.contextmanager
def exclusive() -> Iterator[None]:
    """Hold the process-wide lock, because neither CasADi's symbols nor MUMPS are thread-safe."""
    with _LOCK:
        yield


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Let an exception from a signal handler, such as KeyboardInterrupt, propagate out of a solve.

    CasADi would otherwise catch the exception, print a warning and report a failed solve.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    raised: list[BaseException] = []

    def handle(handler: Callable, number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            if not raised:
                # Hide the warning that CasADi prints when it is interrupted.
                cleanup.enter_context(contextlib.redirect_stderr(io.StringIO()))
            raised.append(error)
            raise

    with contextlib.ExitStack() as cleanup:
        for number in _STOPPING_SIGNALS:
            handler = signal.getsignal(number)
            if callable(handler):
                cleanup.callback(signal.signal, number, handler)
                signal.signal(number, partial(handle, handler))
        try:
            yield
        finally:
            if raised:
                raise raised[0] from None


def call(
    function: ca.Function, inputs: Mapping[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Evaluate a CasADi function, and return its outputs by name and its statistics.

    The function reads and writes NumPy's memory directly, because CasADi's own conversion of arrays
    takes as long as a small solve.
    """
    buffer, run = function.buffer()
    arrays = {name: np.ascontiguousarray(array, float).ravel() for name, array in inputs.items()}
    outputs = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
    for name, array in arrays.items():
        buffer.set_arg(function.index_in(name), array.data)
    for name, array in outputs.items():
        buffer.set_res(function.index_out(name), array.data)
    try:
        run()
    # Python raises SystemError if a signal handler raised and CasADi ignored it. Raise the
    # handler's exception instead.
    except SystemError as error:
        raise error.__cause__ or error from None
    return outputs, buffer.stats()
