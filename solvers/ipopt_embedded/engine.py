"""IPOPT on one instance of a program, or on many stacked into one NLP."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ipopt_embedded.program import Instances, Program
from ipopt_embedded.runtime import exclusive, interruptible

_SILENT = {"print_level": 0, "sb": "yes"}
_CASADI_OPTIONS = {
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
    x: np.ndarray
    scaled_objective: float  # summed over the instances
    x_duals: np.ndarray
    g_duals: np.ndarray


class Engine:
    """An IPOPT that takes exactly `copies` instances of `program` at a time."""

    @exclusive()
    def __init__(self, program: Program, options: Mapping[str, Any], copies: int = 1) -> None:
        self._program = program
        self._warm = options.get("warm_start_init_point") == "yes"
        derivatives = {name: program.functions[name] for name in ("grad_f", "jac_g", "hess_lag")}
        problem, derivatives = (
            _stack(program, copies) if copies > 1 else (program.scaled, derivatives)
        )
        settings = {**_CASADI_OPTIONS, **derivatives, "ipopt": {**_SILENT, **options}}
        try:
            self._ipopt = ca.nlpsol("ipopt", "ipopt", problem, settings)
        except RuntimeError as error:
            cause = re.sub(r"^\S+:\d+: ", "", str(error).strip().splitlines()[-1])
            raise ValueError(f"IPOPT refused the options {dict(options)}: {cause}") from None

    @exclusive()
    def solve(
        self, given: Instances, duals: tuple[np.ndarray, np.ndarray] | None = None
    ) -> Answers:
        """Solve from `given.start`. A warm start without `duals` (of x, of g) estimates them."""
        f_scale = self._program.sense * given.f_scale
        inputs = {
            "x0": given.start * given.x_scale,
            "p": np.hstack([given.parameters, given.x_scale, given.g_scale, given.f_scale]),
            "lbx": given.x_lower * given.x_scale,
            "ubx": given.x_upper * given.x_scale,
            "lbg": given.g_lower * given.g_scale,
            "ubg": given.g_upper * given.g_scale,
        }
        if duals is not None:
            inputs["lam_x0"] = -duals[0] * f_scale / given.x_scale
            inputs["lam_g0"] = -duals[1] * f_scale / given.g_scale
        elif self._warm:
            inputs["lam_x0"], inputs["lam_g0"] = _estimate_multipliers(self._program, inputs)
        with interruptible():
            outputs, statistics = _call(self._ipopt, inputs)
        x, lam_x = (outputs[name].reshape(given.x_scale.shape) for name in ("x", "lam_x"))
        lam_g = outputs["lam_g"].reshape(given.g_scale.shape)
        return Answers(
            status=statistics["return_status"],
            iterations=statistics.get("iter_count", 0),
            x=x / given.x_scale,
            scaled_objective=float(outputs["f"][0]),
            x_duals=-lam_x * given.x_scale / f_scale,
            g_duals=-lam_g * given.g_scale / f_scale,
        )


def _stack(program: Program, copies: int) -> tuple[dict[str, Any], dict[str, ca.Function]]:
    """Lay the instances along a diagonal, reusing the derivatives of a single one."""
    each = {name: function.map(copies) for name, function in program.functions.items()}
    x, p, g_weights = (ca.MX.sym(name, program.scaled[name].numel() * copies) for name in "xpg")
    f_weight = ca.MX.sym("lam_f")
    xs, ps, weights = (ca.reshape(vector, -1, copies) for vector in (x, p, g_weights))

    def diagonal(side_by_side: ca.MX, name: str) -> ca.MX:
        function = program.functions[name]
        block = function.sparsity_out(function.n_out() - 1)
        return ca.sparsity_cast(side_by_side, ca.diagcat(*[block] * copies))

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


def _estimate_multipliers(
    program: Program, inputs: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares multipliers of the bounds and constraints that are active at the start."""
    x = inputs["x0"]
    copies, size = x.shape
    point = {"i0": x, "i1": inputs["p"]}
    gradient = _call(program.functions["grad_f"].map(copies), point)[0]["o1"].reshape(copies, size)
    constraints = _call(program.functions["jac_g"].map(copies), point)[0]
    values = np.hstack([x, constraints["o0"].reshape(copies, -1)])
    normals = np.zeros((copies, values.shape[1], size))
    normals[:, range(size), range(size)] = 1
    rows, columns = program.functions["jac_g"].sparsity_out(1).get_triplet()
    normals[:, size + np.array(rows, int), columns] = constraints["o1"].reshape(copies, -1)

    lower, upper = (np.hstack([inputs[side + "x"], inputs[side + "g"]]) for side in ("lb", "ub"))
    active = np.minimum(values - lower, upper - values) < 1e-9
    multipliers = _least_squares(normals, -gradient, [lower == upper, active & (lower < upper)])
    return multipliers[:, :size], multipliers[:, size:]


def _least_squares(vectors: np.ndarray, target: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Per instance, the weights on `vectors` whose sum comes closest to `target`.

    Gram-Schmidt, a group at a time: a vector that merely repeats earlier ones gets no weight.
    """
    size = target.shape[1]
    # Each vector carries its recipe along, as further coordinates.
    recipes = np.broadcast_to(np.eye(vectors.shape[1]), (len(vectors), *[vectors.shape[1]] * 2))
    basis: list[np.ndarray] = []
    weights = np.zeros(vectors.shape[:2])
    for group in groups:
        for i in np.flatnonzero(group.any(axis=0)):
            v = np.hstack([vectors[:, i], recipes[:, i]]).T * group[:, i]
            original = np.linalg.norm(v[:size], axis=0)
            for q in basis:
                v = v - q * (q[:size] * v[:size]).sum(axis=0)
            length = np.linalg.norm(v[:size], axis=0)
            basis.append(q := v / np.where(length > 1e-11 * original, length, np.inf))
            weights += (q[size:] * (q[:size] * target.T).sum(axis=0)).T
    return weights


def _call(
    function: ca.Function, inputs: Mapping[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Evaluate straight on NumPy's memory; CasADi's own conversions cost as much as a solve."""
    buffer, run = function.buffer()
    arrays = {name: np.ascontiguousarray(array, float).ravel() for name, array in inputs.items()}
    outputs = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
    for name, array in arrays.items():
        buffer.set_arg(function.index_in(name), array.data)
    for name, array in outputs.items():
        buffer.set_res(function.index_out(name), array.data)
    run()
    return outputs, buffer.stats()
