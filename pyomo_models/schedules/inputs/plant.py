"""What a schedule is made for: products, their lines, and periods."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pyomo_models.formulation.rates import line_time_per_unit
from pyomo_models.parameters import Parameters
from pyomo_models.tables.calendars.calendar import Calendar
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.units import DAYS_IN, UNKNOWN, Units

if TYPE_CHECKING:
    from pyomo_models.schedules.inputs.previous import PreviousSchedule

DEFAULT_LINE = "line"  # the line of every product that names no other

# A lot or a shortage counts as 0 if it is at most `_ZERO_TOLERANCE * product.usual_quantity`. This
# tolerance allows for a solver's round-off.
_ZERO_TOLERANCE = 1e-6


class InvalidProductError(ValueError):
    """An error in a product's row of the input table.

    No product is scheduled after this error, because products share production lines.
    """


@dataclass(frozen=True)
class Batch:
    """Some stock that exists before the first period, with its own date of expiry."""

    quantity: float
    warehouse: str = "ow"
    # The last period in which the batch may be sold before it expires, or None for no limit.
    last: int | None = None
    arrives: int | None = None  # the period in which it is released from hold; None if on hand


def released_in(batches: Iterable[Batch], k: int, warehouse: str | None = None) -> float:
    """Return the quantity in `batches` that comes off hold in period k.

    The quantity is for `warehouse`, or for both warehouses if no warehouse is given.
    """
    return sum(b.quantity for b in batches if b.arrives == k and warehouse in (None, b.warehouse))


@dataclass(frozen=True, eq=False)
class Product:
    """One product: its parameters `p`, its demand by period, and its optional columns."""

    name: str
    p: Parameters
    demand: np.ndarray
    line: str = DEFAULT_LINE
    setup_time: float = 0
    opening_stock: float = 0
    safety_stock: float = 0
    closing_stock: float = 0
    min_lot: float = 0
    shelf_life: int | None = None  # in whole periods
    service_level: float | None = None  # the target probability of no shortage in a period
    demand_sd: np.ndarray | None = None  # by period, if the forecast's error is known
    space: float = 1  # the room that a unit takes in a shared warehouse
    lot_multiple: float = 0  # 0 allows lots of any size
    max_lot: float | None = None
    lead_time: int = 0  # whole periods from making a unit until it enters a warehouse
    lost_sale_cost: float | None = None  # None if no demand may be lost
    # Maps the name of a cost, or "safety_stock", to an array with a value for each period. Only the
    # values that vary over time have an entry.
    varying: Mapping[str, np.ndarray] | None = None
    batches: tuple[Batch, ...] = ()  # if given, opening_stock is the sum of the batches on hand
    opening_backlog: float = 0
    firm: Mapping[int, float] | None = None  # the lots that must be made as stated, by period
    # Whether the product filled its line in the period just before the schedule starts. If so, the
    # production run may continue into the first period without a setup.
    carries_over: bool = False
    # Maps a period's index to the previous schedule's lot size, which may be 0. Only the periods
    # that both schedules cover have an entry.
    previous_lots: Mapping[int, float] | None = None

    def by_period(self, name: str) -> np.ndarray:
        """Return a cost or the safety_stock for each period. A cost that is not given is 0."""
        if self.varying and name in self.varying:
            return self.varying[name]
        value = getattr(self, name) if hasattr(self, name) else getattr(self.p, name)
        return np.full(len(self.demand), float(value or 0))

    @property
    def storage_life(self) -> int | None:
        """The maximum storage time in a warehouse, in periods: shelf_life - lead_time."""
        return None if self.shelf_life is None else self.shelf_life - self.lead_time

    def firm_lot(self, k: int) -> float | None:
        """Return the lot that must be made in period k, or None if the solver decides it."""
        return self.firm.get(k) if self.firm else None

    @cached_property
    def dated_batches(self) -> list[Batch]:
        """The batches of opening stock whose date of expiry comes before the shelf life ends."""
        life = math.inf if self.storage_life is None else self.storage_life
        return [
            batch
            for batch in self.batches
            if batch.last is not None
            and batch.last < (life - 1 if batch.arrives is None else batch.arrives + life)
        ]

    def released(self, k: int, warehouse: str | None = None) -> float:
        """Return the units that come off hold in period k, in one warehouse or in both."""
        return released_in(self.batches, k, warehouse)

    @cached_property
    def fixed_arrivals(self) -> set[int]:
        """The periods in which a firm lot or a batch on hold arrives. Neither can be adjusted."""
        periods = {k + self.lead_time for k, lot in (self.firm or {}).items() if lot}
        periods |= {batch.arrives for batch in self.batches if batch.arrives is not None}
        return {k for k in periods if k < len(self.demand)}

    @property
    def deviations(self) -> np.ndarray:
        """The standard deviation of demand in each period, which is 0 if none was given."""
        return np.zeros(len(self.demand)) if self.demand_sd is None else self.demand_sd

    @property
    def time_per_unit(self) -> float:
        """The line time that one unit takes, with its share of rework."""
        return line_time_per_unit(self.p)

    @property
    def usual_quantity(self) -> float:
        """The order of magnitude of the product's lots and stocks, for scaling and tolerances."""
        if self.demand.any():
            return float(self.demand[self.demand > 0].mean())
        return self.total_requirement or self.opening_stock or self.p.production_rate

    @property
    def zero_tolerance(self) -> float:
        """The number of units up to which a lot or a shortage counts as 0."""
        return _ZERO_TOLERANCE * self.usual_quantity

    @property
    def total_requirement(self) -> float:
        """An estimate of the maximum quantity to produce over the horizon, ignoring losses."""
        for_errors = self.deviations.sum() if self.service_level else 0
        final_stock = max(self.by_period("safety_stock").max(), self.closing_stock)
        for_lot_sizes = self.min_lot + self.lot_multiple + sum((self.firm or {}).values())
        return self.demand.sum() + self.opening_backlog + final_stock + for_lot_sizes + for_errors

    def decay(self, warehouse: str) -> float:
        """Return the deterioration rate in the warehouse "ow" or "rw"."""
        if warehouse == "rw" and self.p.rw_deterioration_rate is not None:
            return self.p.rw_deterioration_rate
        return self.p.deterioration_rate

    def capacity(self, warehouse: str) -> float | None:
        """Return a warehouse's capacity in units of this product, or None for no limit."""
        return getattr(self.p, f"{warehouse}_capacity")

    def opening(self, warehouse: str) -> float:
        """Return the opening stock in a warehouse.

        If the opening stock is given by batch, each batch names its warehouse. Otherwise all of the
        opening stock is in OW, except that a product with `overflow` has any excess over OW's
        capacity in RW.
        """
        if self.batches:
            on_hand = (each for each in self.batches if each.arrives is None)
            return sum(each.quantity for each in on_hand if each.warehouse == warehouse)
        in_ow = self.opening_stock
        if self.p.overflow and self.p.ow_capacity:
            in_ow = min(in_ow, self.p.ow_capacity)
        return in_ow if warehouse == "ow" else self.opening_stock - in_ow


@dataclass(frozen=True, eq=False)
class Overtime:
    """The limits and costs of overtime.

    Each field maps a production line's name to an array with a value for each period.
    """

    limit: dict[str, np.ndarray]  # the maximum overtime, as a share of the period
    # The cost of one unit of time of overtime, in each period.
    cost: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Plant:
    """All the data of a schedule: products, periods and the lines' open time. It never changes."""

    products: dict[str, Product]
    labels: tuple[str, ...]  # one for each period
    period: float  # the length of a period, in the scenario's unit of time
    available: dict[str, np.ndarray]  # by line: the share of each period for which it is open
    units: Units = UNKNOWN
    # Each product's forecast, as read from the input. The tuple is empty if demand is a + b*t.
    forecasts: tuple[Forecast, ...] = ()
    ow_space: float | None = None  # the room in OW that all products share, if that is limited
    # The room in RW that all products share, or None for no limit.
    rw_space: float | None = None
    overtime: Overtime | None = None
    holding: str = "average"  # whether holding is charged on the "average" or the "end" stock
    carry_over: bool = True  # whether a production run may go on into the next period
    # The hours in one unit of time, for showing results in hours. It is None unless the user gave
    # open time or overtime in hours.
    hours_per_time: float | None = None
    # Whether the schedule may cut firm lots, leave demand unmet or fall below safety stock.
    best_effort: bool = False
    # Adding or dropping a lot, compared with the previous schedule, costs
    # `change_cost * setup_cost`.
    change_cost: float = 0
    previous: "PreviousSchedule | None" = None

    def shared_space(self, warehouse: str) -> float | None:
        """Return the room that all products share in a warehouse, or None for no limit."""
        return self.rw_space if warehouse == "rw" else self.ow_space

    @cached_property
    def has_lost_sales(self) -> bool:
        """Whether the demand for some product may be lost."""
        return any(each.lost_sale_cost is not None for each in self.products.values())

    @property
    def has_lead_times(self) -> bool:
        """Whether some product's output arrives in a later period."""
        return any(each.lead_time for each in self.products.values())

    @property
    def has_held_stock(self) -> bool:
        """Whether some batch is on hold at the start."""
        return any(b.arrives is not None for each in self.products.values() for b in each.batches)

    @property
    def uncertain(self) -> list[Product]:
        """The products that need safety stock for a service target."""
        return [p for p in self.products.values() if p.service_level and p.deviations.any()]

    @property
    def calendar(self) -> Calendar:
        """The Calendar that matches the dates and labels in other tables to periods."""
        return calendar_of(self.labels, self.period, self.units, self.forecasts)

    def products_on(self, line: str) -> list[Product]:
        """Return the products that are made on a line."""
        return [product for product in self.products.values() if product.line == line]

    def __deepcopy__(self, memo: dict) -> "Plant":
        return self  # a plant never changes, so a model's clone may share it


def calendar_of(
    labels: tuple[str, ...], period: float, units: Units, forecasts: Sequence[Forecast]
) -> Calendar:
    """Build the calendar of a schedule with these periods, from its longest forecast if any."""
    days = period * DAYS_IN[units.time] if units.time else None
    if not forecasts:
        return Calendar(labels, len(labels), days)
    return Calendar.of(max(forecasts, key=lambda each: len(each.labels)), len(labels), days)
