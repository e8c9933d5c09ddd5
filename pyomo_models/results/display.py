"""Lay out a result's heading and tables, in HTML for a notebook and as text for `print`."""

import html
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# The maximum width of a printed table, in characters. Further columns continue in a second table
# below.
_MAX_TEXT_WIDTH = 100
_COLUMN_GAP = "  "  # the spaces between two printed columns


class TextTable(NamedTuple):
    """A table whose cells are already formatted as text.

    The first cell of each row is that row's label. `headers` is empty if the table has no header
    row.
    """

    headers: list[str]
    rows: list[list[str]]


def as_html(heading: str, tables: Iterable[TextTable], message: str = "", note: str = "") -> str:
    """Return HTML with a bold heading, a message, the tables and a footnote, all escaped."""
    paragraph = f"<b>{html.escape(heading)}</b> {html.escape(message)}".strip()
    footer = f"<p>{html.escape(note)}</p>" if note else ""
    return f"<p>{paragraph}</p>{''.join(map(_html_table, tables))}{footer}"


def as_text(heading: str, tables: Iterable[TextTable], message: str = "", note: str = "") -> str:
    """Return plain text with the heading and its message, the tables and a footnote.

    A blank line separates the parts.
    """
    parts = [f"{heading} {message}".strip(), *map(_text_table, tables), note]
    return "\n\n".join(filter(None, parts))


def _html_table(table: TextTable) -> str:
    """Return a table as HTML, with the first column aligned left and the others right."""

    def row(cells: Sequence[str], tag: str) -> str:
        sides = ["left"] + ["right"] * len(cells)
        tagged = (
            f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=False)
        )
        return f"<tr>{''.join(tagged)}</tr>"

    headers = row(table.headers, "th") if table.headers else ""
    return f"<table>{headers}{''.join(row(cells, 'td') for cells in table.rows)}</table>"


def _text_table(table: TextTable) -> str:
    """Return a table as text, with the first column aligned left and the others right.

    A table that is too wide is split into several tables. Each of these tables repeats the first
    column.
    """
    lines = [table.headers, *table.rows] if table.headers else table.rows
    if not lines:
        return ""
    names, *columns = zip(*lines, strict=True)
    margin = [_COLUMN_GAP + name.ljust(max(map(len, names))) for name in names]
    parts = [margin]
    for column in columns:
        width = max(map(len, column))
        if parts[-1] is not margin and len(parts[-1][0] + _COLUMN_GAP) + width > _MAX_TEXT_WIDTH:
            parts.append(margin)
        parts[-1] = [
            f"{a}{_COLUMN_GAP}{b:>{width}}" for a, b in zip(parts[-1], column, strict=True)
        ]
    return "\n\n".join("\n".join(line.rstrip() for line in part) for part in parts)
