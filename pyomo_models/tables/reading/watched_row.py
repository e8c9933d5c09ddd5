"""A row for the user's `extend` function that records which of its columns the function reads.

The record lets `solve` and `plan` warn of a column, such as `shelf_life`, that nothing applied.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import pandas as pd

# The marker that is recorded in place of a header when `extend` may have read any column.
EVERY_COLUMN = ...
# The attributes of a Series that give access to its values without `row[header]`. Using any of
# these attributes counts as reading every column.
_WHOLE_ROW_ATTRIBUTES = frozenset(
    {"loc", "iloc", "at", "iat", "items", "values", "to_dict", "to_numpy", "to_list", "tolist"}
    | {"to_frame", "to_json"}
)
# The set in which the current `call_recording_reads` collects the headers that are read.
_headers_read: ContextVar[set[Any]] = ContextVar("headers_read")


class WatchedRow(pd.Series):
    """A table row that records which of its columns are read.

    The reads are recorded only during a call of `call_recording_reads`, which returns the headers.
    """

    @property
    def _constructor(self) -> type["WatchedRow"]:
        """Return this class, so that pandas makes a copy of the row a WatchedRow too."""
        return WatchedRow

    def __getitem__(self, key: Any) -> Any:
        # `row.get(header)` and `row.header` arrive here too.
        _record(key if isinstance(key, str) else EVERY_COLUMN)
        return super().__getitem__(key)

    def __getattribute__(self, name: str) -> Any:
        if name in _WHOLE_ROW_ATTRIBUTES:
            _record(EVERY_COLUMN)
        return super().__getattribute__(name)


def _record(header: Any) -> None:
    """Record that the column `header` was read. Do nothing outside `call_recording_reads`."""
    _headers_read.get(set()).add(header)


def call_recording_reads(function: Callable[..., Any], *arguments: Any) -> tuple[Any, set[Any]]:
    """Return `function(*arguments)`, and the headers that the call read from any WatchedRow.

    The headers are part of the result, so that the caller also receives the headers when the call
    runs in a worker process.
    """
    headers: set[Any] = set()
    token = _headers_read.set(headers)
    try:
        return function(*arguments), headers
    finally:
        _headers_read.reset(token)
