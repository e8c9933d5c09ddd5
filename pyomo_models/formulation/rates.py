"""Rates and shares that follow from the parameters `p`, as floats, arrays or Pyomo expressions."""

from typing import Any


def good_rate(p: Any) -> Any:
    """Return P - x, the rate at which good units are made."""
    return p.production_rate - p.defect_rate


def defect_share(p: Any) -> Any:
    """Return x/P, the share of the output that is defective."""
    return p.defect_rate / p.production_rate


def line_time_per_unit(p: Any) -> Any:
    """Return (1 + x/R)/P, the time to make a unit and to rework its share of defects."""
    return (1 + p.defect_rate / p.rework_rate) / p.production_rate


def unit_cost(p: Any) -> Any:
    """Return c_P + c_R*x/P, the cost to make a unit and to rework its share of defects."""
    return p.production_cost + p.rework_cost * p.defect_rate / p.production_rate
