"""Open a previous schedule, which is a Schedule, its table or its results file."""

import contextlib
import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.schedules.inputs.long_tables import PERIOD, PRODUCT, key_named
from pyomo_models.schedules.inputs.plant import DEFAULT_LINE
from pyomo_models.schedules.inputs.previous_rounding import rounding_in
from pyomo_models.schedules.naming import quoted
from pyomo_models.tables.cells import decimal_marks_in, is_blank
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.labels import as_text, name_key
from pyomo_models.tables.formulas import restore
from pyomo_models.tables.reading.grid import MAX_HEADER_SEARCH_ROWS, Grid, TableKind, cell_at
from pyomo_models.tables.reading.long_table import LongTable
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.sources import Dialect, read_file

# The numeric columns that are read from the previous schedule. Only `produced` is required.
_AMOUNTS = (
    *("demand", "setup", "produced", "arrived", "deteriorated", "expired", "lost_sales", "unmet"),
    *("ow", "rw", "backlog", "line_time", "cost"),
)
# The columns of text that are read from the previous schedule.
_TEXTS = ("scenario", "period", "block", "line", "status")
# The advice that ends an error message about an unusable previous schedule.
_WHAT_TO_GIVE = "Give a Schedule, its table, or a file that `schedule -o` wrote"

# A nested dict: `amounts[product name][column name]` is an array with a value for each period.
ByProduct = dict[str, dict[str, np.ndarray]]


@dataclass(frozen=True, eq=False)
class PreviousTable:
    """A previous schedule as it was recorded, under its own names and labels.

    Attributes:
        labels: The periods' labels, in the order in which they first appear.
        heading: The heading of those labels.
        amounts: `amounts[product][column]` is an array with a value for each period.
        rounding: The maximum error that a spreadsheet's rounding caused in each of the `amounts`.
        lines: Each product's production line. Empty if the lines were not recorded.
        open_time: Each line's open time by period, without overtime. Empty if it was not recorded.
        solved: The SolvedPlant, if the source is a Schedule.
    """

    labels: tuple[str, ...]
    heading: str
    amounts: ByProduct
    rounding: ByProduct
    lines: dict[str, str] = field(default_factory=dict)
    open_time: dict[str, np.ndarray] = field(default_factory=dict)
    solved: Any = None


def read_previous_table(source: Any, products: Collection[str], dialect: Dialect) -> PreviousTable:
    """Read a Schedule, a DataFrame or a file. Raise InputError if it holds no usable schedule.

    `products` has the current products' names. If `source` has several blocks, the block with these
    products is read.
    """
    is_a_file = isinstance(source, str | os.PathLike)
    # The package `results` imports `inputs`, so `inputs` may not import the class Schedule.
    # Recognise a Schedule by its attribute `playbooks` instead.
    is_a_schedule = not isinstance(source, pd.DataFrame) and hasattr(source, "playbooks")
    if is_a_schedule and not source.status.has_plan:
        raise _no_schedule(source.status.value)
    content = _open(source, dialect) if is_a_file else source.table if is_a_schedule else source
    table = _results_in(_as_grid(content), dialect.decimal)
    block, rows = _one_block(table, _rows_with_a_period(table), products)
    previous = _by_product(_only(table, rows))
    if is_a_file and isinstance(content, Grid) and not content.delimiter:
        return replace(previous, open_time=_open_time(_load_sheet(source), block, previous.labels))
    if not is_a_schedule:
        return previous
    previous = replace(
        previous, open_time=_open_time(_as_grid(source.load), block, previous.labels)
    )
    for solved in source.playbooks:
        if (solved.block or "") == block and solved.plant.labels == previous.labels:
            lines = {name: product.line for name, product in solved.plant.products.items()}
            # Drop the previous plant's link to its own previous schedule. Otherwise each new
            # schedule would keep a chain of all earlier schedules in memory.
            alone = replace(solved, plant=replace(solved.plant, previous=None))
            return replace(previous, lines=lines, solved=alone)
    return previous


def _no_schedule(status: str) -> InputError:
    why = f", as its status is {status!r}" if status else ""
    return InputError(f"it has no schedule{why}. Give the last results that have one")


def _open(path: Any, dialect: Dialect) -> Any:
    """Return the content of a file of previous results.

    UTF-8 is tried first, because results are written in UTF-8 even if the input files are not.
    """
    kind = TableKind(
        lambda rows: max(map(_score, rows), default=0),
        sheet_option="its first sheet",
        copies=("table",),
    )
    if dialect.encoding:
        with contextlib.suppress(InputError):
            return read_file(path, Dialect(encoding="utf-8-sig"), kind)
    try:
        return read_file(path, Dialect(encoding=dialect.encoding), kind)
    except InputError as error:
        if "web page" not in str(error):
            raise
        raise InputError(
            "it is a web page, which is not read back. Write that schedule with -o to xlsx or CSV"
        ) from None


def _score(row: list[Any]) -> int:
    """Return how many columns of a schedule's results a row names, to find the header row.

    The score is 0 unless the row names scenario, period and produced.
    """
    return (
        len(found) if {"scenario", "period", "produced"} <= (found := _columns(row)).keys() else 0
    )


def _columns(header: Sequence[Any]) -> dict[str, int]:
    """Return the index of each known column. If a name is repeated, use the first such column."""
    names = list(map(name_key, header))
    found = {name: names.index(name) for name in (*_TEXTS, *_AMOUNTS) if name in names}
    keys = list(map(key_named, header))
    for name, key in ("scenario", PRODUCT), ("period", PERIOD):
        if key in keys:
            found.setdefault(name, keys.index(key))
    return found


def _as_grid(content: Any) -> Grid:
    """Return a file's content or a DataFrame as a grid of cells."""
    if isinstance(content, Grid):
        return content
    if isinstance(content, list) and all(isinstance(each, Mapping) for each in content):
        content = pd.DataFrame(content, dtype=object)
    if not isinstance(content, pd.DataFrame):
        raise InputError(f"it is no schedule, but a {type(content).__name__}. {_WHAT_TO_GIVE}")
    frame = content.reset_index(allow_duplicates=True) if any(content.index.names) else content
    rows = [list(frame.columns), *frame.astype(object).to_numpy().tolist()]
    return Grid(rows, list(range(len(rows))), "row")


def _results_in(grid: Grid, decimal: str | None) -> LongTable:
    """Return the cells of the known columns, below the header row.

    Raise InputError if the table does not have the columns of a schedule's results.
    """
    tops = grid.rows[:MAX_HEADER_SEARCH_ROWS]
    for header in tops:
        if {"policy", "status", "cheapest"} <= (names := set(map(name_key, header))):
            command = "solve" if "trc" in names else "plan"
            raise InputError(
                f"it has the results of `{command}`, which are cycles and not lots by period. "
                f"{_WHAT_TO_GIVE}"
            )
    top = next((at for at, row in enumerate(tops) if _score(row)), None)
    if top is None:
        raise InputError(f"it lacks the columns scenario, period and produced. {_WHAT_TO_GIVE}")
    header, found = grid.rows[top], _columns(grid.rows[top])
    body = [at for at in range(top + 1, len(grid.rows)) if not all(map(is_blank, grid.rows[at]))]
    columns: list[Sequence[Any]] = [
        [cell_at(grid.rows[at], i) for at in body] for i in found.values()
    ]
    raw = RawTable(
        [header[i] for i in found.values()],
        columns,
        lambda row, _: f"{grid.line_name} {grid.lines[body[row]]}",
        point_is_decimal=grid.delimiter != ";",
    )
    table = LongTable(raw, {name: i for i, name in enumerate(found)}, grid, decimal)
    # Results files are written with a decimal point, whatever --decimal says, but a spreadsheet may
    # save them with a decimal comma. So use --decimal only if the cells do not show whether the
    # decimal mark is a point or a comma.
    shows_its_mark = decimal_marks_in(cell for name in _AMOUNTS for cell in table.cells(name))
    return replace(table, decimal=None) if shows_its_mark else table


def _texts(table: LongTable, name: str) -> list[str]:
    return [as_text(restore(cell)) for cell in table.cells(name)]


def _rows_with_a_period(table: LongTable) -> list[int]:
    """Return the rows that have a period. Warn about rows without a period, such as totals."""
    labels = _texts(table, "period")
    rows = [row for row, label in enumerate(labels) if label]
    if not rows:
        raise _no_schedule(next(iter(_texts(table, "status")), ""))
    if others := [table.place(row) for row, label in enumerate(labels) if not label]:
        more = f" and {len(others) - 1:,} more rows" * (len(others) > 1)
        warn(f"Skipped {others[0]}{more} of the previous schedule, for lack of a period.")
    return rows


def _one_block(
    table: LongTable, rows: list[int], products: Collection[str]
) -> tuple[str, list[int]]:
    """Choose a block of the previous results, and return the block's name and rows.

    If the results have several blocks, choose the only block that has the current products.
    """
    # In the results of a larger model, the column `block` comes before `scenario`. A column `block`
    # after `scenario` was copied from the user's table of products, and names no block.
    header = next(filter(_score, table.grid.rows))
    if (found := _columns(header)).get("block", len(header)) > found["scenario"]:
        return "", rows
    blocks, names = _texts(table, "block"), _texts(table, "scenario")
    every = list(dict.fromkeys(blocks[row] for row in rows))
    ours = set(map(name_key, products))
    likely = list(dict.fromkeys(blocks[row] for row in rows if name_key(names[row]) in ours))
    if len(every) > 1 and len(likely) != 1:
        raise InputError(
            f"it has the schedules of several blocks: {quoted(likely or every)}. Give the rows of "
            f"one, as in previous=table[table.block == {(likely or every)[0]!r}]"
        )
    block = (likely or every)[0]
    return block, [row for row in rows if blocks[row] == block]


def _only(table: LongTable, rows: list[int]) -> LongTable:
    """Return a table with only these rows."""
    columns: list[Sequence[Any]] = [[column[row] for row in rows] for column in table.raw.columns]
    raw = replace(table.raw, columns=columns, place=lambda row, _: table.place(rows[row]))
    return replace(table, raw=raw)


def _by_product(table: LongTable) -> PreviousTable:
    """Arrange the table's numbers by product.

    Raise InputError unless each product has exactly one row for each period.
    """
    numbers = table.numbers([name for name in _AMOUNTS if name in table.positions])
    names, labels = _texts(table, "scenario"), _texts(table, "period")
    for row, (name, lot) in enumerate(zip(names, numbers["produced"], strict=True)):
        if not name:
            raise table.error(row, "scenario", "is empty, but must name a product")
        if np.isnan(lot):
            raise table.error(row, "produced", "is empty. Write 0 for no lot")

    # A label such as Jan may come again, so a period is a label and the number of its occurrence.
    rows: dict[str, dict[tuple[str, int], int]] = {name: {} for name in names}
    seen = Counter[tuple[str, str]]()
    for row, (name, label) in enumerate(zip(names, labels, strict=True)):
        rows[name][label, seen[name, label]] = row
        seen[name, label] += 1
    periods = list(dict.fromkeys(period for own in rows.values() for period in own))
    for name, own in rows.items():
        for label, repeats in (period for period in periods if period not in own):
            fault = f"a product has {label!r} twice" if repeats else f"{name!r} lacks {label!r}"
            raise InputError(
                f"{fault}. Each product needs one row for each period, even with no lot"
            )

    order = {name: [own[period] for period in periods] for name, own in rows.items()}
    whole = {column: values for column, values in numbers.items() if not np.isnan(values).any()}

    def by_product(columns: Mapping[str, np.ndarray]) -> ByProduct:
        return {name: {c: each[at] for c, each in columns.items()} for name, at in order.items()}

    lines = (line or DEFAULT_LINE for line in _texts(table, "line"))
    return PreviousTable(
        labels=tuple(label for label, _ in periods),
        heading=table.heading("period"),
        amounts=by_product(whole),
        rounding=by_product(rounding_in(table, whole)),
        lines=dict(zip(names, lines, strict=True)) if "line" in table.positions else {},
    )


def _load_sheet(path: Any) -> Grid | None:
    """Return a workbook's sheet `load`, or None if it has none."""
    with contextlib.suppress(InputError):
        return read_file(path, Dialect(sheet="load"), TableKind(lambda _: 0))
    return None


def _open_time(load: Grid | None, block: str, labels: tuple[str, ...]) -> dict[str, np.ndarray]:
    """Return each production line's open time in each of the periods in `labels`.

    `load` is the table `load` of the previous results. Only the rows of the block named `block` are
    read. A line that lacks one of the periods is left out.
    """
    by_line: dict[str, list[tuple[str, float]]] = {}
    header, *rows = load.rows if load and load.rows else [[]]
    for row in rows:
        cells = dict(zip(header, row, strict=False))
        time = cells.get("available_time")
        if as_text(cells.get("block")) == block and isinstance(time, int | float):
            entry = as_text(cells.get("period")), time
            by_line.setdefault(name_key(cells.get("line")), []).append(entry)
    found = {}
    for line, entries in by_line.items():
        if tuple(label for label, _ in entries) == labels:
            found[line] = np.array([time for _, time in entries], float)
        elif set(labels) <= (times := dict(entries)).keys():  # a sheet was sorted
            found[line] = np.array([times[label] for label in labels], float)
    return found
