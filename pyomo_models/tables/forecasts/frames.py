"""Convert a list, a dict, a pandas object or parsed JSON to the grid that a file would give."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts.dates import Interval
from pyomo_models.tables.forecasts.forecast import refuse_too_long
from pyomo_models.tables.forecasts.labels import is_label, read_label
from pyomo_models.tables.reading.grid import Grid


def as_grid(content: Any) -> Grid:
    """Convert a Python object to a grid of cells, with its headings as the first row.

    One or two unnamed columns are taken as the demand, or as the period and the demand.
    """
    try:
        frame = _as_frame(content)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"it is no list or table of quantities ({error})") from None
    if isinstance(frame.columns, pd.RangeIndex) and frame.shape[1] < 3:
        frame = frame.set_axis(["period", "demand"][2 - frame.shape[1] :], axis=1)
    frame = _with_index_as_columns(frame)
    rows = [list(frame.columns), *frame.astype(object).where(frame.notna(), "").to_numpy().tolist()]
    return Grid(rows, list(range(len(rows))), "row")


def interval_of(period: pd.Period) -> Interval:
    """Return the start of a pandas Period and the start of the next Period."""
    return period.start_time.to_pydatetime(), (period + 1).start_time.to_pydatetime()


def _as_frame(content: Any) -> pd.DataFrame:
    """Convert a flat or nested list or dict, a Series or a DataFrame to a DataFrame."""
    if isinstance(content, pd.Series | pd.DataFrame):
        return pd.DataFrame(content)
    entries = list(content.values() if isinstance(content, Mapping) else content)
    if not any(
        isinstance(each, Mapping | list | tuple | np.ndarray | pd.Series) for each in entries
    ):
        refuse_too_long(len(entries))
        labels = list(content) if isinstance(content, Mapping) else None
        return pd.DataFrame({"demand": entries}, labels, dtype=object)
    if not isinstance(content, Mapping):
        return pd.DataFrame(entries)
    # This is the layout of pandas' `to_json(orient="split")`.
    if {"columns", "data"} <= content.keys():
        return pd.DataFrame(**content)
    is_wrapped = len(entries) == 1 and any(isinstance(each, Mapping) for each in entries[0])
    return pd.DataFrame(entries[0] if is_wrapped else content)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn the frame's index into the first columns of the frame.

    An index without a name gets the heading "period" or "product". An unnamed index that only
    numbers the rows is left out, unless the frame has a single column. In a frame with a single
    column, the row numbers become the period labels.
    """
    index = frame.index
    is_numbered = not isinstance(index, pd.PeriodIndex) and all(str(i).isdigit() for i in index)
    are_unix_times = is_numbered and all(read_label(str(i)).has_a_time for i in index)
    if index.name is None and is_numbered and not are_unix_times:
        if frame.shape[1] != 1:
            return frame
        numbers = [int(each) for each in index]
        steps = set(np.diff(numbers).tolist())
        # An index such as 0, 1, 2 or 2, 4, 6 holds pandas' row numbers, which are not the user's
        # period numbers. Replace the index by the period numbers 1, 2, 3 and so on.
        if 0 in numbers or (len(steps) == 1 and steps != {1}):
            frame = frame.set_axis(range(1, len(frame) + 1))
    is_transposed = any(map(is_label, frame.columns)) and not all(map(is_label, index))
    roles = ["product" if is_transposed else "period"] * index.nlevels
    if index.nlevels == 2 and not is_transposed:
        is_by_period = all(map(is_label, index.get_level_values(0)))
        if is_by_period or not all(str(each).isdigit() for each in index.get_level_values(0)):
            roles[is_by_period] = "product"
    names = [name or role for name, role in zip(index.names, roles, strict=True)]
    return frame.rename_axis(names).reset_index(allow_duplicates=True)
