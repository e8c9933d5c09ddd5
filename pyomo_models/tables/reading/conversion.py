"""The stated units of a table's columns, brought to one unit of time and one currency."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from pyomo_models.parameters import SPECS, label
from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.reading.unit_text import Unit, are_one_currency, currency_named, read_unit
from pyomo_models.units import DAYS_IN, TIME_WORDS, Units

UNIT_OF_TIME = "unit_of_time"  # a column that states it for all the others, as in results
_ROUNDED = 0.02  # people count 30 days to a month, and 360 to a year
# How many times each parameter divides by time.
_POWERS = {name: spec.unit.count("/time") + spec.unit.count("^2") for name, spec in SPECS.items()}


def convert(
    values: dict[str, np.ndarray], stated: Mapping[str, str], wanted: Units, timeless: set[str]
) -> Units:
    """Convert `values` in place, given each one's unit as text, and say what units they now have.

    Those in `timeless` need no unit of time.
    """
    units = {name: _understood(name, stated.get(name, "")) for name in values}
    in_use = [name for name in values if _POWERS[name] and np.nan_to_num(values[name]).any()]
    times = {name: units[name].per for name in in_use if name not in timeless}
    found = [
        each
        for name in ("initial_demand", "demand_growth", *units)
        if name in units
        for each in units[name].per[:1]
    ]
    time = wanted.time or next(iter(found), None)
    changed = [name for name, per in times.items() if set(per) - {time}]
    currencies = {"--currency": currency_named(wanted.currency)} if wanted.currency else {}
    currencies |= {label(name): unit.currency for name, unit in units.items() if unit.currency}
    if faults := [*(_open_times(times) if changed else ()), *_mixed(currencies)]:
        raise InputError("; and ".join(faults))
    if changed:
        for name in changed:
            per = (times[name] * 2)[: _POWERS[name]]
            values[name] = values[name] * math.prod(
                DAYS_IN[str(time)] / DAYS_IN[each] for each in per
            )
        listed = ", ".join(f"{label(name)} from {stated[name]}" for name in changed)
        warn(f"Converted to {time}s, with a year of 365 days or 12 months: {listed}.")
    if len(measures := {unit.measure for unit in units.values()} - {None}) > 1:
        listed = " and ".join(sorted(map(str, measures)))
        warn(f"Quantities are stated in {listed}, but are not converted.")
    return Units(time, next(iter(currencies.values()), None))


def with_unit_of_time(stated: Mapping[str, str], cells: Iterable[object]) -> dict[str, str]:
    """The stated units, with the time in these cells for each rate that has none."""
    words = {str(cell).strip().casefold() for cell in cells if not is_blank(cell)}
    times = sorted({TIME_WORDS.get(word, word) for word in words})
    if len(times) > 1 or not set(times) <= set(DAYS_IN):
        raise InputError(
            f"its column {UNIT_OF_TIME} holds {' and '.join(map(repr, times[:2]))}, but must hold "
            "one unit for all rows, such as day"
        )
    return dict(stated) | {
        name: f"{text} per {time}".strip()
        for name, text in stated.items()
        for time in times
        if _POWERS[name] and not read_unit(text).per
    }


def has_another_time(text: str, units: Units) -> bool:
    unit = read_unit(text)
    return unit.is_understood and not {unit.lasting, *unit.per} <= {None, units.time}


def is_applied(factor: float, constants: Collection[float]) -> bool:
    """Whether a limit that multiplies or divides by these converts by itself."""
    return any(
        math.isclose(each, either, rel_tol=_ROUNDED)
        for each in constants
        for either in (factor, 1 / factor)
    )


def in_time_unit(header: object, text: str, units: Units, constants: Collection[float]) -> float:
    """The factor that brings another column, such as "shelf life (days)", to the plan's time."""
    if not has_another_time(text, units):
        return 1
    if not units.time:
        warn(
            f"Column {header!r} is not converted, for the parameters state no unit of time. "
            "Give theirs with --time-unit."
        )
        return 1
    unit, lengths = read_unit(text), {each: DAYS_IN[each] / DAYS_IN[units.time] for each in DAYS_IN}
    factor = lengths.get(unit.lasting or "", 1) / math.prod(lengths[each] for each in unit.per)
    if is_applied(factor, constants):
        warn(f"Left column {header!r} as it is, for a limit converts it.")
        return 1
    warn(f"Converted column {header!r} to {units.times} for the limits.")
    return factor


def _understood(name: str, text: str) -> Unit:
    unit = read_unit(text)
    if unit.has_multiplier:
        raise InputError(
            f"{label(name)} is in {text!r}, that is in thousands, millions or some other multiple. "
            "Write its numbers in full"
        )
    if unit.lasting and not unit.per and _POWERS[name]:  # "P (days)" can only mean per day
        if name.endswith("deterioration_rate"):
            warn(f"{label(name)} is read as the share lost per {unit.lasting}, not as a lifetime.")
        unit = unit._replace(per=(unit.lasting,), lasting=None)
    if not unit.is_understood or unit.lasting or len(unit.per) > _POWERS[name]:
        warn(f"The unit {text!r} of {label(name)} is not understood as {SPECS[name].unit}.")
    return unit._replace(per=unit.per[: _POWERS[name]])


def _open_times(times: Mapping[str, tuple[str, ...]]) -> Iterator[str]:
    if missing := [label(name) for name, per in times.items() if not per]:
        yield (
            f"its units of time differ, but it states none for {', '.join(missing)} "
            "(add one to the header)"
        )
    growth, demand = times.get("demand_growth", ()), times.get("initial_demand", ())
    if len(growth) == 1 and demand not in ((), growth):
        yield (
            f"{label('demand_growth')} needs two units of time, as in units/{demand[0]}/{growth[0]}"
        )


def _mixed(currencies: Mapping[str, str]) -> Iterator[str]:
    if not are_one_currency(set(currencies.values())):
        examples = {currency: name for name, currency in reversed(list(currencies.items()))}
        listed = ", ".join(f"{name} in {currency}" for currency, name in examples.items())
        yield f"it mixes currencies: {listed}"
