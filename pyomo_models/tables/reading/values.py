"""The parameter columns of a raw table as numbers."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic_core import from_json

from pyomo_models.parameters import FLAGS
from pyomo_models.tables.cells import CellError, marks_in, readings, to_flag, to_number
from pyomo_models.tables.reading.headers import is_percent
from pyomo_models.tables.reading.raw_table import RawTable

Unreadable = dict[int, dict[str, str]]  # by row and parameter, what is wrong with the cell

_SHARES = ("deterioration_rate", "rw_deterioration_rate")


def read_values(
    raw: RawTable, positions: dict[str, int], decimal: str | None
) -> tuple[dict[str, np.ndarray], Unreadable, str | None]:
    """An array per parameter with NaN for empty and unreadable cells; those; the decimal mark."""
    cells = {name: raw.columns[i] for name, i in positions.items() if name not in FLAGS}
    plain = {name: _as_floats(column) for name, column in cells.items()}
    marks = {decimal} if decimal else _marks(cells, plain)
    [mark] = marks if len(marks) == 1 else [None]
    points_are_safe = mark == "." or (not marks and raw.point_is_decimal)

    def read(name: str, row: int, cell: Any) -> float:
        if name in FLAGS:
            return to_flag(cell)
        own = mark
        if len(marks) > 1:  # rows were typed in different ways, so each must speak for itself
            in_row = marks_in(column[row] for column in cells.values())
            own = in_row.pop() if len(in_row) == 1 else None
        value, percent = to_number(cell, own, bool(decimal), raw.point_is_decimal)
        if is_percent(raw.headers[positions[name]]) and not percent and not np.isnan(value):
            if raw.hides_percent and not isinstance(cell, str) and 0 < value < 1:
                raise CellError(
                    f"is {value:g}, which may be {value:g}% or {100 * value:g}%. Save as xlsx"
                )
            percent = True
        if percent and name not in _SHARES:
            advice = ": multiply the share by production_rate" if name == "defect_rate" else ""
            unit = "units per time" if name == "defect_rate" else "an amount"
            raise CellError(f"is {value:g}%, but must be {unit}, not a share{advice}")
        return value / 100 if percent else value

    values: dict[str, np.ndarray] = {}
    unreadable: Unreadable = defaultdict(dict)
    for name, i in positions.items():
        floats = plain.get(name)
        if floats is not None and points_are_safe and not is_percent(raw.headers[i]):
            values[name] = floats
            continue
        values[name] = np.full(len(raw.columns[i]), np.nan)
        for row, cell in enumerate(raw.columns[i]):
            try:
                values[name][row] = read(name, row, cell)
            except CellError as error:
                unreadable[row][name] = str(error)
    return values, unreadable, mark


def read_numbers(
    cells: Sequence[Any], mark: str | None, point_is_decimal: bool
) -> tuple[np.ndarray, dict[int, str]]:
    """Any column, with 2% as 0.02; and by row, what is wrong with the cells that are no numbers."""
    values, faults = _as_floats(cells), {}
    if values is None or not (mark == "." or (mark is None and point_is_decimal)):
        if mark is None and len(own := marks_in(cells)) == 1:
            [mark] = own
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                value, percent = to_number(cell, mark, False, point_is_decimal)
                values[row] = value / 100 if percent else value
            except CellError as error:
                faults[row] = str(error)
    return values, faults | dict.fromkeys(np.flatnonzero(np.isinf(values)).tolist(), "is infinite")


def _as_floats(cells: Sequence[Any]) -> np.ndarray | None:
    """The quick way, for a column of nothing but plain numbers and blanks."""
    if _is_numeric(cells):
        return cells.to_numpy(float, na_value=np.nan).copy()  # type: ignore[attr-defined]
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        text = ",".join(cells).encode()
        if not text.translate(None, b"0123456789.,eE+-"):  # then JSON's parser is the quickest
            numbers = np.array(from_json(b"[" + text + b"]"), float)
            if len(numbers) == len(cells):
                return numbers
    if set(map(type, cells)) <= {str, int, float, type(None)}:
        with contextlib.suppress(ValueError, OverflowError):
            return np.array([None if cell == "" else cell for cell in cells], float)
    return None


def _is_numeric(cells: Sequence[Any]) -> bool:
    return getattr(getattr(cells, "dtype", None), "kind", "") in ("f", "i", "u")


def _marks(cells: dict[str, Sequence[Any]], plain: dict[str, np.ndarray | None]) -> set[str]:
    marks = marks_in(
        cell for name, column in cells.items() if plain[name] is None for cell in column
    )
    # A plain column can only show a point, and its first one will do.
    texts = (
        cell
        for name, column in cells.items()
        if plain[name] is not None and not _is_numeric(column)
        for cell in column
        if isinstance(cell, str) and "." in cell
    )
    return marks | {"."} if any(readings(text).mark for text in texts) else marks
