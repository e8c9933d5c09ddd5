"""Why there is no schedule: what must fall short, and which rules it would help to relax."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from pyomo_models.results.wording import in_a_sentence, number
from pyomo_models.schedules.formulation.model import WAREHOUSES
from pyomo_models.schedules.formulation.service_level import safety_factor, stretch_deviations
from pyomo_models.schedules.search.elastic import (
    FIXED,
    YOURS,
    Price,
    Rule,
    RuledProgram,
    least_violation,
)
from pyomo_models.schedules.search.milp import Finder
from pyomo_models.solving.linear.program import Array
from pyomo_models.solving.linear.translation import Translation
from pyomo_models.tables.errors import first_few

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
    FIXED: "your fixed values or bounds",
}
_HELPS = 0.99  # relaxing a rule helps if less than this share of the violation is then left
_MORE_TIME = 100  # times a line's open time, to see whether time is what it lacks
_PRICE_OF_OURS = 1e3  # times that of breaking a user's rule, so that theirs is named if it can be
_PRICE_OF_A_SUSPECT = 1e-4  # of a shortfall's: a suspect row breaks only where that lessens it
_NAMED, _AND_MORE = 3, " and more"


@dataclass(frozen=True)
class _Cause:
    """Something that may stand in the way, and how to relax it: drop a rule, or add line time."""

    words: str
    rule: str = ""
    open_shares: tuple[tuple[Any, float], ...] = ()  # new values of the Param `available`


def overfull(blocks: list[Any]) -> str:
    """Say why an opening stock does not fit, unless all do or the user changed that capacity."""
    for m in blocks:
        capacities = m.component("within_capacity")
        as_built = {
            rule.index()
            for rule, written in (m._as_written if capacities is not None else ())
            if rule.parent_component() is capacities and rule.active and rule.expr is written
        }
        for product in m._plant.products.values():
            for w in WAREHOUSES:
                capacity, amount = getattr(product.p, f"{w}_capacity"), product.opening(w)
                if (product.name, 0, w) in as_built and amount > capacity:
                    return (
                        f"The opening stock of {product.name!r} puts {amount:,.10g} in "
                        f"{w.upper()}, more than its {w}_capacity of {capacity:,.10g}."
                    )
    return ""


def why_no_schedule(finder: Finder) -> str:
    """Say what falls short first and what holds it back, or nothing if nothing need fall short."""
    ruled = RuledProgram.of(finder)
    attempt = _Attempt(finder, ruled, under=_price_of_a_shortfall, over=lambda rule: None)
    if attempt.x is None:
        return _contradiction(finder, ruled)
    missed = ruled.violations(attempt.x)
    short = [row for row in ruled.rows_of(_NEEDS) if missed[row]]
    if not short:
        return ""
    first = min(short, key=lambda row: ruled.rules[row].period)
    rule = ruled.rules[first]
    where = "" if rule.m.parent_block() is None else f" in {rule.m.name}"
    sentences = [
        f"In period {rule.m.labels[rule.period]}, {rule.product!r}{where} falls "
        f"{number(missed[first])} short of {_NEEDS[rule.name][0]}.",
        *_level_left(ruled.translation, rule, attempt.x, missed[first]),
    ]
    if causes := attempt.causes(list(_OBSTACLES), _line_causes(rule)):
        sentences.append(f"It is held back by {causes}.")
    if others := sorted({ruled.rules[row].product for row in short} - {rule.product}):
        sentences.append(f"Also short: {first_few(list(map(repr, others)), _NAMED, _AND_MORE)}.")
    return " ".join(sentences)


def _price_of_a_shortfall(rule: Rule) -> float | None:
    """An early shortfall costs more, so one shows only where it can no longer be put off."""
    if rule.name not in _NEEDS:
        return None
    return _NEEDS[rule.name][1] * (2 - rule.period / len(rule.m.periods))


def _contradiction(finder: Finder, ruled: RuledProgram) -> str:
    """Say which rules contradict each other, where there is no schedule even for no demand."""

    def price(rule: Rule) -> float:
        return 1 if rule.name in (YOURS, FIXED, "within_capacity") else _PRICE_OF_OURS

    def price_of_too_little(rule: Rule) -> float:
        return 0 if rule.name in _NEEDS else price(rule)

    attempt = _Attempt(finder, ruled, under=price_of_too_little, over=price)
    if attempt.x is None:
        return "The bounds of its variables contradict each other."
    broken = [ruled.rules[row] for row in np.flatnonzero(ruled.violations(attempt.x))]
    if not (broken := [rule for rule in broken if price_of_too_little(rule)]):
        return ""
    names = first_few([rule.words for rule in broken], _NAMED)
    sentence = f"Whatever demand is met, {names} cannot hold."
    others = [name for name in _OBSTACLES if name not in {rule.name for rule in broken}]
    causes = attempt.causes(others, _line_causes(broken[0]))
    return f"{sentence} That is because of {causes}." if causes else sentence


def _line_causes(rule: Rule) -> list[_Cause]:
    """List the closing of the product's line up to the rule's period, and its lack of time."""
    if rule.m is None or rule.product not in rule.m.products:
        return []
    m, line = rule.m, rule.m._plant.products[rule.product].line
    which = "the line" if len(m.lines) == 1 else f"line {line!r}"
    shares = [m.available[line, k] for k in m.periods]
    more_time = tuple((share, _MORE_TIME * share.value) for share in shares if share.value)
    causes = [_Cause(f"too little time on {which}", open_shares=more_time)]
    if closed := [k for k in range(rule.period + 1) if shares[k].value == 0]:
        periods = first_few([m.labels[k] for k in closed], _NAMED, _AND_MORE)
        reopened = tuple((shares[k], 1.0) for k in closed)
        causes.insert(0, _Cause(f"the closing of {which} in {periods}", open_shares=reopened))
    return causes


class _Attempt:
    """The least violation of an infeasible model's rules, and what would lessen it."""

    def __init__(self, finder: Finder, ruled: RuledProgram, under: Price, over: Price) -> None:
        self._finder, self._ruled, self._under, self._over = finder, ruled, under, over
        self._program, self.x = least_violation(ruled.elastic(under, over))

    def causes(self, rules: list[str], of_the_line: list[_Cause]) -> str:
        """Name each cause whose relaxation helps, or else a least set of them that does."""
        of_rules = [_Cause(_OBSTACLES[name], name) for name in rules]
        of_rules = [each for each in of_rules if len(self._ruled.rows_of([each.rule]))]
        # More time would make up for a closing too, so only the first that helps is named.
        line = next(([each] for each in of_the_line if self._helps([each])), [])
        if found := [each for each in of_rules if self._helps([each])] + line:
            return in_a_sentence([self._words(each, [each]) for each in found])
        needed = [*of_rules, *of_the_line]
        if not self._helps(needed):
            return ""
        for cause in needed[::-1]:  # a deletion filter, as for an irreducible infeasible subset
            rest = [each for each in needed if each is not cause]
            needed = rest if len(rest) > 1 and self._helps(rest) else needed
        return f"{in_a_sentence([self._words(each, needed) for each in needed])} together"

    def _helps(self, causes: list[_Cause]) -> bool:
        _, violation, _ = self._relaxing(causes, {})
        return self.x is not None and violation < _HELPS * self._program.objective(self.x)

    def _words(self, cause: _Cause, relaxed: list[_Cause]) -> str:
        """Name a cause. For the user's own rules, add those that would have to give way."""
        if cause.rule not in (YOURS, FIXED):
            return cause.words
        others = [each for each in relaxed if each is not cause]
        ruled, _, x = self._relaxing(others, {cause.rule: _PRICE_OF_A_SUSPECT})
        rows = ruled.rows_of([cause.rule])
        broken = rows[ruled.violations(x)[rows] > 0] if x is not None else rows
        names = [ruled.rules[row].words for row in (broken if len(broken) else rows)]
        return f"{cause.words} ({first_few(names, _NAMED)})"

    def _relaxing(
        self, causes: list[_Cause], prices: Mapping[str, float]
    ) -> tuple[RuledProgram, float, Array | None]:
        """Solve again without these causes, and with other `prices` for some rules."""
        ruled = self._ruled
        if shares := [each for cause in causes for each in cause.open_shares]:
            with _set_to(shares):
                ruled = RuledProgram.of(self._finder)
        program = ruled.elastic(
            lambda rule: prices.get(rule.name, self._under(rule)),
            lambda rule: prices.get(rule.name, self._over(rule)),
        ).without_rows(ruled.rows_of([cause.rule for cause in causes]))
        # Only like can be compared with like: two MILPs, or their two LP relaxations.
        program = program if self._program.is_integer.any() else program.relaxed()
        _, x = least_violation(program, may_relax=False)
        return ruled, np.inf if x is None else program.objective(x), x


@contextlib.contextmanager
def _set_to(values: list[tuple[Any, float]]) -> Iterator[None]:
    """Give mutable Params other values for a while."""
    before = [(param, param.value) for param, _ in values]
    try:
        for param, value in values:
            param.value = value
        yield
    finally:
        for param, value in before:
            param.value = value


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
