"""Text and tables on standard output."""

import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def _console() -> Console:
    console = Console(highlight=False)
    console.width = min(console.width, 100)
    return console


def _plain(text: object, style: str = "") -> Text:
    """Users' names must not act as markup or as terminal commands."""
    return Text(_CONTROL.sub(" ", str(text)), style)


def say(text: str = "", bold: bool = False, indent: int = 0) -> None:
    console = _console()
    for line in _plain(text, "bold" if bold else "").wrap(console, console.width - indent):
        line.rstrip()
        console.print(Padding(line, (0, 0, 0, indent), expand=False) if indent else line)


def tabulate(
    headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
) -> None:
    """Only the first column gives way when the terminal is narrow."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, header in enumerate(headers):
        table.add_column(
            header, justify="left" if i < text_columns else "right", overflow="fold", no_wrap=i > 0
        )
    for row in rows:
        table.add_row(*map(_plain, row))
    _console().print(table)
