"""What a schedule is made for: products, their lines, and periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyomo_models.formulation.rates import defect_share, line_time_per_unit
from pyomo_models.parameters import Parameters
from pyomo_models.tables.calendars.calendar import Calendar
from pyomo_models.tables.forecasts.forecast import Forecast
from pyomo_models.units import DAYS_IN, UNKNOWN, Units

THE_LINE = "line"  # the name of the one that products share, unless they name another

_ROUNDING = 1e-6  # of a product's usual quantity


class InvalidProductError(ValueError):
    """Then nothing is scheduled, for the other products share its line."""


@dataclass(frozen=True, eq=False)
class Product:
    """The fields after `demand` are the optional columns of a scenario."""

    name: str
    p: Parameters
    demand: np.ndarray  # by period
    line: str = THE_LINE
    setup_time: float = 0
    opening_stock: float = 0
    safety_stock: float = 0
    closing_stock: float = 0
    min_lot: float = 0
    shelf_life: int | None = None  # in whole periods
    service_level: float | None = None
    demand_sd: np.ndarray | None = None  # by period, if the forecast's error is known

    @property
    def deviations(self) -> np.ndarray:
        return np.zeros(len(self.demand)) if self.demand_sd is None else self.demand_sd

    @property
    def defect_share(self) -> float:
        return defect_share(self.p)

    @property
    def time_per_unit(self) -> float:
        return line_time_per_unit(self.p)

    @property
    def usual_quantity(self) -> float:
        """The size of its lots and stocks, within a few powers of ten."""
        if self.demand.any():
            return float(self.demand[self.demand > 0].mean())
        return self.total_need or self.opening_stock or self.p.production_rate

    @property
    def rounding(self) -> float:
        """So small a lot or shortage is none."""
        return _ROUNDING * self.usual_quantity

    @property
    def total_need(self) -> float:
        """All that it may have to make, apart from losses."""
        for_errors = self.deviations.sum() if self.service_level else 0
        return (
            self.demand.sum()
            + max(self.safety_stock, self.closing_stock)
            + self.min_lot
            + for_errors
        )

    def decay(self, store: str) -> float:
        if store == "rw" and self.p.rw_deterioration_rate is not None:
            return self.p.rw_deterioration_rate
        return self.p.deterioration_rate

    def opening(self, store: str) -> float:
        """It lies in OW; with overflow, what does not fit lies in RW."""
        in_ow = self.opening_stock
        if self.p.overflow and self.p.ow_capacity:
            in_ow = min(in_ow, self.p.ow_capacity)
        return in_ow if store == "ow" else self.opening_stock - in_ow


@dataclass(frozen=True, eq=False)
class Plant:
    products: dict[str, Product]
    labels: tuple[str, ...]  # of the periods
    period: float  # their length
    available: dict[str, np.ndarray]  # by line: the share of each period for which it is open
    units: Units = UNKNOWN
    forecasts: tuple[Forecast, ...] = ()  # by product, as they were read

    @property
    def uncertain(self) -> list[Product]:
        """The products that need stock for a service level."""
        return [p for p in self.products.values() if p.service_level and p.deviations.any()]

    @property
    def calendar(self) -> Calendar:
        """The axis of time on which other tables are matched to its periods."""
        return calendar_of(self.labels, self.period, self.units, self.forecasts)

    def __deepcopy__(self, memo: dict) -> "Plant":
        return self  # it never changes, so a model's clone may share it


def calendar_of(
    labels: tuple[str, ...], period: float, units: Units, forecasts: Sequence[Forecast]
) -> Calendar:
    """Build the calendar of a schedule with these periods, from its longest forecast if any."""
    days = period * DAYS_IN[units.time] if units.time else None
    if not forecasts:
        return Calendar(labels, len(labels), days)
    return Calendar.of(max(forecasts, key=lambda each: len(each.labels)), len(labels), days)
