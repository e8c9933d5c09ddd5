"""Tell the user about a table: errors for what is unusable, warnings for doubts, and notes."""

import logging
import warnings
from types import ModuleType

# The logger for notes. The command prints each of its messages once, as "Note: ...".
NOTES = logging.getLogger("pyomo_models.notes")


class InputError(ValueError):
    """Input or options that cannot be used at all."""


def warn(message: str) -> None:
    """Issue a UserWarning about input that is usable, but may have been misunderstood."""
    warnings.warn(message, stacklevel=3)


def note(message: str) -> None:
    """Log something that was done as the input asked, and so needs no warning."""
    NOTES.info(message)


def first_few(items: list[str], most: int, ending: str = ", ...") -> str:
    """Join at most `most` items with commas, for a message.

    `ending` is appended if any items were left out.

    For example, `first_few(["a", "b", "c"], 2)` gives "a, b, ...".
    """
    return ", ".join(items) if len(items) <= most else ", ".join(items[:most]) + ending


def require_pyarrow() -> ModuleType:
    """Import and return pyarrow. Raise InputError, with advice, if it is not installed."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("Parquet needs the 'parquet' extra: pip install pyarrow") from None
    return pyarrow
