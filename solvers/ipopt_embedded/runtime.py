"""Calling CasADi: quickly, and safely beside threads and signals."""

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

_LOCK = threading.RLock()
_STOPPING_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM", "SIGUSR1", "SIGUSR2")
    if hasattr(signal, name)
]

# A fork waits for the solve in another thread, or the child would inherit it half done and locked.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )


@contextlib.contextmanager
def exclusive() -> Iterator[None]:
    """Hold the one lock: neither CasADi's symbols nor MUMPS are safe across threads."""
    with _LOCK:
        yield


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Pass on what a signal's handler raises, without CasADi's warning or a failed solve."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    raised: list[BaseException] = []

    def handle(handler: Callable, number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            if not raised:
                cleanup.enter_context(contextlib.redirect_stderr(io.StringIO()))  # CasADi's notice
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
    """Evaluate straight on NumPy's memory; CasADi's own conversions cost as much as a solve."""
    buffer, run = function.buffer()
    arrays = {name: np.ascontiguousarray(array, float).ravel() for name, array in inputs.items()}
    outputs = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
    for name, array in arrays.items():
        buffer.set_arg(function.index_in(name), array.data)
    for name, array in outputs.items():
        buffer.set_res(function.index_out(name), array.data)
    try:
        run()
    except SystemError as error:  # a signal handler raised, and CasADi carried on regardless
        raise error.__cause__ or error from None
    return outputs, buffer.stats()
