"""The dairy makes butter in whole pallets, and has promised one lot of quark for the third week.

two-warehouse schedule data/dairy.csv --forecast data/dairy_forecast.csv \
    --extend examples/firm_order.py:pallets_and_an_order
"""

import pyomo.environ as pyo

PALLET = 1200


def pallets_and_an_order(m):
    m.pallets = pyo.Var(m.periods, within=pyo.NonNegativeIntegers)
    m.whole_pallets = pyo.Constraint(
        m.periods, rule=lambda m, k: m.produced["butter", k] == PALLET * m.pallets[k]
    )
    m.produced["quark", 2].fix(10_000)
