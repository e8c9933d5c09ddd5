"""Run a solver in a child process, to protect the caller from its side effects.

Bonmin needs this most. It replaces the Ctrl-C handler permanently, and refuses to solve again after
one Ctrl-C. It also prints regardless of its options, and exits the process if the working folder
has a faulty bonmin.opt.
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

_POLL_INTERVAL = 0.2  # seconds to wait for the child between checks of the deadline


class SolverCrashedError(Exception):
    """The solver crashed, or its process ended without sending a result."""


def run_in_child_process(work: Callable[[], Any], tee: bool, deadline: float) -> Any:
    """Call `work` in a forked child process, and return its result or raise its exception.

    With `tee`, the child's output is copied to standard output. Raises TimeoutError once
    `time.monotonic()` passes `deadline`, and SolverCrashedError if the child dies. On a platform
    without fork, `work` runs in this process and the deadline is not enforced.
    """
    if not hasattr(os, "fork"):
        return _run_in_this_process(work, tee)
    receiver, sender = Pipe(duplex=False)
    with receiver, tempfile.TemporaryDirectory() as empty_folder:
        # Python warns that forking a process with threads can deadlock. That is safe to ignore
        # here, because the child takes no lock that another thread could hold.
        with sender, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
            if child == 0:
                _child_main(work, sender, tee, empty_folder)
        try:
            return _wait_for_result(receiver, deadline)
        finally:
            with contextlib.suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _wait_for_result(receiver: Connection, deadline: float) -> Any:
    """Print the child's log messages until its result arrives, and return that result."""
    while time.monotonic() < deadline:
        if receiver.poll(_POLL_INTERVAL):
            try:
                kind, content = receiver.recv()
            except EOFError:
                raise SolverCrashedError from None
            if kind == "error":
                raise content
            if kind == "result":
                return content
            sys.stdout.write(content)
    raise TimeoutError


def _child_main(work: Callable[[], Any], sender: Connection, tee: bool, folder: str) -> NoReturn:
    """Call `work` in the child process, with `folder` as the working folder, and then exit.

    The log, and the result or the exception, are sent to the parent process through `sender`.
    """

    class Log(io.TextIOBase):
        def write(self, text: str) -> int:
            if tee:
                sender.send(("log", text))
            return len(text)

    try:
        # The parent handles Ctrl-C, and then kills this process.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        os.chdir(folder)
        # Silence the standard output and error of the solver's compiled code.
        for descriptor in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        sys.stdout = sys.stderr = Log()
        sender.send(("result", work()))
    except Exception as error:
        sender.send(("error", error))
    finally:
        os._exit(0)


def _run_in_this_process(work: Callable[[], Any], tee: bool) -> Any:
    """Call `work` in this process, on a platform without fork, and restore the Ctrl-C handler."""
    with contextlib.ExitStack() as cleanup:
        if not tee:
            cleanup.enter_context(contextlib.redirect_stdout(io.StringIO()))
        if threading.current_thread() is threading.main_thread():
            cleanup.callback(signal.signal, signal.SIGINT, signal.getsignal(signal.SIGINT))
        return work()
