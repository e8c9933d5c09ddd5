"""Telling the user what is wrong with a whole table, or doubtful in it."""

import logging
import warnings
from types import ModuleType

NOTES = logging.getLogger("pyomo_models.notes")


class InputError(ValueError):
    """Input or options that cannot be used at all."""


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


def note(message: str) -> None:
    """Log something that was done as the input asked, and so needs no warning."""
    NOTES.info(message)


def first_few(items: list[str], most: int, ending: str = ", ...") -> str:
    """A list for a message, with the `ending` if it was cut short."""
    return ", ".join(items) if len(items) <= most else ", ".join(items[:most]) + ending


def require_pyarrow() -> ModuleType:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("Parquet needs the 'parquet' extra: pip install pyarrow") from None
    return pyarrow
