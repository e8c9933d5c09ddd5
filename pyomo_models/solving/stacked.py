"""Many unmodified scenarios at once: one translation, one scan, and IPOPT on stacks of them."""

import math
from functools import cache

import numpy as np

from ipopt_embedded.multipliers import estimate_multipliers
from pyomo_models.formulation.phases import Variant
from pyomo_models.results.check import check
from pyomo_models.results.columns import blank, put, with_plan, without_plan
from pyomo_models.scan.best_plan import scan
from pyomo_models.scan.rows import Columns, Rows, by_variant, take
from pyomo_models.solving.ipopt_options import STACK_ATTEMPTS
from pyomo_models.solving.translated import STACK_SIZES, Translated

# What fails is split into smaller stacks, and then tried alone with other settings.
_PLAN = [(0, size) for size in STACK_SIZES] + [(i, 1) for i in range(1, len(STACK_ATTEMPTS))]
_translated = cache(Translated)


def solve_columns(columns: Columns, policy: str) -> Columns:
    """The result columns of valid scenarios, given as an array per parameter."""
    results = blank(len(columns["setup_cost"]), policy)
    for variant, rows, p in by_variant(columns, policy):
        put(results, rows, _solve_variant(p, variant))
    return results


def _solve_variant(p: Rows, variant: Variant) -> Columns:
    results, scanned = blank(len(p), variant.policy), scan(p, variant)
    hopeless = ~scanned.has_optimum
    for row in np.flatnonzero(hopeless).tolist():
        put(results, row, without_plan(p, variant, scanned, row))

    model = _translated(variant)
    given = model.instances(p, check(p, variant, scanned.variables))
    # A stack takes as many steps as its worst row, so the best starts go together.
    with np.errstate(all="ignore"):
        order = np.argsort(estimate_multipliers(model.program, given))
    todo, failed_size = order[~hopeless[order]], math.inf
    for attempt, size in _PLAN:
        if not len(todo) or (attempt == 0 and size >= failed_size):
            continue
        failed_size = min(size, len(todo))
        status, variables, duals = model.solve(given.take(todo), attempt, size)
        checked = check(p.take(todo), variant, variables)
        good = (
            (status == "Solve_Succeeded")
            & checked.holds()
            & checked.no_dearer_than(scanned.score[todo])
        )
        put(results, todo[good], take(with_plan(checked, variant, duals, "global"), good))
        results["message"][todo[~good]] = [_rejection(each) for each in status[~good]]
        todo = todo[~good]
    return results


def _rejection(status: str) -> str:
    if status == "Solve_Succeeded":
        return f"IPOPT reported {status}, but its plan did not pass the check."
    return f"IPOPT stopped with {status}."
