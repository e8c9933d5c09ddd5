"""A schedule's model in which rules may be broken at a price, to see why it is infeasible."""

import math
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pyomo.core as pyo

from pyomo_models.results.wording import number
from pyomo_models.schedules.search.milp import Finder
from pyomo_models.solving.linear.highs import OUT_OF_TIME, Highs, settled
from pyomo_models.solving.linear.program import Array, Program
from pyomo_models.solving.linear.translation import Row, Translation

YOURS = "yours"  # the rule of a constraint that the user added
FIXED = "fixed"  # the rule of a variable that the user fixed or bounded
NEGLIGIBLE = 1e-6  # of a row's size: so small a violation is rounding

_SECONDS = 2.0  # for each MILP
# These are built without an upper bound. The others have one of 0 where their option is off.
_ALWAYS_OPEN = ("produced", "ow", "rw", "sold_from", "makes", "setup", "fills")
_BY_PERIOD = (*_ALWAYS_OPEN, "overflowed", "backlog", "expired_in")


class Rule(NamedTuple):
    """What one row of the program stands for."""

    name: str  # of one of our constraints, or YOURS or FIXED
    source: Any  # the constraint, or words on the fixed variable
    m: Any = None  # the block
    product: str = ""
    period: int = 0

    @property
    def words(self) -> str:
        """Its name in a message."""
        return self.source if self.name == FIXED else self.source.name


Price = Callable[[Rule], float | None]  # of breaking a rule, or None if it must hold


@dataclass(frozen=True)
class RuledProgram:
    """A translated model that knows each row's rule. Fixed variables are rows of their own."""

    translation: Translation
    program: Program
    rules: list[Rule]

    @classmethod
    def of(cls, finder: Finder) -> Self:
        """Translate the model as it is now."""
        limits = [each for m in finder.blocks for each in _users_limits(m)]
        fixed = [row.variables[0] for row, _ in limits if row.variables[0].fixed]
        for variable in fixed:
            variable.unfix()
        try:
            translation = Finder.of(finder.model, finder.solver, finder.gap).translation
        finally:
            for variable in fixed:
                variable.fix()
        if len(translation.nonlinear) > len(finder.translation.nonlinear):  # linear only if fixed
            translation, limits = Finder.of(finder.model, finder.solver, finder.gap).translation, []

        program = translation.program
        lower, upper = program.x_lower.copy(), program.x_upper.copy()
        for row, _ in limits:
            for at in translation.places(row.variables):
                lower[at], upper[at] = min(row.lower, 0), 1 if program.is_integer[at] else math.inf
        program = replace(program, x_lower=lower, x_upper=upper)
        program = translation.with_rows(program, [row for row, _ in limits])
        rules = [*_rules(finder.blocks, translation), *(rule for _, rule in limits)]
        return cls(translation, program, rules)

    def rows_of(self, names: Collection[str]) -> Array:
        """Return the indices of the rows of these rules."""
        return np.flatnonzero([rule.name in names for rule in self.rules])

    def elastic(self, under: Price, over: Price) -> Program:
        """Return the program that minimises the price of falling under or going over rows."""
        slacks = [
            (row, sign, weight)
            for sign, price in ((1.0, under), (-1.0, over))
            for row, rule in enumerate(self.rules)
            if (weight := price(rule)) is not None
        ]
        rows, signs, weights = np.array(slacks).reshape(-1, 3).T
        return self.program.with_slacks(rows.astype(int), signs, weights)

    def violations(self, x: Array) -> Array:
        """Return how far each row is broken at x, or 0 where that is negligible."""
        p = self.program
        body = p.body(x[: len(p.costs)])
        missed = np.maximum(p.lower - body, body - p.upper)
        return np.where(missed > NEGLIGIBLE * p.row_sizes, missed, 0)


def least_violation(program: Program, may_relax: bool = True) -> tuple[Program, Array | None]:
    """Solve an elastic program, and return the program that was solved with its best point.

    If the MILP takes too long and we `may_relax`, that is its LP relaxation, as long as this
    shows a violation at all.
    """
    relaxed = Highs(program.relaxed()).run(np.inf).x
    if relaxed is None or not program.is_integer.any():
        return program, relaxed
    start = settled(program, np.where(program.is_integer, np.floor(relaxed), relaxed))
    found = Highs(program).run(time.monotonic() + _SECONDS, start)
    if may_relax and found.status == OUT_OF_TIME and program.objective(relaxed) > NEGLIGIBLE:
        return program.relaxed(), relaxed
    return program, found.x


def _rules(blocks: list[Any], translation: Translation) -> Iterator[Rule]:
    ours = {id(each): m for m in blocks for each, _ in m._as_written}
    for constraint in translation.constraints:
        if (m := ours.get(id(constraint))) is None:
            yield Rule(YOURS, constraint)
            continue
        index = constraint.index()
        product, period = index[:2] if isinstance(index, tuple) else (index, m.periods.last())
        yield Rule(constraint.parent_component().local_name, constraint, m, product, period)


def _users_limits(m: Any) -> Iterator[tuple[Row, Rule]]:
    """Yield a row for each of the block's variables that the user fixed or gave a bound."""
    for name in _BY_PERIOD:
        component = m.component(name)
        for (i, k, *_), variable in component.items() if component is not None else ():
            least, most = variable.lb or 0, math.inf if variable.ub is None else variable.ub
            usual = 1 if variable.domain is pyo.Binary else math.inf
            if variable.fixed:
                least = most = variable.value
                limit = f"fixed at {number(most)}"
            elif most < usual and (most > 0 or name in _ALWAYS_OPEN):
                limit = f"at most {number(most)}"
            elif least > 0:
                limit = f"at least {number(least)}"
            else:
                continue
            words = f"{variable.name} {limit} in period {m.labels[k]}"
            yield Row(least, [variable], [1], most), Rule(FIXED, words, m, i, k)
