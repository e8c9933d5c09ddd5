"""Find the cycle blocks in a model, and read their current parameters and variable values."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.relations import variable_names
from pyomo_models.parameters import (
    NUMERIC,
    SPECS,
    ParameterError,
    Parameters,
    require_no_falling_demand,
)
from pyomo_models.scan.best_plan import Scan, scan
from pyomo_models.scan.rows import Columns, Rows

# A snapshot of a model's variables, as (Pyomo variable, value) pairs.
Values = list[tuple[Any, float | None]]

# The maximum number of scan results to cache. Solving one model needs the same scan several times,
# and a scan with backorders is slow.
_SCAN_CACHE_SIZE = 16
# The tolerance for a slightly negative override (a parameter that a variable replaces). Solvers may
# violate a lower bound of 0 slightly, but a negative parameter is invalid. So a value between
# `-_NEGATIVE_OVERRIDE_TOLERANCE` and 0 is read as 0.
_NEGATIVE_OVERRIDE_TOLERANCE = 1e-7


def is_cycle(block: Any) -> bool:
    """Return whether a Pyomo block is a cycle, as built by `build_model` or `CycleBlock`."""
    return "_blueprint" in vars(block)


def cycles_in(model: Any) -> list[Any]:
    """Return the active cycle blocks at any depth of the model, including the model itself."""
    return [block for block in model.block_data_objects(active=True) if is_cycle(block)]


def variant_of(block: Any) -> Variant:
    """Return the Variant, which is the policy and the options, that a cycle was built with."""
    return block._blueprint.variant


def current_parameters(block: Any) -> Parameters:
    """Return the Parameters that the block's Params and overrides hold now.

    Raises ParameterError if those values are invalid.
    """
    _refuse_stray_settings(block)
    values = {}
    for name in filter(variant_of(block).uses, NUMERIC):
        if name == "rw_capacity" and _user_took_rw_capacity(block):
            continue
        number = pyo.value(block.component(name), exception=False)
        # An override may have no value yet. The originally given parameter is then kept.
        if number is None:
            continue
        is_override = name in block._blueprint.overridden
        values[name] = 0.0 if is_override and -_NEGATIVE_OVERRIDE_TOLERANCE < number < 0 else number
    given = block._blueprint.parameters
    is_unchanged = values.items() <= vars(given).items()
    return given if is_unchanged else require_no_falling_demand(given.replace(**values))


def _user_took_rw_capacity(block: Any) -> bool:
    """Return whether the block's `rw_capacity` is missing or is a component that the user added.

    Early releases had no Param called `rw_capacity`, so older user code may give that name to a
    constraint of its own. The built-in Param is recognised by its `doc` text.
    """
    component = block.component("rw_capacity")
    return component is None or component.doc != SPECS["rw_capacity"].meaning


def _refuse_stray_settings(block: Any) -> None:
    """Raise ValueError if the user set a parameter by a name that is not one of the Params.

    Python takes `m.S = 1200` as a new attribute, which the model would silently ignore.
    """
    for name, spec in SPECS.items():
        for spelling in {name, spec.symbol or name}:
            if not isinstance(vars(block).get(spelling), Real):
                continue
            if block.component(name) is not None:
                raise ValueError(f"Setting {spelling} has no effect: the model's Param is {name}")
            raise ValueError(
                f"{name} changes the model's shape, so it cannot be set on a finished model: "
                f"build it from parameters.replace({name}=...)"
            )


def current_values(blocks: list[Any]) -> Columns:
    """Return each variable's values as an array over `blocks`, which share one variant."""
    names = variable_names(variant_of(blocks[0]))
    return {
        name: np.array([each.component(name).value for each in blocks], float) for name in names
    }


class CycleGroup(NamedTuple):
    """A group of cycle blocks of one variant, which NumPy can process together.

    Attributes:
        variant: The policy and the options that the blocks share.
        blocks: The Pyomo blocks.
        parameters: Each block's Parameters at the time when the group was made.
        p: The same parameters as arrays, with a row for each block.
    """

    variant: Variant
    blocks: list[Any]
    parameters: list[Parameters]
    p: Rows

    def values(self) -> Columns:
        """Return each variable's current values, as an array over the blocks."""
        return current_values(self.blocks)

    def unconstrained_optima(self) -> Scan:
        """Scan for each block's cheapest plan, ignoring everything that the user added."""
        return _cached_scan(self.variant, tuple(self.parameters))


@lru_cache(_SCAN_CACHE_SIZE)
def _cached_scan(variant: Variant, parameters: tuple[Parameters, ...]) -> Scan:
    """Scan for the cheapest plan of each scenario, or reuse a recent result."""
    return scan(Rows.of(parameters, variant), variant)


def group_by_variant(
    blocks: Iterable[Any], read: Callable[[Any], Parameters] = current_parameters
) -> list[CycleGroup]:
    """Group the blocks by variant, so that NumPy can process each group at once.

    `read` is a function that takes a block and returns the block's Parameters. If `read` raises
    ParameterError, the block's name is added to the error's message.
    """
    blocks_of: dict[Variant, list[Any]] = defaultdict(list)
    parameters_of: dict[Variant, list[Parameters]] = defaultdict(list)
    for block in blocks:
        try:
            parameters = read(block)
        except ParameterError as error:
            error.where = "" if block.parent_block() is None else f"{block.name}: "
            raise
        variant = variant_of(block)
        blocks_of[variant].append(block)
        parameters_of[variant].append(parameters)
    return [
        CycleGroup(variant, blocks_of[variant], group, Rows.of(group, variant))
        for variant, group in parameters_of.items()
    ]


def values_of(model: Any) -> Values:
    """Return each unfixed variable of the model with its value, for `assign` to restore."""
    return [(each, each.value) for each in model.component_data_objects(pyo.Var) if not each.fixed]


def assign(values: Values) -> None:
    """Set each variable to its value, without checking bounds or domains."""
    for variable, value in values:
        variable.set_value(value, skip_validation=True)


def forget_the_solve(model: Any, before: Values) -> None:
    """Restore the variables' earlier values, and mark the model as unsolved.

    `before` has the (variable, value) pairs that were saved before the solve.
    """
    assign(before)
    for variable, _ in before:
        variable.stale = True
    if hasattr(model, "solutions"):
        model.solutions.clear()
