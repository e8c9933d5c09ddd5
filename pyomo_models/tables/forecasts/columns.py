"""A column of a forecast table, classified by what its cells hold."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pyomo_models.tables.cells import Percent, is_empty, is_error, is_number, readings
from pyomo_models.tables.errors import InputError, first_few
from pyomo_models.tables.forecasts.headings import PERIOD, Rank, is_only_a_period, rank_of
from pyomo_models.tables.forecasts.labels import as_text, is_label, name_key, read_label
from pyomo_models.tables.forecasts.messages import MAX_NAMES_IN_MESSAGE

# The roles that a column of a forecast table can have. The user may choose the column for each
# role, with the option --forecast-column.
ROLES = ("period", "product", "quantity")
# The number of cells that are examined to classify a column; more would only cost time.
_MAX_CELLS_SAMPLED = 200
# A column holds period numbers (1, 2, 3, ...) if most neighbouring cells differ by exactly 1. This
# is the minimum fraction of neighbouring pairs that must do so. The fraction is below 1 to allow
# for gaps, and for numbers that restart each year.
_MIN_UNIT_STEP_SHARE = 0.6


@dataclass(frozen=True)
class Clues:
    """The scenario names and user options that help to identify a forecast table's columns."""

    # The scenarios' normalised names, which are searched for in headings and cells to find the
    # products. The set is empty if the scenarios are only numbered.
    names: frozenset[str]
    # The columns that the user chose. The dict maps "period", "product" or "quantity" to a column's
    # heading or number.
    chosen: Mapping[str, str]
    wants_errors: bool = False  # whether to look for columns that give the forecast's error
    # Whether rows of past demand are expected, as with --start. If so, they are left out without a
    # warning.
    expects_history: bool = False

    def column_for(self, role: str, columns: list["Column"]) -> "Column | None":
        """Return the column that the user chose for a role such as "quantity", or else None.

        Raises InputError if no column has the chosen heading or number.
        """
        if role not in self.chosen:
            return None
        wanted = name_key(self.chosen[role])
        for column in columns:
            if wanted in (name_key(column.heading), name_key(column.name), str(column.place)):
                return column
        raise InputError(f"it has no {self.chosen[role]!r} for the {role}, only {listed(columns)}")

    def after_transposing(self, columns: list["Column"]) -> "Clues":
        """Return the clues that apply to the `columns` of a table that has been transposed.

        The period labels are then in column 1, and each product has its own column. The user's
        choice of quantity is kept only if it still matches a heading.
        """
        quantity = name_key(self.chosen.get("quantity", ""))
        is_still_a_heading = any(
            quantity == name_key(each.heading) for each in columns[1:] if quantity
        )
        period = {"period": "1"} if len(columns) > 1 else {}
        return replace(self, chosen=period | ({"quantity": quantity} if is_still_a_heading else {}))


class Column:
    """One column of a forecast table.

    Attributes:
        place: The column's number, counted from 1.
        heading: The heading as written, which may be empty.
        cells: The cells below the heading.
        name: The heading without any unit in brackets.
        names_a_scenario: Whether the heading is the name of a scenario.
        texts: The cells as text.
        is_numeric: Whether at least half of the sampled non-empty cells are numbers.
    """

    def __init__(self, place: int, heading: str, cells: list[Any], names: frozenset[str]) -> None:
        self.place, self.heading, self.cells = place, heading, cells
        without_its_unit = re.sub(r"\s*[(\[].*", "", heading)
        self.name = heading if name_key(heading) in names else without_its_unit
        self.names_a_scenario = name_key(self.name) in names
        self.texts = list(map(as_text, cells))
        self._filled = list(
            itertools.islice((c for c in cells if not is_empty(c)), _MAX_CELLS_SAMPLED)
        )
        self.is_numeric = not self._mostly(lambda cell: not is_value(cell))

    def _mostly(self, holds: Callable[[Any], Any]) -> bool:
        """Return whether `holds` is true of more than half of the sampled non-empty cells.

        `holds` is a function that takes one cell, and returns a true value if the cell passes a
        test.
        """
        return 2 * sum(bool(holds(cell)) for cell in self._filled) > len(self._filled)

    @property
    def holds_labels(self) -> bool:
        """Whether most cells are clearly period labels, such as dates or "W05"."""
        return not self.is_numeric and self._mostly(is_label)

    @property
    def is_headed_as_periods(self) -> bool:
        """Whether the heading names a period, such as "week" or "date".

        If the cells are numbers, the heading must have almost no other words: "day cream" is a
        product, not a period.
        """
        is_headed = is_only_a_period(self.name) if self.is_numeric else PERIOD.search(self.name)
        return bool(is_headed and self._filled)

    @property
    def rank(self) -> Rank:
        """How likely this column is to hold the quantities.

        The heading decides, except that a column gets the lowest rank if its cells are empty,
        money, percentages, 0/1 flags or row numbers.
        """
        rank = rank_of(self.heading)
        is_a_flag = {as_text(cell) for cell in self._filled} <= {"0", "1", "True", "False"}
        is_an_index = not self.heading and are_consecutive(self.texts[:_MAX_CELLS_SAMPLED])
        if rank == Rank.UNKNOWN and (is_a_flag or is_an_index):
            return Rank.NOT_A_QUANTITY
        return (
            Rank.NOT_A_QUANTITY if not self._filled or self._mostly(_is_money_or_percent) else rank
        )


def _is_money_or_percent(cell: Any) -> bool:
    """Return whether a cell is a percentage or has a currency sign."""
    found = readings(cell) if isinstance(cell, str) else None
    return isinstance(cell, Percent) or bool(found and (found.percent or found.currency))


def is_value(cell: Any) -> bool:
    """Return whether a cell is a number, or a spreadsheet error such as #N/A."""
    return is_number(cell) or is_error(cell)


def are_consecutive(texts: list[str]) -> bool:
    """Return whether the texts mostly count up or down by 1, as 1, 2, 3 or F1, F2, F3 do."""
    points = [read_label(text).readings.get("number") for text in texts]
    numbers = [point.number for point in points if point]
    steps = [abs(late - early) for early, late in itertools.pairwise(numbers)]
    return len(numbers) == len(texts) > 1 and steps.count(1) >= _MIN_UNIT_STEP_SHARE * len(steps)


def listed(columns: list[Column]) -> str:
    """List the first few columns by heading, or by number if they have none, for a message."""
    return first_few([repr(each.heading or each.place) for each in columns], MAX_NAMES_IN_MESSAGE)


def option_for(role: str) -> str:
    """Return a text that tells the user how to choose the column for a role such as "quantity".

    The text names both the command-line option and the Python argument.
    """
    return f'--forecast-column {role}=NAME (in Python, forecast_columns={{"{role}": NAME}})'


def ambiguity_error(role: str, columns: list[Column]) -> InputError:
    """Build the error for several columns that fit one role, with advice on how to choose."""
    option = option_for(role)
    return InputError(f"any of {listed(columns)} may be the {role}. Choose with {option}")
