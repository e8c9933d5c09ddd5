"""Telling the user what is wrong with a whole table, or doubtful in it."""

import warnings
from types import ModuleType


class InputError(ValueError):
    """Input or options that cannot be used at all."""


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


def require_pyarrow() -> ModuleType:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("Parquet needs the 'parquet' extra: pip install pyarrow") from None
    return pyarrow
