"""Solve the stock equation dI/dt = n - b*t - alpha*I over one phase, in closed form.

Here n is the initial inflow minus demand, b the growth of demand, alpha the deterioration rate and
I0 the opening stock. With d the length of the phase, z = -alpha*d and phi_k(z) = sum over j of z^j
/ (j + k)!, the closing stock and the area (the integral of the stock) are:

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
# A function (symbol, term) that returns the term. A Pyomo model passes a function that stores the
# term as a named expression, so that the term is shared and prints by its symbol.
Namer: TypeAlias = Callable[[str, Operand], Operand]

# The first Taylor coefficients of phi3(z) = sum of z^j / (j + 3)!, for use near z = 0.
_PHI3_SERIES = [1 / factorial(j + 3) for j in range(9)]


def unnamed(symbol: str, term: Operand) -> Operand:
    """Return the subexpression `term` unchanged, and ignore `symbol`.

    This is the default `Namer`. A Pyomo model passes its own `Namer` instead, which stores `term`
    as a named expression.
    """
    return term


def is_zero(term: Operand) -> bool:
    """Return whether `term` is the integer 0, which marks a structural zero in the model.

    A structural zero is 0 whatever the parameters are. A float, an array or a Pyomo expression
    never counts, even if its present value is 0.
    """
    return type(term) is int and term == 0


def times(factor: Operand, other: Operand) -> Operand:
    """Return the product, or the integer 0 if either factor is the integer 0.

    Pyomo does not simplify a product such as `0*exp(z)`, which would bloat the model.
    """
    return 0 if is_zero(factor) or is_zero(other) else factor * other


def _exp(z: Operand) -> Operand:
    """Return exp(z), by NumPy for floats and arrays, and by Pyomo otherwise."""
    return np.exp(z) if isinstance(z, float | np.ndarray) else pyo.exp(z)


def _power(d: Operand, k: int) -> Operand:
    """Return d**k, by repeated multiplication for arrays, where NumPy's power is far slower."""
    return reduce(mul, [d] * k) if isinstance(d, np.ndarray) else d**k


def phi(z: Operand, name: Namer = unnamed) -> Iterator[Operand]:
    """Yield exp(z), phi1(z), phi2(z) and phi3(z), accurate to about 13 digits for every z <= 0.

    These are the phi functions of exponential integrators, phi_k(z) = sum over j of z^j / (j + k)!.
    Here z is `-deterioration rate * duration`. The Taylor series is accurate near z = 0, and the
    recurrence z*phi_k = phi_(k-1) - 1/(k-1)! is accurate away from 0. Each result is the weighted
    least-squares solution of both equations, with a weight on the series that vanishes before the
    series loses accuracy. The formula has no branch and no division by zero, so every solver can
    differentiate it.

    `name` is a function that takes (symbol, subexpression) and returns the subexpression, which a
    Pyomo model stores under that symbol.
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
    """The solution of the stock equation dI/dt = n - b*t - alpha*I over an interval of length `d`.

    The terms that depend only on `alpha` and `d` are computed once, and shared between calls.
    """

    def __init__(self, alpha: Operand | None, d: Operand, name: Namer = unnamed) -> None:
        """Set up an interval of length `d`, with the deterioration rate `alpha`.

        `alpha` is None for stock that never deteriorates, such as a backlog.
        """
        self._d = d
        self._phis = (
            iter([1, 1, 1 / 2, 1 / 6]) if alpha is None else phi(name("z", -alpha * d), name)
        )
        self._terms = [next(self._phis)]

    def end_stock(self, opening: Operand, n: Operand = None, b: Operand = None) -> Operand:
        """Return the stock at the end of the interval, from the `opening` stock.

        `n` is the initial inflow minus demand, and `b` the growth of demand. Without `n` and `b`,
        the stock only deteriorates.
        """
        return self._combine(0, opening, n, b)

    def area(self, opening: Operand, n: Operand = None, b: Operand = None) -> Operand:
        """Return the integral of the stock over the interval, from the `opening` stock.

        `n` is the initial inflow minus demand, and `b` the growth of demand. Without `n` and `b`,
        the stock only deteriorates.
        """
        return self._combine(1, opening, n, b)

    def _combine(self, k: int, opening: Operand, n: Operand, b: Operand) -> Operand:
        """Return the closing stock if `k` is 0, or the integral of the stock if `k` is 1.

        Both equal `opening*term(k) + n*term(k + 1) - b*term(k + 2)`, where `n` is the initial
        inflow minus demand and `b` is the growth of demand. If `n` is None, the stock only
        deteriorates.
        """
        kept = times(opening, self._term(k))
        if n is None:
            return kept
        steady = kept + n * self._term(k + 1)
        return steady if is_zero(b) else steady - b * self._term(k + 2)

    def _term(self, k: int) -> Operand:
        """Return d^k * phi_k(z) with z = -alpha*d, computing and caching it on first use."""
        while (known := len(self._terms)) <= k:
            self._terms.append(_power(self._d, known) * next(self._phis))
        return self._terms[k]
