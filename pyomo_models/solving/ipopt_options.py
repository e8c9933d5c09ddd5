"""IPOPT's settings for a scaled model whose start is already good."""

from typing import Any

# Tight tolerances, next to no room beyond the bounds, and no stopping at a merely acceptable point.
_PRECISE = {"tol": 1e-9, "bound_relax_factor": 1e-13, "acceptable_iter": 0}
# These say how far IPOPT moves a start away from its bounds before the first step.
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
DISTANCES = (1e-8, 1e-11, 1e-5)  # to try in turn, from a start that is the optimum


def near(distance: float) -> dict[str, Any]:
    """Leave the start by about `distance`. The defaults go far enough to reach another basin."""
    settings = {"mu_init": distance, "compl_inf_tol": 1e-10, "max_iter": 300}
    return _PRECISE | dict.fromkeys(_PUSHES, distance) | settings


# A stack is many scenarios in one NLP. It arrives scaled, and its errors must not be averaged.
_SCALED = _PRECISE | {"nlp_scaling_method": "none", "s_max": 1e20}
# Stay at the start and its multipliers, and take only a few Newton steps.
_WARM = (
    _SCALED
    | {f"warm_start_{push}": 1e-14 for push in (*_PUSHES, "mult_bound_push")}
    | {"warm_start_init_point": "yes", "mu_init": 1e-13, "max_iter": 8}
    | {"accept_every_trial_step": "yes"}  # this close, a line search sees only rounding
    # The rest saves time in the linear algebra, which is easy for a stack of small blocks.
    | {"mumps_pivot_order": 0, "mumps_permuting_scaling": 0, "mumps_scaling": 0}
    | {"mumps_mem_percent": 100, "fast_step_computation": "yes", "min_refinement_steps": 0}
)
# The settings to try in turn, until the answer passes the check.
STACK_ATTEMPTS = [
    _WARM,
    _SCALED | near(1e-8),
    _WARM | {"tol": 1e-6},  # for numbers so far apart that rounding exceeds the usual tolerance
    _SCALED | near(1e-4),
]
