"""Compute start values and scale factors for cycle blocks, and set them on the blocks."""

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
from pyomo_models.models.contents import current_parameters, group_by_variant, variant_of
from pyomo_models.models.pyomo_log import quiet
from pyomo_models.parameters import ParameterError, Parameters
from pyomo_models.results.check import check
from pyomo_models.scan.best_plan import Scan
from pyomo_models.scan.best_run import feasible_intervals
from pyomo_models.scan.following.walk import follow, variables_of
from pyomo_models.scan.ranges.estimates import typical_cycle
from pyomo_models.scan.ranges.stocking import StockingRange
from pyomo_models.scan.rows import Columns, Rows, take

# Multistart tries production runs of several lengths. If the feasible length has no upper bound,
# the longest run to try is `_MAX_RUN_LENGTHENING * typical length`. The typical length is an
# EOQ-style estimate.
_MAX_RUN_LENGTHENING = 1e3
# Multistart tries production runs of several lengths. The shortest run to try is `typical length /
# _MAX_RUN_SHORTENING`, where the typical length is an EOQ-style estimate. The lengths are spaced
# geometrically, so the shortest run must be longer than 0.
_MAX_RUN_SHORTENING = 10


def initialise(blocks: Iterable[Any]) -> None:
    """Set the start values and scale factors of each cycle in `blocks`.

    The start values are the plan that would be optimal if the cycle were solved alone.
    """
    for group in group_by_variant(blocks, _parameters_to_start_from):
        start_all(
            group.blocks,
            group.p,
            usable_start(group.p, group.variant, group.unconstrained_optima()),
        )


def start_all(blocks: list[Any], p: Rows, values: Columns) -> None:
    """Set the start values and scale factors of `blocks`, which share one variant.

    `p` holds the parameters, and `values` maps each variable's name to an array of start values.
    Entry i of every array belongs to `blocks[i]`.
    """
    starts = StartValues(p, variant_of(blocks[0]), values)
    for row, block in enumerate(blocks):
        starts.give(block, row)


class StartValues:
    """Start values and scale factors for many scenarios, computed together in NumPy.

    The scale factor of a variable, a constraint or the objective is `1 / its order of magnitude`.
    """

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
        """Set the start values and scale factors of scenario `row` on a cycle block.

        Fixed variables keep their values.
        """
        if block.component("scaling_factor") is None:
            block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for name, values in self._values.items():
            variable = block.component(name)
            if not variable.fixed:
                variable.set_value(values[row], skip_validation=True)
                # `stale` marks the value as a start, and not as a solver's answer.
                variable.stale = True
        for name, factors in self._factors.items():
            component = block.component(name)
            if component is not None and component.ctype is not pyo.Expression:
                block.scaling_factor[component] = factors[row]


@np.errstate(all="ignore")
def usable_start(p: Rows, variant: Variant, scanned: Scan) -> Columns:
    """Return start values for each scenario in `p`, as an array per variable.

    `scanned` is the scan's result for these scenarios. A scenario starts at the scan's optimum. If
    there is no optimum, the scenario starts at a cycle of typical (EOQ-style) length, because the
    user's changes to the model may still make it solvable.
    """
    found = scanned.has_optimum
    if found.all():
        return scanned.variables
    run = demand_until(p, typical_cycle(p)) / p.production_rate
    typical = variables_of(follow(p, variant, {FILL.name: run}), variant)
    return {name: np.where(found, scanned.variables[name], typical[name]) for name in typical}


@np.errstate(all="ignore")
def multistart_points(p: Rows, variant: Variant, wait: float) -> list[Columns]:
    """Return multistart points for one scenario, spread over its feasible production run lengths.

    Each feasible interval of run lengths gives seven points: five points spaced geometrically from
    end to end, and two points at 1/3 and 2/3 of the interval. The points are generated once for
    production that starts at t0 = 0, and once for t0 = `wait`.
    """
    starts = []
    for t0 in {0.0, wait}:
        runs = StockingRange(p, variant, np.array([t0]))
        typical = runs.typical.item()
        for low, high in feasible_intervals(runs):
            if runs.endless.item():
                high = min(high, max(low, typical) * _MAX_RUN_LENGTHENING)
            low = max(low, min(typical, high) / _MAX_RUN_SHORTENING)
            if high > 0:
                geometric = np.geomspace(low, high, 5)
                thirds = np.linspace(low, high, 4)[1:3]
                run_lengths = np.unique([*geometric, *thirds])
                plans = variables_of(
                    runs.cycle(np.zeros(len(run_lengths), int), run_lengths), variant
                )
                starts += [take(plans, [i]) for i in range(len(run_lengths))]
    return starts


def start_overrides(block: Any, afresh: bool = False) -> None:
    """Give start values to the parent model's variables that override the block's parameters.

    Each such variable is set so that the override equals the parameter that the block was built
    with, and is then clipped to its bounds. For example, if `1000 * share` overrides a demand of
    400, then `share` starts at 0.4. A variable that has a value keeps it, unless `afresh` is true.
    An override with several variables to set is skipped.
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
    """Return the Parameters from which to compute the block's start values.

    First, each variable that overrides a parameter gets a start value. Then the block's current
    parameters are returned. If the current parameters are invalid, the block's original parameters
    are returned instead.
    """
    start_overrides(block)
    with contextlib.suppress(ParameterError):
        return current_parameters(block)
    return block._blueprint.parameters
