"""For each cycle of a model, a menu of plans, sorted into sides that a solver cannot cross.

The sides are those of overflow and cover. And where the user's limits or objective read W or Q, a
short run and a very long one may both keep that stock low, with no good plan between them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentSet

from pyomo_models.models.contents import alike
from pyomo_models.models.dependence import leaves_of
from pyomo_models.scan.rows import Columns, take
from pyomo_models.scan.spreads import spread_of_plans
from pyomo_models.solving.disjunctions import Regime

_PLANS_IN_ALL = 10_000  # on all the menus together, so that large models get shorter ones
_SHORTEST_MENU, _LONGEST_MENU = 24, 400


@dataclass
class Menu:
    block: Any
    plans: Columns
    sides: np.ndarray  # for each plan, the number of its side, from 0

    @property
    def side_count(self) -> int:
        return int(self.sides.max()) + 1

    def present_side(self) -> int:
        """That of the plan whose times are nearest to those that the block holds."""
        times = [name for name in ("t0", "t1") if name in self.plans]
        distance = sum(abs(self.plans[name] - self.block.component(name).value) for name in times)
        return int(self.sides[np.argmin(distance)])


def menus_of(blocks: list[Any], expressions: list[Any]) -> list[Menu]:
    """A cycle that has no plan at the present values of its overrides gets no menu."""
    size = int(np.clip(_PLANS_IN_ALL / max(len(blocks), 1), _SHORTEST_MENU, _LONGEST_MENU))
    in_use = ComponentSet(leaves_of(expressions))
    menus = []
    for group in alike(blocks):
        rows, spread = spread_of_plans(group.p, group.variant, size)
        present, firsts, counts = np.unique(rows, return_index=True, return_counts=True)
        for row, first, count in zip(present, firsts, counts, strict=True):
            block = group.blocks[row]
            plans = take(spread, slice(first, first + count))
            stocks = [name for name in group.variant.stocks if block.component(name) in in_use]
            menus.append(Menu(block, plans, _side_numbers(plans, stocks)))
    return menus


def _side_numbers(plans: Columns, stocks: list[str]) -> np.ndarray:
    """Plans share a side if they agree on each either-or, and on which of `stocks` are falling."""
    answers = [*Regime.of(plans), *(plans[f"{name}_falls"] for name in stocks)]
    codes = np.packbits(answers, axis=0)[0]  # each plan's answers as the bits of one number
    return np.unique(codes, return_inverse=True)[1]
