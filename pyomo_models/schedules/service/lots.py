"""Adjusting a schedule's lots to simulated demand. Each array has a value for each replication."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_models.formulation.stock import Operand
from pyomo_models.schedules.service.inventory import Inventory


class Lot(NamedTuple):
    """What a product makes in one simulated period."""

    size: Operand
    # The number of setups, 0 or 1. A setup is either planned, or restarts a production run that
    # stopped because the simulation reduced the previous lot to 0.
    setups: Operand
    line_time: Operand


def adjusted_lots(
    inventories: list[Inventory], previous: list[Lot] | None, k: int, free_time: float
) -> list[Lot]:
    """Return the lots that a line's products make in simulated period k.

    `previous` has the simulated lots of period k - 1, or is None for k = 0. Each planned lot is
    resized to restore its product's planned stock. Reducing a lot frees line time. If the increases
    need more time than is free, every growing lot gets the same fraction of its requested increase.

    `inventories`, `previous` and the result have an entry for each product on the line. `free_time`
    is the line time that the schedule leaves unused in period k.
    """
    sizes = [lot.size for lot in previous] if previous else [0.0] * len(inventories)
    requests = [_Request(each, k, size) for each, size in zip(inventories, sizes, strict=True)]
    times = [each.product.time_per_unit * each.change for each in requests]
    needed = sum(np.maximum(time, 0) for time in times)
    free = free_time + sum(np.maximum(-time, 0) for time in times)
    granted = np.minimum(free, needed) / np.where(needed > 0, needed, 1)
    return [each.lot(granted) for each in requests]


class _Request:
    """One product's request to resize its lot in period k, before free line time is shared out.

    Attributes:
        allotted: The lot size that fits into the planned line time. It is the planned lot size,
            reduced if an unplanned setup takes some of that time.
        change: The lot size that would restore the planned stock, minus `allotted`.
    """

    def __init__(self, inventory: Inventory, k: int, previous_size: Operand) -> None:
        self.product = product = inventory.product
        amounts, tolerance = inventory.planned.amounts, product.zero_tolerance
        self._planned, self._planned_setup = amounts["produced"][k], amounts["setup"][k]
        self._is_adjusted = inventory.planned.is_adjustable[k]
        carries_over = k > 0 and not self._planned_setup and amounts["produced"][k - 1] > tolerance
        # The schedule may continue a production run from period k - 1 without a setup. That
        # production run has stopped if the simulation reduced the lot of period k - 1 to 0.
        self._has_stopped: Any = (self._is_adjusted and carries_over) & (previous_size <= tolerance)
        wanted = self._wanted(inventory.shortfall(k)) if self._is_adjusted else self._planned
        restarts = self._has_stopped & (wanted > tolerance)
        self.allotted = self._planned - restarts * product.setup_time / product.time_per_unit
        self.change = wanted - self.allotted

    def lot(self, granted: Operand) -> Lot:
        """Return the lot to make if the share `granted` of the requested increase is allowed."""
        product, size = self.product, self._planned
        if self._is_adjusted:
            size = np.maximum(self.allotted + np.minimum(self.change, granted * self.change), 0)
            size = self._in_multiples(size, np.floor)
            is_too_small = size < product.min_lot - product.zero_tolerance
            size = np.where(self._has_stopped & is_too_small, 0, size)
        setups = self._planned_setup + (self._has_stopped & (size > product.zero_tolerance))
        return Lot(size, setups, product.setup_time * setups + product.time_per_unit * size)

    def _wanted(self, shortfall: Operand) -> Operand:
        """Return the smallest lot size that is at least the planned size plus `shortfall`.

        The size is adjusted to the product's `min_lot`, `lot_multiple` and `max_lot`.

        `shortfall` is the number of units needed to restore the planned stock, in each replication.
        It is negative if there is more stock than planned.
        """
        product, restoring = self.product, self._planned + shortfall
        restarts = self._has_stopped & (restoring > product.zero_tolerance)
        least = min(product.min_lot * self._planned_setup, self._planned)
        size = np.maximum(restoring, np.where(restarts, product.min_lot, least))
        size = self._in_multiples(size, np.ceil)
        if product.max_lot is None:
            return size
        return np.minimum(size, max(self._in_multiples(product.max_lot, np.floor), self._planned))

    def _in_multiples(self, size: Operand, rounding: np.ufunc) -> Operand:
        """Round a lot to a whole multiple of `lot_multiple`, with `np.floor` or `np.ceil`.

        A lot that is within round-off of a multiple becomes that multiple.
        """
        if not (multiple := self.product.lot_multiple):
            return size
        nearest = np.round(size / multiple) * multiple
        is_whole = abs(size - nearest) <= self.product.zero_tolerance
        return np.where(is_whole, nearest, rounding(size / multiple) * multiple)
