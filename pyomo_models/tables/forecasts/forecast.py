"""`Forecast`, which holds one product's demand by period."""

from dataclasses import dataclass, replace

import numpy as np

from pyomo_models.tables.errors import InputError
from pyomo_models.tables.forecasts.dates import Edges

# The maximum number of periods in one product's forecast. The maximum bounds run time and memory,
# and still allows eleven years of hourly periods.
MAX_PERIODS = 100_000


def refuse_too_long(count: int) -> None:
    """Raise InputError if a series of `count` periods exceeds MAX_PERIODS."""
    if count > MAX_PERIODS:
        raise InputError(f"it has more than the limit of {MAX_PERIODS:,} periods. Make them longer")


@dataclass(frozen=True, eq=False)
class Error:
    """The standard deviation of the forecast error in each period.

    If the table's columns for the forecast error cannot be read, the object holds the reason
    instead.
    """

    # The standard deviation in each period, or None if the table's columns could not be read.
    deviations: np.ndarray | None
    # Text for messages. It names the columns that gave `deviations`, or says why those columns
    # could not be read.
    words: str


@dataclass(frozen=True, eq=False)
class Forecast:
    """One product's demand in each of a series of equally long periods.

    Attributes:
        quantities: The demand in each period, from the earliest.
        labels: The label of each period.
        period: The length of a period, in the scenario's unit of time.
        unit: The unit of time of `period`, such as "week", or None if unknown.
        source: The file, sheet and column that the forecast was read from.
        error: The standard deviations of the forecast error. None if the caller did not ask for
            them, or if the table has no column for the error.
        edges: The start date of each period and the end of the last, if the labels give dates.
        period_heading: The heading of the column of labels.
        whole: If the method `between` made this forecast, a longer forecast that still has the
            earlier periods. Otherwise None.
    """

    quantities: np.ndarray
    labels: tuple[str, ...]
    period: float = 1
    unit: str | None = None
    source: str = ""
    error: Error | None = None
    edges: Edges | None = None
    period_heading: str = ""
    whole: "Forecast | None" = None

    def between(self, first: int, end: int) -> "Forecast":
        """Return the forecast for the periods `first:end`.

        The result's attribute `whole` also keeps the periods before `first`, as history.
        """
        whole = self._cut(0, end)
        return replace(whole._cut(first, end), whole=whole)

    def _cut(self, first: int, end: int) -> "Forecast":
        """Return a copy that has only the periods from `first` up to `end`."""
        error = self.error
        if error and error.deviations is not None:
            error = Error(error.deviations[first:end], error.words)
        return replace(
            self,
            quantities=self.quantities[first:end],
            labels=self.labels[first:end],
            error=error,
            edges=self.edges and self.edges[first : end + 1],
        )

    def name_of(self, at: int) -> str:
        """Name the period with index `at` for a message, as in "Period 3 (2027-03)"."""
        label = self.labels[at]
        return f"Period {at + 1}" if label == str(at + 1) else f"Period {at + 1} ({label})"
