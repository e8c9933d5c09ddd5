"""What the user gave for a schedule, besides the products and the forecast."""

from dataclasses import dataclass, field
from typing import Any

from pyomo_models.tables.reading.sources import Dialect


@dataclass(frozen=True, kw_only=True)
class PlantOptions:
    """The arguments of `build_schedule` that describe the plant, before they are read.

    The command line fills the same fields from the options of the same names. `dialect` says how
    to open any file among them.
    """

    available: Any = None
    closed: Any = None
    opening_stock: Any = None
    period_length: float | str | None = None
    service_level: float | str | None = None
    demand_sd: Any = None
    ow_space: float | None = None
    rw_space: float | None = None
    overtime: Any = None
    overtime_cost: Any = None
    costs: Any = None
    holding: str | None = None
    carry_over: bool | None = None
    start: Any = None
    stock: Any = None
    firm: Any = None
    previous: Any = None
    freeze: int | None = None
    change_cost: float | str | None = None
    best_effort: bool | None = None
    dialect: Dialect = field(default_factory=Dialect)
