"""What stops a whole table from being read or written."""

from types import ModuleType


class InputError(ValueError):
    """Input or options that cannot be used at all."""


def require_pyarrow() -> ModuleType:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("Parquet needs the 'parquet' extra: pip install pyarrow") from None
    return pyarrow
