"""Constraints for every row of a batch.

two-warehouse solve data/scenarios.csv --extend examples/limits.py:shelf_life
"""

import pyomo.environ as pyo


def shelf_life(model, row):
    """No cycle outlasts the product: the row's `shelf_life` if it has one, or else 0.75."""
    model.shelf_life = pyo.Constraint(expr=model.T <= (row.get("shelf_life") or 0.75))
