"""Mistakes and interruptions as messages and exit codes."""

import contextlib
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from typing import Any, NoReturn

import typer

_KEPT = "Any earlier output file is as it was."
# Exit codes. As in a shell, that for a signal is 128 plus its number.
_NOTHING_WRITTEN, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


@contextlib.contextmanager
def guarded() -> Iterator[list[str]]:
    """Gives a list that fills with the warnings as they are shown."""
    shown: list[str] = []

    def show_warning(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:  # a page's further solves may raise the same warning again
            shown.append(str(message))
            typer.echo(f"Warning: {message}", err=True)

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the code page
    with warnings.catch_warnings(), _tidy_termination(), _notes_shown(shown):
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show_warning
        try:
            yield shown
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(_PIPE_CLOSED) from None
        except KeyboardInterrupt:
            _stop(f"Interrupted before the results were written. {_KEPT}", _INTERRUPTED)
        except BrokenExecutor:
            _stop(
                f"Error: A worker process died, perhaps for lack of memory. {_KEPT} Try --jobs 1."
            )
        except MemoryError:
            _stop(f"Error: Out of memory. {_KEPT} Split the input.")
        except (ValueError, OSError) as error:
            _stop(f"Error: {error}")


@contextlib.contextmanager
def _notes_shown(shown: list[str]) -> Iterator[None]:
    """Print each distinct note once, and add it to `shown`."""

    class Printer(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if (message := record.getMessage()) not in shown:
                shown.append(message)
                typer.echo(f"Note: {message}", err=True)

    notes, printer = logging.getLogger("pyomo_models.notes"), Printer()
    level = notes.level
    notes.addHandler(printer)
    notes.setLevel(logging.INFO)
    try:
        yield
    finally:
        notes.removeHandler(printer)
        notes.setLevel(level)


@contextlib.contextmanager
def _tidy_termination() -> Iterator[None]:
    """On `kill`, unwind as on Ctrl-C, so that no worker or half-written file stays behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Not by way of SIGINT: a command that a script starts in the background ignores that.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _stop(message: str, code: int = _NOTHING_WRITTEN) -> NoReturn:
    typer.echo(message, err=True)
    raise typer.Exit(code) from None
