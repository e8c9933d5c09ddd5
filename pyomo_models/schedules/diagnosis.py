"""Why there is no schedule: we let demand and stocks fall short, and see where they must."""

import time
from collections.abc import Collection
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from pyomo_models.results.wording import in_a_sentence, number
from pyomo_models.schedules.model import WAREHOUSES
from pyomo_models.schedules.uncertain.stretches import safety_factor, stretch_deviations
from pyomo_models.solving.linear.highs import OUT_OF_TIME, Highs, settled
from pyomo_models.solving.linear.program import Array, Program
from pyomo_models.solving.linear.translation import Translation
from pyomo_models.tables.errors import first_few

YOURS = "yours"  # the rule of a constraint that the user added
# What may fall short, and its weight: stock is given up before demand is.
_NEEDS = {
    "demand_is_met": ("its demand", 1.0),
    "safety_stock_is_kept": ("its safety_stock", 0.01),
    "service_level_is_kept": ("the safety stock for its service level", 0.01),
    "closing_stock_is_left": ("its closing_stock", 0.01),
}
_OBSTACLES = {
    "within_shelf_life": "the shelf_life",
    "within_capacity": "the warehouses' capacity",
    "min_lot": "the min_lot",
    YOURS: "your constraints",
}
_SECONDS = 2.0  # for each search; there are at most six
_NOTHING = 1e-6  # of a row's size: so small a shortfall is rounding
_HELPS = 0.99  # a rule is an obstacle if, without it, less than this share of the shortfall is left
_OURS_WEIGH = 1e3  # times as much as a user's constraint, so that theirs is named if it can be
_NAMED, _AND_MORE = 3, " and more"


class Rule(NamedTuple):
    name: str
    m: Any  # the block
    product: str = ""
    period: int = 0


def overfull(blocks: list[Any]) -> str:
    """Why an opening stock does not fit, if one does not."""
    for product in (each for m in blocks for each in m._plant.products.values()):
        for store in WAREHOUSES:
            capacity, amount = getattr(product.p, f"{store}_capacity"), product.opening(store)
            if capacity is not None and amount > capacity:
                return (
                    f"The opening stock of {product.name!r} puts {amount:,.10g} in "
                    f"{store.upper()}, more than its {store}_capacity of {capacity:,.10g}."
                )
    return ""


def why_no_schedule(blocks: list[Any], translation: Translation) -> str:
    """Empty if nothing need fall short."""
    rules = _rules(blocks, translation)
    needs = _rows_of(rules, _NEEDS)
    # An early shortfall weighs more, so one shows only where it can no longer be put off.
    weights = [_NEEDS[r.name][1] * (2 - r.period / len(r.m.periods)) for r in _at(rules, needs)]
    program = translation.program.with_slacks(needs, np.ones(len(needs)), np.array(weights))
    program, x = _nearest(program)
    if x is None:
        return _contradiction(translation, rules, program)
    missed = x[len(x) - len(needs) :]
    short = np.flatnonzero(missed > _NOTHING * program.row_sizes[needs])
    if not len(short):
        return ""
    first = min(short, key=lambda at: rules[needs[at]].period)
    rule = rules[needs[first]]
    where = "" if rule.m.parent_block() is None else f" in {rule.m.name}"
    sentences = [
        f"In period {rule.m._plant.labels[rule.period]}, {rule.product!r}{where} falls "
        f"{number(missed[first])} short of {_NEEDS[rule.name][0]}.",
        *_level_left(translation, rule, x, missed[first]),
        f"It is held back by {in_a_sentence(_obstacles(translation, rules, program, x, rule))}.",
    ]
    if others := sorted({rules[needs[at]].product for at in short} - {rule.product}):
        sentences.append(f"Also short: {first_few(list(map(repr, others)), _NAMED, _AND_MORE)}.")
    return " ".join(sentences)


def _level_left(translation: Translation, rule: Rule, x: Array, missed: float) -> list[str]:
    """A sentence on the service level that the stock still gives, if that is what falls short."""
    if rule.name != "service_level_is_kept":
        return []
    m, i, k = rule.m, rule.product, rule.period
    value = dict(zip(map(id, translation.variables), x, strict=False))
    ending_here = [m.stretch[i, j, k] for j in range(k + 1)]
    stretches = [value.get(id(each), each.value) for each in ending_here]
    product = m._plant.products[i]
    deviation = stretch_deviations(product)[: k + 1, k] @ stretches
    level = NormalDist().cdf(safety_factor(product) - missed / deviation)
    return [f"That leaves it a level of about {level:.1%} at best."]


def _rules(blocks: list[Any], translation: Translation) -> list[Rule]:
    """One for each row."""
    ours = {id(each): m for m in blocks for each, _ in m._as_written}
    rules = []
    for constraint in translation.constraints:
        if (m := ours.get(id(constraint))) is None:
            rules.append(Rule(YOURS, None))
            continue
        index = constraint.index()
        product, period = index[:2] if isinstance(index, tuple) else (index, m.periods.last())
        rules.append(Rule(constraint.parent_component().local_name, m, product, period))
    return rules


def _rows_of(rules: list[Rule], names: Collection[str]) -> Array:
    return np.flatnonzero([rule.name in names for rule in rules])


def _at(rules: list[Rule], rows: Array) -> list[Rule]:
    return [rules[row] for row in rows]


def _nearest(program: Program) -> tuple[Program, Array | None]:
    """The least shortfall, and the program that it is of.

    If the search is too long, that is the linear program, as long as it shows a shortfall at all.
    """
    relaxed = Highs(program.relaxed()).run(np.inf).x
    if relaxed is None or not program.is_integer.any():
        return program, relaxed
    start = settled(program, np.where(program.is_integer, np.floor(relaxed), relaxed))
    found = Highs(program).run(time.monotonic() + _SECONDS, start)
    if found.status == OUT_OF_TIME and program.objective(relaxed) > _NOTHING:
        return program.relaxed(), relaxed
    return program, found.x


def _obstacles(
    translation: Translation, rules: list[Rule], program: Program, x: Array, short: Rule
) -> list[str]:
    """The rules without which less would fall short; and the line, if it is closed or too slow."""
    found = []
    for name, words in _OBSTACLES.items():
        if len(rows := _rows_of(rules, [name])):
            _, freed = _nearest(program.without_rows(rows))
            if freed is not None and program.objective(freed) < _HELPS * program.objective(x):
                if name == YOURS:
                    broken = _broken(translation, rows, freed) or _names(translation, rows)
                    words += f" ({first_few(broken, _NAMED)})"
                found.append(words)
    m, labels = short.m, short.m._plant.labels
    line = m._plant.products[short.product].line
    which = "the line" if len(m.lines) == 1 else f"line {line!r}"
    closed = [labels[k] for k in range(short.period + 1) if m.available[line, k].value == 0]
    if closed:
        return [*found, f"the closing of {which} in {first_few(closed, _NAMED, _AND_MORE)}"]
    _, freed = _nearest(program.without_rows(_rows_of(rules, _OBSTACLES)))
    if freed is not None and program.objective(freed) > _NOTHING:
        return [f"too little time on {which}", *found]
    return found or ["several of its limits together"]


def _broken(translation: Translation, rows: Array, x: Array) -> list[str]:
    p = translation.program
    body, room = p.body(x[: len(p.costs)]), _NOTHING * p.row_sizes
    is_broken = (body < p.lower - room) | (body > p.upper + room)
    return _names(translation, rows[is_broken[rows]])


def _names(translation: Translation, rows: Array) -> list[str]:
    return [translation.constraints[row].name for row in rows]


def _contradiction(translation: Translation, rules: list[Rule], program: Program) -> str:
    """Where there is no schedule even if no demand is met."""
    rows = np.flatnonzero([rule.name not in _NEEDS for rule in rules])
    is_likely = [rule.name in (YOURS, "within_capacity") for rule in _at(rules, rows)]
    weights = np.tile(np.where(is_likely, 1, _OURS_WEIGH), 2)
    signs = np.repeat([1.0, -1.0], len(rows))
    _, x = _nearest(program.with_slacks(np.tile(rows, 2), signs, weights))
    if x is None:
        return "The bounds or the fixed values of its variables contradict each other."
    broken = _broken(translation, rows, x)
    return f"Whatever demand is met, {first_few(broken, _NAMED)} cannot hold." if broken else ""
