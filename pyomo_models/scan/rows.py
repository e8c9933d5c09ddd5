"""Store many scenarios as one array per parameter. A row is one scenario: an array index.

`Columns` may hold any mix of scenarios. `Rows` holds scenarios of one `Variant`, which have the
same options on and so go through the same phases. The equations read a `Rows` just as they read a
single `Parameters`.
"""

from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from pyomo_models.formulation.phases import Variant
from pyomo_models.parameters import FLAGS, NUMERIC, OPTIONAL, SPECS, Parameters

Columns = dict[str, np.ndarray]


class Rows(SimpleNamespace):
    """The parameters of many scenarios of one variant, with an array attribute per parameter.

    Parameters that the variant does not use are absent. The further attribute `numbers[row]` holds
    the constants in the user's limits and objective for that scenario, such as the 3 in `T <= 3`.
    """

    def __len__(self) -> int:
        return len(self.production_rate)

    def take(self, rows: Any) -> Self:
        """Return the scenarios that an index array or a mask selects; an index may repeat."""
        return type(self)(**take(vars(self), rows))

    @classmethod
    def of(
        cls, scenarios: Sequence[Parameters], variant: Variant, numbers: np.ndarray | None = None
    ) -> Self:
        """Build the arrays from `Parameters` objects that all belong to `variant`.

        `numbers[row]` holds the constants in the user's limits and objective for that scenario,
        such as the 3 in `T <= 3`.
        """
        columns = as_columns(scenarios)
        return cls.among(columns if numbers is None else columns | {"numbers": numbers}, variant)

    @classmethod
    def among(cls, columns: Columns, variant: Variant) -> Self:
        """Build a `Rows` from all the scenarios in `columns`.

        Parameters that `variant` does not use are left out.
        """
        no_numbers = np.empty((len(columns["setup_cost"]), 0))
        used = {name: columns[name] for name in filter(variant.uses, NUMERIC)}
        return cls(**used, numbers=columns.get("numbers", no_numbers))


def take(columns: Mapping[Any, np.ndarray], rows: Any) -> Columns:
    """Return `columns` with each array reduced to `rows`, an index array or a mask."""
    return {name: column[rows] for name, column in columns.items()}


def as_columns(scenarios: Sequence[Parameters]) -> Columns:
    """Return the scenarios as one float array per parameter, with NaN for a value of None."""
    return {name: np.array([getattr(each, name) for each in scenarios], float) for name in SPECS}


def option_codes(columns: Columns) -> np.ndarray:
    """Return an integer for each scenario that encodes which options are on.

    Bit i is set if the parameter `OPTIONAL[i]` is in use. Scenarios with the same integer have the
    same model structure, and can be solved together.
    """
    bits = [np.where(_is_on(columns, name), 2**i, 0) for i, name in enumerate(OPTIONAL)]
    return np.sum(bits, axis=0)


def by_variant(columns: Columns, policy: str) -> Iterator[tuple[Variant, np.ndarray, Rows]]:
    """Group scenarios by their options, and yield (variant, row indices, parameters) per group."""
    codes = option_codes(columns)
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        options = {name: bool(_is_on(columns, name)[rows[0]]) for name in OPTIONAL}
        variant = Variant(policy, **options)
        yield variant, rows, Rows.among(columns, variant).take(rows)


def _is_on(columns: Columns, option: str) -> np.ndarray:
    """Return for each scenario whether the parameter `option` is in use.

    A flag is in use if its value is 1. A numeric option is in use if its value is not NaN.
    """
    return columns[option] == 1 if option in FLAGS else ~np.isnan(columns[option])
