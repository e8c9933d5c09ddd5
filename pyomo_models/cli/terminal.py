"""Text and tables on standard output."""

import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, JustifyMethod
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NARROWEST_NAME = 14  # characters: the first column of a table wraps no further
_WIDEST_TEXT = 100  # longer lines are hard to read
_UNLIMITED = 10_000  # a width at which no table wraps


def _console() -> Console:
    console = Console(highlight=False)
    console.width = min(console.width, _WIDEST_TEXT)
    return console


def width() -> int:
    return _console().width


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
    """In a narrow terminal the first column wraps, down to a point. No number is ever cut."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, header in enumerate(headers):
        justify: JustifyMethod = "left" if i < text_columns else "right"
        table.add_column(_plain(header), justify=justify, overflow="fold", no_wrap=i > 0)
    lines = [list(map(_plain, row)) for row in rows]
    for line in lines:
        table.add_row(*line)

    console = _console()
    unwrapped = console.measure(table, options=console.options.update_width(_UNLIMITED)).maximum
    first_column = max([len(headers[0]), *(line[0].cell_len for line in lines)])
    narrowest = unwrapped - max(0, first_column - _NARROWEST_NAME)
    console.width = max(console.width, narrowest)
    console.print(table)
