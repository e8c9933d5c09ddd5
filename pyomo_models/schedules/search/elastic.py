"""The elastic form of a schedule's MILP, whose constraints may be violated at a penalty."""

import math
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pyomo.core as pyo

from pyomo_models.results.wording import number
from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    built_rules,
    decisions_of,
    plant_of,
)
from pyomo_models.schedules.formulation.model import is_allowed
from pyomo_models.schedules.search.milp import Milp
from pyomo_models.schedules.settings import SETTINGS
from pyomo_models.solving.linear.highs import OUT_OF_TIME, Highs, solve_with_fixed_integers
from pyomo_models.solving.linear.program import Array, Program
from pyomo_models.solving.linear.translation import Row, Translation

# The value of `Rule.name` for every constraint that the user added.
USERS_CONSTRAINT = "yours"
# The value of `Rule.name` for every bound or fixed value that the user gave a variable.
USERS_BOUND = "fixed"

# The tolerance for round-off in a constraint. A constraint counts as violated only if `violation >
# _VIOLATION_TOLERANCE * the constraint's magnitude`.
_VIOLATION_TOLERANCE = 1e-6
# The variables that the diagnosis checks for a value or a bound that the user has set.
_CHECKED_VARIABLES = (
    *("produced", "overflowed", "ow", "rw", "backlog", "lost_sales", "sold_from", "expired_in"),
    *("makes", "setup", "fills"),
)
# Maps the name of an auxiliary constraint to the name of the main constraint that it supports. The
# diagnosis treats the two constraints as one rule, and relaxes them together.
_PART_OF = {"batches_share_the_sales": "within_expiry_date"}


class Rule(NamedTuple):
    """The origin of one row of the MILP's matrix: a constraint, or a bound that the user set."""

    name: str  # the name of one of our constraints, or USERS_CONSTRAINT or USERS_BOUND
    source: Any  # the Pyomo constraint, or for USERS_BOUND a description of that bound
    m: Any = None  # the ScheduleModel that the rule is in; None for USERS_CONSTRAINT
    product: str = ""  # the name of the product that the constraint is about, if any
    period: int = 0  # the index of the period that the constraint is about

    @property
    def words(self) -> str:
        """The name by which a message refers to this constraint or bound."""
        return self.source if self.name == USERS_BOUND else self.source.name


# A function that gives the penalty for violating a constraint, or None if it must hold.
Penalty = Callable[[Rule], float | None]


@dataclass(frozen=True)
class LabelledProgram:
    """A MILP in matrix form, in which `rules[r]` gives the origin of matrix row r.

    Each bound or fixed value that the user gave a variable becomes a matrix row too, so that the
    diagnosis can relax that bound like a constraint.
    """

    translation: Translation
    program: Program
    rules: list[Rule]

    @classmethod
    def of(cls, milp: Milp) -> Self:
        """Translate the Pyomo model of `milp` again, using the current values of its Params.

        The user's bounds and fixed values become rows of the matrix, where possible.
        """
        limits = [each for m in milp.blocks for each in _users_bounds(m)]
        fixed = [row.variables[0] for row, _ in limits if row.variables[0].fixed]
        for variable in fixed:
            variable.unfix()
        try:
            translation = Milp.of(milp.model, milp.solver, milp.gap).translation
        finally:
            for variable in fixed:
                variable.fix()
        if len(translation.nonlinear) > len(milp.translation.nonlinear):
            # Unfixing the variables in `fixed` made one of the user's constraints nonlinear. So
            # translate with these variables fixed, and do not relax any of the user's bounds.
            translation, limits = Milp.of(milp.model, milp.solver, milp.gap).translation, []

        program = translation.program
        lower, upper = program.x_lower.copy(), program.x_upper.copy()
        for row, _ in limits:
            for at in translation.columns_of(row.variables):
                lower[at], upper[at] = min(row.lower, 0), 1 if program.is_integer[at] else math.inf
        program = replace(program, x_lower=lower, x_upper=upper)
        program = translation.with_rows(program, [row for row, _ in limits])
        rules = [*_rules(milp.blocks, translation), *(rule for _, rule in limits)]
        return cls(translation, program, rules)

    def rows_of(self, names: Collection[str]) -> Array:
        """Return the indices of the matrix rows whose Rule has one of these `names`."""
        return np.flatnonzero([rule.name in names for rule in self.rules])

    def elastic(self, under: Penalty, over: Penalty) -> Program:
        """Return the program that minimises the penalties for violating constraints.

        `under` gives the penalty for falling below a constraint's lower bound. `over` gives the
        penalty for exceeding a constraint's upper bound.

        Both are functions that take the constraint's Rule, and return None if that bound must hold.
        """
        slacks = [
            (row, sign, weight)
            for sign, penalty in ((1.0, under), (-1.0, over))
            for row, rule in enumerate(self.rules)
            if (weight := penalty(rule)) is not None
        ]
        rows, signs, weights = np.array(slacks).reshape(-1, 3).T
        return self.program.with_slacks(rows.astype(int), signs, weights)

    def violations(self, x: Array) -> Array:
        """Return each constraint's violation at the point x, or 0 where it is negligible.

        `x` has a value for each variable of the MILP. Any slack variables after those are ignored.
        """
        p = self.program
        body = p.body(x[: len(p.costs)])
        missed = np.maximum(p.lower - body, body - p.upper)
        return np.where(missed > _VIOLATION_TOLERANCE * p.row_scales, missed, 0)


def least_violation(
    program: Program, may_relax: bool = True, prefers_lp: bool = False
) -> tuple[Program, Array | None]:
    """Solve an elastic program, and return the pair (program that was solved, its best point).

    If the MILP hits its time limit, its incumbent may have a larger violation than its optimum.
    With `may_relax`, the LP relaxation and its optimum are then returned instead, provided that
    this optimum violates a constraint too. With `prefers_lp`, the MILP is not solved at all if the
    LP relaxation's optimum violates a constraint. An LP without a violation would explain nothing.
    """
    relaxed = Highs(program.relaxed()).run(np.inf).x
    if relaxed is None or not program.is_integer.any():
        return program, relaxed
    if prefers_lp and program.objective(relaxed) > _VIOLATION_TOLERANCE:
        return program.relaxed(), relaxed
    start = solve_with_fixed_integers(
        program, np.where(program.is_integer, np.floor(relaxed), relaxed)
    )
    found = Highs(program).run(time.monotonic() + SETTINGS.diagnosis_seconds, start)
    if (
        may_relax
        and found.status == OUT_OF_TIME
        and program.objective(relaxed) > _VIOLATION_TOLERANCE
    ):
        return program.relaxed(), relaxed
    return program, found.x


def _rules(blocks: list[ScheduleModel], translation: Translation) -> Iterator[Rule]:
    """Yield the Rule for each constraint of the translation, in order."""
    ours = {id(each): m for m in blocks for each, _ in built_rules(m)}
    for constraint in translation.constraints:
        if (m := ours.get(id(constraint))) is None:
            yield Rule(USERS_CONSTRAINT, constraint)
            continue
        index = constraint.index()
        if not isinstance(index, tuple):  # the index is a lone period or a lone product
            index = ("", index) if isinstance(index, int) else (index, m.periods.last())
        product, period = index[:2]
        name = constraint.parent_component().local_name
        yield Rule(_PART_OF.get(name, name), constraint, m, product, period)


def _users_bounds(m: ScheduleModel) -> Iterator[tuple[Row, Rule]]:
    """Yield (constraint, Rule) for each variable of `m` that the user has fixed or bounded."""
    plant = plant_of(m)
    for i, k, variable in decisions_of(m):
        if (name := variable.parent_component().local_name) in _CHECKED_VARIABLES:
            least, most = variable.lb or 0, math.inf if variable.ub is None else variable.ub
            usual = 1 if variable.domain is pyo.Binary else math.inf
            if variable.fixed:
                least = most = variable.value
                limit = f"fixed at {number(most)}"
            elif most < usual and (most > 0 or is_allowed(plant, name, i, k)):
                limit = f"at most {number(most)}"
            elif least > 0:
                limit = f"at least {number(least)}"
            else:
                continue
            words = f"{variable.name} {limit} in period {m.labels[k]}"
            yield Row(least, [variable], [1], most), Rule(USERS_BOUND, words, m, i, k)
