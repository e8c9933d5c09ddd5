"""Improve the starting points with IPOPT, and check each answer independently of the model.

The most promising plan from the grid search is solved first. If that gives no valid plan, or one
that costs more than a known feasible plan, then the known plan is solved too.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.bonmin import BonminSession
from ipopt_embedded.garbage import gc_paused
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
from pyomo_models.models.magnitudes import value_or_nan
from pyomo_models.results.check import TOLERANCE
from pyomo_models.solving.integers import is_out_of_time, solve_minlp
from pyomo_models.solving.ipopt_options import warm_start_options
from pyomo_models.solving.solvers import Solver


class SolveSetting(NamedTuple):
    """The two tolerances that differ between attempts to solve the same NLP."""

    distance: float  # IPOPT moves the starting point this far inside its bounds, in scaled units
    clearance: float  # `left < right` is stated as `left <= right - clearance * scale factor`


# The tolerances for successive attempts to solve a horizon's NLP. The next pair is tried only if
# the previous attempt gave no feasible plan. In each pair, the first number is how far IPOPT moves
# its starting point inside the bounds. The second is how much strict inequalities are tightened.
# Both are in scaled units.
_SETTINGS = (
    SolveSetting(1e-8, 1e-7),
    SolveSetting(1e-5, 2e-9),
    SolveSetting(1e-11, 0.0),
)
# The solver tolerances for a starting point that may be far from the optimum. Such a point gets
# only one attempt. That attempt uses the entry of `_SETTINGS` that moves IPOPT's starting point
# furthest inside the variables' bounds.
_ROUGH_START_SETTINGS = _SETTINGS[1:2]
# The maximum number of NLPs that the local search solves from one starting point, to bound the
# search time. The cost is only piecewise smooth, so each NLP is restricted to a set of plans on
# which the cost is smooth. The search needs another NLP when the answer reaches the edge of that
# set.
_MAX_NLPS_PER_START = 20
# The largest step, as a share of the cycle length, by which the local search moves a cycle's start,
# end or wait after a solve. The step continues in the direction in which IPOPT moved that time. A
# time that stopped at the edge of a demand piece then enters the next piece.
_EXTRAPOLATION_STEP = 1e-5
# The factor that sets the smallest saving for which the local search solves another NLP: `expected
# saving / plan's cost > factor * (number of cycles)^2`. The threshold grows with the number of
# cycles because a plan of many cycles is slow to solve, and nearly always has some small saving
# left.
_MIN_SAVING_FACTOR = 2e-10
# The tolerance for comparing the best plan so far with a plan of one cycle more or fewer. The new
# plan counts as better only if `old cost - new cost > tolerance * old cost`. A smaller difference
# is rounding error.
_ZERO_GAIN_TOLERANCE = 1e-9
# The solver's answer passes the check if each constraint has
# `violation <= tolerance * the constraint's scale`.
_FEASIBILITY_TOLERANCE = 1e-8
# The tolerance for checking IPOPT's phase lengths, which are recomputed in NumPy. The answer is
# rejected if `|IPOPT's length - recomputed length| > tolerance * scale` for any phase. The scale is
# the production time for a production phase, and the cycle's length for a rework phase.
_PHASE_LENGTH_TOLERANCE = 1e-5
# An infeasible plan is still used as a starting point if
# `sum of its cycles' relative constraint violations < this value`. IPOPT can often remove such
# small violations.
_MAX_START_VIOLATION = 2e-2
# The grid search chooses the number of cycles without regard to variables that the user added, so
# that number may be infeasible. The number is then multiplied by each of these factors in turn,
# until a plan is feasible: 1.3, 1/1.3, 1.3^2 and so on.
_CYCLE_COUNT_FACTORS = [1.3**power for step in range(1, 7) for power in (step, -step)]


class CheckedPlan(NamedTuple):
    """A plan that was verified as feasible, and its score.

    `CheckedPlan()`, without arguments, means that no plan was found.
    """

    arcs: Arcs | None = None
    score: float = math.inf


def _feasible_then_cheapest(plan: PricedArcs | Arcs) -> tuple[bool, float]:
    """Return a sort key that puts feasible plans first, and then orders by objective value."""
    return bool(plan.violation.any()), plan.score.sum()


class LocalSearch:
    """A multistart local search that solves the horizon's NLP and keeps the best valid answer.

    `deadline` is a `time.monotonic()` value, and limits only the branch and bound over integer
    variables that the user added. `status` is the solver's latest termination status.
    """

    def __init__(self, problem: Problem, solver: Solver, deadline: float) -> None:
        self._problem, self._solver, self._deadline = problem, solver, deadline
        self._incumbent = CheckedPlan()
        self.status, self.is_out_of_time = "", False

    def run(self, found: StartingPoints, others: list[CycleTimes]) -> CheckedPlan:
        """Solve from the starting points, and return the best plan that passes the check.

        `found` comes from the grid search, and `others` are further feasible starting points. If
        the solver's best answer costs more than a feasible starting point, the result is an empty
        `CheckedPlan`.
        """
        problem = self._problem
        could_be_met = not found.relaxed.violation.any()
        for start in sorted((found.best, found.relaxed), key=_feasible_then_cheapest):
            if could_be_met or start.violation.sum() < _MAX_START_VIOLATION:
                self._improve(start.cycle_times, _SETTINGS)
                break

        plans: list[PricedArcs | Arcs] = [found.best, *(Arcs(problem, each) for each in others)]
        known = min(plans, key=_feasible_then_cheapest)
        if problem.user_variables:
            # The starting points were evaluated without the variables that the user added. With
            # these variables, the best number of cycles may differ from the number in `found.best`,
            # so try other numbers too.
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
        """Return whether the best plan solved so far (the incumbent) scores worse than `plan`.

        A relative difference of at most `TOLERANCE` counts as a tie.
        """
        return self._incumbent.score > plan.score.sum() + TOLERANCE * abs(plan.score).sum()

    def _try_other_counts(self, on_the_grid: CycleTimes) -> None:
        """Search over the number of cycles, starting from the number in the plan `on_the_grid`.

        First try numbers ever further above and below that number, until a plan is feasible. Then
        remove or add one cycle at a time, for as long as the objective improves.
        """
        for factor in _CYCLE_COUNT_FACTORS:
            if self._incumbent.arcs is None:
                self._try_count(on_the_grid, round(len(on_the_grid.starts) * factor))
        for step in (-1, 1):
            while (before := self._incumbent).arcs:
                self._try_count(before.arcs.cycle_times, len(before.arcs.length) + step)
                if self._incumbent.score >= before.score - _ZERO_GAIN_TOLERANCE * abs(before.score):
                    break

    def _try_count(self, template: CycleTimes, count: int) -> None:
        """Solve for a plan of `count` cycles from two starting points, and update the incumbent.

        In the first starting point, the cycle lengths vary over time as in the plan `template`. In
        the second, all cycles are equally long.
        """
        as_one = CycleTimes(template.starts[:1], template.ends[-1:], np.zeros(1))
        for cycle_times in (template, as_one) if count else ():
            self._improve(cycle_times.respaced(count), _ROUGH_START_SETTINGS)

    def _improve(self, cycle_times: CycleTimes, settings: Sequence[SolveSetting]) -> None:
        """Run a local search from `cycle_times`, and update the incumbent.

        Each NLP covers one region in which the cost is smooth: no phase appears, and no time leaves
        its piece of demand. If the answer lies on the edge of that region, the search goes on in
        the neighbouring region, for as long as the expected saving is worth a solve. `settings` are
        solver tolerances, which are tried in turn until a solve succeeds.
        """
        if not covers_horizon(self._problem, cycle_times):
            return
        start = without_idle_ends(Arcs(self._problem, cycle_times))
        score, seen = start.score.sum(), {smooth_region(start).tobytes()}
        for _ in range(_MAX_NLPS_PER_START):
            answers = (self._solve(start, setting) for setting in settings)
            answer = next((each for each in answers if each.arcs), CheckedPlan())
            if answer.arcs is None:
                return
            self._incumbent = min(self._incumbent, answer, key=lambda each: each.score)

            next_start = self._extrapolate(start.cycle_times, answer.arcs)
            region = smooth_region(next_start)
            # Estimate the next solve's saving as
            # `last solve's saving * share of the cycles that enter a new smooth region`.
            share_that_moves = (region != smooth_region(start)).any(axis=1).mean()
            gain, score = abs(score - answer.arcs.score.sum()), answer.arcs.score.sum()
            least_gain = _MIN_SAVING_FACTOR * len(region) ** 2 * abs(score)
            if region.tobytes() in seen or share_that_moves * gain <= least_gain:
                return
            seen.add(region.tobytes())
            start = next_start

    def _extrapolate(self, start: CycleTimes, answer: Arcs) -> Arcs:
        """Return the plan a small step beyond `answer`, in the direction from `start` to `answer`.

        The NLP keeps each start and end within one piece of demand. If such a time has stopped at
        the edge of its piece, the step moves the time into the next piece.
        """
        problem = self._problem
        # The three rows of `moves` are the changes in the starts, the ends and the waits.
        moves = np.subtract(answer.cycle_times, start)
        # An idle gap is a time without demand between two cycles. A start or an end beside such a
        # gap must not move, or the gap might grow to include demand that no cycle serves. The first
        # cycle's start may move while the opening stock serves demand.
        gap_starts, gap_ends = gaps_between_cycles(problem, answer.cycle_times)
        is_joined = gap_starts == gap_ends
        is_joined[0] |= answer.cycle_times.starts[0] < problem.opening.latest_start
        moves[:2] = np.where([is_joined[:-1], is_joined[1:]], moves[:2], 0)
        further = _EXTRAPOLATION_STEP / max(abs(moves / answer.length).max(), _EXTRAPOLATION_STEP)
        starts, ends, waits = np.clip(answer.cycle_times + further * moves, 0, problem.horizon)
        return Arcs(problem, CycleTimes(np.maximum(starts, problem.earliest_start), ends, waits))

    def _solve(self, start: Arcs, setting: SolveSetting) -> CheckedPlan:
        """Solve the NLP for plans near `start`, and return the answer if it is verified.

        `setting` holds the tolerances for this solve. If the user added integer variables and the
        embedded solver is in use, Bonmin chooses the values of the integer variables.
        """
        if self.is_out_of_time:
            return CheckedPlan()
        with gc_paused():
            nlp = HorizonNLP(start, setting.clearance)
        if not nlp.is_possible:
            return CheckedPlan()

        def solve(distance: float) -> CheckedPlan:
            solved, self.status = self._solver.prepare(nlp.model, warm_start_options(distance))()
            return self._checked(nlp) if solved else CheckedPlan()

        variables = nlp.model.component_data_objects(pyo.Var)
        integers = [each for each in variables if each.is_integer()]
        if not (integers and self._solver.is_embedded):
            return solve(setting.distance)
        bonmin = replace(self._solver, deadline=self._deadline)
        branch = bonmin.embedded_run(nlp.model, {}, BonminSession)
        answer, status = solve_minlp(nlp.model, integers, branch, solve)
        self.is_out_of_time = is_out_of_time(status)
        self.status = status if answer is None else self.status
        return answer or CheckedPlan()

    def _checked(self, nlp: HorizonNLP) -> CheckedPlan:
        """Return the solved plan in `nlp` if it passes an independent check, or else no plan.

        The cycles are recomputed in NumPy from the solver's times. They must cover the horizon,
        have the same phase lengths as in the model, and meet every constraint.
        """
        problem, user_variables = self._problem, self._problem.user_variables
        if not covers_horizon(problem, cycle_times := nlp.cycle_times()):
            return CheckedPlan()
        arcs = Arcs(
            problem, cycle_times, runs=np.array([pyo.value(each.run) for each in nlp.cycles])
        )
        time_scales = {Source.PRODUCTION: arcs.cycle.run, Source.REWORK: arcs.length}
        agrees = all(
            (
                abs(nlp.lengths(name) - leg.length)
                <= _PHASE_LENGTH_TOLERANCE * time_scales[leg.phase.source]
            ).all()
            for name, leg in arcs.cycle.legs.items()
            if leg.phase.source in time_scales
        )
        holds = arcs.violation.max() <= _FEASIBILITY_TOLERANCE and (
            user_variables is None or user_variables.are_satisfied_in(nlp.model)
        )
        score = value_or_nan(sum(nlp.scores)) if user_variables else float(arcs.score.sum())
        return (
            CheckedPlan(arcs, score) if agrees and holds and math.isfinite(score) else CheckedPlan()
        )
