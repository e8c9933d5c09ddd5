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
from pyomo_models.schedules.naming import quoted
from pyomo_models.tables.calendars.calendar import Calendar
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.forecasts.catalogue import Catalogue
from pyomo_models.tables.forecasts.labels import as_text, name_key
from pyomo_models.tables.reading.grid import cell_at
from pyomo_models.tables.reading.sources import Dialect, naming_the_source

Samples = dict[str, np.ndarray]  # by product: a row for each replication, a column for each period

_TABLE_NAME = "the demand"  # the name of this table in messages
# Matches the heading of a column that numbers the samples of demand.
_SAMPLE_HEADING = re.compile(r"(?i)(sample|run|draw|replication|path)([ _]?(id|no|number))?")
# Matches the heading of a column with the demand that really occurred, such as "actual sales".
_ACTUAL_HEADING = re.compile(r"(?i)actuals?([ _](demand|sales|quantity|qty|units))?(\s*[(\[].*)?")
# The number of rows that are searched for the header row. Title rows may precede the header row.
_MAX_HEADER_ROW = 10


def read_samples(source: Any, plants: dict[str | None, Plant], dialect: Dialect) -> list[Samples]:
    """Read the user's own demand for each of `plants`, which are keyed by the name of their block.

    With several blocks, `source` must be a dict with the same keys.
    """
    if isinstance(source, Mapping) and source.keys() == plants.keys():
        sources = [source[block] for block in plants]
    elif len(plants) == 1:
        sources = [source]
    else:
        blocks = quoted(plants)
        raise ValueError(f"The schedule has several blocks. Give the demand as a dict by {blocks}.")
    pairs = zip(sources, plants.values(), strict=True)
    found = [_samples_for(each, plant, dialect) for each, plant in pairs]
    if len({len(each) for samples in found for each in samples.values()}) > 1:
        raise ValueError("Every product needs the same number of samples.")
    return found


def _samples_for(source: Any, plant: Plant, dialect: Dialect) -> Samples:
    """Read the paths of demand that the user wants to simulate, for one plant's products.

    If some products' paths are shorter than others, all are cut to the shortest.
    """
    names, count = list(plant.products), len(plant.labels)
    if (found := _from_arrays(source, names, plant.calendar)) is None:
        catalogue = Catalogue.read(source, dialect, what=_TABLE_NAME)
        with naming_the_source(catalogue.source, _TABLE_NAME):
            found = _from_a_table(catalogue, names, plant.calendar)
    if missing := [name for name in names if name not in found]:
        raise ValueError(f"The demand has nothing for {quoted(missing)}.")
    if (periods := min(each.shape[1] for each in found.values())) < count:
        warn(f"The demand ends with {plant.labels[periods - 1]}, and so does the simulation.")
    return {name: found[name][:, :periods] for name in names}


def _from_arrays(source: Any, names: list[str], calendar: Calendar) -> Samples | None:
    """Read samples that are given as a two-dimensional array for each product, or return None.

    Each array has a row for each sample and a column for each period of the schedule. If the
    forecast starts before the schedule, the array may instead have a column for each period of the
    forecast.
    """
    periods, history = calendar.count, len(calendar.history)
    lengths = {periods, history + len(calendar.labels)} if history else {periods}
    if isinstance(source, Mapping) and source and all(map(_is_samples, source.values())):
        by_key = {name_key(name): each for name, each in source.items()}
        found = {name: by_key[name_key(name)] for name in names if name_key(name) in by_key}
    elif _is_samples(source) and len(names) == 1:
        found = {names[0]: source}
    elif _is_samples(source) or (isinstance(source, np.ndarray) and source.ndim > 2):
        raise ValueError("An array does not say which product is which. Give a dict by product.")
    else:
        return None
    for name, rows in found.items():
        if any(len(row) != len(rows[0]) for row in rows) or not lengths & set(map(len, rows)):
            raise ValueError(f"Each sample of {name!r} must be a row of {periods} periods.")
        first = 0 if len(rows[0]) == periods else history
        found[name] = np.asarray(rows, float)[:, first : first + periods]
        if not (np.isfinite(found[name]).all() and found[name].min() >= 0):
            raise ValueError(f"The samples of {name!r} must be finite numbers, 0 or more.")
    return found


def _is_samples(given: Any) -> bool:
    """Tell whether this is a two-dimensional array, or a list of rows of numbers."""
    if isinstance(given, np.ndarray):
        return given.ndim == 2
    if not isinstance(given, list | tuple) or not given:
        return False
    rows = all(isinstance(row, list | tuple | np.ndarray) for row in given)
    return rows and not any(isinstance(cell, str) for cell in given[0])


def _from_a_table(catalogue: Catalogue, names: list[str], calendar: Calendar) -> Samples:
    """Read samples from a table. A column headed "actual" is preferred to a forecast beside it."""
    headings = [as_text(cell) for row in catalogue.grid.rows[:_MAX_HEADER_ROW] for cell in row]
    if len(actuals := list(filter(_ACTUAL_HEADING.fullmatch, headings))) == 1:
        catalogue = replace(catalogue, chosen={"quantity": actuals[0]})
    first, *others = _split_by_sample(catalogue)
    samples = [by_product(first, names, calendar)]
    with warnings.catch_warnings(action="ignore"):  # each sample would repeat the same warnings
        samples += [by_product(each, names, calendar) for each in others]
    if len({tuple((name, len(series)) for name, series in each.items()) for each in samples}) > 1:
        raise InputError("its samples differ in their products or periods")
    return {name: np.array([each[name] for each in samples]) for name in samples[0]}


def _split_by_sample(catalogue: Catalogue) -> list[Catalogue]:
    """Split a table into a separate table for each value in the column `sample`, if present."""
    grid = catalogue.grid
    places = (
        (at, i)
        for at, row in enumerate(grid.rows[:_MAX_HEADER_ROW])
        for i, cell in enumerate(row)
        if _SAMPLE_HEADING.fullmatch(as_text(cell))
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
