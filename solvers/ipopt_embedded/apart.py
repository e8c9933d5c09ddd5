"""Running Bonmin in a process of its own.

It takes over Ctrl-C for good, refuses all work after one, prints whatever its options say, and
ends the whole process on a faulty bonmin.opt in the working folder.
"""

import contextlib
import io
import os
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NoReturn

_POLL = 0.2  # seconds between looks at the clock


class LostError(Exception):
    """The process crashed."""


def run_apart(work: Callable[[], Any], tee: bool, deadline: float) -> Any:
    """The result of `work`. Raises TimeoutError at `deadline`, on the clock of `time.monotonic`."""
    if not hasattr(os, "fork"):
        return _run_here(work, tee)
    receiver, sender = Pipe(duplex=False)
    with receiver, tempfile.TemporaryDirectory() as empty_folder:
        # Python warns of forking beside threads, but the child takes no lock of theirs.
        with sender, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
            if child == 0:
                _be_the_child(work, sender, tee, empty_folder)
        try:
            return _listen(receiver, deadline)
        finally:
            with contextlib.suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _listen(receiver: Connection, deadline: float) -> Any:
    while time.monotonic() < deadline:
        if receiver.poll(_POLL):
            try:
                kind, content = receiver.recv()
            except EOFError:
                raise LostError from None
            if kind == "error":
                raise content
            if kind == "result":
                return content
            sys.stdout.write(content)
    raise TimeoutError


def _be_the_child(work: Callable[[], Any], sender: Connection, tee: bool, folder: str) -> NoReturn:
    class Log(io.TextIOBase):
        def write(self, text: str) -> int:
            if tee:
                sender.send(("log", text))
            return len(text)

    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # Ctrl-C is the parent's affair
        os.chdir(folder)
        for descriptor in (1, 2):  # standard output and error, as Bonmin's own code sees them
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        sys.stdout = sys.stderr = Log()
        sender.send(("result", work()))
    except Exception as error:
        sender.send(("error", error))
    finally:
        os._exit(0)


def _run_here(work: Callable[[], Any], tee: bool) -> Any:
    """Where there is no fork, as on Windows."""
    with contextlib.ExitStack() as cleanup:
        if not tee:
            cleanup.enter_context(contextlib.redirect_stdout(io.StringIO()))
        if threading.current_thread() is threading.main_thread():
            cleanup.callback(signal.signal, signal.SIGINT, signal.getsignal(signal.SIGINT))
        return work()
