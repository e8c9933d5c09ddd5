"""Constraints for every row of a batch.

two-warehouse solve data/scenarios.csv --extend examples/limits.py:shelf_life
"""

import pyomo.environ as pyo


def shelf_life(model, row):
    """No cycle is longer than the row's `shelf_life`, or else 0.75.

    That is safe but loose as a limit on a unit's age, and does not cover an opening stock.
    """
    model.shelf_life = pyo.Constraint(expr=model.T <= (row.get("shelf_life") or 0.75))
