"""A model with schedules as a MILP in matrix form, and solving it with the chosen solver."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.garbage import gc_paused
from pyomo_models.results.wording import number, percent
from pyomo_models.schedules.formulation.components import (
    ScheduleModel,
    decisions_of,
    plant_of,
    schedules_in,
)
from pyomo_models.schedules.formulation.valid_inequalities import valid_inequalities
from pyomo_models.schedules.log import LOG
from pyomo_models.schedules.search.free_setups import without_free_setups
from pyomo_models.schedules.search.mip_start import best_of
from pyomo_models.schedules.search.with_highs import (
    Stops,
    big_ms_from_a_heuristic,
    solve_with_highs,
)
from pyomo_models.schedules.settings import OPTIMALITY_GAP, SETTINGS
from pyomo_models.solving.linear import highs, others
from pyomo_models.solving.linear.families import FAMILIES, family_of, given_as
from pyomo_models.solving.linear.highs import Outcome
from pyomo_models.solving.linear.program import Array
from pyomo_models.solving.linear.translation import Row, Translation
from pyomo_models.solving.progress import progress_line
from pyomo_models.solving.solvers import Solver
from pyomo_models.tables.errors import warn

# The name of the default solver, which is called directly and not through Pyomo.
HIGHS = "highs"

# The user may give both `time_limit` and a time limit in the solver's options. A warning is given
# if (the option's seconds) > _CONFLICTING_TIME_RATIO * (the seconds left of `time_limit`). Building
# the model has already used part of `time_limit`, so a ratio of 1 would warn even if the user gave
# the same number of seconds in both places.
_CONFLICTING_TIME_RATIO = 1.25


@dataclass(frozen=True)
class Milp:
    """A Pyomo model, its translation to matrices, and how the user wants it solved."""

    model: Any
    blocks: list[ScheduleModel]  # the model's blocks that hold a schedule
    translation: Translation
    solver: Solver
    gap: float | None  # the relative gap at which to stop, if the user gave one
    # The values of the variables in a schedule that is known to be feasible, if there is one. The
    # solve uses this schedule as a MIP start or as a fallback.
    incumbent: Array | None = None
    # The time at which the search stops if it has not yet found any schedule, as a value of
    # `time.monotonic`. It has an effect only if it is earlier than `solver.deadline`.
    give_up: float = math.inf

    @classmethod
    def of(cls, model: Any, solver: Solver, gap: float | None) -> Self:
        """Translate the Pyomo model to matrices, and return it as a Milp.

        The solver's deadline is moved earlier, which leaves time to check the solution afterwards.
        """
        solver = _with_its_own_time_limit(solver)
        blocks, started = schedules_in(model), time.monotonic()
        with gc_paused():
            translation = Translation(model, _scale_factors(blocks))
        kept_back = SETTINGS.finish_per_translation * (time.monotonic() - started)
        solver = replace(solver, deadline=solver.deadline - kept_back)
        program = translation.program
        sizes = len(program.lower), len(program.costs), program.is_integer.sum()
        LOG.info("Translated the model: %d constraints, %d variables, %d integers.", *sizes)
        return cls(model, blocks, translation, solver, gap)

    def solve(self, extra_rows: Sequence[Row] = (), time_share: float = 1) -> Outcome:
        """Solve the MILP with the constraints `extra_rows` added.

        The solve may use the share `time_share` of the remaining time.
        """
        translation = self.translation.restricted(extra_rows)
        now = time.monotonic()
        soft_deadline = now + time_share * (self.solver.deadline - now)
        known = highs.solve_with_fixed_integers(translation.program, self.incumbent)
        if self.solver.which == HIGHS:
            outcome = self._with_highs(translation, soft_deadline, known)
        else:
            deadline = min(soft_deadline, self.give_up)
            outcome = self._with_another_solver(translation, extra_rows, deadline)
            if not translation.nonlinear:
                outcome = outcome._replace(x=best_of(translation.program, outcome.x, known))
        if outcome.x is None or translation.nonlinear:
            return outcome
        return outcome._replace(x=without_free_setups(self.blocks, translation, outcome.x))

    def _with_highs(
        self, translation: Translation, soft_deadline: float, known: Array | None
    ) -> Outcome:
        with progress_line() as show, gc_paused():

            def on_progress(best: float, bound: float) -> None:
                if best == math.inf:
                    show("Looking for a first schedule")
                    return
                gap = percent(relative_gap(best, bound)) if bound > -math.inf else "not known yet"
                show(f"Scheduling: cost {number(translation.sense * best)}, gap {gap}")

            stops = Stops(soft_deadline, min(self.give_up, self.solver.deadline), self.gap)
            return solve_with_highs(
                self.blocks, translation, self.solver, stops, on_progress, known
            )

    def _with_another_solver(
        self, translation: Translation, extra_rows: Sequence[Row], deadline: float
    ) -> Outcome:
        """Solve the MILP with a solver other than HiGHS, after adding the valid inequalities.

        The integer variables are then rounded, because a solver may return values such as 0.999999.
        """
        rows = [*extra_rows, *(row for m in self.blocks for row in valid_inequalities(m))]
        halfway = (time.monotonic() + deadline) / 2
        rows += big_ms_from_a_heuristic(self.blocks, translation, halfway)
        solver = replace(self.solver, deadline=deadline)
        gap = OPTIMALITY_GAP / 2 if self.gap is None else self.gap
        LOG.info("Handing the MILP to the solver, with %d extra constraints.", len(rows))
        outcome = others.solve_by(solver, self.model, translation, rows, gap)
        LOG.info("The solver stopped: %s.", outcome.status)
        if outcome.x is None:
            return outcome
        program = translation.program
        x = np.where(program.is_integer, outcome.x.round(), outcome.x)
        exact = None if translation.nonlinear else highs.solve_with_fixed_integers(program, x)
        return outcome._replace(x=x if exact is None else exact)


def _with_its_own_time_limit(solver: Solver) -> Solver:
    """Return the solver with any time limit removed from its options and applied as a deadline.

    If the solver already has an earlier deadline, that deadline is kept. The deadline applies to
    the whole search.
    """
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
        is_too_long = seconds > _CONFLICTING_TIME_RATIO * (solver.deadline - now)
        if is_too_long and name in (solver.options or {}):
            warn(
                f"The solver option {name}={seconds:g} is longer than the time limit, which "
                "holds. To allow more time, raise time_limit, or --time-limit on the command line."
            )
        deadline = min(deadline, now + seconds)
    rest = {name: value for name, value in (solver.options or {}).items() if name not in names}
    return replace(solver, options=rest, deadline=deadline)


def relative_gap(objective: float, bound: float, zero_tolerance: float = 0) -> float:
    """Return (objective - bound)/|objective|, or 0 if the difference is within the tolerance."""
    if objective - bound <= zero_tolerance:
        return 0.0
    return (objective - bound) / abs(objective) if objective else math.inf


def _scale_factors(blocks: list[ScheduleModel]) -> dict[int, float]:
    """Return the usual magnitude of each continuous decision, keyed by the variable's id."""
    scales: dict[int, float] = {}
    for m in blocks:
        usual = {i: product.usual_quantity for i, product in plant_of(m).products.items()}
        for i, _, variable in decisions_of(m):
            if variable.is_continuous():
                scales[id(variable)] = 1 if variable.domain is pyo.UnitInterval else usual[i]
    return scales
