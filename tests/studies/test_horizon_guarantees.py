"""What docs/guarantees.md promises of a horizon plan, whatever the solver says."""

import pytest

from lying_solvers import Liar, scale_values
from pyomo_models import PAPER_EXAMPLE, plan_horizon

PLANT = PAPER_EXAMPLE.replace(R=2500)


@pytest.mark.parametrize("options", [{}, {"c_B": 6}])
def test_a_solver_that_lies_gives_no_optimum(options):
    """In whole periods the cycles stay the best ones, so only the replay can tell."""

    def status(solver):
        return plan_horizon(PLANT.replace(**options), 2, whole_periods=True, solver=solver).status

    assert (status(Liar()), status(Liar(after=scale_values(0.999)))) == ("optimal", "failed")
