"""Cycles as Pyomo models and blocks, initialised and scaled.

Usage::

    model = build_model(PAPER_EXAMPLE, "lifo")
    chain.item = CycleBlock(chain.skus, parameters=by_sku, policy="lifo")
"""

from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.block import BlockData, IndexedBlock

from ipopt_embedded.garbage import gc_paused
from pyomo_models.formulation.block import add_cycle
from pyomo_models.formulation.terms import terms_by_name, use_names_in_pprint
from pyomo_models.models.block_base import ModelBlock, make_scalar
from pyomo_models.models.block_solution import read_solution
from pyomo_models.models.printing import pprint_wrapped
from pyomo_models.models.start_values import initialise
from pyomo_models.parameters import Parameters
from pyomo_models.results.diagnosis import warn_if_share
from pyomo_models.results.solution import Solution


def build_model(parameters: Parameters, policy: str = "lifo") -> pyo.ConcreteModel:
    """Build the Pyomo model of one cycle, started at its global optimum and scaled.

    Args:
        parameters: The scenario.
        policy: "lifo" empties the rented warehouse first, and "fifo" the own warehouse.

    Returns:
        A model with the variables t1, t2, t3, T, W and Q, a mutable Param for each parameter,
        expressions such as `produced`, and the objective TRC.

    Examples:
        >>> from pyomo_models import PAPER_EXAMPLE
        >>> round(build_model(PAPER_EXAMPLE, "fifo").T.value, 4)
        1.1203
    """
    model = bare_model(parameters, policy)
    initialise([model])
    warn_if_share(parameters)
    return model


def bare_model(parameters: Parameters, policy: str) -> pyo.ConcreteModel:
    """Build the Pyomo model of one cycle, without start values or scale factors."""
    model = pyo.ConcreteModel(name=f"two_warehouse_{policy}")
    add_cycle(model, parameters, policy, TRC=pyo.Objective)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.pprint = partial(pprint_wrapped, model)
    return model


class CycleBlockData(BlockData):
    """The Pyomo block of one cycle within a larger model.

    The block has the same components as a model from `build_model`, except that TRC is an
    Expression and not an Objective.
    """

    def solution(self) -> Solution:
        """Read the plan from this block after a solve, and return it as a Solution.

        The plan is checked against the cycle's equations.
        """
        return read_solution(self)

    def pprint(self, *arguments: Any, **settings: Any) -> None:
        """Print the block as Pyomo does, but show shared subexpressions by their names."""
        with terms_by_name(self):
            super().pprint(*arguments, **settings)


class CycleBlock(ModelBlock):
    """A cycle, or one for each index, to use in a larger model.

    It has the components of `build_model`, but TRC is an expression and there is no objective. In
    an indexed block, `parameters`, `policy` and each override may be one value for all, or a dict
    or a function of the index. After a solver call of your own, a cycle's `solution()` reads its
    plan.

    Args:
        *indices: Any index sets, as for a Pyomo Block.
        parameters: The scenario.
        policy: "lifo" empties the rented warehouse first, and "fifo" the own warehouse.
        overrides: A variable or an expression of the parent, by the name or symbol of the parameter
            that it replaces.
        **settings: The keyword arguments of a Pyomo Block. A `rule` runs once the cycle exists.

    Examples:
        >>> import pyomo.environ as pyo
        >>> from pyomo_models import PAPER_EXAMPLE
        >>> m = pyo.ConcreteModel()
        >>> m.plant = CycleBlock(parameters=PAPER_EXAMPLE, policy="fifo")
        >>> round(pyo.value(m.plant.TRC), 2)
        3076.34
    """

    _ComponentDataClass = CycleBlockData

    def __init__(
        self,
        *indices: Any,
        parameters: Any,
        policy: Any = "lifo",
        overrides: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        arguments = {"parameters": parameters, "policy": policy, **(overrides or {})}
        super().__init__(*indices, arguments=arguments, **settings)

    def _build(self, block: BlockData, arguments: dict[str, Any]) -> None:
        """Declare the components of one cycle on `block`.

        `arguments` has the keys "parameters" and "policy". Every other key is the name of a
        parameter to override.
        """
        parameters, policy = arguments.pop("parameters"), arguments.pop("policy")
        add_cycle(block, parameters, policy, arguments)

    def construct(self, data: Any = None) -> None:
        """Build the cycle at each index, and set each cycle's start values to its optimum."""
        if self._constructed:
            return
        with gc_paused():
            super().construct(data)
        initialise(self.values())
        # The parent's objective and constraints may contain the cycle's named subexpressions, so
        # the parent's `pprint` must show these subexpressions by name too.
        parent = self.parent_block()
        while parent is not None:
            use_names_in_pprint(parent)
            parent = parent.parent_block()

    def pprint(self, *arguments: Any, **settings: Any) -> None:
        """Print the block as Pyomo does, but show shared subexpressions by their names."""
        with terms_by_name(self):
            super().pprint(*arguments, **settings)

    def _entry(self, given: Any, index: Any, name: str) -> Any:
        """Return `given` if it is one value for all indices, and otherwise `given[index]`."""
        is_a_scalar_component = hasattr(given, "is_indexed") and not given.is_indexed()
        if is_a_scalar_component or isinstance(given, str | Parameters | Real):
            return given
        try:
            return given[index]
        except LookupError:
            raise self._no_entry(name, index) from None


class ScalarCycleBlock(CycleBlockData, CycleBlock):
    """A CycleBlock without an index."""

    def __init__(self, **settings: Any) -> None:
        make_scalar(self, CycleBlock, settings)

    display = BlockData.display


class IndexedCycleBlock(CycleBlock, IndexedBlock):
    """A CycleBlock with a cycle for each index."""


CycleBlock._forms = ScalarCycleBlock, IndexedCycleBlock
