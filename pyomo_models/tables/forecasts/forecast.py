"""One product's demand by period."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Forecast:
    quantities: np.ndarray
    labels: tuple[str, ...]
    period: float = 1  # its length, in the scenario's unit of time
    unit: str | None = None  # that unit, where the labels tell it

    def name_of(self, at: int) -> str:
        label = self.labels[at]
        return f"Period {label}" if label == str(at + 1) else f"Period {at + 1} ({label})"
