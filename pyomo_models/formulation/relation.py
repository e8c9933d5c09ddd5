"""Represent a constraint so that Pyomo can declare it and NumPy can check it."""

from typing import NamedTuple

from pyomo_models.formulation.stock import Operand


class Relation(NamedTuple):
    """A constraint `left sense right`, whose sides are numbers, arrays or Pyomo expressions.

    `sense` is "==", "<=" or "<". A strict inequality marks a bound that a plan must stay clear of,
    because another phase would start there. `size` selects the constraint's scale factor by name:
    with "T", for example, the constraint is divided by the cycle's length. `doc` becomes the Pyomo
    constraint's doc.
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
