"""Recognise what stands around a table of scenarios or a forecast: titles, units, notes, totals."""

import re
from typing import Any

from pyomo_models.tables.cells import is_error, is_number
from pyomo_models.tables.reading.unit_text import is_unit, read_unit

# The labels of a row that sums or averages the other rows, in several languages.
_TOTAL = r"(grand |sub-?)?totals?|sum|summe|gesamt|totale|totaal|average|mean"
# Matches text that reads as a sentence: it has a colon, or at least four words.
_SENTENCE = re.compile(r".*:.*|\S+( +\S+){3,}")
# Matches a phrase in a title that says that the numbers are scaled, such as "in thousands", "$000"
# or "kEUR". A bare "10" or "k" does not match, since in running text it usually means something
# else.
_MULTIPLE = re.compile(
    r"(?i)(?<![\d.,'])(x ?1[,.']?|in 1[,.']?)?000s?\b|\b(thousand|million|tausend|mio|tsd)s?\b"
    r"|\b[kmt](eur|usd|gbp)\b|\b[km] ?(units|pcs)\b|\bk[$€£]|\(k\)|\bin k\b|_k$"
)


def says_a_multiple(text: str) -> bool:
    """Return whether a text says that the numbers are scaled, as "Costs in $000" does."""
    return bool(_MULTIPLE.search(text))


def is_title(cells: list[Any]) -> bool:
    """Return whether a row is a title, which means that its only content is one cell of text.

    `cells` holds the row's cells that are not blank.
    """
    first = cells[0]
    return len(cells) == 1 and isinstance(first, str) and not (is_number(first) or is_error(first))


def are_units(cells: list[Any]) -> bool:
    """Return whether most of the cells are recognised units, as in a table's row of units."""
    units = [cell for cell in cells if is_unit(cell)]
    sure = [cell for cell in units if read_unit(cell).is_understood or says_a_multiple(cell)]
    return 2 * len(sure) > len(cells)


def is_note(cells: list[Any]) -> bool:
    """Return whether the filled cells of a row below the table are a note.

    A note has one or two cells, of which the first reads as a sentence or has a colon.
    """
    return len(cells) <= 2 and bool(_SENTENCE.fullmatch(str(cells[0]).strip()))


def is_total(cell: Any, among_words: bool = False) -> bool:
    """Return whether a cell labels a total, such as "Sum:".

    With `among_words`, longer labels such as "Total Q1" or "skyr total" count too.
    """
    pattern = rf"({_TOTAL})\b.*|.*\b(total|summe|gesamt)" if among_words else rf"({_TOTAL}):?"
    return isinstance(cell, str) and bool(re.fullmatch(pattern, cell.strip(), re.IGNORECASE))
