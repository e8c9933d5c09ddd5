"""The cycles in a model, and the parameters and values that each holds now."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.relations import variable_names
from pyomo_models.parameters import NUMERIC, SPECS, ParameterError, Parameters, not_falling
from pyomo_models.scan.best_plan import Scan, scan
from pyomo_models.scan.rows import Columns, Rows

Values = list[tuple[Any, float | None]]  # variables, each with a value

_SCANS_KEPT = 16  # one solve asks for the same scan several times, and with backorders it is slow
_BELOW_ZERO = 1e-7  # a solver may leave an override that is bounded by 0 this far below it


def is_cycle(block: Any) -> bool:
    return "_blueprint" in vars(block)


def cycles_in(model: Any) -> list[Any]:
    return [block for block in model.block_data_objects(active=True) if is_cycle(block)]


def variant_of(block: Any) -> Variant:
    return block._blueprint.variant


def current_parameters(block: Any) -> Parameters:
    """What the block's Params and overrides hold now. Raises ParameterError if that is invalid."""
    _refuse_stray_settings(block)
    values = {}
    for name in filter(variant_of(block).uses, NUMERIC):
        if name == "rw_capacity" and _user_took_rw_capacity(block):
            continue
        number = pyo.value(block.component(name), exception=False)
        if number is None:  # a variable of the parent may have no value yet
            continue
        is_override = name in block._blueprint.overridden
        values[name] = 0.0 if is_override and -_BELOW_ZERO < number < 0 else number
    given = block._blueprint.parameters
    is_unchanged = values.items() <= vars(given).items()
    return given if is_unchanged else not_falling(given.replace(**values))


def _user_took_rw_capacity(block: Any) -> bool:
    """Code from before rw_capacity was an option may give that name to a component of its own."""
    component = block.component("rw_capacity")
    return component is None or component.doc != SPECS["rw_capacity"].meaning


def _refuse_stray_settings(block: Any) -> None:
    """Python takes `m.S = 1200` as a new attribute, which the model would ignore."""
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
    names = variable_names(variant_of(blocks[0]))
    return {
        name: np.array([each.component(name).value for each in blocks], float) for name in names
    }


class Alike(NamedTuple):
    """Blocks of one variant, with their parameters as they were when it was made."""

    variant: Variant
    blocks: list[Any]
    parameters: list[Parameters]
    p: Rows

    def values(self) -> Columns:
        return current_values(self.blocks)

    def own_optima(self) -> Scan:
        """The cheapest plan of each, without anything that the user added."""
        return _scanned(self.variant, tuple(self.parameters))


@lru_cache(_SCANS_KEPT)
def _scanned(variant: Variant, parameters: tuple[Parameters, ...]) -> Scan:
    return scan(Rows.of(parameters, variant), variant)


def alike(
    blocks: Iterable[Any], read: Callable[[Any], Parameters] = current_parameters
) -> list[Alike]:
    """The blocks in groups of one variant, which NumPy can then treat all at once."""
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
        Alike(variant, blocks_of[variant], group, Rows.of(group, variant))
        for variant, group in parameters_of.items()
    ]


def values_of(model: Any) -> Values:
    return [(each, each.value) for each in model.component_data_objects(pyo.Var) if not each.fixed]


def assign(values: Values) -> None:
    for variable, value in values:
        variable.set_value(value, skip_validation=True)


def forget_the_solve(model: Any, before: Values) -> None:
    """Leave the model as it was, and reading as unsolved."""
    assign(before)
    for variable, _ in before:
        variable.stale = True
    if hasattr(model, "solutions"):
        model.solutions.clear()
