"""Many scenarios of one variant, as an array per parameter."""

from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.parameters import FLAGS, NUMERIC, OPTIONAL, SPECS, Parameters

Columns = dict[str, np.ndarray]


class Rows(SimpleNamespace):
    """Besides the parameters, `numbers` has a line for each row, with those of the user's goal."""

    def __len__(self) -> int:
        return len(self.production_rate)

    def take(self, rows: Any) -> Self:
        return type(self)(**take(vars(self), rows))

    @classmethod
    def of(
        cls, scenarios: Sequence[Parameters], variant: Variant, numbers: np.ndarray | None = None
    ) -> Self:
        columns = as_columns(scenarios)
        return cls.among(columns if numbers is None else columns | {"numbers": numbers}, variant)

    @classmethod
    def among(cls, columns: Columns, variant: Variant) -> Self:
        numbers = columns.get("numbers", np.empty((len(columns["setup_cost"]), 0)))
        used = {name: columns[name] for name in filter(variant.uses, NUMERIC)}
        return cls(**used, numbers=numbers)


def take(columns: Mapping[Any, np.ndarray], rows: Any) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def as_columns(scenarios: Sequence[Parameters]) -> Columns:
    """An array per parameter, with NaN where an option is off."""
    return {name: np.array([getattr(each, name) for each in scenarios], float) for name in SPECS}


def option_codes(columns: Columns) -> np.ndarray:
    """A number per scenario, with a bit for each option that is on."""
    on = (columns[name] == 1 if name in FLAGS else ~np.isnan(columns[name]) for name in OPTIONAL)
    return np.sum([flags << bit for bit, flags in enumerate(on)], axis=0)


def by_variant(columns: Columns, policy: str) -> Iterator[tuple[Variant, np.ndarray, Rows]]:
    """Each variant among the scenarios, with their positions and their parameters."""
    codes = option_codes(columns)
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        variant = Variant(
            policy, **{name: bool(code >> bit & 1) for bit, name in enumerate(OPTIONAL)}
        )
        yield variant, rows, Rows.among(columns, variant).take(rows)
