"""Names in one column, and a scenario in each column of numbers beside it."""

import re
from typing import Any

from pyomo_models.tables.cells import is_blank, is_error, is_number
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.reading.grid import (
    Grid,
    Ledger,
    cell_at,
    columns_of,
    is_comment,
)
from pyomo_models.tables.reading.headers import SCENARIO, match
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.unit_text import is_unit, mostly_units

_NO_SCENARIO = re.compile(
    r"(min|max)(imum)?\.?|(lower|upper)( bound| limit)?|range|no\.?|#|year", re.IGNORECASE
)


def down(grid: Grid, ledger: Ledger, names_at: int) -> RawTable:
    rows = {at: grid.rows[at] for at in ledger.filled_rows() if not is_comment(grid.rows[at])}
    inputs = [
        at for at, row in rows.items() if match(cell_at(row, names_at)) not in (None, SCENARIO)
    ]
    heading = next(
        (at for at in reversed(rows) if at < inputs[0] and len(columns_of([rows[at]], [])) > 1),
        None,
    )
    titles = rows[heading] if heading is not None else []
    columns = columns_of([rows[at] for at in inputs], titles)
    del columns[names_at]
    scenarios = _scenario_columns(ledger, columns, titles, names_at, inputs)
    others = {i: cells for i, cells in columns.items() if i not in scenarios}
    units_at = next(
        (
            i
            for i, cells in others.items()
            if _says(cell_at(titles, i), "unit")
            or mostly_units([c for c in cells if not is_blank(c)])
        ),
        None,
    )

    table = RawTable([], [], lambda _, column: places[column])
    places: list[str] = []

    def add(header: Any, cells: list[Any], at: int) -> None:
        table.headers.append(f"line {grid.lines[at]}" if is_blank(header) else header)
        table.columns.append(cells)
        places.append(ledger.place(at))

    has_names = any(match(cell_at(row, names_at)) == SCENARIO for row in rows.values())
    for at, row in rows.items():
        if at in inputs or not all(is_blank(cell_at(row, i)) for i in scenarios):
            header, cells = ledger.take(at, names_at), [ledger.take(at, i) for i in scenarios]
            if at == heading and match(header) != SCENARIO and len(scenarios) > 1 and not has_names:
                header = SCENARIO
            if (
                units_at is not None
                and not is_blank(unit := ledger.take(at, units_at))
                and at != heading
            ):
                table.units[len(table.headers)] = str(unit)
            if not (at == heading and len(scenarios) == 1 and _says(cells[0], "value")):
                add(header, cells, at)

    # A column of remarks or of ranges passes through as one cell, which names the parameters.
    for i, cells in others.items():
        named = [
            (rows[at][names_at], ledger.take(at, i))
            for at, cell in zip(inputs, cells, strict=True)
            if i != units_at and not is_blank(cell) and _is_a_remark(cell, titles, i)
        ]
        title = "" if heading is None else ledger.take(heading, i)
        remarks = [f"{name}: {cell}" for name, cell in named if match(cell) != match(name)]
        if remarks or all(map(is_blank, cells)):
            add(
                f"column {i + 1}" if is_blank(title) else title,
                ["; ".join(remarks)] * len(scenarios),
                inputs[0],
            )
    return table


def _is_a_remark(cell: Any, titles: list[Any], i: int) -> bool:
    """A unit outside the column of units would be lost there, so it stays to be warned of."""
    return not is_unit(cell) or (is_number(cell) and not is_blank(cell_at(titles, i)))


def _scenario_columns(
    ledger: Ledger,
    columns: dict[int, list[Any]],
    titles: list[Any],
    names_at: int,
    inputs: list[int],
) -> list[int]:
    counts = {
        i: sum(is_error(cell) or (is_number(cell) and not is_unit(cell)) for cell in cells)
        for i, cells in columns.items()
    }
    counts = {i: count for i, count in counts.items() if count}
    # With numbers to the right of the names, any to the left only count the rows.
    counts = {i: count for i, count in counts.items() if i > names_at} or counts
    if not counts:
        raise InputError("it names parameters down a column, but has no numbers beside them")
    chosen, has_value = [], any(_says(cell_at(titles, i), "value") for i in counts)
    for i, count in counts.items():
        is_titled, is_full = not is_blank(cell_at(titles, i)), count > max(counts.values()) / 2
        tails = [
            at for at, cell in zip(inputs, columns[i], strict=True) if str(cell).strip() == "000"
        ]
        if not is_full and (tails or not is_titled):
            at = (
                tails[0]
                if tails
                else next(
                    at
                    for at, cell in zip(inputs, columns[i], strict=True)
                    if is_number(cell) or is_error(cell)
                )
            )
            raise InputError(
                f"{ledger.place(at)} has more numbers than the other parameters. "
                "Give each scenario a full column, and quote a number such as 1,000"
            )
        is_mostly_text = count * 2 < sum(not is_blank(cell) for cell in columns[i]) and not is_full
        is_beside_the_value = has_value and _NO_SCENARIO.fullmatch(str(cell_at(titles, i)).strip())
        if not (is_mostly_text or is_beside_the_value or _says(cell_at(titles, i), "unit")):
            chosen.append(i)
    return chosen


def _says(cell: Any, word: str) -> bool:
    return str(cell).strip().casefold().removesuffix("s") == word
