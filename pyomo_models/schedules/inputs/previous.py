"""Apply the previous schedule to a plant: its lots, its frozen periods and the cost of a change.

- `previous_table` opens it, and `previous_rounding` tells how exact its numbers are.
- `previous_periods` and `previous_products` match it to this schedule.
- `previous_runs` finds the production runs that carry over from it.
- `previous_stock` compares its stock with the opening stock.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_models.schedules.inputs.options import PlantOptions
from pyomo_models.schedules.inputs.plant import Plant, Product
from pyomo_models.schedules.inputs.previous_periods import align
from pyomo_models.schedules.inputs.previous_products import (
    check_units,
    match_names,
    warn_of_other_products,
)
from pyomo_models.schedules.inputs.previous_runs import carries_over
from pyomo_models.schedules.inputs.previous_stock import (
    note_unexpected_stock,
    warn_of_a_forgotten_start,
)
from pyomo_models.schedules.inputs.previous_table import (
    ByProduct,
    PreviousTable,
    read_previous_table,
)
from pyomo_models.schedules.naming import listed
from pyomo_models.tables.calendars.undated import are_positions
from pyomo_models.tables.cells import CellError, readings, to_number
from pyomo_models.tables.errors import InputError, warn
from pyomo_models.tables.reading.sources import naming_the_source
from pyomo_models.tables.reading.unit_text import are_one_currency

# The relative tolerance for solver round-off in the previous schedule's lots. A lot counts as 0 if
# `lot <= _ROUND_OFF * max(largest lot, largest demand)`. This tolerance applies only to products
# that are in the previous schedule but not in the current schedule. A current product uses its own
# `zero_tolerance`.
_ROUND_OFF = 1e-6
# A warning is issued if the current demand equals the previous demand shifted by some periods. This
# is the minimum number of periods that must match, since fewer could match by coincidence.
_MIN_PERIODS_FOR_A_SHIFT = 2


@dataclass(frozen=True, eq=False)
class PreviousSchedule:
    """The previous schedule's data, for comparison with the current schedule.

    Attributes:
        amounts: `amounts[product][column]` is an array with a value for each previous period.
            A product that is still scheduled is keyed by its current name.
        rounding: The maximum error that a spreadsheet's rounding caused in each of the `amounts`.
        theirs: The periods that both schedules have, as indices in the previous schedule.
        ours: The same periods, as indices in the current schedule.
        solved: The previous SolvedPlant, if the user gave a Schedule. Its `plant.previous` is None.
        freeze: The number of periods, from the current start, in which the previous lots are firm.
        file: The name of the previous results file, or None if the user gave no file.
    """

    amounts: ByProduct
    rounding: ByProduct
    theirs: slice
    ours: slice
    solved: Any = None
    freeze: int = 0
    file: str | None = None

    def lots(self, name: str) -> dict[int, float]:
        """Return the previous lots of product `name`, in the periods that both schedules cover.

        The keys are period indices in the current schedule.
        """
        lots = self.amounts[name]["produced"][self.theirs]
        return dict(enumerate(lots.tolist(), self.ours.start))

    def is_same_lot(self, product: Product, k: int, lot: float) -> bool:
        """Return whether `lot` has the same size as the previous schedule's lot, up to round-off.

        Both lots are of `product` in period k, where k is an index in the current schedule.
        """
        at = k - self.ours.start + self.theirs.start
        previous, rounding = (
            x[product.name]["produced"][at] for x in (self.amounts, self.rounding)
        )
        return bool(abs(lot - previous) <= product.zero_tolerance + rounding)


def with_previous(plant: Plant, options: PlantOptions) -> Plant:
    """Apply the options `previous`, `freeze` and `change_cost` to a plant that has its firm lots.

    Raises ValueError if one of them cannot be used.
    """
    freeze, change_cost = _read_freeze(options.freeze), _read_change_cost(options.change_cost)
    if options.previous is None:
        for name, given in ("freeze", freeze), ("change-cost", change_cost):
            if given:
                raise ValueError(
                    f"--{name} needs a previous schedule. Give its results file with --previous "
                    "(in Python, previous=)."
                )
        return plant
    with naming_the_source(options.previous, "the previous schedule"):
        table = read_previous_table(options.previous, plant.products, options.dialect)
        table, first = _matched(table, plant)
        ours = slice(max(first, 0), min(first + len(table.labels), len(plant.labels)))
        theirs = slice(ours.start - first, ours.stop - first)
        check_units(table.amounts, theirs, ours, plant)
    warn_of_other_products(table.amounts, plant)
    _warn_of_a_hidden_shift(table, plant)
    _warn_of_another_currency(table, plant)
    if first < 0:
        note_unexpected_stock(table, plant, before=-first - 1)
    elif first == 0 and options.start is None:
        warn_of_a_forgotten_start(table, plant, freeze)

    file = Path(options.previous).name if isinstance(options.previous, str | Path) else None
    previous = PreviousSchedule(
        table.amounts, table.rounding, theirs, ours, table.solved, freeze, file
    )
    products = dict(plant.products)
    for name in products.keys() & table.amounts.keys():
        is_running = carries_over(products[name], table, -first, plant)
        lots = previous.lots(name)
        products[name] = replace(products[name], previous_lots=lots, carries_over=is_running)
    plant = replace(plant, products=products, previous=previous, change_cost=change_cost)
    return _frozen(plant, previous, freeze) if freeze else plant


def _read_freeze(given: Any) -> int:
    """Read the number of frozen periods."""
    with contextlib.suppress(CellError):
        count, is_percent = to_number(0 if given is None else given, None, False, True)
        if count >= 0 and count.is_integer() and not is_percent:
            return int(count)
    raise ValueError(
        f"--freeze (in Python, freeze=) is {given!r}, but must be a whole number of periods, 0 or "
        "more."
    )


def _read_change_cost(given: Any) -> float:
    """Read the cost of a change as a share of the setup cost."""
    what = f"--change-cost (in Python, change_cost=) is {given!r}"
    value, is_percent = math.nan, False
    if not (isinstance(given, str) and readings(given).currency):
        with contextlib.suppress(CellError):
            value, is_percent = to_number(0 if given is None else given, None, False, True)
    if not 0 <= value < math.inf:
        raise ValueError(f"{what}, but must be a share of the setup cost, such as 25% or 0.25.")
    if value > 1 and not is_percent:
        raise ValueError(
            f"{what}, but is a share of the setup cost and not an amount. Write {value:g}% for "
            f"that share, or {100 * value:g}% for {value:g} times the setup cost."
        )
    return value / 100 if is_percent else value


def _matched(table: PreviousTable, plant: Plant) -> tuple[PreviousTable, int]:
    """Match the previous schedule's table to the current plant.

    Returns (table, first). The table has the current product names, its periods in order of time,
    and 0 for lots that are only round-off. `first` is the index of its first period in the current
    schedule, and is negative if it starts earlier.
    """
    names = match_names(table.amounts, plant)
    order, first = align(table, plant)

    def arranged(recorded: ByProduct) -> ByProduct:
        return {names[i]: {c: each[order] for c, each in recorded[i].items()} for i in recorded}

    labels, amounts = tuple(table.labels[at] for at in order), arranged(table.amounts)
    for name, own in amounts.items():
        lots = own["produced"]
        round_off = _ROUND_OFF * max(lots.max(), own.get("demand", lots).max())
        if name in plant.products:
            round_off = plant.products[name].zero_tolerance
        if lots.min() < -round_off:
            raise InputError(
                f"the lot of {name!r} in {labels[lots.argmin()]} is {lots.min():g}, but must be "
                "0 or more"
            )
        own["produced"] = np.where(lots > round_off, lots, 0.0)
    matched = replace(
        table,
        labels=labels,
        amounts=amounts,
        rounding=arranged(table.rounding),
        lines={names[i]: line for i, line in table.lines.items() if i in names},
        open_time={line: times[order] for line, times in table.open_time.items()},
    )
    return matched, first


def _warn_of_a_hidden_shift(table: PreviousTable, plant: Plant) -> None:
    """Warn if the demand suggests that the current schedule starts later than the previous one.

    The labels cannot show such a shift when both schedules number their periods from 1.
    """
    both = [name for name in plant.products if "demand" in table.amounts.get(name, ())]
    if not (both and are_positions(table.labels) and are_positions(plant.labels)):
        return
    then = np.array([table.amounts[name]["demand"] for name in both])
    now = np.array([plant.products[name].demand for name in both])
    for shift in range(len(table.labels)):
        count = min(len(table.labels) - shift, len(plant.labels))
        if count < _MIN_PERIODS_FOR_A_SHIFT:
            return
        if np.allclose(then[:, shift : shift + count], now[:, :count]):
            # Constant demand matches at every shift, so a match is evidence of a shift only if the
            # demand varies between periods.
            if shift and np.ptp(now[:, :count], axis=1).any():
                warn(
                    "Took period 1 for the same period in both schedules, but the demand is that "
                    f"of the previous one from period {shift + 1} on. If the horizon has moved on, "
                    "label the periods, or keep the whole forecast and give --start."
                )
            return


def _warn_of_another_currency(table: PreviousTable, plant: Plant) -> None:
    then, now = table.solved and table.solved.plant.units.currency, plant.units.currency
    if then and now and not are_one_currency({then, now}):
        warn(f"The previous costs are in {then} and these in {now}, but they are not converted.")


def _frozen(plant: Plant, previous: PreviousSchedule, freeze: int) -> Plant:
    """Turn the previous schedule's lots in the first `freeze` periods into firm lots.

    A firm lot that the user gave takes priority over the previous schedule's lot.
    """
    common = range(previous.ours.start, previous.ours.stop)
    if free := [label for k, label in enumerate(plant.labels[:freeze]) if k not in common]:
        when = listed(free, f" or the others up to {free[-1]}")
        warn(f"Nothing is frozen in {when}, which the previous schedule does not cover.")
    products, overruled, rounding = {}, [], 0.0
    for name, product in plant.products.items():
        lots = {k: lot for k, lot in (product.previous_lots or {}).items() if k < freeze}
        given = dict(product.firm or {})
        overruled += [
            f"{name!r} in {plant.labels[k]} ({lot:,.7g} and not {lots[k]:,.7g})"
            for k, lot in given.items()
            if k in lots and not previous.is_same_lot(product, k, lot)
        ]
        products[name] = product
        if lots:
            products[name] = replace(product, firm=dict(sorted((lots | given).items())))
            rounded = previous.rounding[name]["produced"][previous.theirs][: len(lots)]
            rounding = max(rounding, rounded.max())
    if overruled:
        named = listed(overruled, f" and others, {len(overruled):,} in all")
        warn(f"A firm lot takes the place of the frozen one for {named}.")
    if rounding:
        warn(
            f"The previous lots seem rounded by up to {rounding:g}, as a spreadsheet shows them, "
            "so a frozen lot may fall short by that much. To avoid it, give the file as -o wrote "
            "it, or save it as xlsx."
        )
    return replace(plant, products=products, best_effort=True)
