"""Print a command's warnings and notes, and turn errors into messages and exit codes."""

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

# The sentence that tells the user, after a failure, that no output file was overwritten.
_OUTPUT_UNTOUCHED = "Any earlier output file is as it was."
_EXIT_ERROR = 2  # the exit code when an error kept the results from being written
_EXIT_INTERRUPTED = 130  # the exit code after Ctrl-C or `kill`: 128 + SIGINT, as in a shell
_EXIT_PIPE_CLOSED = 141  # the exit code when standard output is closed: 128 + SIGPIPE


@contextlib.contextmanager
def guarded() -> Iterator[list[str]]:
    """Run a command's body so that a user's mistake gives a message and an exit code.

    Bad input, interruptions and lack of memory end without a traceback. Warnings and notes are
    printed on standard error, once each. The context manager yields a list that collects their
    texts, so that an HTML page can repeat them.
    """
    shown: list[str] = []

    def show_warning(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:  # the extra solves for an HTML report may repeat a warning
            shown.append(str(message))
            typer.echo(f"Warning: {message}", err=True)

    if hasattr(sys.stdout, "reconfigure"):
        # A scenario's name may have characters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), _sigterm_as_interrupt(), _printing_notes(shown):
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show_warning
        try:
            yield shown
        except BrokenPipeError:  # A program such as `head` has stopped reading the output.
            # Discard further output, or Python's final flush would raise the error again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(_EXIT_PIPE_CLOSED) from None
        except KeyboardInterrupt:
            _stop(
                f"Interrupted before the results were written. {_OUTPUT_UNTOUCHED}",
                _EXIT_INTERRUPTED,
            )
        except BrokenExecutor:
            _stop(
                "Error: A worker process died, perhaps for lack of memory. "
                f"{_OUTPUT_UNTOUCHED} Try --jobs 1."
            )
        except MemoryError:
            _stop(f"Error: Out of memory. {_OUTPUT_UNTOUCHED} Split the input.")
        except (ValueError, OSError) as error:
            _stop(f"Error: {error}")


@contextlib.contextmanager
def _printing_notes(shown: list[str]) -> Iterator[None]:
    """Print the notes that are logged inside the `with` block on standard error, once each.

    `shown` lists the messages that were already printed. Each new note is appended to it.
    """

    class Printer(logging.Handler):
        """A logging handler that prints a note unless the same text was printed before."""

        def emit(self, record: logging.LogRecord) -> None:
            """Print the record's message and remember it, if the message is new."""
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
def _sigterm_as_interrupt() -> Iterator[None]:
    """Make SIGTERM, which `kill` sends, raise KeyboardInterrupt as Ctrl-C does.

    The usual cleanup then runs, so that no worker process or half-written file is left behind. Only
    the main thread may set a signal handler, so in any other thread nothing changes.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Raise KeyboardInterrupt directly. Forwarding SIGTERM as SIGINT would not work, because a
    # command that a script starts in the background ignores SIGINT.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _stop(message: str, code: int = _EXIT_ERROR) -> NoReturn:
    """Print the message on standard error, and end the command with the exit code."""
    typer.echo(message, err=True)
    raise typer.Exit(code) from None
