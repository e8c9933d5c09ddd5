"""Running native code safely beside threads and Ctrl-C."""

import contextlib
import io
import signal
import threading
from collections.abc import Iterator
from types import FrameType

_LOCK = threading.RLock()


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
