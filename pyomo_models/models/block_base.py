"""The base class of CycleBlock and ScheduleBlock: a Pyomo Block with a model at each index."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.global_set import UnindexedComponent_index


class ModelBlock(pyo.Block):
    """A Pyomo Block that builds a model at each index, and then calls the user's `rule` on it.

    The arguments that describe the model may differ by index. A subclass implements `_build` and
    `_entry`, and sets `_forms` to the pair (its scalar class, its indexed class).
    """

    _forms: ClassVar[tuple[type, type]]

    def __new__(cls, *indices: Any, **settings: Any) -> Self:
        """Create the scalar or the indexed form, as Pyomo's own components do."""
        is_public_class = "_forms" in vars(cls)
        return super().__new__(cls._forms[bool(indices)] if is_public_class else cls)

    def __init__(self, *indices: Any, arguments: Mapping[str, Any], **settings: Any) -> None:
        self._recipe = dict(arguments), settings.pop("rule", None)
        pyo.Block.__init__(self, *indices, **settings)

    def construct(self, data: Any = None) -> None:
        """Build the model at each index.

        Pyomo calls this method when the block is added to a parent model.
        """
        if self._constructed:
            return
        super().construct(data)
        arguments, rule = self._recipe
        # Discard the stored arguments. They may be lambdas, and a model that holds a lambda cannot
        # be pickled.
        self._recipe = {}, None
        for index in self.index_set():
            own = {name: self._argument_at(given, index, name) for name, given in arguments.items()}
            self._build(self[index], own)
            if rule is not None:
                rule(self[index], *_unpacked(index))

    def _build(self, block: BlockData, arguments: dict[str, Any]) -> None:
        """Declare the model's components on `block`, from the `arguments` for its index."""
        raise NotImplementedError

    def _entry(self, given: Any, index: Any, name: str) -> Any:
        """Return the value of the block's argument `name` for the index `index`.

        `given` is what the user passed: one value for all indices, or a mapping from index to
        value.
        """
        raise NotImplementedError

    def _no_entry(self, name: str, index: Any) -> ValueError:
        """Build the error for an argument that has no value at `index`."""
        return ValueError(f"{name} has no entry for '{self.name}[{index}]'")

    def _argument_at(self, given: Any, index: Any, name: str) -> Any:
        """Return the value of the block's argument `name` for the index `index`.

        `given` is what the user passed: one value for all indices, a mapping from index to value,
        or a function that takes the index and returns the value.
        """
        # Pyomo components are callable too, but are values here and not functions of the index.
        if callable(given) and not hasattr(given, "is_indexed"):
            return self._call(given, _unpacked(index))
        return given if index is None else self._entry(given, index, name)

    def _call(self, function: Callable[..., Any], index: tuple) -> Any:
        """Call `function(*index)`, or `function(parent_block, *index)` if it is a Pyomo rule."""
        try:
            inspect.signature(function).bind(*index)
        except TypeError:
            return function(self.parent_block(), *index)
        return function(*index)


def make_scalar(block: Any, public_class: Any, settings: Mapping[str, Any]) -> None:
    """Initialise `block` as the scalar form of `public_class`, with the keyword `settings`.

    Like Pyomo's ScalarBlock, the block is both the component and its only member.
    """
    BlockData.__init__(block, component=block)
    public_class.__init__(block, **settings)
    block._data[None] = block
    block._index = UnindexedComponent_index


def _unpacked(index: Any) -> tuple:
    """Return a Pyomo index as a tuple of arguments, which is empty for a scalar block."""
    return () if index is None else index if isinstance(index, tuple) else (index,)
