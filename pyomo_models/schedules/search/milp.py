"""One run of the chosen solver on a translated model."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.garbage import uncollected
from pyomo_models.results.wording import number, percent
from pyomo_models.schedules.formulation.model import schedules_in
from pyomo_models.schedules.formulation.valid_inequalities import tightenings
from pyomo_models.schedules.search.with_highs import PROVEN, search, tighter_big_ms
from pyomo_models.solving.linear import highs, others
from pyomo_models.solving.linear.families import FAMILIES, family_of, given_as
from pyomo_models.solving.linear.highs import Outcome
from pyomo_models.solving.linear.translation import Row, Translation
from pyomo_models.solving.progress import progress_line
from pyomo_models.solving.solvers import Solver
from pyomo_models.tables.errors import warn

HIGHS = "highs"

_TO_FINISH = 2  # times as long as the translation took: kept back to settle and check an answer
_CLEARLY_LONGER = 1.25  # times the time left: an option that repeats the time limit is no conflict


@dataclass(frozen=True)
class Finder:
    model: Any
    blocks: list[Any]  # those of the model that hold a schedule
    translation: Translation
    solver: Solver
    gap: float | None

    @classmethod
    def of(cls, model: Any, solver: Solver, gap: float | None) -> Self:
        """Translate the model, and keep back from the deadline what is needed after a solve."""
        solver = _with_its_own_time_limit(solver)
        blocks, started = schedules_in(model), time.monotonic()
        with uncollected():
            translation = Translation(model, _sizes(blocks))
        deadline = solver.deadline - _TO_FINISH * (time.monotonic() - started)
        return cls(model, blocks, translation, replace(solver, deadline=deadline), gap)

    def find(self, rows: Sequence[Row] = (), share: float = 1) -> Outcome:
        """The best schedule that also keeps these `rows`, within a `share` of the time left."""
        translation = self.translation.restricted(rows)
        now = time.monotonic()
        enough = now + share * (self.solver.deadline - now)
        if self.solver.which == HIGHS:
            return self._by_highs(translation, enough)
        return self._by_another_solver(translation, rows, enough)

    def _by_highs(self, translation: Translation, enough: float) -> Outcome:
        with progress_line() as show, uncollected():

            def watch(best: float, bound: float) -> None:
                if best == math.inf:
                    show("Looking for a first schedule")
                else:
                    left = percent(gap_of(best, bound)) if bound > -math.inf else "not known yet"
                    show(f"Scheduling: cost {number(translation.sense * best)}, gap {left}")

            return search(self.blocks, translation, self.solver, self.gap, watch, enough)

    def _by_another_solver(
        self, translation: Translation, rows: Sequence[Row], deadline: float
    ) -> Outcome:
        extra = [*rows, *(row for m in self.blocks for row in tightenings(m))]
        halfway = (time.monotonic() + deadline) / 2
        extra += tighter_big_ms(self.blocks, translation, halfway)
        solver = replace(self.solver, deadline=deadline)
        gap = PROVEN / 2 if self.gap is None else self.gap
        outcome = others.solve_by(solver, self.model, translation, extra, gap)
        if outcome.x is None:
            return outcome
        x = np.where(translation.program.is_integer, outcome.x.round(), outcome.x)
        better = None if translation.nonlinear else highs.settled(translation.program, x)
        return outcome._replace(x=x if better is None else better)


def _with_its_own_time_limit(solver: Solver) -> Solver:
    """Apply a time limit among the solver's options to the whole solve, if it is the earlier."""
    options = solver.own_options()
    family = FAMILIES[HIGHS] if solver.which == HIGHS else family_of(others.find(solver.which))
    names, now = given_as(family.time_options, options), time.monotonic()
    deadline = solver.deadline
    for name in names:
        try:
            seconds = float(options[name])
        except (TypeError, ValueError):
            seconds = math.nan
        if not seconds >= 0:
            raise ValueError(f"The solver option {name}={options[name]} should be in seconds.")
        if seconds > _CLEARLY_LONGER * (solver.deadline - now) and name in (solver.options or {}):
            warn(
                f"The solver option {name}={seconds:g} is longer than the time limit, which "
                "holds. To allow more time, raise time_limit, or --time-limit on the command line."
            )
        deadline = min(deadline, now + seconds)
    rest = {name: value for name, value in (solver.options or {}).items() if name not in names}
    return replace(solver, options=rest, deadline=deadline)


def gap_of(objective: float, bound: float, rounding: float = 0) -> float:
    if objective - bound <= rounding:
        return 0.0
    return (objective - bound) / abs(objective) if objective else math.inf


def _sizes(blocks: list[Any]) -> dict[int, float]:
    sizes: dict[int, float] = {}
    for m in blocks:
        usual = {i: product.usual_quantity for i, product in m._plant.products.items()}
        for component in m._decisions:
            for (i, *_), variable in component.items():
                if variable.is_continuous():
                    sizes[id(variable)] = 1 if variable.domain is pyo.UnitInterval else usual[i]
    return sizes
