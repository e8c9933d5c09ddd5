import math
from decimal import Decimal, localcontext

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from pyomo_models.formulation.stock import phi


@pytest.mark.parametrize("z", [0.0, *-np.geomspace(1e-12, 1e9, 85)])
def test_phi_is_accurate_for_numbers_and_for_pyomo(z):
    with localcontext(prec=100):
        exact = [Decimal(z).exp() if z > -1e4 else Decimal(0)]
        for k in (1, 2, 3):
            at_zero = 1 / Decimal(math.factorial(k - 1))
            exact.append((exact[-1] - at_zero) / Decimal(z) if z else at_zero / k)
    variable = pyo.Var(initialize=z)
    variable.construct()
    expected = approx([float(each) for each in exact], rel=2e-13, abs=1e-300)
    assert list(phi(float(z))) == expected
    assert [pyo.value(each) for each in phi(variable)] == expected
