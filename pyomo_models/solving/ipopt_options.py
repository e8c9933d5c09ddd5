"""IPOPT's options for a scaled model whose start is already close to the optimum."""

from typing import Any

# Options for a precise answer: a tight tolerance, almost no relaxation of the bounds, and no early
# stop at IPOPT's looser "acceptable" level.
_PRECISE_OPTIONS = {"tol": 1e-9, "bound_relax_factor": 1e-13, "acceptable_iter": 0}
# The IPOPT options that set how far IPOPT moves the start inside the bounds before iterating.
_PUSH_OPTION_NAMES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
# Values for IPOPT's `bound_push`, the distance by which IPOPT moves the start point away from the
# bounds, in scaled units. A solve that starts at the scan's optimum tries each value in turn, until
# IPOPT's answer is verified as feasible and optimal.
WARM_START_PUSHES = (1e-8, 1e-11, 1e-5)


def warm_start_options(push: float) -> dict[str, Any]:
    """Return IPOPT options that keep the first iterates close to the start.

    `push`, in scaled units, is both the initial barrier parameter and the distance by which IPOPT
    moves the start away from its bounds. IPOPT's defaults are so large that the solve could end in
    a different local minimum.
    """
    settings = {"mu_init": push, "compl_inf_tol": 1e-10, "max_iter": 300}
    return _PRECISE_OPTIONS | dict.fromkeys(_PUSH_OPTION_NAMES, push) | settings


# IPOPT's options for a stack, which is many scenarios solved as one NLP. IPOPT's scaling is off,
# because the stack is already scaled. IPOPT loosens its tolerance if the mean Lagrange multiplier
# exceeds `s_max`. So `s_max` is huge: otherwise, large multipliers in one scenario would loosen the
# tolerance for every scenario.
_STACK_OPTIONS = _PRECISE_OPTIONS | {"nlp_scaling_method": "none", "s_max": 1e20}
# Options for a warm start: keep the given point and multipliers, and take only a few Newton steps.
_WARM_START_OPTIONS = (
    _STACK_OPTIONS
    | {f"warm_start_{push}": 1e-14 for push in (*_PUSH_OPTION_NAMES, "mult_bound_push")}
    | {"warm_start_init_point": "yes", "mu_init": 1e-13, "max_iter": 8}
    # So close to the optimum, a line search would compare only rounding errors, so skip it.
    | {"accept_every_trial_step": "yes"}
    # A stack's matrix is block diagonal and easy to factorise, so skip MUMPS's costly safeguards.
    | {"mumps_pivot_order": 0, "mumps_permuting_scaling": 0, "mumps_scaling": 0}
    | {"mumps_mem_percent": 100, "fast_step_computation": "yes", "min_refinement_steps": 0}
)
# The sets of IPOPT options for solving a stack. They are tried in order, until IPOPT's answer is
# verified as feasible and optimal.
STACK_OPTION_SETS = [
    _WARM_START_OPTIONS,
    _STACK_OPTIONS | warm_start_options(1e-8),
    # For badly scaled inputs, where rounding errors exceed the usual tolerance.
    _WARM_START_OPTIONS | {"tol": 1e-6},
    _STACK_OPTIONS | warm_start_options(1e-4),
]
