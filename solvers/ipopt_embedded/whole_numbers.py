"""Round the bounds of integer variables, and detect bounds that contain no integer."""

import math
from typing import Any

# A bound within these tolerances of an integer is taken as that integer. For example, 0.3/0.1
# evaluates to 2.9999999999999996, and must not be rounded down to 2.
_INTEGER_BOUND_TOLERANCES = {"abs_tol": 1e-8, "rel_tol": 1e-14}


def integer_bounds(variable: Any) -> tuple[float, float]:
    """Return the smallest and the largest integer within the variable's bounds.

    If the bounds contain no integer, the first result exceeds the second.
    """
    lower, upper = variable.bounds
    return (
        -math.inf if lower is None else math.ceil(_without_rounding_error(lower)),
        math.inf if upper is None else math.floor(_without_rounding_error(upper)),
    )


def why_no_integer_value(variables: list[Any]) -> str:
    """Return a message about the first integer variable whose bounds contain no integer.

    Return "" if there is no such variable.
    """
    for variable in filter(lambda each: each.is_integer(), variables):
        least, greatest = integer_bounds(variable)
        if least > greatest:
            bounds = f"{variable.lb:.10g} and {variable.ub:.10g}"
            return f"No whole number lies between the bounds of {variable.name}, {bounds}."
    return ""


def _without_rounding_error(bound: float) -> float:
    return round(bound) if math.isclose(bound, round(bound), **_INTEGER_BOUND_TOLERANCES) else bound
