"""The columns that give a forecast's error: a standard deviation, or an interval around it."""

import re
from enum import IntEnum
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts.columns import Column
from pyomo_models.tables.forecasts.messages import FileMessages

SD, LOWER, UPPER, MARGIN = "sd", "lower", "upper", "margin"  # a margin is half of an interval
_QUANTILE = "quantile"  # it is read as one end of an interval
_OF_THE_MEAN = "of the mean"  # ends the kind of a column that only tells another interval's level

_STANDARD_ERROR = r"(standard|std|st) (error|err)|se"
_KINDS = {
    SD: rf"{_STANDARD_ERROR}|(standard|std|st) (deviation|dev)|sd|std|stdev|stddev|sigma",
    LOWER: r"lo|low|lower",
    UPPER: r"hi|high|upper",
    MARGIN: r"confidence interval",
    _QUANTILE: r"quantile|percentile",
}
_FILLERS = {
    *("demand", "forecast", "yhat", "mean", "obs", "of"),
    *("confidence", "prediction", "interval", "bound", "ci", "pi", "alpha"),
}
# For a heading that gives no level: the tool that writes it, and that tool's default, in percent.
_TOOLS = {
    r"\byhat (lower|upper)\b": "Prophet",
    r"(lower|upper) confidence bound|confidence interval": "Excel",
    r"\b(obs ci|mean ci|pi) (lower|upper)\b": "statsmodels",
}
_DEFAULT_LEVELS = {"Prophet": 80.0, "Excel": 95.0, "statsmodels": 95.0}
_LOWEST_LEVEL = 50  # percent; "lower 5" is more likely a percentile than so narrow an interval
_LEVEL_DIGITS = 6  # so that the quantiles 0.05 and 0.95 give one level, despite rounding


class _Source(IntEnum):
    """What a column may say of demand's deviation, from the most to the least trusted."""

    DEVIATION, INTERVAL, STANDARD_ERROR, MEAN_SE, MEAN_INTERVAL, UNKNOWN_LEVEL = range(6)


class Spread(NamedTuple):
    """One such column."""

    kind: str
    heading: str
    level: float | None  # of an interval, in percent, if the heading gives it
    cells: list[Any]
    tool: str | None = None  # whose heading it is, if that implies a level

    def of_rows(self, rows: list[int]) -> "Spread":
        return self._replace(cells=[self.cells[row] for row in rows])


def spreads_beside(
    quantity: Column, others: list[Column], must_name_it: bool
) -> dict[Column, Spread]:
    """Return the columns of the most trusted source of the error; of intervals, the widest.

    Where each product has a column, its spread must name it, as "milk sd" does.
    """
    by_source: dict[_Source, dict[Column, Spread]] = {}
    for column in others:
        if column.is_numeric and (spread := _as_spread(column, quantity, must_name_it)):
            by_source.setdefault(_source(spread), {})[column] = spread
    if not by_source:
        return {}
    best = _widest(by_source[min(by_source)])
    if all("obs ci" in _words(each.heading) and each.level is None for each in best.values()):
        for source in (_Source.MEAN_SE, _Source.MEAN_INTERVAL):
            for column, each in by_source.get(source, {}).items():
                best[column] = each._replace(kind=f"{each.kind} {_OF_THE_MEAN}")
    return best


def is_an_end(column: Column) -> bool:
    """Return whether a column is headed as an interval's lower or upper end, or as a quantile."""
    return bool(re.search(rf"\b(lower|upper|lo|hi|{_KINDS[_QUANTILE]})\b", _words(column.heading)))


def _source(spread: Spread) -> _Source:
    words = _words(spread.heading)
    if spread.kind == SD:
        if not re.search(rf"\b({_STANDARD_ERROR})\b", words):
            return _Source.DEVIATION
        return _Source.MEAN_SE if "mean" in words.split() else _Source.STANDARD_ERROR
    if re.search(r"\bmean ci\b", words):
        return _Source.MEAN_INTERVAL
    return _Source.INTERVAL if spread.level or spread.tool else _Source.UNKNOWN_LEVEL


def _widest(found: dict[Column, Spread]) -> dict[Column, Spread]:
    """Return the widest interval; or all columns, to be refused, if they may be percentiles."""
    ends = {(each.kind, each.level) for each in found.values()}
    levels = {level or 0 for _, level in ends}
    narrow = [level for level in levels if 0 < level < _LOWEST_LEVEL]
    are_quantiles = all(re.search(_KINDS[_QUANTILE], _words(c.heading)) for c in found)
    if not (are_quantiles or all({(LOWER, level), (UPPER, level)} <= ends for level in narrow)):
        return found
    return {column: each for column, each in found.items() if (each.level or 0) == max(levels)}


def _words(heading: str) -> str:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?", apart))


def _as_spread(column: Column, quantity: Column, must_name_it: bool) -> Spread | None:
    """Return the column as a spread of `quantity`, or None if its heading says anything more.

    So "trend_lower" is no spread of "yhat".
    """
    words = _words(column.heading)
    text, is_named = re.subn(
        rf"(?<!\S){re.escape(_words(quantity.name))}(?!\S)", "", words, count=1
    )
    if must_name_it and not is_named:
        return None
    tool = next((tool for pattern, tool in _TOOLS.items() if re.search(pattern, words)), None)
    # The conf_int() of an ARIMA names the series, as in "lower milk", which its forecast does not.
    conf_int = re.fullmatch(r"(lower|upper) .+", column.heading)
    if quantity.name != "predicted_mean":
        conf_int = None
    in_brackets = _words(column.heading.removeprefix(column.name))
    allowed = {*_FILLERS, *_words(quantity.heading).split(), *in_brackets.split()}
    for kind, pattern in _KINDS.items():
        rest, count = re.subn(rf"\b({pattern})\b", "", text)
        numbers = [float(word) for word in rest.split() if word[0].isdigit()]
        said = {word for word in rest.split() if not word[0].isdigit()}
        if not count or not said <= allowed or len(numbers) > (0 if kind == SD else 1):
            continue
        if numbers:
            end, level = _end_and_level(kind, numbers[0], is_alpha="alpha" in said)
            return Spread(end, column.heading, level, column.cells) if level else None
        if kind != _QUANTILE and not conf_int:
            return Spread(kind, column.heading, None, column.cells, tool)
    return conf_int and Spread(conf_int[1], column.heading, None, column.cells, "statsmodels")


def _end_and_level(kind: str, number: float, is_alpha: bool) -> tuple[str, float]:
    """Return which end of an interval a heading gives, and that interval's level in percent."""
    percent = 100 * number if number < 1 else number
    if kind == _QUANTILE:
        kind, percent = LOWER if percent < 50 else UPPER, abs(2 * percent - 100)
    return kind, round(100 - percent if is_alpha else percent, _LEVEL_DIGITS)


def deviations(
    spreads: list[Spread],
    numbers: dict[str, np.ndarray],
    quantities: np.ndarray,
    messages: FileMessages,
) -> tuple[np.ndarray, str]:
    """Return the standard deviations, and words on where they are from. `numbers` are by kind."""
    has_twins = len(numbers) < len(spreads)
    spreads = [each for each in spreads if not each.kind.endswith(_OF_THE_MEAN)]
    names = " and ".join(repr(each.heading) for each in spreads)
    if has_twins:
        raise InputError(f"{names} give it twice. Keep one")
    if _source(spreads[0]) in (_Source.MEAN_SE, _Source.MEAN_INTERVAL):
        messages.warn(
            "Took {} for the error of demand, which is right for an ARIMA or another "
            "state-space model. From a regression it is only the error of the mean, and far too "
            "small: then add the columns obs_ci_lower and obs_ci_upper, or give --demand-sd.",
            names,
        )
    if SD in numbers:
        is_a_share = ["%" in f"{spreads[0].heading}{cell}" for cell in spreads[0].cells]
        found = np.where(is_a_share, numbers[SD] * quantities, numbers[SD])
        return found, f"the standard deviation in {names}"

    level = _level_of_the_means_interval(numbers, quantities) or _level(spreads, names, messages)
    above = numbers[UPPER] - quantities if UPPER in numbers else numbers.get(MARGIN)
    below = quantities - numbers[LOWER] if LOWER in numbers else None
    if above is None or below is None:
        margin = np.asarray(below if above is None else above)
    else:  # a lower end of 0 may have been cut off there
        margin = np.where(numbers[LOWER] == 0, above, (above + below) / 2)
        if np.any((above * below < 0) & (margin > 0)):
            messages.warn(
                "The forecast lies outside the interval in {}. Check that it is its own.", names
            )
    z = NormalDist().inv_cdf((1 + level / 100) / 2)
    return margin / z, f"the {level:g}% interval in {names}"


def _level_of_the_means_interval(numbers: dict[str, np.ndarray], means: np.ndarray) -> float | None:
    """Return the level, in whole percent, that a regression's mean_se and mean_ci_upper imply.

    statsmodels writes the prediction interval at the same level, and names it nowhere.
    """
    errors, upper = (numbers.get(f"{kind} {_OF_THE_MEAN}") for kind in (SD, UPPER))
    if errors is None or upper is None or errors.sum() <= 0:
        return None
    percent = 100 * (2 * NormalDist().cdf((upper - means).sum() / errors.sum()) - 1)
    level = round(percent) if round(percent) < 100 else percent
    return level if 0 < level < 100 else None


def _level(spreads: list[Spread], names: str, messages: FileMessages) -> float:
    """Return the level in the headings, or else the default of the tool that wrote them."""
    levels = [each.level for each in spreads if each.level is not None]
    if levels and _LOWEST_LEVEL <= min(levels) <= max(levels) < 100:
        return levels[0]
    tool, *other_tools = {each.tool for each in spreads}
    if tool and not (levels or other_tools):
        level = _DEFAULT_LEVELS[tool]
        whose = f"{tool}'" if tool.endswith("s") else f"{tool}'s"
        advice = "For another level, end the headings with it, as in 'upper 90'."
        messages.warn(
            f"Took the interval in {{}} to be at {level:g}%, {whose} default. {advice}", names
        )
        return level
    raise InputError(
        f"the level of the interval in {names} is not known. Put it in the headings, as in "
        "'lower 95' and 'upper 95'"
    )
