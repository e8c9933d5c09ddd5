"""HiGHS's search for the best schedule, from a first one."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_models.schedules.formulation.valid_inequalities import (
    lot_limits,
    tightenings,
    with_an_ample_line,
)
from pyomo_models.schedules.search.mip_start import first_schedule, size_of
from pyomo_models.solving.linear.highs import OUT_OF_TIME, Highs, Outcome, Watch, settled
from pyomo_models.solving.linear.program import Array, Program
from pyomo_models.solving.linear.translation import Row, Translation
from pyomo_models.solving.solvers import Solver

PROVEN = 1e-4  # the gap at which a schedule is optimal

_AIM = 0.9  # of a gap: the solver stops a little within it, so that rounding cannot undo that
_OF_THE_AVOIDABLE = 1e-3  # by default the gap is also at most this share of the avoidable cost
_LEAST_GAP = 1e-6
_LARGE = 800  # products times periods: beyond this, a search may take long to get going
_WORTH_A_SEARCH = 4  # times as long as its linear program took: in less, a search finds nothing
_FIRST_LOTS = 10  # times a product's total need: the most that a first schedule makes at once
_ONE_BY_ONE = 10  # so many products each get a limit on lots; more share a looser one, for speed
_SPARE = 1.01  # widens a limit on lots, against the rounding in the program that found it


def search(
    blocks: list[Any],
    translation: Translation,
    solver: Solver,
    gap: float | None,
    watch: Watch,
    enough: float,
) -> Outcome:
    """Solve the MILP with HiGHS, from a heuristic MIP start.

    Stops at the time `enough` if there is an incumbent, and otherwise at the solver's deadline.
    """
    plain, deadline = translation.program, solver.deadline
    tight = translation.with_rows(plain, (row for m in blocks for row in tightenings(m)))
    relaxed = Highs(plain.relaxed()).run(deadline, watch=watch)
    start, bound = None, relaxed.bound
    if relaxed.x is not None:
        restricted = translation.with_rows(tight, _first_lot_limits(blocks))
        start = first_schedule(blocks, translation, restricted, relaxed.x, deadline)
    cost = math.inf if start is None else plain.objective(start)

    def show(best: float, proven: float) -> None:
        watch(min(best, cost), max(proven, bound))

    if start is not None:
        tight = translation.with_rows(tight, _lot_limits(blocks, translation, cost, deadline))
    if start is not None and size_of(blocks) > _LARGE:
        # So large a search may not get to a bound in time. That without shared lines is quick.
        for program in (tight.without_rows(_shared_rows(blocks, translation)), tight):
            started = time.monotonic()
            bound = max(bound, Highs(program.relaxed()).run(deadline, watch=show).bound)
        seconds = time.monotonic() - started
        enough -= seconds  # for so long, HiGHS may not look at the clock
        if enough - time.monotonic() < _WORTH_A_SEARCH * seconds:
            return Outcome(start, bound, OUT_OF_TIME)
    aim = _AIM * (_default_gap(blocks, cost) if gap is None else gap)
    options = {"mip_rel_gap": aim, "mip_abs_gap": 0.0, "output_flag": solver.tee}
    highs = Highs(tight, translation.sense, **options | dict(solver.options or {}))
    found = highs.run(enough, start, show)
    if start is None and found.x is None and found.status == OUT_OF_TIME:
        found = highs.run(deadline, start, show)
    x = _cheaper(plain, start, found.x)
    return Outcome(x, max(bound, found.bound), found.status)


def tighter_big_ms(blocks: list[Any], translation: Translation, deadline: float) -> list[Row]:
    """Return limits on the lots of products with a loose big-M, for a solver other than HiGHS.

    They follow from the cost of a heuristic schedule, and cut off nothing cheaper.
    """
    if translation.nonlinear or not (first_limits := _first_lot_limits(blocks)):
        return []
    plain = translation.program
    if (relaxed := Highs(plain.relaxed()).run(deadline).x) is None:
        return []
    rows = [*(row for m in blocks for row in tightenings(m)), *first_limits]
    restricted = translation.with_rows(plain, rows)
    if (start := first_schedule(blocks, translation, restricted, relaxed, deadline)) is None:
        return []
    return _lot_limits(blocks, translation, plain.objective(start), deadline)


def _cheaper(program: Program, start: Array | None, found: Array | None) -> Array | None:
    if found is None or (start is not None and _same_integers(program, found, start)):
        return start
    schedules = [x for x in (settled(program, found), start) if x is not None]
    return min(schedules, key=program.objective, default=None)


def _same_integers(program: Program, one: Array, other: Array) -> bool:
    return np.array_equal(one[program.is_integer].round(), other[program.is_integer])


def _default_gap(blocks: list[Any], cost: float) -> float:
    """Most of the cost is that of making the demand, and no choice changes that."""
    unavoidable = sum(
        max(each.demand.sum() - each.opening_stock, 0)
        * (each.p.production_cost + each.defect_share * each.p.rework_cost)
        for m in blocks
        for each in m._plant.products.values()
    )
    avoidable_share = 1 - unavoidable / cost if cost > unavoidable else 1
    return min(max(_OF_THE_AVOIDABLE * avoidable_share, _LEAST_GAP), PROVEN)


def _shared_rows(blocks: list[Any], translation: Translation) -> Array:
    shared = {id(m.component("line_capacity")) for m in blocks}
    return np.flatnonzero([id(c.parent_component()) in shared for c in translation.constraints])


def _first_lot_limits(blocks: list[Any]) -> list[Row]:
    """These might cut off the best schedule, so they are only for the first."""
    return [
        row
        for m in blocks
        for product in with_an_ample_line(m)
        for row in lot_limits(m, product, _FIRST_LOTS * product.total_need)
    ]


def _lot_limits(
    blocks: list[Any], translation: Translation, cost: float, deadline: float
) -> list[Row]:
    """From the most that could be made for no more than `cost`, so they cut off nothing better."""
    program = translation.program.relaxed()
    ample = [(m, product) for m in blocks for product in with_an_ample_line(m)]
    if not ample:
        return []
    no_dearer = Row(-math.inf, translation.variables, [*program.costs], cost - program.constant)
    program = translation.with_rows(program, [no_dearer])
    rows: list[Row] = []
    for some in [[each] for each in ample] if len(ample) <= _ONE_BY_ONE else [ample]:
        lots = translation.places(m.produced[p.name, k] for m, p in some for k in m.periods)
        gains = np.zeros(len(program.costs))
        gains[lots] = 1 / program.x_sizes[lots]  # so `most` counts usual quantities
        most = -Highs(replace(program, costs=-gains, constant=0)).run(deadline).bound
        for m, p in some if most < math.inf else ():
            rows += lot_limits(m, p, _SPARE * most * p.usual_quantity)
    return rows
