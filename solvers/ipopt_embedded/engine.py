"""IPOPT on one instance of a program, or on many stacked into one NLP."""

import contextlib
import io
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ipopt_embedded.options import describe
from ipopt_embedded.runtime import call, exclusive, interruptible
from ipopt_embedded.translation.program import Instances, Program

# IPOPT would read any ipopt.opt in the working folder; `options` decides on that instead.
_DEFAULTS = {"print_level": 0, "sb": "yes", "option_file_name": ""}
CASADI_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "no_nlp_grad": True,
    "calc_lam_p": False,
    "inputs_check": False,
}


@dataclass
class Answers:
    """IPOPT's last point, a row per instance. Duals are d(objective)/d(bound), unscaled."""

    status: str
    iterations: int
    x: Any  # None if there is no point to give
    objective: float  # of a single instance
    x_duals: Any  # None from a solver that has none
    g_duals: Any


class Engine:
    """An IPOPT that takes exactly `copies` instances of `program` at a time."""

    @exclusive()
    def __init__(self, program: Program, options: Mapping[str, Any], copies: int = 1) -> None:
        self._program = program
        if copies > 1:
            problem, derivatives = _stack(program, copies)
        else:
            problem, derivatives = program.scaled, program.functions
        settings = {**CASADI_OPTIONS, **derivatives, "ipopt": {**_DEFAULTS, **options}}
        try:
            self._ipopt = ca.nlpsol("ipopt", "ipopt", problem, settings)
        except RuntimeError as error:
            cause = re.sub(r"^\S+:\d+: ", "", str(error).strip().splitlines()[-1])
            raise ValueError(f"IPOPT refused {refused_option(options)}. {cause}") from None

    @exclusive()
    def solve(self, given: Instances) -> Answers:
        f_scale = self._program.sense * given.f_scale
        with interruptible():
            outputs, statistics = call(self._ipopt, given.scaled())
        x = outputs["x"].reshape(given.x_scale.shape)
        lam_x = outputs["lam_x"].reshape(given.x_scale.shape)
        lam_g = outputs["lam_g"].reshape(given.g_scale.shape)
        return Answers(
            status=statistics["return_status"],
            iterations=statistics.get("iter_count", 0),
            x=x / given.x_scale,
            objective=float(outputs["f"][0] / f_scale[0, 0]),
            x_duals=-lam_x * given.x_scale / f_scale,
            g_duals=-lam_g * given.g_scale / f_scale,
        )


@exclusive()
def refused_option(options: Mapping[str, Any]) -> str:
    """IPOPT does not say which, so try them on a trivial problem, with one more each time."""
    tried = dict(_DEFAULTS)
    for name, value in options.items():
        tried[name] = value
        if _refuses(tried):
            return f"the option {describe(name, value)}"
    return "its options"


def _refuses(options: dict[str, Any]) -> bool:
    x = ca.SX.sym("x")
    settings = CASADI_OPTIONS | {"ipopt": options}
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            ipopt = ca.nlpsol("ipopt", "ipopt", {"x": x, "f": x**2}, settings)
            _, statistics = call(ipopt, {"x0": np.ones(1)})
    except RuntimeError:
        return True
    return statistics["return_status"] == "Invalid_Option"


def _stack(program: Program, copies: int) -> tuple[dict[str, Any], dict[str, ca.Function]]:
    """One NLP for many instances, and its derivatives.

    Its objective is the sum of theirs, and its variables and constraints are theirs in turn. So
    its Jacobian and Hessian have those of a single instance as blocks along the diagonal.
    """
    arguments = [program.scaled["x"], program.scaled["p"]]
    values = {
        name: ca.Function(name, arguments, [program.scaled[name]], {"cse": True})
        for name in ("f", "g")
    }
    # These take and give a column for each instance.
    each = {name: function.map(copies) for name, function in (values | program.functions).items()}

    def stacked(name: str) -> ca.MX:
        return ca.MX.sym(name, program.scaled[name].numel() * copies)

    x, p, g_weights = stacked("x"), stacked("p"), stacked("g")
    f_weight = ca.MX.sym("lam_f")
    xs, ps, weights = (ca.reshape(vector, -1, copies) for vector in (x, p, g_weights))

    def diagonal(side_by_side: ca.MX, name: str) -> ca.MX:
        function = program.functions[name]
        block = function.sparsity_out(function.n_out() - 1)
        return ca.sparsity_cast(side_by_side, ca.diagcat(*itertools.repeat(block, copies)))

    f, gradient = each["grad_f"](xs, ps)
    g, jacobian = each["jac_g"](xs, ps)
    hessian = each["hess_lag"](xs, ps, f_weight, weights)
    problem = {"x": x, "p": p, "f": ca.sum2(each["f"](xs, ps)), "g": ca.vec(each["g"](xs, ps))}
    return problem, {
        "grad_f": ca.Function("grad_f", [x, p], [ca.sum2(f), ca.vec(gradient)]),
        "jac_g": ca.Function("jac_g", [x, p], [ca.vec(g), diagonal(jacobian, "jac_g")]),
        "hess_lag": ca.Function(
            "hess_lag", [x, p, f_weight, g_weights], [diagonal(hessian, "hess_lag")]
        ),
    }
