"""Estimate Lagrange multipliers, for a warm start from a point that is nearly optimal."""

import casadi as ca
import numpy as np

from ipopt_embedded.runtime import call, exclusive
from ipopt_embedded.translation.program import Instances, Program

# The maximum number of NLP instances (scenarios) whose derivatives are evaluated in one CasADi
# call. Building a `Function.map` for more instances is slower than calling a small map repeatedly.
_BATCH_SIZE = 128
# An inequality counts as active if `slack < _ACTIVE_TOLERANCE`, in scaled units.
_ACTIVE_TOLERANCE = 1e-9
# In Gram-Schmidt, a vector counts as linearly dependent on the earlier vectors if
# `norm after orthogonalisation <= _DEPENDENCE_TOLERANCE * original norm`.
_DEPENDENCE_TOLERANCE = 1e-11


@exclusive()
def estimate_multipliers(program: Program, instances: Instances) -> np.ndarray:
    """Estimate the multipliers at each start by least squares, and store them in `instances`.

    At an optimum, `grad f + sum(multiplier[i] * grad g[i]) = 0`, summed over the active
    constraints. Inactive constraints get a multiplier of 0. The estimates replace
    `instances.x_multipliers` and `instances.g_multipliers`. Returns the largest residual of that
    stationarity condition for each instance.
    """
    inputs = instances.scaled()
    x = inputs["x0"]
    copies, size = x.shape
    _, gradient = _evaluate_rows(program.functions["grad_f"], x, inputs["p"])
    g, jacobian = _evaluate_rows(program.functions["jac_g"], x, inputs["p"])
    # Treat the bounds on x as constraints too. They come first, and their gradients are unit
    # vectors.
    values = np.hstack([x, g])
    normals = np.zeros((copies, values.shape[1], size))
    normals[:, range(size), range(size)] = 1
    rows, columns = program.functions["jac_g"].sparsity_out(1).get_triplet()
    normals[:, size + np.array(rows, int), columns] = jacobian

    lower = np.hstack([inputs["lbx"], inputs["lbg"]])
    upper = np.hstack([inputs["ubx"], inputs["ubg"]])
    equations = lower == upper
    active_inequalities = (lower < upper) & (
        np.minimum(values - lower, upper - values) < _ACTIVE_TOLERANCE
    )
    multipliers = _least_squares(normals, -gradient, [equations, active_inequalities])
    instances.x_multipliers, instances.g_multipliers = multipliers[:, :size], multipliers[:, size:]
    return abs(gradient + np.einsum("kij,ki->kj", normals, multipliers)).max(axis=1)


def _evaluate_rows(function: ca.Function, x: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
    """Evaluate `function` at each row of `x` and `p`, and return its outputs with matching rows.

    The rows are evaluated in batches, because mapping a CasADi function over all rows at once takes
    longer than calling the function repeatedly.
    """
    size = min(len(x), _BATCH_SIZE)
    mapped = function.map(size)
    parts = []
    for first in range(0, len(x), size):
        # The last batch is padded with the first rows.
        rows = np.arange(first, first + size) % len(x)
        outputs = call(mapped, {"i0": x[rows], "i1": p[rows]})[0].values()
        parts.append([each.reshape(size, -1) for each in outputs])
    return [np.vstack(each)[: len(x)] for each in zip(*parts, strict=True)]


def _least_squares(vectors: np.ndarray, target: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Solve one linear least-squares problem per NLP instance, by modified Gram-Schmidt.

    Return the weights that minimise `norm(sum(weight * vector) - target)`, indexed by (instance,
    vector). `vectors` is indexed by (instance, vector, coordinate), and `target` by (instance,
    coordinate).

    Each of `groups` is a boolean mask by (instance, vector), and earlier groups are used first. A
    vector gets weight 0 if it is in no group, or is linearly dependent on earlier vectors.
    """
    instance_count, count, size = vectors.shape
    # Each working vector has `size` coordinates, followed by its coefficients in terms of the
    # original vectors. Orthogonalisation updates both parts. The last axis is the instance.
    coefficients = np.broadcast_to(np.eye(count), (instance_count, count, count))
    basis: list[np.ndarray] = []
    weights = np.zeros((instance_count, count))
    for group in groups:
        for i in np.flatnonzero(group.any(axis=0)):
            v = np.where(group[:, i], np.vstack([vectors[:, i].T, coefficients[:, i].T]), 0)
            original = np.linalg.norm(v[:size], axis=0)
            for q in basis:
                v = v - q * (q[:size] * v[:size]).sum(axis=0)
            length = np.linalg.norm(v[:size], axis=0)
            # Dividing by infinity turns a linearly dependent vector into 0.
            unit = v / np.where(length > _DEPENDENCE_TOLERANCE * original, length, np.inf)
            basis.append(unit)
            along_the_target = (unit[:size] * target.T).sum(axis=0)
            weights += (unit[size:] * along_the_target).T
    return weights
