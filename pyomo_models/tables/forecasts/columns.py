"""A column of a forecast, and what its cells hold."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pyomo_models.tables.cells import Percent, is_empty, is_error, is_number, readings
from pyomo_models.tables.errors import InputError, first_few
from pyomo_models.tables.forecasts.headings import PERIOD, Rank, rank_of
from pyomo_models.tables.forecasts.labels import as_text, is_label, key_of, read_label
from pyomo_models.tables.forecasts.messages import MAX_NAMES_IN_MESSAGE

ROLES = ("period", "product", "quantity")
_SAMPLE = 200  # cells, by which a column's kind is judged
_COUNTING = 0.6  # the share of steps of 1 among the numbers of periods, which may have gaps


@dataclass(frozen=True)
class Clues:
    names: frozenset[str]  # of the scenarios, in lower case, unless they are only numbered
    chosen: Mapping[str, str]  # the heading that the user gave for a role
    wants_errors: bool = False  # whether a column that gives the forecast's error is of use

    def column_for(self, role: str, columns: list["Column"]) -> "Column | None":
        if role not in self.chosen:
            return None
        wanted = key_of(self.chosen[role])
        for column in columns:
            if wanted in (key_of(column.heading), key_of(column.name), str(column.place)):
                return column
        raise InputError(f"it has no {self.chosen[role]!r} for the {role}, only {listed(columns)}")

    def after_turning(self, columns: list["Column"]) -> "Clues":
        """The labels are then the first column, and each product has its own."""
        quantity = key_of(self.chosen.get("quantity", ""))
        is_open = any(quantity == key_of(each.heading) for each in columns[1:] if quantity)
        period = {"period": "1"} if len(columns) > 1 else {}
        return replace(self, chosen=period | ({"quantity": quantity} if is_open else {}))


class Column:
    def __init__(self, place: int, heading: str, cells: list[Any], names: frozenset[str]) -> None:
        self.place, self.heading, self.cells = place, heading, cells
        without_its_unit = re.sub(r"\s*[(\[].*", "", heading)
        self.name = heading if key_of(heading) in names else without_its_unit
        self.is_a_scenarios = key_of(self.name) in names
        self.texts = list(map(as_text, cells))
        self._filled = list(itertools.islice((c for c in cells if not is_empty(c)), _SAMPLE))
        self.is_numeric = not self._mostly(lambda cell: not is_value(cell))

    def _mostly(self, holds: Callable[[Any], Any]) -> bool:
        return 2 * sum(bool(holds(cell)) for cell in self._filled) > len(self._filled)

    @property
    def holds_labels(self) -> bool:
        return not self.is_numeric and self._mostly(is_label)

    @property
    def is_headed_as_periods(self) -> bool:
        """Over numbers the heading must say little else: "day cream" is no period."""
        small_words = (
            r"(?i)no|nr|num(ber)?|id|code|(start|end|beginn|commenc)(ing|ed)?|begin|of|fiscal"
            r"|calendar|iso|[\W_]"
        )
        says_more = self.is_numeric and re.sub(small_words, "", PERIOD.sub("", self.name))
        return bool(PERIOD.search(self.name) and self._filled and not says_more)

    @property
    def rank(self) -> Rank:
        """As the quantity: by its heading, unless it is empty, money, shares, a flag or a count."""
        rank = rank_of(self.heading)
        is_a_flag = {as_text(cell) for cell in self._filled} <= {"0", "1", "True", "False"}
        is_an_index = not self.heading and are_counting(self.texts[:_SAMPLE])
        if rank == Rank.UNKNOWN and (is_a_flag or is_an_index):
            return Rank.SOMETHING_ELSE
        return Rank.SOMETHING_ELSE if not self._filled or self._mostly(_has_a_sign) else rank


def _has_a_sign(cell: Any) -> bool:
    found = readings(cell) if isinstance(cell, str) else None
    return isinstance(cell, Percent) or bool(found and (found.percent or found.currency))


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_error(cell)


def are_counting(texts: list[str]) -> bool:
    """Whether they mostly go up or down by 1, as 1, 2, 3 or F1, F2, F3 do."""
    points = [read_label(text).readings.get("number") for text in texts]
    numbers = [point.number for point in points if point]
    steps = [abs(late - early) for early, late in itertools.pairwise(numbers)]
    return len(numbers) == len(texts) > 1 and steps.count(1) >= _COUNTING * len(steps)


def listed(columns: list[Column]) -> str:
    return first_few([repr(each.heading or each.place) for each in columns], MAX_NAMES_IN_MESSAGE)


def option_for(role: str) -> str:
    """Name the command's option and Python's argument that choose a role's column."""
    return f'--forecast-column {role}=NAME (in Python, forecast_columns={{"{role}": NAME}})'


def in_doubt(role: str, columns: list[Column]) -> InputError:
    option = option_for(role)
    return InputError(f"any of {listed(columns)} may be the {role}. Choose with {option}")
