"""Progress on standard error, for a person at a terminal or in a notebook."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

Advance = Callable[[int, int], None]  # how many are done, and of how many


def _is_watched() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules


@contextlib.contextmanager
def progress_line(delay: float = 1) -> Iterator[Callable[[str], None]]:
    """Like `progress_bar`, for work that has no known end: a text, and the seconds so far."""
    if not _is_watched():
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
    """It shows once the work has lasted `delay` seconds, and is gone when that ends."""
    if not _is_watched():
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
