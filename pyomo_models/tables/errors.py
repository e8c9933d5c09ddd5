"""Telling the user what is wrong with a whole table, or doubtful in it."""

import warnings
from types import ModuleType


class InputError(ValueError):
    """Input or options that cannot be used at all."""


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


def first_few(items: list[str], most: int, ending: str = ", ...") -> str:
    """A list for a message, with the `ending` if it was cut short."""
    return ", ".join(items) if len(items) <= most else ", ".join(items[:most]) + ending


def require_pyarrow() -> ModuleType:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("Parquet needs the 'parquet' extra: pip install pyarrow") from None
    return pyarrow
