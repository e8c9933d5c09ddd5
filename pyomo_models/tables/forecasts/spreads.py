"""The columns that give a forecast's error: a standard deviation, or an interval around it."""

import re
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.columns import Column

SD, LOWER, UPPER, MARGIN = "sd", "lower", "upper", "margin"  # a margin is half of an interval

_KINDS = {
    SD: r"(standard|std|st) (deviation|dev|error|err)|sd|std|stdev|stddev|sigma|se",
    LOWER: r"lo|low|lower",
    UPPER: r"hi|high|upper",
    MARGIN: r"confidence interval",
}
_FILLERS = {
    "demand",
    "forecast",
    "yhat",
    "of",
    "confidence",
    "prediction",
    "interval",
    "bound",
    "ci",
}
# For a heading that gives no level: the tool that writes it, and that tool's default, in percent.
_DEFAULT_LEVELS = {
    r"\byhat (lower|upper)\b": ("Prophet", 80.0),
    r"(lower|upper) confidence bound|confidence interval": ("Excel", 95.0),
}
_LOWEST_LEVEL = 50  # percent; "lower 5" is more likely a percentile than so narrow an interval


class Spread(NamedTuple):
    """One such column."""

    kind: str
    heading: str
    level: float | None  # of an interval, in percent, if the heading gives it
    cells: list[Any]

    def of_rows(self, rows: list[int]) -> "Spread":
        return self._replace(cells=[self.cells[row] for row in rows])


def spreads_beside(
    quantity: Column, others: list[Column], must_name_it: bool
) -> dict[Column, Spread]:
    """A standard deviation if there is one, and else the ends of the widest interval.

    Where each product has a column, its spread must name it, as "milk sd" does.
    """
    found = {}
    for column in others:
        if column.is_numeric and (spread := _as_spread(column, quantity, must_name_it)):
            found[column] = spread
    if deviations := {column: each for column, each in found.items() if each.kind == SD}:
        return deviations
    widest = max((each.level or 0 for each in found.values()), default=0)
    if any(each.level and each.level < _LOWEST_LEVEL for each in found.values()):
        return found  # to be refused when they are read
    return {column: each for column, each in found.items() if (each.level or 0) == widest}


def _words(heading: str) -> str:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?", apart))


def _as_spread(column: Column, quantity: Column, must_name_it: bool) -> Spread | None:
    """Its heading may say no more than whose error it is: "trend_lower" is not that of "yhat"."""
    name = rf"\b{re.escape(_words(quantity.name))}\b"
    if must_name_it and not re.search(name, _words(column.heading)):
        return None
    text = re.sub(name, "", _words(column.heading), count=1)
    in_brackets = _words(column.heading.removeprefix(column.name))
    for kind, pattern in _KINDS.items():
        rest, count = re.subn(rf"\b({pattern})\b", "", text)
        levels = [float(word) for word in rest.split() if word[0].isdigit()]
        said = {word for word in rest.split() if not word[0].isdigit()}
        is_its_own = said <= {*_FILLERS, *_words(quantity.heading).split(), *in_brackets.split()}
        if count and is_its_own and len(levels) <= (0 if kind == SD else 1):
            return Spread(kind, column.heading, levels[0] if levels else None, column.cells)
    return None


def deviations(
    spreads: list[Spread], numbers: dict[str, np.ndarray], quantities: np.ndarray
) -> tuple[np.ndarray, str]:
    """The standard deviations, and words on where they are from. `numbers` are by kind."""
    names = " and ".join(repr(each.heading) for each in spreads)
    if len(numbers) < len(spreads):
        raise InputError(f"{names} give it twice. Keep one")
    if SD in numbers:
        is_a_share = ["%" in f"{spreads[0].heading}{cell}" for cell in spreads[0].cells]
        found = np.where(is_a_share, numbers[SD] * quantities, numbers[SD])
        return found, f"the standard deviation in {names}"

    level = _level(spreads, names)
    above = numbers[UPPER] - quantities if UPPER in numbers else numbers.get(MARGIN)
    below = quantities - numbers[LOWER] if LOWER in numbers else None
    if above is None or below is None:
        margin = np.asarray(below if above is None else above)
    else:  # a lower end of 0 may have been cut off there
        margin = np.where(numbers[LOWER] == 0, above, (above + below) / 2)
    z = NormalDist().inv_cdf((1 + level / 100) / 2)
    return margin / z, f"the {level:g}% interval in {names}"


def _level(spreads: list[Spread], names: str) -> float:
    levels = [each.level for each in spreads if each.level is not None]
    if levels and _LOWEST_LEVEL <= min(levels) <= max(levels) < 100:
        return levels[0]
    for pattern, (tool, level) in () if levels else _DEFAULT_LEVELS.items():
        if all(re.search(pattern, _words(each.heading)) for each in spreads):
            advice = "For another level, end the headings with it, as in 'upper 90'."
            warn(f"Took the interval in {names} to be at {level:g}%, {tool}'s default. {advice}")
            return level
    raise InputError(
        f"the level of the interval in {names} is not known. Put it in the headings, as in "
        "'lower 95' and 'upper 95'"
    )
