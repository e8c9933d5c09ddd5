"""Pyomo expressions that are printed by name where they are used, and in full only once."""

from typing import Any

from pyomo.core.base.expression import ExpressionData, IndexedExpression, ScalarExpression


class Total(ScalarExpression):
    """A quantity of the whole cycle, such as `produced`."""

    def _to_string(self, values: list[str], verbose: bool, smap: Any) -> str:
        if verbose or smap is not None:  # a writer wants the whole expression
            return super()._to_string(values, verbose, smap)
        return self.name


class Term(ExpressionData):
    """A part of one phase's equations, such as `phi1[fill]`."""

    __slots__ = ()

    def _to_string(self, values: list[str], verbose: bool, smap: Any) -> str:
        if verbose or smap is not None:
            return super()._to_string(values, verbose, smap)
        terms = self.parent_component()
        return terms.name.removesuffix(terms.local_name) + self.index()


class Terms(IndexedExpression):
    """One component for all of them, so that they take none of the names that users may want."""

    def add(self, index: str, expr: Any) -> Term:
        term = self._data[index] = Term(expr, component=self)
        term._index = index
        return term
