"""Multipliers for a warm start from a point that is nearly optimal."""

import casadi as ca
import numpy as np

from ipopt_embedded.runtime import call, exclusive
from ipopt_embedded.translation.program import Instances, Program

_MAPPED = 128  # instances per call
_ACTIVE = 1e-9  # a scaled value this close to its bound lies on it
_INDEPENDENT = 1e-11  # of a vector's length: if less is left of it, it only repeats earlier ones


@exclusive()
def estimate_multipliers(program: Program, given: Instances) -> np.ndarray:
    """Fill in those of the limits that are active at the start, by least squares.

    At an optimum, the objective's gradient plus each limit's normal times its multiplier is 0.
    Returns how far each instance then is from that.
    """
    inputs = given.scaled()
    x = inputs["x0"]
    copies, size = x.shape
    _, gradient = _for_each(program.functions["grad_f"], x, inputs["p"])
    g, jacobian = _for_each(program.functions["jac_g"], x, inputs["p"])
    # The limits are the bounds on x, whose normals are unit vectors, and then those on g.
    values = np.hstack([x, g])
    normals = np.zeros((copies, values.shape[1], size))
    normals[:, range(size), range(size)] = 1
    rows, columns = program.functions["jac_g"].sparsity_out(1).get_triplet()
    normals[:, size + np.array(rows, int), columns] = jacobian

    lower = np.hstack([inputs["lbx"], inputs["lbg"]])
    upper = np.hstack([inputs["ubx"], inputs["ubg"]])
    equations = lower == upper
    active_inequalities = (lower < upper) & (np.minimum(values - lower, upper - values) < _ACTIVE)
    multipliers = _least_squares(normals, -gradient, [equations, active_inequalities])
    given.x_multipliers, given.g_multipliers = multipliers[:, :size], multipliers[:, size:]
    return abs(gradient + np.einsum("kij,ki->kj", normals, multipliers)).max(axis=1)


def _for_each(function: ca.Function, x: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
    """Its outputs, a row for each instance. Mapping a function takes longer than calling it."""
    size = min(len(x), _MAPPED)
    mapped = function.map(size)
    parts = []
    for first in range(0, len(x), size):
        rows = np.arange(first, first + size) % len(x)  # the last call is filled up from the start
        outputs = call(mapped, {"i0": x[rows], "i1": p[rows]})[0].values()
        parts.append([each.reshape(size, -1) for each in outputs])
    return [np.vstack(each)[: len(x)] for each in zip(*parts, strict=True)]


def _least_squares(vectors: np.ndarray, target: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Per instance, the weights on `vectors` whose sum comes closest to `target`.

    Gram-Schmidt, a group at a time: a vector that merely repeats earlier ones gets no weight.
    Each group marks, for each instance, the vectors that are in it.
    """
    instances, count, size = vectors.shape
    # Below its `size` coordinates, each vector carries its recipe: how much it holds of each of
    # the original vectors. The last axis is that of the instances.
    recipes = np.broadcast_to(np.eye(count), (instances, count, count))
    basis: list[np.ndarray] = []
    weights = np.zeros((instances, count))
    for group in groups:
        for i in np.flatnonzero(group.any(axis=0)):
            v = np.where(group[:, i], np.vstack([vectors[:, i].T, recipes[:, i].T]), 0)
            original = np.linalg.norm(v[:size], axis=0)
            for q in basis:
                v = v - q * (q[:size] * v[:size]).sum(axis=0)
            length = np.linalg.norm(v[:size], axis=0)
            unit = v / np.where(length > _INDEPENDENT * original, length, np.inf)  # or else 0
            basis.append(unit)
            along_the_target = (unit[:size] * target.T).sum(axis=0)
            weights += (unit[size:] * along_the_target).T
    return weights
