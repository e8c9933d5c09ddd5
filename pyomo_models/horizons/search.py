"""From the grid's schedules to one that IPOPT confirms and the check accepts."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.bonmin import BonminSession
from ipopt_embedded.garbage import uncollected
from pyomo_models.formulation.phases import Source
from pyomo_models.horizons.chain import Chain, shape_of
from pyomo_models.horizons.pricing.arcs import Arcs
from pyomo_models.horizons.pricing.paths import (
    Priced,
    gaps_in,
    is_a_schedule,
    without_idle_ends,
)
from pyomo_models.horizons.pricing.problem import Cuts, Problem
from pyomo_models.horizons.starts.grid import Searched
from pyomo_models.models.magnitudes import number
from pyomo_models.results.check import TOLERANCE
from pyomo_models.solving.ipopt_options import near
from pyomo_models.solving.solvers import Solver

# In turn: how far IPOPT first strays from its start, and the chain's clearance.
_ATTEMPTS = ((1e-8, 1e-7), (1e-5, 2e-9), (1e-11, 0.0))
_MOST_SHAPES = 20  # that one schedule moves through
_ONWARD = 1e-5  # of a cycle: so far past IPOPT's answer, a time that wants to move on has done so
# Of the cost, times the square of the number of cycles: the gain that is worth another shape.
_WORTH_A_SOLVE = 1e-10
_MAY_MISS = 1e-8  # of its size, by which a plan may miss a requirement
_AGREEING = 1e-5  # of its like, by which a phase may differ between IPOPT's answer and the replay
_ELSEWHERE = 0.02  # of a cycle: a schedule with a cut this far off is another one
_NEAR_MISS = 2e-2  # as a share: IPOPT may mend a schedule that misses its requirements by less
# Multiples of the grid's number of cycles, to try where the user's own variables rule that out.
_RECOUNTS = [1.3**power for step in range(1, 7) for power in (step, -step)]
_PROMISING = 0.02  # of a setup: another number of cycles that starts out dearer is not tried


class Accepted(NamedTuple):
    arcs: Arcs | None = None
    score: float = math.inf


def _rank(cycles: Priced | Arcs) -> tuple[bool, float]:
    """Schedules that meet every requirement come first, and the cheaper of those."""
    return bool(cycles.missed.any()), cycles.score.sum()


class Search:
    def __init__(self, problem: Problem, solver: Solver, deadline: float) -> None:
        self._problem, self._solver = problem, solver
        self.best, self.status, self.is_out_of_time = Accepted(), "", False
        self._deadline = deadline  # for the search over integers

    def run(self, searched: Searched, equal: Cuts | None, others: list[Cuts]) -> None:
        """Leaves the plan in `best`, if one is no dearer than the grid's and the `equal` cycles."""
        strict, lenient = searched.strict, searched.lenient
        known: list[Priced | Arcs] = [strict, Arcs(self._problem, equal)] if equal else [strict]
        to_beat = min(known, key=_rank)
        is_a_plan = not (to_beat.missed.any() or self._problem.own_variables)
        yardstick = to_beat.score.sum() if is_a_plan else math.inf
        for path in sorted((strict, lenient), key=_rank):
            has_hope = path.missed.sum() < _NEAR_MISS or not lenient.missed.any()
            if has_hope and path.score.sum() < self.best.score and self._is_elsewhere(path.cuts):
                self._try(path.cuts, _ATTEMPTS)
        for attempt in _ATTEMPTS:
            if self.best.score > yardstick + self._tolerance():
                self._try(to_beat.cuts, (attempt,))
        for cuts in others:
            if Arcs(self._problem, cuts).score.sum() < self.best.score - self._tolerance():
                self._try(cuts, _ATTEMPTS)
        if not self._problem.period:
            self._recount(strict.cuts)
        if self.best.score > yardstick + self._tolerance():
            self.best = Accepted()
        if self.best.arcs is not None:
            self.best = self.best._replace(arcs=without_idle_ends(self.best.arcs))

    def _tolerance(self) -> float:
        return 0 if self.best.arcs is None else TOLERANCE * abs(self.best.arcs.score).sum()

    def _is_elsewhere(self, cuts: Cuts) -> bool:
        arcs = self.best.arcs
        if arcs is None or len(arcs.length) != len(cuts.starts):
            return True
        return bool((abs(cuts.starts - arcs.cuts.starts) > _ELSEWHERE * arcs.length).any())

    def _recount(self, grids: Cuts) -> None:
        """More cycles or fewer, for as long as that pays."""
        if self.best.arcs is None and self._problem.own_variables:  # the grid knew nothing of them
            for factor in _RECOUNTS:
                if self._try_count(grids, round(len(grids.starts) * factor)):
                    break
        for direction in (-1, 1):
            while (arcs := self.best.arcs) and self._try_count(
                arcs.cuts, len(arcs.length) + direction
            ):
                pass

    def _try_count(self, cuts: Cuts, count: int) -> bool:
        problem = self._problem
        if not count or not is_a_schedule(problem, cuts := cuts.respaced(count)):
            return False
        if problem.own_variables:
            starts = [
                cuts,
                Cuts(cuts.starts[:1], cuts.ends[-1:], 0 * cuts.waits[:1]).respaced(count),
            ]
            return max(self._try(each, _ATTEMPTS[1:2]) for each in starts)
        rival = Arcs(problem, cuts)
        # Within the pieces that its times are in, a schedule has little room to mend a miss.
        can_mend = rival.missed.max() <= _NEAR_MISS * (len(problem.demand.rates) == 1)
        is_near = rival.score.sum() < self.best.score + _PROMISING * problem.p.setup_cost
        return can_mend and is_near and self._try(cuts, _ATTEMPTS[1:2])

    def _try(self, cuts: Cuts, attempts: tuple[tuple[float, float], ...]) -> bool:
        """Solve from `cuts`, then from the next shape while that pays. True if it did better."""
        if not is_a_schedule(self._problem, cuts):
            return False
        before = self.best.score - self._tolerance() / 100
        start = without_idle_ends(Arcs(self._problem, cuts))
        score, seen = start.score.sum(), {shape_of(start).tobytes()}
        for _ in range(_MOST_SHAPES):
            answers = (self._solve(start, *attempt) for attempt in attempts)
            if (answer := next(filter(None, answers), None)) is None:
                break
            arcs, checked = answer
            self.best = min(self.best, checked, key=lambda each: each.score)
            onward = self._onward(start.cuts, arcs)
            moved = (shape_of(onward) != shape_of(start)).any(axis=1).mean()
            gain, score = abs(score - arcs.score.sum()), arcs.score.sum()
            worthwhile = _WORTH_A_SOLVE * len(arcs.length) ** 2 * abs(score)
            is_new = shape_of(onward).tobytes() not in seen
            if checked.arcs is not None and not (is_new and moved * gain > worthwhile):
                break
            if checked.arcs is None and gain <= worthwhile and not is_new:
                break
            seen.add(shape_of(onward).tobytes())
            start = onward if checked.arcs is not None else arcs
        return self.best.score < before

    def _onward(self, start: Cuts, arcs: Arcs) -> Arcs:
        moves = np.subtract(arcs.cuts, start)
        is_joined = np.equal(*gaps_in(self._problem, arcs.cuts))  # a gap must not take in demand
        is_joined[0] |= arcs.cuts.starts[0] < self._problem.opening.until  # but the stock may
        moves[:2] *= [is_joined[:-1], is_joined[1:]]
        further = _ONWARD / max(abs(moves / arcs.length).max(), _ONWARD)
        starts, ends, waits = np.clip(arcs.cuts + further * moves, 0, self._problem.horizon)
        return Arcs(self._problem, Cuts(np.maximum(starts, self._problem.first), ends, waits))

    def _solve(
        self, start: Arcs, distance: float, clearance: float
    ) -> tuple[Arcs, Accepted] | None:
        """IPOPT's cuts, replayed without the model; and those again if they pass the check."""
        with uncollected():
            chain = Chain(start, clearance)
        if not chain.is_possible or not self._settle_integers(chain):
            return None
        solved, self.status = self._solver.prepare(chain.model, near(distance))()
        if not solved or not is_a_schedule(self._problem, cuts := chain.cuts()):
            return None
        runs = np.array([pyo.value(each.run) for each in chain.cycles])
        arcs, own = Arcs(self._problem, cuts, runs=runs), self._problem.own_variables
        likes = {Source.PRODUCTION: arcs.cycle.run, Source.REWORK: arcs.length}
        agrees = all(
            (abs(chain.lengths(name) - leg.length) <= _AGREEING * likes[leg.phase.source]).all()
            for name, leg in arcs.cycle.legs.items()
            if leg.phase.source in likes
        )
        if not (
            agrees and arcs.missed.max() <= _MAY_MISS and (not own or own.hold_in(chain.model))
        ):
            return arcs, Accepted()
        score = number(sum(chain.scores)) if own else float(arcs.score.sum())
        return arcs, Accepted(arcs, score) if math.isfinite(score) else Accepted()

    def _settle_integers(self, chain: Chain) -> bool:
        """The user's own, by Bonmin. IPOPT then confirms the rest."""
        integers = [
            each for each in chain.model.component_data_objects(pyo.Var) if each.is_integer()
        ]
        if not (integers and self._solver.is_embedded):
            return True
        if self.is_out_of_time:
            return False
        solver = replace(self._solver, deadline=self._deadline)
        solved, self.status = solver.embedded_run(chain.model, {}, BonminSession)()
        self.is_out_of_time = self.status.startswith("LIMIT_EXCEEDED")
        solved |= self.status == "LIMIT_EXCEEDED"  # with a plan
        for each in integers if solved else ():
            each.fix(round(each.value), skip_validation=True)  # a bound may have a rounding error
        return solved
