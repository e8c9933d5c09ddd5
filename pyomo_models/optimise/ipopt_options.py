"""IPOPT's settings for a scaled model whose start is already good."""

from typing import Any

PRECISE = {"tol": 1e-9, "bound_relax_factor": 1e-13, "acceptable_iter": 0}
PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")


def near(distance: float) -> dict[str, Any]:
    """Leave the start by about `distance`. The defaults go far enough to reach another basin."""
    settings = {"mu_init": distance, "compl_inf_tol": 1e-10, "max_iter": 300}
    return PRECISE | dict.fromkeys(PUSHES, distance) | settings
