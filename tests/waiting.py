"""Waiting for other processes, never without a limit."""

import contextlib
import os
import signal
import subprocess
import time

PATIENCE = 300  # seconds; it ends a hang, and measures no speed


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


@contextlib.contextmanager
def started(command, **settings):
    """A process in a group of its own, of which nothing outlives the test."""
    with subprocess.Popen(command, process_group=0, **settings) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


@contextlib.contextmanager
def signalled(number, handler):
    """This process gets a signal in a second, whatever it was started to do with such a one."""
    previous = signal.signal(number, handler)
    try:
        with started(["sh", "-c", f"sleep 1; kill -{number:d} {os.getpid()}"]):
            yield
    finally:
        signal.signal(number, previous)
