"""From the grid's schedules to one that IPOPT has improved and that passes the check.

The grid's most promising schedule is solved first. If that leaves no plan, or one that is dearer
than a schedule that is known already, that schedule is solved too.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.bonmin import BonminSession
from ipopt_embedded.garbage import uncollected
from pyomo_models.formulation.phases import Source
from pyomo_models.horizons.nlp import HorizonNLP, smooth_region
from pyomo_models.horizons.pricing.arcs import Arcs
from pyomo_models.horizons.pricing.paths import (
    PricedArcs,
    covers_horizon,
    gaps_between_cycles,
    without_idle_ends,
)
from pyomo_models.horizons.pricing.problem import CycleTimes, Problem
from pyomo_models.horizons.starting_points.grid import StartingPoints
from pyomo_models.models.magnitudes import number
from pyomo_models.results.check import TOLERANCE
from pyomo_models.solving.integers import is_out_of_time, settle_integers
from pyomo_models.solving.ipopt_options import near
from pyomo_models.solving.solvers import Solver


class SolveSetting(NamedTuple):
    distance: float  # how far IPOPT first strays from its start
    clearance: float  # as in Chain


_SETTINGS = (
    SolveSetting(1e-8, 1e-7),
    SolveSetting(1e-5, 2e-9),
    SolveSetting(1e-11, 0.0),
)  # to try in turn
_ROUGH_START_SETTINGS = _SETTINGS[1:2]
_MAX_REGIONS = 20  # that one schedule moves through
_EXTRAPOLATION_STEP = (
    1e-5  # of a cycle: so far past IPOPT's answer, a time that wants to move on has done so
)
# The share of the cost that another shape must promise to gain, times the square of the number of
# cycles: a long schedule takes long to solve, and always has some time that wants to move on.
_MIN_GAIN_PER_SOLVE = 2e-10
_ZERO_GAIN_TOLERANCE = 1e-9  # of the cost: a smaller gain is rounding
_FEASIBILITY_TOLERANCE = 1e-8  # of its size, by which a plan may miss a requirement
_PHASE_LENGTH_TOLERANCE = (
    1e-5  # of the run or the cycle, by which the replay's phases may differ from IPOPT's
)
_MAX_START_VIOLATION = (
    2e-2  # IPOPT may mend a schedule that misses its requirements by less than this share
)
# Multiples of the grid's number of cycles, to try where the user's own variables rule that out.
_CYCLE_COUNT_FACTORS = [1.3**power for step in range(1, 7) for power in (step, -step)]


class CheckedPlan(NamedTuple):
    """A schedule that passed the check. Without one, the score is infinite."""

    arcs: Arcs | None = None
    score: float = math.inf


def _feasible_then_cheapest(plan: PricedArcs | Arcs) -> tuple[bool, float]:
    """Those that meet every requirement come first, and the cheaper of them."""
    return bool(plan.violation.any()), plan.score.sum()


class LocalSearch:
    """`status` is the solver's last. The `deadline` is for a search over the user's integers."""

    def __init__(self, problem: Problem, solver: Solver, deadline: float) -> None:
        self._problem, self._solver, self._deadline = problem, solver, deadline
        self._incumbent = CheckedPlan()
        self.status, self.is_out_of_time = "", False

    def run(self, found: StartingPoints, others: list[CycleTimes]) -> CheckedPlan:
        """No dearer than the grid's best or the `others`, where those meet every requirement."""
        problem = self._problem
        could_be_met = not found.relaxed.violation.any()
        for start in sorted((found.best, found.relaxed), key=_feasible_then_cheapest):
            if could_be_met or start.violation.sum() < _MAX_START_VIOLATION:
                self._improve(start.cycle_times, _SETTINGS)
                break

        plans: list[PricedArcs | Arcs] = [found.best, *(Arcs(problem, each) for each in others)]
        known = min(plans, key=_feasible_then_cheapest)
        if problem.user_variables:  # no schedule was priced with them, so none is a yardstick
            self._try_other_counts(found.best.cycle_times)
        elif not known.violation.any():
            for setting in _SETTINGS:
                if self._incumbent_costs_more_than(known):
                    self._improve(known.cycle_times, [setting])
            if self._incumbent_costs_more_than(known):
                return CheckedPlan()
        arcs, score = self._incumbent
        return CheckedPlan(arcs and without_idle_ends(arcs), score)

    def _incumbent_costs_more_than(self, plan: PricedArcs | Arcs) -> bool:
        return self._incumbent.score > plan.score.sum() + TOLERANCE * abs(plan.score).sum()

    def _try_other_counts(self, on_the_grid: CycleTimes) -> None:
        """Any number of cycles that gives a plan; then one more or fewer, while that pays."""
        for factor in _CYCLE_COUNT_FACTORS:
            if self._incumbent.arcs is None:
                self._try_count(on_the_grid, round(len(on_the_grid.starts) * factor))
        for step in (-1, 1):
            while (before := self._incumbent).arcs:
                self._try_count(before.arcs.cycle_times, len(before.arcs.length) + step)
                if self._incumbent.score >= before.score - _ZERO_GAIN_TOLERANCE * abs(before.score):
                    break

    def _try_count(self, template: CycleTimes, count: int) -> None:
        """Spaced as in the schedule `like`, and evenly."""
        as_one = CycleTimes(template.starts[:1], template.ends[-1:], np.zeros(1))
        for cycle_times in (template, as_one) if count else ():
            self._improve(cycle_times.respaced(count), _ROUGH_START_SETTINGS)

    def _improve(self, cycle_times: CycleTimes, settings: Sequence[SolveSetting]) -> None:
        """Solve from `cuts`; then in the shape that the answer presses towards, while that pays."""
        if not covers_horizon(self._problem, cycle_times):
            return
        start = without_idle_ends(Arcs(self._problem, cycle_times))
        score, seen = start.score.sum(), {smooth_region(start).tobytes()}
        for _ in range(_MAX_REGIONS):
            answers = (self._solve(start, setting) for setting in settings)
            answer = next((each for each in answers if each.arcs), CheckedPlan())
            if answer.arcs is None:
                return
            self._incumbent = min(self._incumbent, answer, key=lambda each: each.score)

            next_start = self._extrapolate(start.cycle_times, answer.arcs)
            region = smooth_region(next_start)
            # The next solve is taken to change the cost as the last did, where cycles move on.
            share_that_moves = (region != smooth_region(start)).any(axis=1).mean()
            gain, score = abs(score - answer.arcs.score.sum()), answer.arcs.score.sum()
            least_gain = _MIN_GAIN_PER_SOLVE * len(region) ** 2 * abs(score)
            if region.tobytes() in seen or share_that_moves * gain <= least_gain:
                return
            seen.add(region.tobytes())
            start = next_start

    def _extrapolate(self, start: CycleTimes, answer: Arcs) -> Arcs:
        """A little further in the direction that the times took. Some then enter the next piece."""
        problem = self._problem
        moves = np.subtract(answer.cycle_times, start)  # of the starts, the ends and the waits
        # A time beside a gap stays, or the gap might take in demand. The opening stock may.
        gap_starts, gap_ends = gaps_between_cycles(problem, answer.cycle_times)
        is_joined = gap_starts == gap_ends
        is_joined[0] |= answer.cycle_times.starts[0] < problem.opening.latest_start
        moves[:2] = np.where([is_joined[:-1], is_joined[1:]], moves[:2], 0)
        further = _EXTRAPOLATION_STEP / max(abs(moves / answer.length).max(), _EXTRAPOLATION_STEP)
        starts, ends, waits = np.clip(answer.cycle_times + further * moves, 0, problem.horizon)
        return Arcs(problem, CycleTimes(np.maximum(starts, problem.earliest_start), ends, waits))

    def _solve(self, start: Arcs, setting: SolveSetting) -> CheckedPlan:
        if self.is_out_of_time:
            return CheckedPlan()
        with uncollected():
            nlp = HorizonNLP(start, setting.clearance)
        if not nlp.is_possible:
            return CheckedPlan()

        def solve(distance: float) -> CheckedPlan:
            solved, self.status = self._solver.prepare(nlp.model, near(distance))()
            return self._checked(nlp) if solved else CheckedPlan()

        variables = nlp.model.component_data_objects(pyo.Var)
        integers = [each for each in variables if each.is_integer()]
        if not (integers and self._solver.is_embedded):
            return solve(setting.distance)
        bonmin = replace(self._solver, deadline=self._deadline)
        branch = bonmin.embedded_run(nlp.model, {}, BonminSession)
        answer, status = settle_integers(nlp.model, integers, branch, solve)
        self.is_out_of_time = is_out_of_time(status)
        self.status = status if answer is None else self.status
        return answer or CheckedPlan()

    def _checked(self, nlp: HorizonNLP) -> CheckedPlan:
        """The solver's times are replayed without the model, and must give the same phases."""
        problem, user_variables = self._problem, self._problem.user_variables
        if not covers_horizon(problem, cycle_times := nlp.cycle_times()):
            return CheckedPlan()
        arcs = Arcs(
            problem, cycle_times, runs=np.array([pyo.value(each.run) for each in nlp.cycles])
        )
        sizes = {Source.PRODUCTION: arcs.cycle.run, Source.REWORK: arcs.length}
        agrees = all(
            (
                abs(nlp.lengths(name) - leg.length)
                <= _PHASE_LENGTH_TOLERANCE * sizes[leg.phase.source]
            ).all()
            for name, leg in arcs.cycle.legs.items()
            if leg.phase.source in sizes
        )
        holds = arcs.violation.max() <= _FEASIBILITY_TOLERANCE and (
            user_variables is None or user_variables.are_satisfied_in(nlp.model)
        )
        score = number(sum(nlp.scores)) if user_variables else float(arcs.score.sum())
        return (
            CheckedPlan(arcs, score) if agrees and holds and math.isfinite(score) else CheckedPlan()
        )
