"""Amounts in a forecast's shapes, matched to a schedule's products and periods."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_models.schedules.labels import Labels, only_count
from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import InputError, first_few, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.labels import key_of
from pyomo_models.tables.forecasts.periods import Periods, read_periods
from pyomo_models.tables.forecasts.quantities import as_forecast
from pyomo_models.tables.forecasts.roles import Series
from pyomo_models.units import Length

_NAMED = 3


def by_product(catalogue: Catalogue, names: Sequence[str], labels: Labels) -> dict[str, np.ndarray]:
    """Each series runs from the schedule's first period, for as long as it has no gap."""
    found, _ = catalogue.series(frozenset(map(key_of, names)))
    if len(found) == 1 and found[0].product is None:
        if len(names) > 1:
            warn(f"The series {found[0].heading!r} names no product, so it holds for each.")
        return dict.fromkeys(names, _in_order(found[0], labels, catalogue))
    by_key = {key_of(each.product): each for each in found}
    if len(by_key) < len(found):
        raise InputError("it has several series of one name")
    known = [name for name in names if key_of(name) in by_key]
    unknown = [repr(by_key[key].product) for key in by_key.keys() - set(map(key_of, names))]
    if not known:
        theirs, ours = first_few(sorted(unknown), _NAMED), first_few([*map(repr, names)], _NAMED)
        raise InputError(f"it has {theirs}, but the products are {ours}")
    if unknown:
        warn(f"The schedule has no product {first_few(sorted(unknown), _NAMED)}.")
    return {name: _in_order(by_key[key_of(name)], labels, catalogue) for name in known}


def _in_order(series: Series, labels: Labels, catalogue: Catalogue) -> np.ndarray:
    filled = max((at + 1 for at, cell in enumerate(series.cells) if not is_blank(cell)), default=1)
    series = replace(series, labels=series.labels[:filled], cells=series.cells[:filled])
    by_point = catalogue.grid.delimiter in (",", "")

    def matches(periods: Periods) -> int:
        return len(set(labels.places(periods.labels, periods.edges)) - {None})

    # 02/01/2027 may be a day or a month, and is whichever the schedule has.
    days = max(read_periods(series.labels, series.period_heading), key=matches).days
    length = None if days is None else Length(days, "day")
    read = as_forecast(series, None, length, catalogue.decimal, by_point)
    if only_count(read.labels) or read.labels[: len(labels)] == labels.texts[: len(read.labels)]:
        if len(read.labels) > len(labels):
            warn(f"Used only the first {len(labels)} of the periods that you gave.")
        return read.quantities[: len(labels)]
    rows = {k: row for row, k in enumerate(labels.places(read.labels, read.edges))}
    periods = list(itertools.takewhile(rows.__contains__, range(len(labels))))
    if not periods:
        raise InputError(
            f"it lacks the first of the schedule's periods. Its {len(read.labels):,} are "
            f"{read.labels[0]} to {read.labels[-1]}, and the schedule's {len(labels):,} are "
            f"{labels.span}. A period must start and end on the same days in both"
        )
    if len(periods) < len(read.labels):
        warn(f"Used only the periods {labels.texts[0]} to {labels.texts[periods[-1]]} of yours.")
    return read.quantities[[rows[k] for k in periods]]
