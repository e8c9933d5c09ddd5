"""Parse a setting such as `P=70000`, `yoghurt.P*=1.2` or `safety_stock+=500`."""

import difflib
import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pyomo_models.parameters import SPECS, label
from pyomo_models.tables.errors import first_few, warn
from pyomo_models.tables.reading.headers import match
from pyomo_models.tables.reading.schedule_columns import SCHEDULE_COLUMNS, recognise
from pyomo_models.tables.reading.values import read_numbers

# Maps each `--set` operator that modifies the old value, such as "*=", to its arithmetic function.
# A plain "=" is not listed, because it replaces the value.
_RELATIVE = {"*=": operator.mul, "/=": operator.truediv, "+=": operator.add, "-=": operator.sub}
# The maximum number of scenario names in a message. More names would make the message hard to read.
_MAX_NAMES_IN_MESSAGE = 12


class Setting(NamedTuple):
    """One `--set` option, split into its target, operator and value.

    For example, `yoghurt.P*=1.2` has the target "yoghurt.P", the operator "*=" and the value "1.2".
    """

    # What to change: a column, such as "P", or one scenario's cell, such as "yoghurt.P".
    target: str
    value: Any
    operator: str = "="

    def __str__(self) -> str:
        return f"--set {self.target}{self.operator}{self.value}"

    @property
    def scales(self) -> bool:
        """Whether the operator is `*=` or `/=`, in which case the value has no unit."""
        return self.operator in ("*=", "/=")

    def splits(self) -> Iterator[tuple[str | None, str]]:
        """Yield each way to read the target as a scenario's name and a known column's spelling.

        The target "yoghurt.P" gives ("yoghurt", "P"). There may be several ways, since names may
        hold dots and `c.P` is also a spelling of c_P. The pair (None, target), for all scenarios,
        comes last.
        """
        for at in (at for at, sign in enumerate(self.target) if sign == "."):
            if column_named(spelling := self.target[at + 1 :].strip()):
                yield self.target[:at].strip(), spelling
        if column_named(self.target):
            yield None, self.target

    def columns(self) -> set[str | None]:
        """Return the standard names of the columns that the target may mean."""
        return {column_named(spelling) for _, spelling in self.splits()}


# Several `--set` options. A mapping such as {"P": 70000} stands for `--set P=70000`.
Settings = Sequence[Setting] | Mapping[str, Any]


class Change(NamedTuple):
    """One `--set` option, with the rows of the table that it applies to."""

    setting: Setting
    spelling: str  # the column's name as typed, which may state a unit
    rows: np.ndarray  # a Boolean mask of the rows to change

    def factor(self, decimal: str | None, point_is_decimal: bool) -> float:
        """Return the number after `*=` or `/=` in the `--set` option.

        `decimal` is the decimal mark, if known; otherwise `point_is_decimal` says whether "1.500"
        is 1.5.
        """
        [number], faults = read_numbers([self.setting.value], decimal, point_is_decimal)
        if faults:
            raise ValueError(f"{self.setting}: the factor {faults[0]}.")
        if number == 0 and self.setting.operator == "/=":
            raise ValueError(f"{self.setting} divides by 0.")
        return float(number)

    def applied_to(self, old: np.ndarray, operand: float, names: np.ndarray) -> np.ndarray:
        """Return the column `old` after this `--set` option, whose number is `operand`.

        A relative change, such as `*=`, leaves an empty cell (NaN) empty. `names` has the scenario
        name of every row, and a warning lists the names of the rows that stay empty.
        """
        setting = self.setting
        if setting.operator == "=":
            return np.where(self.rows, operand, old)
        if math.isnan(operand):
            raise ValueError(f"{setting} needs a number after {setting.operator}.")
        is_empty = np.isnan(old) & self.rows
        if is_empty[self.rows].all():
            raise ValueError(f"{setting} has no value to change. Set one first, with a plain =.")
        if is_empty.any():
            warn(f"{setting} does not change {_listed(names[is_empty])}, where it has no value.")
        with np.errstate(over="ignore"):  # an infinite result makes its row invalid
            return np.where(self.rows, _RELATIVE[setting.operator](old, operand), old)


def column_named(spelling: str) -> str | None:
    """Return the standard name of the parameter or schedule column with this spelling, or None."""
    if (name := match(spelling)) in SPECS:
        return name
    heading = recognise(spelling)
    return heading.name if heading else None


def as_settings(given: Settings) -> list[Setting]:
    """Return `--set` options, given as a sequence or as {target: value}, as a list of Settings."""
    return [Setting(*each) for each in (given.items() if isinstance(given, Mapping) else given)]


def parse_setting(text: str) -> Setting:
    """Split the argument of `--set`. Raise ValueError unless it names a known column."""
    candidates = []
    for at in (at for at, sign in enumerate(text) if sign == "="):  # a name may hold "=" too
        start = at - 1 if text[at - 1 : at + 1] in _RELATIVE else at
        if target := text[:start].strip():
            candidates.append(Setting(target, text[at + 1 :].strip(), text[start : at + 1]))
    if not candidates:
        raise ValueError(f"--set takes NAME=VALUE, not {text!r}.")
    known = [each for each in candidates if each.columns()]
    return known[0] if known else _refuse_unknown_column(candidates[0])


def locate(setting: Setting, names: np.ndarray) -> Change:
    """Find the rows and the column that a `--set` option means, given the scenarios' `names`.

    A name is matched exactly, or else in any case and spacing. Raise ValueError if no name matches.
    """
    splits = list(setting.splits()) or _refuse_unknown_column(setting)
    for scenario, spelling in splits:
        if scenario is None:
            return Change(setting, spelling, np.ones(len(names), bool))
        for key in (str, lambda name: " ".join(str(name).casefold().split())):
            rows = np.array([key(each) == key(scenario) for each in names])
            if rows.any():
                return Change(setting, spelling, rows)
    raise ValueError(f"{setting}: no row is named {splits[0][0]!r}, only {_listed(names)}.")


def _refuse_unknown_column(setting: Setting) -> NoReturn:
    """Raise a ValueError for a `--set` option's unknown column, and suggest a similar name."""
    spelling = setting.target.rpartition(".")[2].strip()
    symbols = [spec.symbol for spec in SPECS.values() if spec.symbol]
    close = difflib.get_close_matches(spelling, [*SPECS, *symbols, *SCHEDULE_COLUMNS], n=1)
    known = ", ".join(map(label, [*SPECS, *SCHEDULE_COLUMNS]))
    hint = f"did you mean {close[0]}?" if close else f"choose from {known}."
    raise ValueError(f"--set: {spelling} is no parameter, nor a column of a schedule: {hint}")


def _listed(names: np.ndarray) -> str:
    """Return the distinct names in quotes, for a message."""
    return first_few([repr(str(each)) for each in dict.fromkeys(names)], _MAX_NAMES_IN_MESSAGE)
