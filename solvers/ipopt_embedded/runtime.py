"""Calling CasADi: quickly, and safely beside threads and Ctrl-C."""

import contextlib
import io
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any

import casadi as ca
import numpy as np

_LOCK = threading.RLock()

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
    """Raise KeyboardInterrupt after Ctrl-C, which IPOPT would report as a failed solve."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    interrupted = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        interrupted = True
        cleanup.enter_context(contextlib.redirect_stderr(io.StringIO()))  # CasADi's own notice
        raise KeyboardInterrupt

    with contextlib.ExitStack() as cleanup:
        cleanup.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
        try:
            yield
        finally:
            if interrupted:
                raise KeyboardInterrupt from None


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
