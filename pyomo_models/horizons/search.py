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
from pyomo_models.horizons.nlp import Chain, shape_of
from pyomo_models.horizons.pricing.arcs import Arcs
from pyomo_models.horizons.pricing.paths import Priced, gaps_in, is_a_schedule, without_idle_ends
from pyomo_models.horizons.pricing.problem import Cuts, Problem
from pyomo_models.horizons.starting_points.grid import Found
from pyomo_models.models.magnitudes import number
from pyomo_models.results.check import TOLERANCE
from pyomo_models.solving.integers import is_out_of_time, settle_integers
from pyomo_models.solving.ipopt_options import near
from pyomo_models.solving.solvers import Solver


class Setting(NamedTuple):
    distance: float  # how far IPOPT first strays from its start
    clearance: float  # as in Chain


_SETTINGS = Setting(1e-8, 1e-7), Setting(1e-5, 2e-9), Setting(1e-11, 0.0)  # to try in turn
_FROM_A_ROUGH_START = _SETTINGS[1:2]
_MOST_SHAPES = 20  # that one schedule moves through
_ONWARD = 1e-5  # of a cycle: so far past IPOPT's answer, a time that wants to move on has done so
# The share of the cost that another shape must promise to gain, times the square of the number of
# cycles: a long schedule takes long to solve, and always has some time that wants to move on.
_WORTH_A_SOLVE = 2e-10
_NO_GAIN = 1e-9  # of the cost: a smaller gain is rounding
_MAY_MISS = 1e-8  # of its size, by which a plan may miss a requirement
_AGREEING = 1e-5  # of the run or the cycle, by which the replay's phases may differ from IPOPT's
_NEAR_MISS = 2e-2  # IPOPT may mend a schedule that misses its requirements by less than this share
# Multiples of the grid's number of cycles, to try where the user's own variables rule that out.
_OTHER_COUNTS = [1.3**power for step in range(1, 7) for power in (step, -step)]


class Answer(NamedTuple):
    """A schedule that passed the check. Without one, the score is infinite."""

    arcs: Arcs | None = None
    score: float = math.inf


def _rank(schedule: Priced | Arcs) -> tuple[bool, float]:
    """Those that meet every requirement come first, and the cheaper of them."""
    return bool(schedule.missed.any()), schedule.score.sum()


class Search:
    """`status` is the solver's last. The `deadline` is for a search over the user's integers."""

    def __init__(self, problem: Problem, solver: Solver, deadline: float) -> None:
        self._problem, self._solver, self._deadline = problem, solver, deadline
        self._best = Answer()
        self.status, self.is_out_of_time = "", False

    def run(self, found: Found, others: list[Cuts]) -> Answer:
        """No dearer than the grid's best or the `others`, where those meet every requirement."""
        problem = self._problem
        could_be_met = not found.nearly.missed.any()
        for start in sorted((found.best, found.nearly), key=_rank):
            if could_be_met or start.missed.sum() < _NEAR_MISS:
                self._improve(start.cuts, _SETTINGS)
                break

        schedules: list[Priced | Arcs] = [found.best, *(Arcs(problem, each) for each in others)]
        known = min(schedules, key=_rank)
        if problem.own_variables:  # no schedule was priced with them, so none is a yardstick
            self._try_other_counts(found.best.cuts)
        elif not known.missed.any():
            for setting in _SETTINGS:
                if self._is_dearer_than(known):
                    self._improve(known.cuts, [setting])
            if self._is_dearer_than(known):
                return Answer()
        arcs, score = self._best
        return Answer(arcs and without_idle_ends(arcs), score)

    def _is_dearer_than(self, schedule: Priced | Arcs) -> bool:
        return self._best.score > schedule.score.sum() + TOLERANCE * abs(schedule.score).sum()

    def _try_other_counts(self, on_the_grid: Cuts) -> None:
        """Any number of cycles that gives a plan; then one more or fewer, while that pays."""
        for factor in _OTHER_COUNTS:
            if self._best.arcs is None:
                self._try_count(on_the_grid, round(len(on_the_grid.starts) * factor))
        for step in (-1, 1):
            while (before := self._best).arcs:
                self._try_count(before.arcs.cuts, len(before.arcs.length) + step)
                if self._best.score >= before.score - _NO_GAIN * abs(before.score):
                    break

    def _try_count(self, like: Cuts, count: int) -> None:
        """Spaced as in the schedule `like`, and evenly."""
        as_one = Cuts(like.starts[:1], like.ends[-1:], np.zeros(1))
        for cuts in (like, as_one) if count else ():
            self._improve(cuts.respaced(count), _FROM_A_ROUGH_START)

    def _improve(self, cuts: Cuts, settings: Sequence[Setting]) -> None:
        """Solve from `cuts`; then in the shape that the answer presses towards, while that pays."""
        if not is_a_schedule(self._problem, cuts):
            return
        start = without_idle_ends(Arcs(self._problem, cuts))
        score, seen = start.score.sum(), {shape_of(start).tobytes()}
        for _ in range(_MOST_SHAPES):
            answers = (self._solve(start, setting) for setting in settings)
            answer = next((each for each in answers if each.arcs), Answer())
            if answer.arcs is None:
                return
            self._best = min(self._best, answer, key=lambda each: each.score)

            onward = self._onward(start.cuts, answer.arcs)
            shape = shape_of(onward)
            # The next solve is taken to change the cost as the last did, where cycles move on.
            share_that_moves = (shape != shape_of(start)).any(axis=1).mean()
            gain, score = abs(score - answer.arcs.score.sum()), answer.arcs.score.sum()
            least_gain = _WORTH_A_SOLVE * len(shape) ** 2 * abs(score)
            if shape.tobytes() in seen or share_that_moves * gain <= least_gain:
                return
            seen.add(shape.tobytes())
            start = onward

    def _onward(self, start: Cuts, answer: Arcs) -> Arcs:
        """A little further in the direction that the times took. Some then enter the next piece."""
        problem = self._problem
        moves = np.subtract(answer.cuts, start)  # of the starts, the ends and the waits
        # A time beside a gap stays, or the gap might take in demand. The opening stock may.
        gap_starts, gap_ends = gaps_in(problem, answer.cuts)
        is_joined = gap_starts == gap_ends
        is_joined[0] |= answer.cuts.starts[0] < problem.opening.until
        moves[:2] = np.where([is_joined[:-1], is_joined[1:]], moves[:2], 0)
        further = _ONWARD / max(abs(moves / answer.length).max(), _ONWARD)
        starts, ends, waits = np.clip(answer.cuts + further * moves, 0, problem.horizon)
        return Arcs(problem, Cuts(np.maximum(starts, problem.first), ends, waits))

    def _solve(self, start: Arcs, setting: Setting) -> Answer:
        if self.is_out_of_time:
            return Answer()
        with uncollected():
            chain = Chain(start, setting.clearance)
        if not chain.is_possible:
            return Answer()

        def solve(distance: float) -> Answer:
            solved, self.status = self._solver.prepare(chain.model, near(distance))()
            return self._checked(chain) if solved else Answer()

        variables = chain.model.component_data_objects(pyo.Var)
        integers = [each for each in variables if each.is_integer()]
        if not (integers and self._solver.is_embedded):
            return solve(setting.distance)
        bonmin = replace(self._solver, deadline=self._deadline)
        branch = bonmin.embedded_run(chain.model, {}, BonminSession)
        answer, status = settle_integers(chain.model, integers, branch, solve)
        self.is_out_of_time = is_out_of_time(status)
        self.status = status if answer is None else self.status
        return answer or Answer()

    def _checked(self, chain: Chain) -> Answer:
        """The solver's times are replayed without the model, and must give the same phases."""
        problem, own = self._problem, self._problem.own_variables
        if not is_a_schedule(problem, cuts := chain.cuts()):
            return Answer()
        arcs = Arcs(problem, cuts, runs=np.array([pyo.value(each.run) for each in chain.cycles]))
        sizes = {Source.PRODUCTION: arcs.cycle.run, Source.REWORK: arcs.length}
        agrees = all(
            (abs(chain.lengths(name) - leg.length) <= _AGREEING * sizes[leg.phase.source]).all()
            for name, leg in arcs.cycle.legs.items()
            if leg.phase.source in sizes
        )
        holds = arcs.missed.max() <= _MAY_MISS and (own is None or own.hold_in(chain.model))
        score = number(sum(chain.scores)) if own else float(arcs.score.sum())
        return Answer(arcs, score) if agrees and holds and math.isfinite(score) else Answer()
