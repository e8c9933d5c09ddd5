"""Read a forecast's error from columns of standard deviations or prediction intervals.

A "spread" is any such column. Each is converted to a standard deviation by period, on the
assumption that errors are normally distributed.
"""

import re
from enum import IntEnum
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts.columns import Column
from pyomo_models.tables.forecasts.messages import FileMessages

# The kinds of column that give a forecast's error.
SD = "sd"  # a standard deviation or a standard error
LOWER = "lower"  # the lower end of an interval
UPPER = "upper"  # the upper end of an interval
MARGIN = "margin"  # half the width of an interval
_QUANTILE = "quantile"  # a quantile, which is converted to LOWER or UPPER
# The suffix that marks a column, such as statsmodels' mean_se, that gives the uncertainty of a
# regression's mean and not of demand. The suffix is appended to `Spread.kind`, as in "sd of the
# mean". Marked columns serve only to infer the confidence level of the prediction interval.
_OF_THE_MEAN = "of the mean"

# A regular expression for the ways to write "standard error" in a heading.
_STANDARD_ERROR = r"(standard|std|st) (error|err)|se"
# Maps each kind of column that gives the forecast error, such as SD (standard deviation), to a
# regular expression for the words in its heading.
_KIND_PATTERNS = {
    SD: rf"{_STANDARD_ERROR}|(standard|std|st) (deviation|dev)|sd|std|stdev|stddev|sigma",
    LOWER: r"lo|low|lower",
    UPPER: r"hi|high|upper",
    MARGIN: r"confidence interval",
    _QUANTILE: r"quantile|percentile",
}
# Words that are ignored in the heading of a column that gives the forecast error. For example,
# "lower bound" means the same as "lower".
_NEUTRAL_WORDS = {
    *("demand", "forecast", "yhat", "mean", "obs", "of"),
    *("confidence", "prediction", "interval", "bound", "ci", "pi", "alpha"),
}
# Maps a regular expression for a heading to the forecasting tool that writes such headings. If the
# heading gives no confidence level, that tool's default confidence level is assumed.
_TOOL_BY_HEADING = {
    r"\byhat (lower|upper)\b": "Prophet",
    r"(lower|upper) confidence bound|confidence interval": "Excel",
    r"\b(obs ci|mean ci|pi) (lower|upper)\b": "statsmodels",
}
# Each tool's default confidence level, in percent.
_DEFAULT_LEVELS = {"Prophet": 80.0, "Excel": 95.0, "statsmodels": 95.0}
# The lowest confidence level that is accepted, in percent. A smaller number probably means
# something else: the heading "lower 5" is more likely the 5th percentile than the lower end of a 5%
# interval.
_MIN_CONFIDENCE_LEVEL = 50
# A confidence level in percent is rounded to this number of decimals. The quantiles 0.05 and 0.95
# then both give exactly 90%, despite floating-point error.
_LEVEL_DECIMALS = 6


class _Source(IntEnum):
    """The kinds of column from which the standard deviation of demand can be derived.

    If a table has several kinds, the kind with the lowest value is used.
    """

    DEVIATION, INTERVAL, STANDARD_ERROR, MEAN_SE, MEAN_INTERVAL, UNKNOWN_LEVEL = range(6)


class Spread(NamedTuple):
    """A column that gives a forecast's error: a standard deviation, or part of an interval."""

    # What the column holds: SD (a standard deviation), LOWER or UPPER (an end of a prediction
    # interval), or MARGIN (half the width of the interval).
    kind: str
    heading: str
    level: float | None  # an interval's confidence level in percent, if the heading gives it
    cells: list[Any]
    # The forecasting tool that writes such a heading, if recognised. The tool's default confidence
    # level is assumed if `level` is None.
    tool: str | None = None

    def of_rows(self, rows: list[int]) -> "Spread":
        """Return this column with only the cells of the given rows."""
        return self._replace(cells=[self.cells[row] for row in rows])


def spreads_beside(
    quantity: Column, others: list[Column], must_name_it: bool
) -> dict[Column, Spread]:
    """Return the columns among `others` that best give the error of the `quantity` column.

    A standard deviation is preferred to an interval, and an interval to a standard error. Of
    several intervals, the widest is used. `must_name_it` is for tables with a column for each
    product: an error column must then name its product, as "milk sd" does.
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


def is_interval_end(column: Column) -> bool:
    """Return whether a column is headed as an interval's lower or upper end, or as a quantile."""
    return bool(
        re.search(rf"\b(lower|upper|lo|hi|{_KIND_PATTERNS[_QUANTILE]})\b", _words(column.heading))
    )


def _source(spread: Spread) -> _Source:
    """Classify an error column by its heading, to rank it against other error columns."""
    words = _words(spread.heading)
    if spread.kind == SD:
        if not re.search(rf"\b({_STANDARD_ERROR})\b", words):
            return _Source.DEVIATION
        return _Source.MEAN_SE if "mean" in words.split() else _Source.STANDARD_ERROR
    if re.search(r"\bmean ci\b", words):
        return _Source.MEAN_INTERVAL
    return _Source.INTERVAL if spread.level or spread.tool else _Source.UNKNOWN_LEVEL


def _widest(found: dict[Column, Spread]) -> dict[Column, Spread]:
    """Return the columns of the interval with the highest confidence level.

    A heading such as "lower 5" with no "upper 5" may mean a percentile. In that case all columns
    are returned, so that `deviations` refuses them as ambiguous.
    """
    ends = {(each.kind, each.level) for each in found.values()}
    levels = {level or 0 for _, level in ends}
    narrow = [level for level in levels if 0 < level < _MIN_CONFIDENCE_LEVEL]
    are_quantiles = all(re.search(_KIND_PATTERNS[_QUANTILE], _words(c.heading)) for c in found)
    if not (are_quantiles or all({(LOWER, level), (UPPER, level)} <= ends for level in narrow)):
        return found
    return {column: each for column, each in found.items() if (each.level or 0) == max(levels)}


def _words(heading: str) -> str:
    """Normalise a heading to lower-case words and numbers, separated by single spaces."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?", apart))


def _as_spread(column: Column, quantity: Column, must_name_it: bool) -> Spread | None:
    """Parse a column as the forecast error of the column `quantity`.

    Returns None if the column's heading does not describe such an error. The heading may contain
    only a word such as "sd" or "lower", a confidence level, the name of the `quantity` column, and
    filler words such as "bound". So "trend_lower" is not the error of "yhat". With `must_name_it`,
    the name of the `quantity` column is required.
    """
    words = _words(column.heading)
    text, is_named = re.subn(
        rf"(?<!\S){re.escape(_words(quantity.name))}(?!\S)", "", words, count=1
    )
    if must_name_it and not is_named:
        return None
    tool = next(
        (tool for pattern, tool in _TOOL_BY_HEADING.items() if re.search(pattern, words)), None
    )
    # statsmodels' conf_int() puts the series' name in its headings, as in "lower milk", although it
    # calls the forecast itself "predicted_mean".
    conf_int = re.fullmatch(r"(lower|upper) .+", column.heading)
    if quantity.name != "predicted_mean":
        conf_int = None
    in_brackets = _words(column.heading.removeprefix(column.name))
    allowed = {*_NEUTRAL_WORDS, *_words(quantity.heading).split(), *in_brackets.split()}
    for kind, pattern in _KIND_PATTERNS.items():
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
    """Return which end of an interval a heading gives, and the confidence level in percent.

    `number` is the share or percentage in the heading. `kind` says what the column holds: LOWER,
    UPPER, MARGIN or _QUANTILE. `number` is a quantile's probability if `kind` is _QUANTILE, a
    significance level if `is_alpha` is true, and otherwise the confidence level itself. For
    example, the quantile 0.05 gives (LOWER, 90).
    """
    percent = 100 * number if number < 1 else number
    if kind == _QUANTILE:
        kind, percent = LOWER if percent < 50 else UPPER, abs(2 * percent - 100)
    return kind, round(100 - percent if is_alpha else percent, _LEVEL_DECIMALS)


def deviations(
    spreads: list[Spread],
    numbers: dict[str, np.ndarray],
    quantities: np.ndarray,
    messages: FileMessages,
) -> tuple[np.ndarray, str]:
    """Return the standard deviation for each row, and a phrase that names its source columns.

    `spreads` are the columns that give the forecast error. `numbers` maps each such column's `kind`
    (SD, LOWER, UPPER or MARGIN) to an array with one value per row. `quantities` has the forecast
    demand in each row. An interval's half-width is divided by the normal quantile of its confidence
    level. Raises InputError if two columns are of the same kind, or if the level is unknown.
    """
    has_duplicates = len(numbers) < len(spreads)
    spreads = [each for each in spreads if not each.kind.endswith(_OF_THE_MEAN)]
    names = " and ".join(repr(each.heading) for each in spreads)
    if has_duplicates:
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

    level = _level_of_the_means_interval(numbers, quantities) or _confidence_level(
        spreads, names, messages
    )
    above = numbers[UPPER] - quantities if UPPER in numbers else numbers.get(MARGIN)
    below = quantities - numbers[LOWER] if LOWER in numbers else None
    if above is None or below is None:
        margin = np.asarray(below if above is None else above)
    else:
        # A forecasting tool may have raised a negative lower end to 0, which makes `below` too
        # small. Where the lower end is 0, use `above` alone instead of the mean of both distances.
        margin = np.where(numbers[LOWER] == 0, above, (above + below) / 2)
        if np.any((above * below < 0) & (margin > 0)):
            messages.warn(
                "The forecast lies outside the interval in {}. Check that it is its own.", names
            )
    z = NormalDist().inv_cdf((1 + level / 100) / 2)
    return margin / z, f"the {level:g}% interval in {names}"


def _level_of_the_means_interval(numbers: dict[str, np.ndarray], means: np.ndarray) -> float | None:
    """Infer the confidence level in percent from a regression's mean_se and mean_ci_upper.

    `numbers` maps each error column's `Spread.kind` to the column's values, and `means` has the
    forecast demand in each row.

    statsmodels uses one confidence level for both the interval of the mean and the prediction
    interval, but does not state the level. The level follows from the normal quantile `z =
    (mean_ci_upper - mean) / mean_se`. Returns None if either column is missing or the level is
    impossible.
    """
    errors, upper = (numbers.get(f"{kind} {_OF_THE_MEAN}") for kind in (SD, UPPER))
    if errors is None or upper is None or errors.sum() <= 0:
        return None
    percent = 100 * (2 * NormalDist().cdf((upper - means).sum() / errors.sum()) - 1)
    level = round(percent) if round(percent) < 100 else percent
    return level if 0 < level < 100 else None


def _confidence_level(spreads: list[Spread], names: str, messages: FileMessages) -> float:
    """Return the confidence level of a prediction interval, in percent.

    The level comes from the columns' headings, or else is the default of the forecasting tool that
    writes such headings.

    `names` lists the headings for messages. Raises InputError if the level cannot be determined.
    """
    levels = [each.level for each in spreads if each.level is not None]
    if levels and _MIN_CONFIDENCE_LEVEL <= min(levels) <= max(levels) < 100:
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
