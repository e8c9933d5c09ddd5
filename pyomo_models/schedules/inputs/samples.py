"""The user's own demand for a simulation: what really happened, or many samples."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_models.schedules.inputs.amounts import by_product
from pyomo_models.schedules.inputs.plant import Plant
from pyomo_models.tables.calendars.calendar import Calendar
from pyomo_models.tables.errors import InputError, first_few, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.labels import as_text, key_of
from pyomo_models.tables.reading.grid import cell_at
from pyomo_models.tables.reading.sources import Dialect, blaming

Samples = dict[str, np.ndarray]  # by product: a row for each run, and a column for each period

_WHAT = "the demand"
_SAMPLE = re.compile(r"(?i)(sample|run|draw|replication|path)([ _]?(id|no|number))?")
_ACTUAL = re.compile(r"(?i)actuals?([ _](demand|sales|quantity|qty|units))?(\s*[(\[].*)?")
_TOP_ROWS = 10  # among which the header is
_NAMED = 3


def read_samples(source: Any, plants: dict[str | None, Plant], dialect: Dialect) -> list[Samples]:
    """For each of the plants, which are by the name of their block."""
    if isinstance(source, Mapping) and source.keys() == plants.keys():
        sources = [source[block] for block in plants]
    elif len(plants) == 1:
        sources = [source]
    else:
        blocks = first_few(list(map(repr, plants)), _NAMED)
        raise ValueError(f"The schedule has several blocks. Give the demand as a dict by {blocks}.")
    pairs = zip(sources, plants.values(), strict=True)
    found = [_of_a_plant(each, plant, dialect) for each, plant in pairs]
    if len({len(each) for samples in found for each in samples.values()}) > 1:
        raise ValueError("Every product needs the same number of samples.")
    return found


def _of_a_plant(source: Any, plant: Plant, dialect: Dialect) -> Samples:
    names, count = list(plant.products), len(plant.labels)
    if (found := _from_arrays(source, names, count)) is None:
        catalogue = Catalogue.read(source, dialect, what=_WHAT)
        with blaming(catalogue.source, _WHAT):
            found = _from_a_table(catalogue, names, plant.calendar)
    if missing := [repr(name) for name in names if name not in found]:
        raise ValueError(f"The demand has nothing for {first_few(missing, _NAMED)}.")
    if (periods := min(each.shape[1] for each in found.values())) < count:
        warn(f"The demand ends with {plant.labels[periods - 1]}, and so does the simulation.")
    return {name: found[name][:, :periods] for name in names}


def _from_arrays(source: Any, names: list[str], periods: int) -> Samples | None:
    """None unless it is a two-dimensional array for each product."""
    if isinstance(source, Mapping) and source and all(map(_is_samples, source.values())):
        by_key = {key_of(name): each for name, each in source.items()}
        found = {name: by_key[key_of(name)] for name in names if key_of(name) in by_key}
    elif _is_samples(source) and len(names) == 1:
        found = {names[0]: source}
    elif _is_samples(source) or (isinstance(source, np.ndarray) and source.ndim > 2):
        raise ValueError("An array does not say which product is which. Give a dict by product.")
    else:
        return None
    for name, rows in found.items():
        if {len(row) for row in rows} != {periods}:
            raise ValueError(f"Each sample of {name!r} must be a row of {periods} periods.")
        found[name] = np.asarray(rows, float)
        if not (np.isfinite(found[name]).all() and found[name].min() >= 0):
            raise ValueError(f"The samples of {name!r} must be finite numbers, 0 or more.")
    return found


def _is_samples(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim == 2
    if not isinstance(given, list | tuple) or not given:
        return False
    rows = all(isinstance(row, list | tuple | np.ndarray) for row in given)
    return rows and not any(isinstance(cell, str) for cell in given[0])


def _from_a_table(catalogue: Catalogue, names: list[str], calendar: Calendar) -> Samples:
    headings = [as_text(cell) for row in catalogue.grid.rows[:_TOP_ROWS] for cell in row]
    if len(actuals := list(filter(_ACTUAL.fullmatch, headings))) == 1:  # beside a forecast, perhaps
        catalogue = replace(catalogue, chosen={"quantity": actuals[0]})
    first, *others = _split_by_sample(catalogue)
    runs = [by_product(first, names, calendar)]
    with warnings.catch_warnings(action="ignore"):  # the first has said it
        runs += [by_product(each, names, calendar) for each in others]
    if len({tuple((name, len(series)) for name, series in run.items()) for run in runs}) > 1:
        raise InputError("its samples differ in their products or periods")
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def _split_by_sample(catalogue: Catalogue) -> list[Catalogue]:
    """One for each value in a column such as `sample`, if there is such a column."""
    grid = catalogue.grid
    places = (
        (at, i)
        for at, row in enumerate(grid.rows[:_TOP_ROWS])
        for i, cell in enumerate(row)
        if _SAMPLE.fullmatch(as_text(cell))
    )
    header, column = next(places, (None, 0))
    samples = defaultdict(list)
    for at in range(header + 1, len(grid.rows)) if header is not None else ():
        if not all(as_text(cell) == "" for cell in grid.rows[at]):
            samples[as_text(cell_at(grid.rows[at], column))].append(at)

    def part(kept: list[int]) -> Catalogue:
        rows = [[*grid.rows[at][:column], *grid.rows[at][column + 1 :]] for at in kept]
        lines = [grid.lines[at] for at in kept]
        return replace(catalogue, grid=replace(grid, rows=rows, lines=lines))

    return [part([header or 0, *rows]) for rows in samples.values()] or [catalogue]
