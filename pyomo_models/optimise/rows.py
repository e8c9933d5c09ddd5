"""Many scenarios of one variant, as an array per parameter."""

from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.parameters import NUMERIC, OPTIONAL, SPECS, Parameters

Columns = dict[str, np.ndarray]


class Rows(SimpleNamespace):
    def __len__(self) -> int:
        return len(self.production_rate)

    def take(self, rows: Any) -> Self:
        return type(self)(**take(vars(self), rows))

    @classmethod
    def of(cls, scenarios: Sequence[Parameters], variant: Variant) -> Self:
        columns = as_columns(scenarios)
        return cls(**{name: columns[name] for name in filter(variant.uses, NUMERIC)})


def take(columns: Mapping[str, np.ndarray], rows: Any) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def as_columns(scenarios: Sequence[Parameters]) -> Columns:
    """An array per parameter, with NaN where an option is off."""
    return {name: np.array([getattr(each, name) for each in scenarios], float) for name in SPECS}


def by_variant(columns: Columns, policy: str) -> Iterator[tuple[Variant, np.ndarray, Rows]]:
    """Each variant among the scenarios, with their positions and their parameters."""
    on = {name: ~np.isnan(columns[name]) for name in OPTIONAL} | {
        "overflow": columns["overflow"] == 1
    }
    kinds = sum(flags * 2**bit for bit, flags in enumerate(on.values()))
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        variant = Variant(policy, **{name: bool(flags[rows[0]]) for name, flags in on.items()})
        yield (
            variant,
            rows,
            Rows(**{name: columns[name][rows] for name in filter(variant.uses, NUMERIC)}),
        )
