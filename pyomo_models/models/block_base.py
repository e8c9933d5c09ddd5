"""What CycleBlock and ScheduleBlock share: a Pyomo Block that builds a model at each index."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.global_set import UnindexedComponent_index


class ModelBlock(pyo.Block):
    """A Block whose arguments may differ by index, and whose `rule` runs after it is built.

    A subclass gives `_build` and `_entry`, and names its scalar and indexed forms in `_forms`.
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
        """Build the model at each index. Pyomo calls this when the block joins a model."""
        if self._constructed:
            return
        super().construct(data)
        arguments, rule = self._recipe
        self._recipe = {}, None  # it may hold lambdas, which cannot be pickled
        for index in self.index_set():
            own = {name: self._at(given, index, name) for name, given in arguments.items()}
            self._build(self[index], own)
            if rule is not None:
                rule(self[index], *_unpacked(index))

    def _build(self, block: BlockData, arguments: dict[str, Any]) -> None:
        """Declare the components of one index."""
        raise NotImplementedError

    def _entry(self, given: Any, index: Any, name: str) -> Any:
        """Return an argument's value at an index, unless the argument is a function."""
        raise NotImplementedError

    def _no_entry(self, name: str, index: Any) -> ValueError:
        return ValueError(f"{name} has no entry for '{self.name}[{index}]'")

    def _at(self, given: Any, index: Any, name: str) -> Any:
        if callable(given) and not hasattr(given, "is_indexed"):  # Pyomo's objects are callable too
            return self._call(given, _unpacked(index))
        return given if index is None else self._entry(given, index, name)

    def _call(self, function: Callable[..., Any], index: tuple) -> Any:
        """Call a function of the index, or a Pyomo rule, which takes the parent block first."""
        try:
            inspect.signature(function).bind(*index)
        except TypeError:
            return function(self.parent_block(), *index)
        return function(*index)


def make_scalar(block: Any, public_class: Any, settings: Mapping[str, Any]) -> None:
    """Initialise a scalar form, which is its own only member, as Pyomo's ScalarBlock is."""
    BlockData.__init__(block, component=block)
    public_class.__init__(block, **settings)
    block._data[None] = block
    block._index = UnindexedComponent_index


def _unpacked(index: Any) -> tuple:
    return () if index is None else index if isinstance(index, tuple) else (index,)
