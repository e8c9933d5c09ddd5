"""Multipliers for a warm start from a point that is nearly optimal."""

import casadi as ca
import numpy as np

from ipopt_embedded.runtime import call, exclusive
from ipopt_embedded.translation.program import Instances, Program

_MAPPED = 128  # instances per call


@exclusive()
def estimate_multipliers(program: Program, given: Instances) -> np.ndarray:
    """Fill in those of the limits that are active at the start, by least squares.

    Returns how far each instance then is from stationary.
    """
    inputs = given.scaled()
    x = inputs["x0"]
    copies, size = x.shape
    _, gradient = _for_each(program.functions["grad_f"], x, inputs["p"])
    g, jacobian = _for_each(program.functions["jac_g"], x, inputs["p"])
    values = np.hstack([x, g])
    normals = np.zeros((copies, values.shape[1], size))
    normals[:, range(size), range(size)] = 1
    rows, columns = program.functions["jac_g"].sparsity_out(1).get_triplet()
    normals[:, size + np.array(rows, int), columns] = jacobian

    lower, upper = (np.hstack([inputs[side + "x"], inputs[side + "g"]]) for side in ("lb", "ub"))
    active = np.minimum(values - lower, upper - values) < 1e-9
    multipliers = _least_squares(normals, -gradient, [lower == upper, active & (lower < upper)])
    given.x_multipliers, given.g_multipliers = multipliers[:, :size], multipliers[:, size:]
    return abs(gradient + np.einsum("kij,ki->kj", normals, multipliers)).max(axis=1)


def _for_each(function: ca.Function, x: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
    """Its outputs, a row for each instance. Mapping a function takes longer than calling it."""
    size = min(len(x), _MAPPED)
    mapped, parts = function.map(size), []
    for first in range(0, len(x), size):
        rows = np.arange(first, first + size) % len(x)
        outputs = call(mapped, {"i0": x[rows], "i1": p[rows]})[0].values()
        parts.append([each.reshape(size, -1) for each in outputs])
    return [np.vstack(each)[: len(x)] for each in zip(*parts, strict=True)]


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
            v = np.vstack([vectors[:, i].T, recipes[:, i].T]) * group[:, i]
            original = np.linalg.norm(v[:size], axis=0)
            for q in basis:
                v = v - q * (q[:size] * v[:size]).sum(axis=0)
            length = np.linalg.norm(v[:size], axis=0)
            basis.append(q := v / np.where(length > 1e-11 * original, length, np.inf))
            weights += (q[size:] * (q[:size] * target.T).sum(axis=0)).T
    return weights
