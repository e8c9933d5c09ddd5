"""Convert a table's columns to one unit of time, and check that they are in one currency."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

import numpy as np

from pyomo_models.parameters import SPECS, label
from pyomo_models.tables.cells import is_blank
from pyomo_models.tables.errors import InputError, note, warn
from pyomo_models.tables.reading.raw_table import RawTable
from pyomo_models.tables.reading.unit_text import Unit, are_one_currency, currency_named, read_unit
from pyomo_models.units import DAYS_IN, TIME_WORDS, Units

# The header of an optional column that holds a unit of time, such as "day". That unit applies to
# every rate that states no unit of time. Results files have this column.
UNIT_OF_TIME = "unit_of_time"
# The relative tolerance for recognising a unit conversion factor in a user's limit. For example, "T
# <= life / 360" converts the column "life" from days to years. The exact factor is 365, and 360
# differs from 365 by 1.4%, so the tolerance must be larger than 1.4%.
_FACTOR_TOLERANCE = 0.02
# Maps each parameter's name to the number of times that its unit is divided by time: 0 for
# money/unit, 1 for units/time, 2 for units/time^2.
_TIME_EXPONENTS = {
    name: spec.unit.count("/time") + spec.unit.count("^2") for name, spec in SPECS.items()
}


def stated_units(raw: RawTable, positions: dict[str, int]) -> dict[str, str]:
    """Return a dict from each parameter's name to its unit as text.

    `positions` maps each parameter's name to the index of its column in `raw`. If the table has a
    column `unit_of_time`, that unit is added to every rate that states no unit of time: "units"
    becomes "units per day".
    """
    stated = {name: raw.unit_of(i) for name, i in positions.items()}
    for header, cells in zip(raw.headers, raw.columns, strict=True):
        if header == UNIT_OF_TIME and (time := _time_in(cells)):
            for name, text in stated.items():
                if _TIME_EXPONENTS[name] and not read_unit(text).per:
                    stated[name] = f"{text} per {time}".strip()
    return stated


def _time_in(cells: Iterable[object]) -> str | None:
    """Return the unit of time that the cells name, or None if the cells name no unit.

    Raise InputError if the cells name two different units.
    """
    words = {str(cell).strip().casefold() for cell in cells if not is_blank(cell)}
    times = sorted({TIME_WORDS.get(word, word) for word in words})
    if len(times) > 1 or not set(times) <= set(DAYS_IN):
        raise InputError(
            f"its column {UNIT_OF_TIME} holds {' and '.join(map(repr, times[:2]))}, but must hold "
            "one unit for all rows, such as day"
        )
    return times[0] if times else None


def convert(
    values: dict[str, np.ndarray], stated: dict[str, str], wanted: Units, defects_are_shares: bool
) -> tuple[dict[str, np.ndarray], Units]:
    """Convert the parameters' columns to one unit of time; return the columns and their Units.

    `values` maps each parameter's name to its column, and `stated` maps the name to its unit as
    text. The new unit is the unit of time in `wanted`, or else the demand's unit of time. If
    `defects_are_shares`, the defect rate is a fraction of the production rate, and is not
    converted.

    Raise InputError if the currencies differ, or if the units of time differ while a rate states no
    unit of time.
    """
    units = {name: _parameter_unit(name, stated[name]) for name in values}
    demand_first = [name for name in ("initial_demand", "demand_growth", *units) if name in units]
    time = wanted.time or next((each for name in demand_first for each in units[name].per), None)
    # A rate that is 0 in every row needs no unit of time. A defect rate may be given in units per
    # time or as a fraction of the production rate, and a fraction needs no unit of time either.
    rates = [name for name in values if _TIME_EXPONENTS[name] and np.nan_to_num(values[name]).any()]
    times = {name: units[name].per for name in rates}
    if defects_are_shares:
        times.pop("defect_rate", None)
    differing = [name for name, per in times.items() if set(per) - {time}]
    currencies = {"--currency": currency_named(wanted.currency)} if wanted.currency else {}
    currencies |= {label(name): unit.currency for name, unit in units.items() if unit.currency}

    faults = list(_time_faults(times)) if differing else []
    if faults := [*faults, *_currency_faults(currencies)]:
        raise InputError("; and ".join(faults))
    converted = {name: values[name] * _factor(name, times[name], str(time)) for name in differing}
    if converted:
        listed = ", ".join(f"{label(name)} from {stated[name]}" for name in converted)
        note(f"Converted to {time}s, with a year of 365 days or 12 months: {listed}.")
    if len(measures := {unit.measure for unit in units.values() if unit.measure}) > 1:
        warn(f"Quantities are stated in {' and '.join(sorted(measures))}, but are not converted.")
    return values | converted, Units(time, next(iter(currencies.values()), None))


def _factor(name: str, per: tuple[str, ...], time: str) -> float:
    """Return the factor that converts a parameter to the unit `time`.

    `per` has the units of time that the parameter's stated unit divides by.
    """
    if len(per) < _TIME_EXPONENTS[name]:  # a demand_growth stated "per day" means units/day/day
        per = (per[0], per[0])
    return math.prod(DAYS_IN[time] / DAYS_IN[each] for each in per)


def has_another_time(text: str, units: Units) -> bool:
    """Return whether the unit text `text` names a different unit of time than `units` has.

    For example, "units/day" gives True if the unit of time in `units` is the year.
    """
    unit = read_unit(text)
    return unit.is_understood and not {unit.lasting, *unit.per} <= {None, units.time}


def is_applied(factor: float, constants: Collection[float]) -> bool:
    """Return whether the `constants` in a user's limit include `factor` or `1 / factor`.

    If so, the user has converted the column in the limit, as in "T <= life / 365".
    """
    both = (factor, 1 / factor)
    return any(math.isclose(c, f, rel_tol=_FACTOR_TOLERANCE) for c in constants for f in both)


def in_time_unit(
    header: object,
    text: str,
    units: Units,
    constants: Collection[float],
    warn_once: Callable[[str], None],
) -> float:
    """Return the factor that converts a column in a user's limit to the parameters' time unit.

    `header` is the column's header, and `text` is its unit, such as "days". `units` has the
    parameters' unit of time. `constants` has the numbers by which the limit multiplies or divides
    the column. `warn_once(message)` gives a warning unless that warning was already given.

    The factor is 1, with a warning, if the parameters state no unit of time, or if the limit
    converts the column itself, as "T <= life / 365" does.
    """
    if not has_another_time(text, units):
        return 1
    if not units.time:
        warn_once(
            f"Column {header!r} is not converted, for the parameters state no unit of time. "
            "Give theirs with --time-unit."
        )
        return 1
    unit = read_unit(text)
    lengths = {each: DAYS_IN[each] / DAYS_IN[units.time] for each in DAYS_IN}
    factor = lengths.get(unit.lasting or "", 1) / math.prod(lengths[each] for each in unit.per)
    if is_applied(factor, constants):
        warn_once(f"Left column {header!r} as it is, for a limit converts it.")
        return 1
    note(f"Converted column {header!r} to {units.times} for the limits.")
    return factor


def _parameter_unit(name: str, text: str) -> Unit:
    """Parse the unit that is stated for a parameter, and warn if it does not suit the parameter.

    Raise InputError if the unit scales the numbers, as "thousands" does.
    """
    unit = read_unit(text)
    if unit.has_multiplier:
        raise InputError(
            f"{label(name)} is in {text!r}, that is in thousands, millions or some other multiple. "
            "Write its numbers in full"
        )
    if unit.lasting and not unit.per and _TIME_EXPONENTS[name]:  # "P (days)" can only mean per day
        if name.endswith("deterioration_rate"):
            warn(f"{label(name)} is read as the share lost per {unit.lasting}, not as a lifetime.")
        unit = unit._replace(per=(unit.lasting,), lasting=None)
    if not unit.is_understood or unit.lasting or len(unit.per) > _TIME_EXPONENTS[name]:
        warn(f"The unit {text!r} of {label(name)} is not understood as {SPECS[name].unit}.")
    return unit._replace(per=unit.per[: _TIME_EXPONENTS[name]])


def _time_faults(times: Mapping[str, tuple[str, ...]]) -> Iterator[str]:
    """Yield an error text for rates that cannot be converted, as a unit of time is missing.

    `times` has, for each rate, the units of time that its stated unit divides by.
    """
    if missing := [label(name) for name, per in times.items() if not per]:
        yield (
            f"its units of time differ, but it states none for {', '.join(missing)} "
            "(add one to the header)"
        )
    growth, demand = times.get("demand_growth", ()), times.get("initial_demand", ())
    if len(growth) == 1 and demand not in ((), growth):
        example = f"units/{demand[0]}/{growth[0]}"
        yield f"{label('demand_growth')} needs two units of time, as in {example}"


def _currency_faults(currencies: Mapping[str, str]) -> Iterator[str]:
    """Yield an error text if the currencies differ.

    `currencies` maps each parameter or option that states a currency to that currency.
    """
    if not are_one_currency(set(currencies.values())):
        examples = {currency: name for name, currency in reversed(list(currencies.items()))}
        listed = ", ".join(f"{name} in {currency}" for currency, name in examples.items())
        yield f"it mixes currencies: {listed}"
