"""Keeping a service level on a line that has little time to top lots up.

The model's safety stock counts on every lot being adjusted in full. So we simulate each schedule.
Where a level is missed, we try more stock with the same runs, and then other runs that leave more
line time free. The cheapest schedule that keeps its levels wins.
"""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from pyomo_models.schedules.formulation.service_level import RULES
from pyomo_models.schedules.search.milp import Finder, gap_of
from pyomo_models.schedules.search.with_highs import PROVEN
from pyomo_models.schedules.service.draws import random_demand
from pyomo_models.schedules.service.replay import replay
from pyomo_models.schedules.service.replications import (
    TUNING_SEED,
    enough_runs,
    standard_error,
    tolerance,
)
from pyomo_models.schedules.service.solved import playbook_of
from pyomo_models.solving.linear.highs import Outcome, settled
from pyomo_models.solving.linear.program import Array
from pyomo_models.solving.linear.translation import Row

_BEYOND_CHANCE = 3  # standard errors: a simulated level is seldom further from the true one
_MARGIN = 2  # standard errors above the target, at which a repair aims
_STEP, _LEAST_STEP, _MOST_RESERVE = 0.5, 0.25, 2.0  # in standard deviations of each top-up
_RAISES = 5  # of the stock, one after another
_FIRST_SHARE, _LATER_SHARE = 0.4, 0.35  # of the time that is left, for one search
_FOR_THE_PROMISE = 0.9  # of the time; the rest is to find what the service level costs

Line = tuple[Any, str]  # a block and the name of one of its lines
Place = tuple[Any, str, int]  # a block, a product and a period


@dataclass(frozen=True)
class Trial:
    """A schedule, what it was asked to keep in reserve, and how it fared."""

    x: Array
    objective: float  # to minimise
    reserves: dict[Line, float]
    floors: dict[Place, float]  # closing stocks, where the formula's are not enough
    misses: dict[Place, float] = field(default_factory=dict)  # below the target, in tolerances
    raises: dict[Place, float] = field(default_factory=dict)  # closing stocks that would be safe
    is_cut_short: bool = False  # whether time ran out while we looked for a better one

    @property
    def wanted(self) -> dict[Place, float]:
        """The floors for another trial."""
        return self.floors | self.raises

    @property
    def merit(self) -> tuple[float, float]:
        """The lower the better."""
        return max(self.misses.values(), default=0), self.objective


def keep_promise(finder: Finder) -> tuple[Outcome, Trial | None]:
    """The best schedule, with the bound of the search that kept no reserve."""
    now = time.monotonic()
    deadline = now + _FOR_THE_PROMISE * (finder.solver.deadline - now)
    first = finder.find(share=_FIRST_SHARE)
    if first.x is None:
        return first, None
    started = time.monotonic()
    trial = _simulated(finder, first.x, {}, {})
    deadline -= time.monotonic() - started  # the final simulation takes as long again
    finder = replace(finder, solver=replace(finder.solver, deadline=deadline))
    best = _mended(finder, trial, first.bound)
    return first._replace(x=best.x), replace(best, is_cut_short=_is_late(finder))


def _mended(finder: Finder, trial: Trial, bound: float) -> Trial:
    stocked = _with_more_stock(finder, trial)
    best = _with_more_reserve(finder, trial, stocked, bound)
    # A reserve rules out runs that fill their periods, and those may be far cheaper.
    for start in (best, stocked) if best is not stocked else (best,):
        if not _is_good_enough(finder, best, bound):
            best = _with_other_runs(finder, start, best)
    return best


def _is_late(finder: Finder) -> bool:
    return time.monotonic() > finder.solver.deadline


def _better(one: Trial, other: Trial) -> Trial:
    return min(one, other, key=lambda each: each.merit)


def _with_more_reserve(finder: Finder, trial: Trial, best: Trial, bound: float) -> Trial:
    """Raise the reserve of each line that misses, for as long as that can pay."""
    step = _STEP
    while trial.misses and not (_is_good_enough(finder, best, bound) or _is_late(finder)):
        lines = {(m, m._plant.products[i].line) for m, i, _ in trial.misses}
        if not (lines := {line for line in lines if _can_reserve(finder, *line)}):
            break
        reserves = trial.reserves | {each: trial.reserves.get(each, 0) + step for each in lines}
        if max(reserves.values()) > _MOST_RESERVE or step < _LEAST_STEP:
            break
        if (x := finder.find(_reserve_rows(reserves), _LATER_SHARE).x) is None:
            step /= 2
        elif _is_too_dear(finder, x, best):
            break  # and more reserve can only cost more
        else:
            trial = _simulated(finder, x, reserves, {})
            best = _better(best, _with_more_stock(finder, trial))
    return best


def _can_reserve(finder: Finder, m: Any, line: str) -> bool:
    """Tell whether any constraint counts the line's reserve. A user's own capacity may not."""
    return bool(len(finder.translation.places(m.reserve[line, k] for k in m.periods)))


def _with_other_runs(finder: Finder, trial: Trial, best: Trial) -> Trial:
    """Where the trial's runs have no room for the stock that it wants, search for some that do."""
    for _ in range(_RAISES):
        if not trial.misses or _is_late(finder):
            break
        rows = [*_reserve_rows(trial.reserves), *_floor_rows(trial.wanted)]
        x = finder.find(rows, _LATER_SHARE).x
        if x is None or _is_too_dear(finder, x, best):
            break
        trial = _with_more_stock(finder, _simulated(finder, x, trial.reserves, trial.wanted))
        best = _better(best, trial)
    return best


def _is_too_dear(finder: Finder, x: Array, best: Trial) -> bool:
    return not best.misses and _objective(finder, x) >= best.objective


def _is_good_enough(finder: Finder, trial: Trial, bound: float) -> bool:
    return not trial.misses and gap_of(trial.objective, bound) <= (finder.gap or PROVEN)


def _simulated(
    finder: Finder, x: Array, reserves: dict[Line, float], floors: dict[Place, float]
) -> Trial:
    """Simulate a schedule on the tuning draws, and find the stock that each missed target needs.

    A schedule that holds just the formula's safety stock is left alone unless some level is too
    low by more than chance. Once one is, every target must be reached in full.
    """
    trial = Trial(x, _objective(finder, x), reserves, floors)
    playbooks = list(map(playbook_of, finder.blocks))
    runs = enough_runs(playbooks)
    demand = random_demand(runs, TUNING_SEED)
    needs_repair = bool(reserves or floors)
    for m, playbook in zip(finder.blocks, playbooks, strict=True):
        for period in replay(playbook, demand, len(m.periods)):
            product, k, level = period.planned.product, period.k, period.service_level
            if not (target := product.service_level):
                continue
            error = standard_error(target, runs)
            # What is left of the tolerance, if the final simulation is to pass despite chance.
            leeway = tolerance(target) - _BEYOND_CHANCE * error
            required = min(target - min(leeway, 0), 1)
            needs_repair |= level < max(target - _BEYOND_CHANCE * error, target - leeway)
            if level < required:
                trial.misses[m, product.name, k] = (required - level) / tolerance(target)
            if level < (aim := min(required + _MARGIN * error, 1)):
                stock = period.planned.amounts["ow"][k] + period.planned.amounts["rw"][k]
                trial.raises[m, product.name, k] = float(stock + np.quantile(period.backlog, aim))
    return trial if needs_repair else replace(trial, misses={}, raises={})


def _objective(finder: Finder, x: Array) -> float:
    """It leaves x on the model."""
    finder.translation.put(x)
    return finder.translation.sense * float(pyo.value(finder.translation.objective))


def _with_more_stock(finder: Finder, trial: Trial) -> Trial:
    """The best of this trial and those that have its runs, with more stock where it missed."""
    best = trial
    for _ in range(0 if finder.translation.nonlinear else _RAISES):
        if not trial.misses or _is_late(finder):
            break
        x, floors = _nearest(finder, trial)
        if x is None or np.allclose(x, trial.x, atol=0):
            break
        trial = _simulated(finder, x, trial.reserves, floors)
        best = _better(best, trial)
    return best


def _nearest(finder: Finder, trial: Trial) -> tuple[Array | None, dict[Place, float]]:
    """The cheapest schedule with as much of the wanted stocks as the trial's runs allow."""
    wanted = trial.wanted
    translation = finder.translation.restricted(_reserve_rows(trial.reserves))
    program = translation.with_rows(translation.program, _floor_rows(wanted))
    if (x := settled(program, trial.x)) is not None:
        return x, wanted
    rows, ones = np.arange(len(program.lower))[-len(wanted) :], np.ones(len(wanted))
    elastic = program.with_slacks(rows, ones, ones)
    if (x := settled(elastic, np.append(trial.x, 0 * ones))) is None:
        return None, wanted
    floors = dict(zip(wanted, [*wanted.values()] - x[-len(wanted) :], strict=True))
    return settled(translation.with_rows(translation.program, _floor_rows(floors)), trial.x), floors


def _floor_rows(floors: dict[Place, float]) -> list[Row]:
    return [Row(least, [m.ow[i, k], m.rw[i, k]], [1, 1]) for (m, i, k), least in floors.items()]


def top_up_time(m: Any, line: str, k: int) -> Any:
    """The line's time for one standard deviation of each top-up in period k."""
    products = [each for each in m._plant.uncertain if each.line == line and k > 0]
    return sum(each.time_per_unit * m.deviation[each.name, k - 1] for each in products)


def _reserve_rows(reserves: dict[Line, float]) -> list[Row]:
    rows = []
    for (m, line), deviations in reserves.items():
        for k in m.periods if m._plant.uncertain else ():
            free = generate_standard_repn(m.reserve[line, k] - deviations * top_up_time(m, line, k))
            rows.append(Row(-free.constant, free.linear_vars, free.linear_coefs))
    return rows


def cost_of_service(finder: Finder, trial: Trial) -> float:
    """How much better the objective is without service levels, or NaN if time ran out first."""
    if _is_late(finder):
        return math.nan
    with _without_service(finder.blocks):
        plain = Finder.of(finder.model, finder.solver, finder.gap)
        x = plain.find().x
    return math.nan if x is None else max(trial.objective - _objective(plain, x), 0)


@contextlib.contextmanager
def _without_service(blocks: list[Any]) -> Iterator[None]:
    components = [m.component(name) for m in blocks for name in RULES]
    rules = [rule for each in components if each is not None for rule in each.values()]
    active = [rule for rule in rules if rule.active]
    for rule in active:
        rule.deactivate()
    try:
        yield
    finally:
        for rule in active:
            rule.activate()
