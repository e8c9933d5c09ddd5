"""Call IPOPT on one instance of a translated model, or on many instances stacked into one NLP."""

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

# IPOPT's options unless overridden: no output, and no options file. The `options` module reads
# ipopt.opt itself where that is wanted.
_DEFAULTS = {"print_level": 0, "sb": "yes", "option_file_name": ""}
# The options for CasADi's `nlpsol`. They turn off CasADi's own output, its input checks, and the
# derivatives with respect to parameters, which nothing here uses.
CASADI_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "no_nlp_grad": True,
    "calc_lam_p": False,
    "inputs_check": False,
}


@dataclass
class Answers:
    """The solver's final point, unscaled. Each array has a row per instance.

    A dual is the derivative of the objective with respect to the bound, as in Pyomo.
    """

    status: str
    iterations: int
    x: Any  # the values of the variables, or None if the solver has no solution
    # The objective value; meaningful only if a single instance was solved.
    objective: float
    # The duals of the variables' bounds, or None if the solver gives no duals.
    x_duals: Any
    g_duals: Any  # the duals of the constraints, or None if the solver gives no duals


class Engine:
    """An IPOPT solver, with fixed options, for exactly `copies` instances of `program` at once."""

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
    def solve(self, instances: Instances) -> Answers:
        """Solve `instances` as one NLP, and return the answer in the model's own units."""
        f_scale = self._program.sense * instances.f_scale
        with interruptible():
            outputs, statistics = call(self._ipopt, instances.scaled())
        x = outputs["x"].reshape(instances.x_scale.shape)
        lam_x = outputs["lam_x"].reshape(instances.x_scale.shape)
        lam_g = outputs["lam_g"].reshape(instances.g_scale.shape)
        return Answers(
            status=statistics["return_status"],
            iterations=statistics.get("iter_count", 0),
            x=x / instances.x_scale,
            objective=float(outputs["f"][0] / f_scale[0, 0]),
            x_duals=-lam_x * instances.x_scale / f_scale,
            g_duals=-lam_g * instances.g_scale / f_scale,
        )


@exclusive()
def refused_option(options: Mapping[str, Any]) -> str:
    """Return a phrase, for an error message, that names the first option that IPOPT rejects.

    IPOPT does not say which option is invalid, so the options are added one at a time to the solve
    of a trivial problem.
    """
    tried = dict(_DEFAULTS)
    for name, value in options.items():
        tried[name] = value
        if _refuses(tried):
            return f"the option {describe(name, value)}"
    return "its options"


def _refuses(options: dict[str, Any]) -> bool:
    """Return whether IPOPT rejects `options` on a trivial problem."""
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
    """Combine `copies` instances of `program` into one NLP, and return (NLP, derivatives).

    The objective is the sum of the instances' objectives, and their variables and constraints are
    concatenated. The Jacobian and the Hessian are therefore block diagonal, with one block per
    instance.
    """
    arguments = [program.scaled["x"], program.scaled["p"]]
    values = {
        name: ca.Function(name, arguments, [program.scaled[name]], {"cse": True})
        for name in ("f", "g")
    }
    # Each mapped function evaluates all the instances at once, with one column per instance.
    mapped = {name: function.map(copies) for name, function in (values | program.functions).items()}

    def stacked(name: str) -> ca.MX:
        return ca.MX.sym(name, program.scaled[name].numel() * copies)

    x, p, g_weights = stacked("x"), stacked("p"), stacked("g")
    f_weight = ca.MX.sym("lam_f")
    xs, ps, weights = (ca.reshape(vector, -1, copies) for vector in (x, p, g_weights))

    def diagonal(side_by_side: ca.MX, name: str) -> ca.MX:
        function = program.functions[name]
        block = function.sparsity_out(function.n_out() - 1)
        return ca.sparsity_cast(side_by_side, ca.diagcat(*itertools.repeat(block, copies)))

    f, gradient = mapped["grad_f"](xs, ps)
    g, jacobian = mapped["jac_g"](xs, ps)
    hessian = mapped["hess_lag"](xs, ps, f_weight, weights)
    problem = {"x": x, "p": p, "f": ca.sum2(mapped["f"](xs, ps)), "g": ca.vec(mapped["g"](xs, ps))}
    return problem, {
        "grad_f": ca.Function("grad_f", [x, p], [ca.sum2(f), ca.vec(gradient)]),
        "jac_g": ca.Function("jac_g", [x, p], [ca.vec(g), diagonal(jacobian, "jac_g")]),
        "hess_lag": ca.Function(
            "hess_lag", [x, p, f_weight, g_weights], [diagonal(hessian, "hess_lag")]
        ),
    }
