"""Multipliers for a warm start from a point that is nearly optimal."""

import numpy as np

from ipopt_embedded.program import Instances, Program
from ipopt_embedded.runtime import call, exclusive


@exclusive()
def estimate_multipliers(program: Program, given: Instances) -> np.ndarray:
    """Fill in those of the limits that are active at the start, by least squares.

    Returns how far each instance then is from stationary.
    """
    inputs = given.scaled()
    x = inputs["x0"]
    copies, size = x.shape
    point = {"i0": x, "i1": inputs["p"]}
    gradient = call(program.functions["grad_f"].map(copies), point)[0]["o1"].reshape(copies, size)
    constraints = call(program.functions["jac_g"].map(copies), point)[0]
    values = np.hstack([x, constraints["o0"].reshape(copies, -1)])
    normals = np.zeros((copies, values.shape[1], size))
    normals[:, range(size), range(size)] = 1
    rows, columns = program.functions["jac_g"].sparsity_out(1).get_triplet()
    normals[:, size + np.array(rows, int), columns] = constraints["o1"].reshape(copies, -1)

    lower, upper = (np.hstack([inputs[side + "x"], inputs[side + "g"]]) for side in ("lb", "ub"))
    active = np.minimum(values - lower, upper - values) < 1e-9
    multipliers = _least_squares(normals, -gradient, [lower == upper, active & (lower < upper)])
    given.x_multipliers, given.g_multipliers = multipliers[:, :size], multipliers[:, size:]
    return abs(gradient + np.einsum("kij,ki->kj", normals, multipliers)).max(axis=1)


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
