"""Which columns of a forecast hold its periods, its products and its quantities."""

import itertools
import re
import warnings
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from pyomo_models.tables.cells import is_blank, is_empty, is_error, is_number
from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts.periods import as_label, is_period


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?i)(?<![^\W_])({words.replace(' ', '|')})s?(?![^\W_])")


PERIOD = _any_of(
    "period date datetime time timestamp year quarter month week wk day hour ds "
    "t index datum monat woche"
)
PRODUCT = _any_of("product scenario sku item article material name series id")
QUANTITY = _any_of("forecast demand quantity qty sale volume unit value order yhat y")
UNIT = re.compile(r"(?i)units?|uom|unit of measure|einheit")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt|average|mean):?")
_COUNTING = 0.6  # the share of steps of 1 in a column of period numbers, which may have gaps


@dataclass
class Series:
    name: str
    heading: str  # of the quantities
    period_heading: str
    labels: list[str]
    cells: list[Any]
    is_a_product: bool  # its name is no mere heading


class _Column:
    def __init__(self, position: int, heading: str, cells: list[Any], wanted: set[str]) -> None:
        self.position, self.heading, self.cells = position, heading, cells
        self.name = heading if heading.casefold() in wanted else re.sub(r"\s*[(\[].*", "", heading)
        self.is_wanted, self.texts = self.name.casefold() in wanted, list(map(as_text, cells))
        filled = [cell for cell in cells if not is_empty(cell)]
        self.is_numeric = 2 * sum(map(is_value, filled)) >= len(filled)
        self.is_dated = not self.is_numeric and 2 * sum(map(is_period, filled)) > len(filled)

    def is_headed(self, words: re.Pattern[str]) -> bool:
        """Over numbers the heading must say little else: "day cream" is no period."""
        rest = words.sub(
            "", re.sub(r"(?i)[\W_](no|nr|number|code|start|end)\b|unique_", "", self.name)
        )
        is_plain = not self.is_numeric or not re.search(r"[^\W_]", rest)
        return bool(words.search(self.name)) and is_plain and not self.is_wanted


def series_in(headings: list[str], cells: list[list[Any]], wanted: set[str]) -> list[Series]:
    """`wanted` has the scenarios' names, in lower case."""
    columns = [
        _Column(i, *each, wanted) for i, each in enumerate(zip(headings, cells, strict=True))
    ]
    product, periods, others = _roles(columns)
    quantities = _quantities(others, wanted)
    if not quantities or (product and len(quantities) > 1):
        raise InputError("it has no column that is clearly the quantities. Call it demand")
    unit = next(
        (each for each in others if UNIT.fullmatch(each.name) and not each.is_numeric), None
    )
    for each in columns:
        if each not in (product, unit, *periods, *quantities) and not _TOTAL.fullmatch(
            each.heading
        ):
            shown = each.heading or each.position + 1
            warnings.warn(f"Did not use the forecast's column {shown!r}.", stacklevel=2)

    rows = defaultdict(list)
    for row in range(len(cells[0])):
        rows[product.texts[row] if product else None].append(row)
    return [
        Series(
            name=column.name if name is None else name,
            heading=with_unit(column.heading, unit.texts[own[0]] if unit else ""),
            period_heading=" ".join(each.heading for each in periods),
            labels=[
                "-".join(each.texts[row] for each in periods) if periods else str(i)
                for i, row in enumerate(own, 1)
            ],
            cells=[column.cells[row] for row in own],
            is_a_product=bool(product) or len(quantities) > 1,
        )
        for column in quantities
        for name, own in rows.items()
    ]


def _roles(columns: list[_Column]) -> tuple[_Column | None, list[_Column], list[_Column]]:
    """The products' column in a long table; those of the periods' labels; and the rest."""
    if len(columns) == 1:
        return None, [], columns
    product = next(
        (
            each
            for each in columns
            if each.is_headed(PRODUCT) and not (each.is_numeric and _tell_apart([each]))
        ),
        None,
    )
    if product and product.texts[0]:  # a pivot table names each only in its first row
        product.texts = list(itertools.accumulate(product.texts, _or_the_last))
    rest = [each for each in columns if each is not product]
    periods = [each for each in rest if each.is_headed(PERIOD)] or [
        each for each in rest if each.is_dated
    ][:1]
    if not periods and len(rest) > 1 and not rest[0].is_wanted and are_counting(rest[0].cells):
        periods = rest[:1]
    periods = periods or [each for each in rest if not each.is_numeric][:1]
    rest = [each for each in rest if each not in periods]
    if product is None and not _tell_apart(periods):
        product = next(
            (each for each in rest if not each.is_numeric and _tell_apart([each, *periods])), None
        )
    # One column of labels if that will do; else several, such as the year and then the month.
    dates_first = sorted(periods, key=lambda each: not each.is_dated)
    has_years = any("year" in each.name.casefold() for each in periods)
    alone = (
        [each]
        for each in dates_first
        if _tell_apart([each, product or each])
        and (not has_years or re.search(r"\d{4}\D|\D\d{4}|\d\D\d", each.texts[0]))
    )
    return (
        product,
        next(alone, sorted(periods, key=lambda each: "year" not in each.name.casefold())),
        rest,
    )


def _quantities(columns: list[_Column], wanted: set[str]) -> list[_Column]:
    found = [each for each in columns if each.is_numeric and not is_total(each.heading, wanted)]
    found = [each for each in found if each.heading or not are_counting(each.cells)] or found
    likely = [each for each in found if QUANTITY.fullmatch(each.name)]
    likely = [each for each in likely if each.name.casefold() == "forecast"] or likely
    likely = likely or [each for each in found if each.name.casefold() == "point forecast"]
    return likely if len(likely) == 1 and not any(each.is_wanted for each in found) else found


def _tell_apart(columns: list[_Column]) -> bool:
    keys = list(zip(*(each.texts for each in columns), strict=True))
    return len(set(keys)) == len(keys)


def _or_the_last(last: str, text: str) -> str:
    return text or last


def with_unit(heading: str, unit: Any) -> str:
    return heading if is_blank(unit) else f"{heading} ({unit})"


def as_text(cell: Any) -> str:
    return "" if is_blank(cell) else as_label(cell)


def is_value(cell: Any) -> bool:
    return (is_number(cell) or is_error(cell)) and not is_period(cell)


def are_counting(cells: list[Any]) -> bool:
    """Whether they mostly rise in steps of 1, as the numbers of periods do."""
    labels = list(map(as_text, cells))
    if len(labels) < 2 or not all(each.isascii() and each.isdigit() for each in labels):
        return False
    steps = [int(late) - int(early) for early, late in itertools.pairwise(labels)]
    return steps.count(1) >= _COUNTING * len(steps)


def is_total(cell: Any, wanted: set[str]) -> bool:
    """It warns if so."""
    text = as_text(cell)
    if found := bool(_TOTAL.fullmatch(text)) and text.casefold() not in wanted:
        warnings.warn(f"Skipped the forecast's {text!r}.", stacklevel=2)
    return found
