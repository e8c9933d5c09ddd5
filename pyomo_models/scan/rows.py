"""Many scenarios at once, as an array per parameter. A row is one scenario: an index into those.

`Columns` may hold any scenarios. `Rows` holds those of one variant, which have the same options on
and so go through the same phases. The equations read it as they would a single `Parameters`.
"""

from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.parameters import FLAGS, NUMERIC, OPTIONAL, SPECS, Parameters

Columns = dict[str, np.ndarray]


class Rows(SimpleNamespace):
    """An attribute for each parameter that the variant uses.

    Besides those, `numbers[row]` holds the constants in the user's limits and objective.
    """

    def __len__(self) -> int:
        return len(self.production_rate)

    def take(self, rows: Any) -> Self:
        """Those that an index array or a mask picks. A row may be picked many times."""
        return type(self)(**take(vars(self), rows))

    @classmethod
    def of(
        cls, scenarios: Sequence[Parameters], variant: Variant, numbers: np.ndarray | None = None
    ) -> Self:
        columns = as_columns(scenarios)
        return cls.among(columns if numbers is None else columns | {"numbers": numbers}, variant)

    @classmethod
    def among(cls, columns: Columns, variant: Variant) -> Self:
        """All the rows of `columns`, with only the parameters that `variant` uses."""
        no_numbers = np.empty((len(columns["setup_cost"]), 0))
        used = {name: columns[name] for name in filter(variant.uses, NUMERIC)}
        return cls(**used, numbers=columns.get("numbers", no_numbers))


def take(columns: Mapping[Any, np.ndarray], rows: Any) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def as_columns(scenarios: Sequence[Parameters]) -> Columns:
    """An array per parameter, with NaN where an option is off."""
    return {name: np.array([getattr(each, name) for each in scenarios], float) for name in SPECS}


def option_codes(columns: Columns) -> np.ndarray:
    """A number per scenario, which is the same for those that have the same options on."""
    bits = [np.where(_is_on(columns, name), 2**i, 0) for i, name in enumerate(OPTIONAL)]
    return np.sum(bits, axis=0)


def by_variant(columns: Columns, policy: str) -> Iterator[tuple[Variant, np.ndarray, Rows]]:
    """Each variant among the scenarios, with their positions and their parameters."""
    codes = option_codes(columns)
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        options = {name: bool(_is_on(columns, name)[rows[0]]) for name in OPTIONAL}
        variant = Variant(policy, **options)
        yield variant, rows, Rows.among(columns, variant).take(rows)


def _is_on(columns: Columns, option: str) -> np.ndarray:
    """A true/false option is on where it is 1, and any other where it has a value."""
    return columns[option] == 1 if option in FLAGS else ~np.isnan(columns[option])
