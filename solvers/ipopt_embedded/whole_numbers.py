"""The values that an integer variable may take."""

import math
from typing import Any

# A bound this close to a whole number, such as 0.3/0.1, is that number with a rounding error.
_ROUNDING = {"abs_tol": 1e-8, "rel_tol": 1e-14}


def whole_bounds(variable: Any) -> tuple[float, float]:
    """The least and the greatest whole number within its bounds. They cross if there is none."""
    lower, upper = variable.bounds
    return (
        -math.inf if lower is None else math.ceil(_without_rounding_error(lower)),
        math.inf if upper is None else math.floor(_without_rounding_error(upper)),
    )


def why_no_whole_value(variables: list[Any]) -> str:
    """Words on the first integer among `variables` that can take no value, if there is one."""
    for variable in filter(lambda each: each.is_integer(), variables):
        least, greatest = whole_bounds(variable)
        if least > greatest:
            bounds = f"{variable.lb:.10g} and {variable.ub:.10g}"
            return f"No whole number lies between the bounds of {variable.name}, {bounds}."
    return ""


def _without_rounding_error(bound: float) -> float:
    return round(bound) if math.isclose(bound, round(bound), **_ROUNDING) else bound
