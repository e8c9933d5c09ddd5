"""Show the progress of a long solve on standard error, in a terminal or a notebook."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

# A progress callback, called with the number of steps done and the total number of steps.
Advance = Callable[[int, int], None]


def _is_interactive() -> bool:
    """Return whether standard error goes to a terminal or a notebook."""
    return sys.stderr.isatty() or "ipykernel" in sys.modules


@contextlib.contextmanager
def progress_line(delay: float = 1) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a status text and the elapsed seconds on one line.

    Use this instead of `progress_bar` when the number of steps is unknown. The line appears only
    after `delay` seconds, and is erased when the `with` block ends.
    """
    if not _is_interactive():
        yield lambda text: None
        return
    from rich.console import Console
    from rich.live import Live

    settings: Any = {"auto_refresh": False, "redirect_stdout": False, "redirect_stderr": False}
    line = Live(console=Console(stderr=True, highlight=False), transient=True, **settings)
    started = time.monotonic()

    def show(text: str) -> None:
        if (seconds := time.monotonic() - started) >= delay:
            line.start()
            line.update(f"{text} ({seconds:.0f} s)", refresh=True)

    try:
        yield show
    finally:
        line.stop()


@contextlib.contextmanager
def progress_bar(what: str, delay: float = 1) -> Iterator[Advance | None]:
    """Yield a callback that updates a progress bar labelled `what`.

    The bar appears only after `delay` seconds, and is erased when the `with` block ends. Outside a
    terminal or a notebook, None is yielded instead.
    """
    if not _is_interactive():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task(what)
    started = time.monotonic()

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if time.monotonic() - started >= delay:
            bar.start()
            bar.refresh()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
