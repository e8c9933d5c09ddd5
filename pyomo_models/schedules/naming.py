"""Lists of names in a message about a schedule."""

from collections.abc import Iterable

from pyomo_models.tables.errors import first_few

# The maximum number of names that a message lists. More names would make it hard to read.
MAX_NAMES = 3


def listed(texts: Iterable[str], ending: str = ", ...") -> str:
    """Join the first few texts with commas, and add `ending` if any texts are left out."""
    return first_few(list(texts), MAX_NAMES, ending)


def quoted(names: Iterable[object], ending: str = ", ...") -> str:
    """Join the first few names, each in quotes."""
    return listed(map(repr, names), ending)
