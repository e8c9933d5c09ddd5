"""Build a Pyomo model in which each variable and constraint is divided by its magnitude."""

import itertools
import math

import pyomo.core as pyo

from pyomo_models.formulation.stock import Operand

# The amount by which each inequality's bounds are widened, after the inequality has been divided by
# its order of magnitude. IPOPT needs a feasible region with an interior.
INEQUALITY_RELAXATION = 1e-10


class ScaledModel:
    """A builder of a well-scaled Pyomo model, which it keeps in the attribute `model`.

    The caller states variables and constraints in the user's units, and the builder divides each by
    its order of magnitude.
    """

    def __init__(self) -> None:
        self.model = model = pyo.ConcreteModel()
        model.scaled = pyo.VarList()
        model.rules = pyo.ConstraintList()
        model.terms = pyo.Expression(pyo.NonNegativeIntegers)
        self._term_numbers = itertools.count()
        # Becomes False when a constraint without variables is violated.
        self.is_possible = True

    def variable(self, value: float, size: float, low: float, high: float = math.inf) -> Operand:
        """Add a variable z of order 1, and return `size * z`, the quantity in the user's units.

        `size` is the quantity's order of magnitude. The start `value` and the bounds `low` and
        `high` are in the user's units.
        """
        variable = self.model.scaled.add()
        variable.bounds = float(low / size), float(high / size)
        variable.set_value(value / size, skip_validation=True)
        return size * variable

    def require(self, low: float, term: Operand, high: float, size: float) -> None:
        """Add the constraint `low <= term <= high`, divided by its order of magnitude `size`.

        A constant `term` adds no constraint. If it is out of bounds, `is_possible` becomes False.

        `term` is a Pyomo expression or a number, in the user's units.
        """
        room = INEQUALITY_RELAXATION if low < high else 0
        lower, upper = float(low / size - room), float(high / size + room)
        if pyo.is_constant(term):
            self.is_possible &= (
                lower - INEQUALITY_RELAXATION
                <= pyo.value(term) / size
                <= upper + INEQUALITY_RELAXATION
            )
        elif lower == upper:
            self.model.rules.add(term / float(size) == lower)
        elif math.isfinite(lower) or math.isfinite(upper):
            self.model.rules.add((lower, term / float(size), upper))

    def name(self, symbol: str, term: Operand) -> Operand:
        """Wrap `term` in a named Expression, so that the solver translates it only once.

        A number, a variable or an already named expression is returned unchanged. `symbol` is
        ignored; it is there because the formulation passes a symbol to every function that names
        terms.
        """
        is_expression = hasattr(term, "is_expression_type") and term.is_expression_type()
        if not is_expression or term.is_named_expression_type():
            return term
        return self.model.terms.add(next(self._term_numbers), term)
