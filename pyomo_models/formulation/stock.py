"""Stock over one phase: the solution of dI/dt = n - b*t - alpha*I.

With d the length of the phase, z = -alpha*d and phi_k(z) = sum over j of z^j / (j + k)!:

    end stock = I0*exp(z)    + n*d*phi1(z)   - b*d^2*phi2(z)
    area      = I0*d*phi1(z) + n*d^2*phi2(z) - b*d^3*phi3(z)
"""

from collections.abc import Callable, Iterator
from functools import reduce
from math import factorial
from operator import mul
from typing import Any, TypeAlias

import numpy as np
import pyomo.core as pyo

Operand: TypeAlias = Any  # a float, a NumPy array or a Pyomo expression
Namer: TypeAlias = Callable[[str, Operand], Operand]  # lets a model give a term its symbol

_PHI3_SERIES = [1 / factorial(j + 3) for j in range(9)]


def unnamed(symbol: str, term: Operand) -> Operand:
    return term


def is_zero(term: Operand) -> bool:
    """Whether it is 0 by construction, whatever the parameters are."""
    return type(term) is int and term == 0


def times(factor: Operand, other: Operand) -> Operand:
    """Their product. Pyomo would keep `0*exp(z)` as it is."""
    return 0 if is_zero(factor) or is_zero(other) else factor * other


def _exp(z: Operand) -> Operand:
    return np.exp(z) if isinstance(z, float | np.ndarray) else pyo.exp(z)


def _power(d: Operand, k: int) -> Operand:
    """NumPy takes fifty times as long for a cube as for a product."""
    return reduce(mul, [d] * k) if isinstance(d, np.ndarray) else d**k


def phi(z: Operand, name: Namer = unnamed) -> Iterator[Operand]:
    """exp(z), phi1(z), phi2(z) and phi3(z), to about 13 digits for every z <= 0.

    Two things are known of phi_k. Its series is accurate near z = 0, and the recurrence
    z*phi_k = phi_(k-1) - 1/(k-1)! is accurate away from 0. We take the least-squares solution of
    both, with a weight on the series that fades before the series goes wrong. The result has no
    branch and no division by zero, so every solver can differentiate it.
    """
    yield (phi0 := name("exp_z", _exp(z)))

    series3 = _PHI3_SERIES[-1]
    for coefficient in reversed(_PHI3_SERIES[:-1]):
        series3 = coefficient + z * series3
    series3 = name("series", series3)
    series2 = 1 / 2 + z * series3
    series1 = 1 + z * series2

    square = z**2
    weight = name("weight", 0.01 * _exp(-16 * square))
    total = weight + square
    near, far = name("near", weight / total), name("far", z / total)

    yield (phi1 := name("phi1", near * series1 + far * (phi0 - 1)))
    yield (phi2 := name("phi2", near * series2 + far * (phi1 - 1)))
    yield name("phi3", near * series3 + far * (phi2 - 1 / 2))


class Span:
    """A stretch of time of length `d` over which stock deteriorates at the rate `alpha`."""

    def __init__(self, alpha: Operand | None, d: Operand, name: Namer = unnamed) -> None:
        """An `alpha` of None is for what never deteriorates, such as a backlog."""
        self._d = d
        self._phis = (
            iter([1, 1, 1 / 2, 1 / 6]) if alpha is None else phi(name("z", -alpha * d), name)
        )
        self._terms = [next(self._phis)]

    def end_stock(self, opening: Operand, n: Operand = None, b: Operand = None) -> Operand:
        """The stock at the end, given net inflow `n` at the start and demand growth `b`."""
        return self._combine(0, opening, n, b)

    def area(self, opening: Operand, n: Operand = None, b: Operand = None) -> Operand:
        """The integral of the stock. Without `n` and `b`, the stock only deteriorates."""
        return self._combine(1, opening, n, b)

    def _combine(self, k: int, opening: Operand, n: Operand, b: Operand) -> Operand:
        kept = times(opening, self._term(k))
        if n is None:
            return kept
        steady = kept + n * self._term(k + 1)
        return steady if is_zero(b) else steady - b * self._term(k + 2)

    def _term(self, k: int) -> Operand:
        """d^k * phi_k(z), worked out when it is first needed."""
        while (known := len(self._terms)) <= k:
            self._terms.append(_power(self._d, known) * next(self._phis))
        return self._terms[k]
