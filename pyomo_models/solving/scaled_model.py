"""A Pyomo model whose variables and constraints are each divided by their size."""

import itertools
import math

import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand

ROOM = 1e-10  # of its size, by which an inequality is widened: IPOPT needs an interior


class ScaledModel:
    def __init__(self) -> None:
        self.model = model = pyo.ConcreteModel()
        model.scaled = pyo.VarList()
        model.rules = pyo.ConstraintList()
        model.terms = pyo.Expression(pyo.NonNegativeIntegers)
        self._term_numbers = itertools.count()
        self.is_possible = True  # false once a requirement on constants alone is missed

    def variable(self, value: float, size: float, low: float, high: float = math.inf) -> Operand:
        variable = self.model.scaled.add()
        variable.bounds = float(low / size), float(high / size)
        variable.set_value(value / size, skip_validation=True)
        return size * variable

    def require(self, low: float, term: Operand, high: float, size: float) -> None:
        room = ROOM if low < high else 0
        lower, upper = float(low / size - room), float(high / size + room)
        if pyo.is_constant(term):
            self.is_possible &= lower - ROOM <= pyo.value(term) / size <= upper + ROOM
        elif lower == upper:
            self.model.rules.add(term / float(size) == lower)
        elif math.isfinite(lower) or math.isfinite(upper):
            self.model.rules.add((lower, term / float(size), upper))

    def name(self, symbol: str, term: Operand) -> Operand:
        """A named term is translated once, however often it is used."""
        is_expression = hasattr(term, "is_expression_type") and term.is_expression_type()
        if not is_expression or term.is_named_expression_type():
            return term
        return self.model.terms.add(next(self._term_numbers), term)
