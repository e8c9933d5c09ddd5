"""What gives way in a best-effort schedule, in sentences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyomo_models.results.wording import number
from pyomo_models.schedules.formulation.best_effort import GOALS
from pyomo_models.schedules.formulation.flow import WAREHOUSES
from pyomo_models.schedules.naming import listed
from pyomo_models.schedules.search.diagnosis import opening_over_capacity
from pyomo_models.schedules.service.solved import SolvedPlant

# Maps each goal of best effort to the first words of the sentence that reports a shortfall.
_OPENINGS = {
    "firm_missed": "Firm lots are cut",
    "unmet": "Demand is not met",
    "below_safety": "Stock is below its safety or closing stock",
}
_MAX_PRODUCTS = 5  # the maximum number of products in the message for each missed goal


class Shortfall(NamedTuple):
    """The units by which one product misses one of the GOALS in one period."""

    goal: str
    solved: SolvedPlant
    product: str
    period: int
    units: float


def shortfalls_in(plants: Sequence[SolvedPlant]) -> list[Shortfall]:
    """Return every shortfall that is more than round-off, by goal and then by period."""
    found = [
        Shortfall(goal, solved, i, int(k), float(planned.amounts[goal][k]))
        for goal in GOALS
        for solved in plants
        for i, planned in solved.products.items()
        for k in np.flatnonzero(planned.amounts[goal] > planned.product.zero_tolerance)
    ]
    return sorted(found, key=lambda each: (list(GOALS).index(each.goal), each.period))


def what_gives_way(shortfalls: Sequence[Shortfall], causes: Mapping[str, str]) -> str:
    """Say for each missed goal which products fall short, by how much, when, and why.

    `causes` maps each missed goal to a phrase that explains the shortfall, or to "".
    """
    sentences = []
    for goal, opening in _OPENINGS.items():
        by_product: dict[str, list[str]] = {}
        for each in (each for each in shortfalls if each.goal == goal):
            name = repr(each.product) + (f" of {each.solved.block}" if each.solved.block else "")
            label = each.solved.plant.labels[each.period]
            by_product.setdefault(name, []).append(f"{number(each.units)} in period {label}")
        parts = [f"{name} by {listed(each, ' and more')}" for name, each in by_product.items()]
        if parts:
            more = f"; and more, as the column {goal} shows" if parts[_MAX_PRODUCTS:] else ""
            sentences.append(f"{opening}: {'; '.join(parts[:_MAX_PRODUCTS])}{more}.")
            if causes[goal]:
                sentences.append(f"That is because of {causes[goal]}.")
    if {"firm_missed", "unmet"} <= causes.keys():
        sentences.append(
            "Firm and frozen lots rank above demand, so with fewer of them less may be unmet."
        )
    return " ".join(sentences)


def overfull_at_the_start(plants: Sequence[SolvedPlant]) -> Iterator[str]:
    """Yield a sentence for each warehouse capacity that the opening stock exceeds.

    Both a product's own capacity and the space that all products share are checked. Only plants
    with best effort are checked, because best effort allows such an opening stock.
    """
    for solved in (each for each in plants if each.plant.best_effort):
        products = solved.plant.products.values()
        for w in WAREHOUSES:
            yield from filter(None, (opening_over_capacity(each, w) for each in products))
            room = sum(product.space * product.opening(w) for product in products)
            if w in solved.space and room > solved.space[w][0]:
                yield (
                    f"The opening stock takes {number(room)} of room in {w.upper()}, more than "
                    f"the {w}_space of {solved.space[w][0]:,.10g}."
                )
