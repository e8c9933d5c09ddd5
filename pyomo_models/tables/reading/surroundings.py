"""What stands around a table of scenarios or a forecast: titles, units, notes and totals."""

import re
from typing import Any

from pyomo_models.tables.cells import is_error, is_number
from pyomo_models.tables.reading.unit_text import is_unit, read_unit

_TOTAL = r"(grand |sub-?)?totals?|sum|summe|gesamt|totale|totaal|average|mean"
_SENTENCE = re.compile(r".*:.*|\S+( +\S+){3,}")  # it has a colon, or four words
_MULTIPLE = re.compile(  # in running text, where a 10 or a k is far more often something else
    r"(?i)(?<![\d.,'])(x ?1[,.']?|in 1[,.']?)?000s?\b|\b(thousand|million|tausend|mio|tsd)s?\b"
    r"|\b[kmt](eur|usd|gbp)\b|\b[km] ?(units|pcs)\b|\bk[$€£]|\(k\)|\bin k\b|_k$"
)


def says_a_multiple(text: str) -> bool:
    """As in "Costs in $000", which changes what the numbers mean."""
    return bool(_MULTIPLE.search(text))


def is_title(cells: list[Any]) -> bool:
    """Whether the filled cells of a row above the header are one: a lone text."""
    first = cells[0]
    return len(cells) == 1 and isinstance(first, str) and not (is_number(first) or is_error(first))


def are_units(cells: list[Any]) -> bool:
    """Whether most of these cells are units beyond doubt, and no part of a title."""
    units = [cell for cell in cells if is_unit(cell)]
    sure = [cell for cell in units if read_unit(cell).is_understood or says_a_multiple(cell)]
    return 2 * len(sure) > len(cells)


def is_note(cells: list[Any]) -> bool:
    """Whether the filled cells of a row below the table are a sentence, or a name and its value."""
    return len(cells) <= 2 and bool(_SENTENCE.fullmatch(str(cells[0]).strip()))


def is_total(cell: Any, among_words: bool = False) -> bool:
    """Such as "Sum:", or `among_words` also "Total Q1" or "skyr total"."""
    pattern = rf"({_TOTAL})\b.*|.*\b(total|summe|gesamt)" if among_words else rf"({_TOTAL}):?"
    return isinstance(cell, str) and bool(re.fullmatch(pattern, cell.strip(), re.IGNORECASE))
