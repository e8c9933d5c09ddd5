"""Print wrapped text and tables on standard output, using Rich."""

import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, JustifyMethod
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

# Matches a control character, such as Escape, which a terminal would obey instead of printing.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# The minimum width, in characters, of a table's first column. Names that wrap in a narrower column
# are hard to read.
_MIN_FIRST_COLUMN_WIDTH = 14
# The maximum number of characters in a printed line. Longer lines are hard to read, even in a wide
# terminal.
_MAX_LINE_WIDTH = 100
# A line width, in characters, that no table reaches. It is used to measure a table unwrapped.
_UNLIMITED_WIDTH = 10_000


def _console() -> Console:
    """Return a Rich console for standard output, no wider than `_MAX_LINE_WIDTH`."""
    console = Console(highlight=False)
    console.width = min(console.width, _MAX_LINE_WIDTH)
    return console


def width() -> int:
    """Return the number of characters that fit on a printed line."""
    return _console().width


def _plain(text: object, style: str = "") -> Text:
    """Return the text as literal Rich text, with control characters replaced by spaces.

    A name from the user's file can then act neither as Rich markup nor as a terminal command.
    """
    return Text(_CONTROL_CHARACTER.sub(" ", str(text)), style)


def say(text: str = "", bold: bool = False, indent: int = 0) -> None:
    """Print a paragraph, wrapped to the terminal's width. Without a text, print an empty line."""
    console = _console()
    for line in _plain(text, "bold" if bold else "").wrap(console, console.width - indent):
        line.rstrip()
        console.print(Padding(line, (0, 0, 0, indent), expand=False) if indent else line)


def tabulate(
    headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
) -> None:
    """Print a table, with the first `text_columns` columns aligned left and the others right.

    In a narrow terminal the first column wraps, down to a minimum width. If the table still does
    not fit, it is printed wider than the terminal, so that no number is cut off.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, header in enumerate(headers):
        justify: JustifyMethod = "left" if i < text_columns else "right"
        table.add_column(_plain(header), justify=justify, overflow="fold", no_wrap=i > 0)
    lines = [list(map(_plain, row)) for row in rows]
    for line in lines:
        table.add_row(*line)

    console = _console()
    unlimited = console.options.update_width(_UNLIMITED_WIDTH)
    unwrapped = console.measure(table, options=unlimited).maximum
    first_column = max([len(headers[0]), *(line[0].cell_len for line in lines)])
    narrowest = unwrapped - max(0, first_column - _MIN_FIRST_COLUMN_WIDTH)
    console.width = max(console.width, narrowest)
    console.print(table)
