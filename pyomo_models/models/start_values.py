"""Start values and scaling for cycle blocks."""

import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables
from pyomo.util.calc_var_value import calculate_variable_from_constraint

from pyomo_models.formulation.cycle import demand_until
from pyomo_models.formulation.phases import FILL, Variant
from pyomo_models.formulation.relations import variable_names
from pyomo_models.models.contents import alike, current_parameters, variant_of
from pyomo_models.models.pyomo_log import quiet
from pyomo_models.parameters import ParameterError, Parameters
from pyomo_models.results.check import check
from pyomo_models.scan.best_plan import Scan
from pyomo_models.scan.best_run import feasible_pieces
from pyomo_models.scan.following.walk import follow, variables_of
from pyomo_models.scan.ranges.estimates import typical_cycle
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.rows import Columns, Rows, take

# Other starts lie in a range of production times around a typical one.
_MOST_TIMES_LONGER = 1e3  # where the feasible runs have no end
_MOST_TIMES_SHORTER = 10


def initialise(blocks: Iterable[Any]) -> None:
    """Start each block at its own optimum, and scale it there."""
    for group in alike(blocks, _parameters_to_start_from):
        start_all(group.blocks, group.p, usable_start(group.p, group.variant, group.own_optima()))


def start_all(blocks: list[Any], p: Rows, values: Columns) -> None:
    """Give each of `blocks`, which are of one variant, its row of `values` and scale it there."""
    starts = StartValues(p, variant_of(blocks[0]), values)
    for row, block in enumerate(blocks):
        starts.give(block, row)


class StartValues:
    """Values and scaling factors, worked out for all rows at once, to `give` to a block each."""

    @np.errstate(all="ignore")
    def __init__(self, p: Rows, variant: Variant, values: Columns) -> None:
        checked = check(p, variant, values)
        self._values = {name: np.fmax(values[name], 0).tolist() for name in variable_names(variant)}
        self._factors = {
            name: np.where((size > 0) & (size < np.inf), 1 / size, 1).tolist()
            for name, size in checked.sizes.items()
            if name in (*values, *checked.relations, "TRC")
        }

    def give(self, block: Any, row: int) -> None:
        if block.component("scaling_factor") is None:
            block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for name, values in self._values.items():
            variable = block.component(name)
            if not variable.fixed:
                variable.set_value(values[row], skip_validation=True)
                variable.stale = True  # tells a start from a solver's answer
        for name, factors in self._factors.items():
            component = block.component(name)
            if component is not None and component.ctype is not pyo.Expression:
                block.scaling_factor[component] = factors[row]


@np.errstate(all="ignore")
def usable_start(p: Rows, variant: Variant, scanned: Scan) -> Columns:
    """The scan's plan; without one, a typical cycle, since the user may yet make it solvable."""
    found = scanned.has_optimum
    if found.all():
        return scanned.variables
    run = demand_until(p, typical_cycle(p)) / p.production_rate
    typical = variables_of(follow(p, variant, {FILL.name: run}), variant)
    return {name: np.where(found, scanned.variables[name], typical[name]) for name in typical}


@np.errstate(all="ignore")
def other_starts(p: Rows, variant: Variant, wait: float) -> list[Columns]:
    """Plans for one scenario that are spread over its feasible runs, both ends included."""
    starts = []
    for t0 in {0.0, wait}:
        runs = StockingRange(p, variant, np.array([t0]))
        typical = runs.typical.item()
        for low, high in feasible_pieces(runs):
            if runs.endless.item():
                high = min(high, max(low, typical) * _MOST_TIMES_LONGER)
            low = max(low, min(typical, high) / _MOST_TIMES_SHORTER)
            if high > 0:
                by_ratio = np.geomspace(low, high, 5)
                thirds = np.linspace(low, high, 4)[1:3]
                spread = np.unique([*by_ratio, *thirds])
                plans = variables_of(runs.cycle(np.zeros(len(spread), int), spread), variant)
                starts += [take(plans, [i]) for i in range(len(spread))]
    return starts


def start_overrides(block: Any, afresh: bool = False) -> None:
    """Start a parent's variable where its override equals the given parameter.

    Only if it has no value yet, unless `afresh`.
    """
    for name in block._blueprint.overridden:
        override = block.component(name)
        given = getattr(block._blueprint.parameters, name)
        free = identify_variables(override, include_fixed=False)
        unset = [each for each in free if afresh or each.value is None]
        if given is None or len(unset) != 1:
            continue
        [variable] = unset
        with quiet(), contextlib.suppress(ArithmeticError, RuntimeError, ValueError):
            calculate_variable_from_constraint(variable, override == given)
            lower, upper = variable.bounds
            within = np.clip(variable.value, -np.inf if lower is None else lower, upper)
            variable.set_value(float(within))


def _parameters_to_start_from(block: Any) -> Parameters:
    start_overrides(block)
    with contextlib.suppress(ParameterError):
        return current_parameters(block)
    return block._blueprint.parameters
