"""An equation or an inequality, over numbers or over a model's variables."""

from typing import NamedTuple

from pyomo_models.formulation.stock import Operand


class Relation(NamedTuple):
    """`size` names the quantity that sets its scale.

    The `sense` is "==", "<=" or "<". The last is for a bound at which another phase would start.
    """

    left: Operand
    sense: str
    right: Operand
    size: str
    doc: str = ""

    def excess(self) -> Operand:
        """By how much numbers break the relation."""
        difference = self.left - self.right
        return abs(difference) if self.sense == "==" else difference


Relations = dict[str, Relation]  # by name
