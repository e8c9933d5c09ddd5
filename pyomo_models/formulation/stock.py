"""Stock over one phase: the solution of dI/dt = n - b*t - alpha*I.

With d the length of the phase, z = -alpha*d and phi_k(z) = sum over j of z^j / (j + k)!:

    end stock = I0*exp(z)    + n*d*phi1(z)   - b*d^2*phi2(z)
    area      = I0*d*phi1(z) + n*d^2*phi2(z) - b*d^3*phi3(z)
"""

from collections.abc import Callable
from math import factorial
from typing import Any, TypeAlias

import numpy as np
import pyomo.core as pyo

Operand: TypeAlias = Any  # a float, a NumPy array or a Pyomo expression
Share: TypeAlias = Callable[[Operand], Operand]  # lets a model name a term that is used repeatedly

_PHI3_SERIES = [1 / factorial(j + 3) for j in range(9)]


def unshared(term: Operand) -> Operand:
    return term


def _exp(z: Operand) -> Operand:
    return np.exp(z) if isinstance(z, float | np.ndarray) else pyo.exp(z)


def phi(z: Operand, share: Share = unshared) -> list[Operand]:
    """exp(z), phi1(z), phi2(z) and phi3(z), to about 13 digits for every z <= 0.

    Two things are known of phi_k. Its series is accurate near z = 0, and the recurrence
    z*phi_k = phi_(k-1) - 1/(k-1)! is accurate away from 0. We take the least-squares solution of
    both, with a weight on the series that fades before the series goes wrong. The result has no
    branch and no division by zero, so every solver can differentiate it.
    """
    series3 = _PHI3_SERIES[-1]
    for coefficient in reversed(_PHI3_SERIES[:-1]):
        series3 = coefficient + z * series3
    series3 = share(series3)
    series2 = 1 / 2 + z * series3
    series1 = 1 + z * series2

    square = z * z
    weight = share(0.01 * _exp(-16 * square))
    total = weight + square
    near, far = share(weight / total), share(z / total)

    phi0 = share(_exp(z))
    phi1 = share(near * series1 + far * (phi0 - 1))
    phi2 = share(near * series2 + far * (phi1 - 1))
    phi3 = near * series3 + far * (phi2 - 1 / 2)
    return [phi0, phi1, phi2, phi3]


class Span:
    """A stretch of time of length `d` over which stock deteriorates at the rate `alpha`."""

    def __init__(self, alpha: Operand | None, d: Operand, share: Share = unshared) -> None:
        """An `alpha` of None is for what never deteriorates, such as a backlog."""
        phis = [1, 1, 1 / 2, 1 / 6] if alpha is None else phi(share(-alpha * d), share)
        square = d * d
        self._terms = [phis[0], d * phis[1], square * phis[2], square * d * phis[3]]

    def end_stock(self, opening: Operand, n: Operand = None, b: Operand = None) -> Operand:
        """The stock at the end, given net inflow `n` at the start and demand growth `b`."""
        return self._combine(0, opening, n, b)

    def area(self, opening: Operand, n: Operand = None, b: Operand = None) -> Operand:
        """The integral of the stock. Without `n` and `b`, the stock only deteriorates."""
        return self._combine(1, opening, n, b)

    def _combine(self, k: int, opening: Operand, n: Operand, b: Operand) -> Operand:
        kept = opening * self._terms[k]
        return kept if n is None else kept + n * self._terms[k + 1] - b * self._terms[k + 2]
