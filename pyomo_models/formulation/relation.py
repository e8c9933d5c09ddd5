"""Represent a constraint so that Pyomo can declare it and NumPy can check it."""

from typing import NamedTuple

from pyomo_models.formulation.stock import Operand


class Relation(NamedTuple):
    """A constraint `left sense right`, whose sides are numbers, arrays or Pyomo expressions.

    `sense` is "==", "<=" or "<". A strict inequality marks a stock bound that must not be reached,
    because reaching it would start another phase, as a full OW starts overflow. `size` names the
    quantity by which the constraint is divided for scaling, such as "T" for the cycle length. `doc`
    becomes the Pyomo constraint's doc.
    """

    left: Operand
    sense: str
    right: Operand
    size: str
    doc: str = ""

    def excess(self) -> Operand:
        """Return the violation, for numeric sides; it is 0 or negative if the constraint holds."""
        difference = self.left - self.right
        return abs(difference) if self.sense == "==" else difference


Relations = dict[str, Relation]  # constraints, by their names in the model
