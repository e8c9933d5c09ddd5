"""Hold a table's scenarios as validated parameters, with the table's other columns beside them."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pyomo_models.parameters import FLAGS, SPECS, ParameterError, Parameters
from pyomo_models.tables.cells import CellError, is_blank, to_number
from pyomo_models.tables.errors import note, warn
from pyomo_models.tables.reading.conversion import has_another_time, in_time_unit, is_applied
from pyomo_models.tables.reading.headers import SCENARIO
from pyomo_models.tables.reading.schedule_columns import (
    FRACTION_ADVICE,
    SCHEDULE_COLUMNS,
    Heading,
    headings_in,
    read_cells,
    time_factor,
)
from pyomo_models.tables.reading.unit_text import read_unit
from pyomo_models.tables.reading.values import read_numbers, read_percentages
from pyomo_models.tables.reading.watched_row import WatchedRow
from pyomo_models.units import UNKNOWN, Units


@dataclass
class Scenarios:
    """The rows of a table, stored by column, with the reason why each invalid row is invalid."""

    # The name of each scenario.
    names: np.ndarray
    # Maps each parameter's name to its value in every row. An empty or unreadable cell is NaN.
    values: dict[str, np.ndarray]
    # The columns that are not parameters. These columns are copied to the results.
    others: pd.DataFrame
    # For each row, True if the user gave the defect rate as a fraction of the production rate, and
    # False if the user gave it in units per time.
    shares: np.ndarray
    # Maps the index of each invalid row to its error message.
    problems: dict[int, str] = field(default_factory=dict)
    # Maps (row index, parameter name) to the text of an unreadable cell. The results show this text
    # in place of a number.
    typed: dict[tuple[int, str], str] = field(default_factory=dict)
    # The table's decimal mark, "." or ",", as given by the user or inferred from the cells. None if
    # the mark is unknown.
    decimal_mark: str | None = None
    point_is_decimal: bool = True  # whether "1.500" is 1.5 if the decimal mark is unknown
    # Whether the file format loses percent formatting, so that a cell showing 4% is read as 0.04.
    hides_percent: bool = False
    # Maps the header of each parameter's column to the parameter's standard name, such as "Setup
    # cost ($)" to "setup_cost". `records` uses this dict to store each value under both names, so
    # that the user's `extend` function can look up a parameter by either name.
    spellings: dict[Any, str] = field(default_factory=dict)
    # Maps each header in `others` to the column's unit as text, or to "" if no unit is stated.
    other_units: dict[Any, str] = field(default_factory=dict)
    # Maps each parameter's name to its unit as the file states it, before any conversion.
    stated_units: dict[str, str] = field(default_factory=dict)
    # The unit of time and the currency of the numbers in `values`.
    units: Units = UNKNOWN
    titles: list[str] = field(default_factory=list)  # the lines of text above the header
    # The headers of the columns in `others` that a --set option has changed.
    set_columns: set[Any] = field(default_factory=set)
    # The warnings given so far, which `warn_once` does not repeat. Copies of this object share the
    # same set.
    warned: set[str] = field(default_factory=set)
    # The headers of the columns in `others` that have been used, for example in a user's limit. A
    # column in this set gets no warning that it was ignored. Copies of this object share the same
    # set.
    used_columns: set[Any] = field(default_factory=set)
    # The class that validates a row's parameters.
    schema: type[Parameters] = Parameters

    def __len__(self) -> int:
        return len(self.names)

    def warn_once(self, message: str) -> None:
        """Give a warning about the whole table, unless the same warning was already given."""
        if message not in self.warned:
            self.warned.add(message)
            warn(message)

    def parameters(self, row: int) -> Parameters:
        """Return one row's Parameters. Raise ParameterError if the model does not allow them."""
        return self.schema(**{name: float(column[row]) for name, column in self.values.items()})

    def take(self, rows: np.ndarray) -> "Scenarios":
        """Return the scenarios at these row indices, which may repeat."""
        invalid = [(new, old) for new, old in enumerate(rows.tolist()) if old in self.problems]
        typed = defaultdict(list)
        for (row, name), text in self.typed.items():
            typed[row].append((name, text))
        return replace(
            self,
            names=self.names[rows],
            values={name: column[rows] for name, column in self.values.items()},
            others=self.others.iloc[rows].reset_index(drop=True),
            shares=self.shares[rows],
            problems={new: self.problems[old] for new, old in invalid},
            typed={(new, name): text for new, old in invalid for name, text in typed[old]},
        )

    def faults(self, row: int) -> dict[str, str]:
        """Validate one row, and return a dict from each invalid parameter's name to its fault."""
        try:
            self.parameters(row)
        except ParameterError as error:
            return dict(error.problems)
        return {}

    def inputs(self) -> dict[str, np.ndarray]:
        """Return the parameters' columns for a table of results, with unreadable cells as text."""
        columns = self.values | {name: self.values[name] == 1 for name in FLAGS}
        columns |= {name: columns[name].astype(object) for name in {name for _, name in self.typed}}
        for (row, name), text in self.typed.items():
            columns[name][row] = text
        return columns

    def records(self, rows: np.ndarray) -> list[pd.Series]:
        """Return these rows as Series, for the user's `extend` function.

        Each Series has the scenario's name, the parameters by name, symbol and header, and the
        other columns. Numbers arrive as numbers, and an empty cell as None.
        """
        for header, text in self.other_units.items():
            if self.units.time and has_another_time(text, self.units):
                self.warn_once(
                    f"The model is in {self.units.times}, but extend gets column {header!r} as "
                    "it is written."
                )
        aliases = {spec.symbol: name for name, spec in SPECS.items() if spec.symbol}
        aliases |= {header: name for header, name in self.spellings.items() if header != name}
        names = pd.Index([SCENARIO, *self.values, *aliases, *self.others.columns], object)
        # A WatchedRow records which columns `extend` reads, for the warning about unused schedule
        # columns. It is slower than a Series, so it is used only if the table has such a column.
        row_type = WatchedRow if headings_in(self.other_units) else pd.Series
        records = []
        for row, others in zip(rows, self.others.iloc[rows].to_numpy(object), strict=True):
            values = dict(self.parameters(row))
            by_alias = (values[name] for name in aliases.values())
            cells = [self.names[row], *values.values(), *by_alias, *map(self._python_value, others)]
            records.append(row_type(cells, names, object))
        return records

    def numbers_in(
        self, header: Any, constants: Collection[float] = ()
    ) -> tuple[np.ndarray, dict[int, str]]:
        """Return a non-parameter column as numbers, and an error text for each unreadable row.

        An empty cell gives NaN. Times are converted to the parameters' unit, and percentages to
        fractions. `constants` has the numbers by which a user's limit multiplies or divides the
        column. If the limit converts the column itself, as "T <= life / 365" does, it is not
        converted again.
        """
        self.used_columns.add(header)
        cells, text = self.others[header].array, self.other_units[header]
        if read_unit(text).has_multiplier and not constants:
            raise ValueError(
                f"Column {header!r} is in thousands or the like. Write its numbers in full."
            )
        numbers, faults = read_numbers(cells, self.decimal_mark, self.point_is_decimal)
        if read_unit(text).percent and not is_applied(100, constants):
            numbers, doubts = read_percentages(cells, numbers, self.hides_percent)
            faults |= doubts
        return numbers * in_time_unit(header, text, self.units, constants, self.warn_once), faults

    def schedule_numbers(
        self, heading: Heading, constants: Collection[float]
    ) -> tuple[np.ndarray, dict[int, str]]:
        """Return a schedule's column, such as `shelf_life`, as numbers for use in a limit.

        The cells are checked and converted as in a schedule. Returns (the numbers, an error text
        for each invalid row). `constants` has the numbers by which the limit multiplies or divides
        the column: "T <= shelf_life / 365" converts the unit itself, so the column is not converted
        again. Raise ValueError if the column's unit cannot be converted.
        """
        header = heading.header
        self.used_columns.add(header)
        cells = self.others[header].array
        numbers, faults = read_cells(
            heading, cells, self.decimal_mark, self.point_is_decimal, self.hides_percent
        )
        if SCHEDULE_COLUMNS[heading.name].kind in FRACTION_ADVICE:
            return numbers, faults
        factor = time_factor(heading, self.units)
        if factor != 1 and is_applied(factor, constants):
            self.warn_once(f"Left column {header!r} as it is, for a limit converts it.")
            return numbers, faults
        if factor != 1:
            note(f"Converted column {header!r} to {self.units.times} for the limits.")
        return numbers * factor, faults

    def _python_value(self, cell: Any) -> Any:
        """Return a cell for the user's code: None if blank, and numeric text as a number."""
        if is_blank(cell):
            return None
        if not isinstance(cell, str) or re.match(r"\s*0\d", cell):  # 007 is a code, not a number
            return cell
        try:
            value, percent = to_number(cell, self.decimal_mark, False, True)
        except CellError:
            return cell
        if math.isnan(value):
            return cell
        if cell.isascii() and cell.isdigit():
            return int(cell)
        return value / 100 if percent else value
