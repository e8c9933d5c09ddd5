"""A period's flow of stock, for the model, the valid inequalities and the simulation alike.

Inflows and outflows are spread evenly over the period, so each warehouse follows
dI/dt = n - alpha*I with a constant n. Amounts may be floats, NumPy arrays or Pyomo expressions.
"""

from collections.abc import Mapping
from typing import NamedTuple

from pyomo_models.formulation.rates import defect_share
from pyomo_models.formulation.stock import Operand, Span
from pyomo_models.schedules.inputs.plant import Product

# The names of the own warehouse and the rented warehouse.
WAREHOUSES = ("ow", "rw")

# A dict with one amount for each warehouse. Its keys are "ow" and "rw".
ByWarehouse = Mapping[str, Operand]


class Warehouse:
    """The stock equation of one warehouse over a period of length d, with the decay rate alpha.

    Attributes:
        survival: The share of the opening stock that is left at the period's end.
        inflow_survival: The share of the period's net inflow that is left at its end.
    """

    def __init__(self, alpha: float, d: float) -> None:
        self.alpha, self._d, self._span = float(alpha), d, Span(float(alpha), d)
        self.survival = self._span.end_stock(1.0)
        self.inflow_survival = self.closing(0, 1)

    def closing(self, opening: Operand, net_inflow: Operand) -> Operand:
        """Return the closing stock, if `net_inflow` more units come in than go out."""
        return self._span.end_stock(opening, net_inflow / self._d, 0)

    def area(self, opening: Operand, net_inflow: Operand) -> Operand:
        """Return the integral of the stock over the period, on which holding is charged."""
        return self._span.area(opening, net_inflow / self._d, 0)

    def net_inflow(self, opening: Operand, closing: Operand) -> Operand:
        """Return the net inflow that takes the stock from `opening` to `closing`."""
        return (closing - self.survival * opening) / self.inflow_survival

    def usable(self, opening: Operand) -> Operand:
        """Return the demand that the stock `opening` can serve during the period.

        This demand is less than `opening` if some units deteriorate before they are sold.
        """
        return opening * (self.survival / self.inflow_survival)


class PeriodFlow(NamedTuple):
    """The outcome of one period for a product's stock."""

    closing: dict[str, Operand]  # by warehouse
    area: dict[str, Operand]  # by warehouse: the integral of the stock over the period


class StockFlow:
    """The stock equations of one product in OW and RW, for a period of length d."""

    def __init__(self, product: Product, d: float) -> None:
        self.warehouses = {w: Warehouse(product.decay(w), d) for w in WAREHOUSES}
        self.defect_share = defect_share(product.p)

    @property
    def slowest(self) -> Warehouse:
        """The warehouse with the least decay."""
        return min(self.warehouses.values(), key=lambda each: each.alpha)

    @property
    def fastest(self) -> Warehouse:
        """The warehouse with the most decay."""
        return max(self.warehouses.values(), key=lambda each: each.alpha)

    @staticmethod
    def inflows(output: Operand, defective: Operand, overflowed: Operand) -> dict[str, Operand]:
        """Return the inflow to each warehouse, given the `output` that arrives.

        The `defective` units, once reworked, and the `overflowed` units go to RW. The rest of the
        output goes to OW.
        """
        to_rw = defective + overflowed
        return {"ow": output - to_rw, "rw": to_rw}

    def advance(self, opening: ByWarehouse, net_inflow: ByWarehouse) -> PeriodFlow:
        """Return each warehouse's closing stock, and the integral of its stock over the period."""
        stores = self.warehouses.items()
        return PeriodFlow(
            {w: store.closing(opening[w], net_inflow[w]) for w, store in stores},
            {w: store.area(opening[w], net_inflow[w]) for w, store in stores},
        )

    def deteriorated(self, area: ByWarehouse) -> Operand:
        """Return the units that deteriorate, given the area under each warehouse's stock."""
        return sum(store.alpha * area[w] for w, store in self.warehouses.items())
