"""One product's demand by period."""

from dataclasses import dataclass

import numpy as np

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts.dates import Edges

MAX_PERIODS = 100_000  # eleven years by the hour


def refuse_too_long(count: int) -> None:
    if count > MAX_PERIODS:
        raise InputError(f"it has more than the limit of {MAX_PERIODS:,} periods. Make them longer")


@dataclass(frozen=True, eq=False)
class Error:
    """A standard deviation for each period, or else the fault that kept them from being read."""

    deviations: np.ndarray | None
    words: str  # where they are from, or that fault


@dataclass(frozen=True, eq=False)
class Forecast:
    quantities: np.ndarray
    labels: tuple[str, ...]
    period: float = 1  # its length, in the scenario's unit of time
    unit: str | None = None  # that unit, where the length is known
    source: str = ""  # the file, the sheet and the column
    error: Error | None = None  # if it was looked for, and a column gives it
    edges: Edges | None = None  # on the calendar, if the labels tell
    period_heading: str = ""

    def name_of(self, at: int) -> str:
        label = self.labels[at]
        return f"Period {at + 1}" if label == str(at + 1) else f"Period {at + 1} ({label})"
