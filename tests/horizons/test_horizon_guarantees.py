"""What docs/guarantees.md promises of a horizon plan, whatever the solver says.

The solvers here treat all variables and constraints alike, and need no name in the private model.
"""

import math

import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition
from pytest import approx

from lying_solvers import (
    STALL,
    HonestWithOtherSettings,
    Liar,
    drop_bounds,
    drop_inequalities,
    relax_integers,
    scale_values,
    settle_for_worse,
    variables,
    widen_inequalities,
)
from pyomo_models import PAPER_EXAMPLE, plan_horizon

PLANT = PAPER_EXAMPLE.replace(R=2500)


def plan(solver, p=PLANT, **settings):
    return plan_horizon(p, 2, solver=solver, **settings)


@pytest.mark.parametrize("options", [{}, {"c_B": 6}])
def test_a_solver_that_lies_gives_no_optimum(options):
    """In whole periods the cycles stay the best ones, so only the replay can tell."""

    def status(solver):
        return plan(solver, PLANT.replace(**options), whole_periods=True).status

    assert (status(Liar()), status(Liar(after=scale_values(0.999)))) == ("optimal", "failed")


@pytest.mark.parametrize(
    ("report", "words"),
    [
        ({"ending": TerminationCondition.maxIterations}, "maxIterations"),
        ({"message": STALL}, "stall"),
    ],
    ids=["unfinished", "stall"],
)
def test_the_right_answer_is_no_optimum_without_full_success(report, words):
    found = plan(Liar(**report))
    assert (found.status, words in found.message) == ("failed", True)


# In each of these the requirement binds, so a plan that misses it is cheaper.
REQUIREMENTS = {
    "ow_capacity": (PLANT.replace(ow_capacity=470), ()),
    "rw_capacity": (PLANT.replace(rw_capacity=92), ()),
    "stock_in_ow": (PLANT.replace(P=1200, x=100, b=400, S=300), ()),
    "stock_in_rw": (PLANT.replace(R=800), ()),
    "limit": (PLANT, "T <= 1.01"),
}


@pytest.mark.parametrize("name", REQUIREMENTS)
def test_a_requirement_that_is_missed_by_a_millionth_gives_no_plan(name):
    def loosen(model):
        drop_bounds(model)
        widen_inequalities(1e-6)(model)

    p, limits = REQUIREMENTS[name]
    assert plan(Liar(), p, limits=limits).status == "optimal"
    assert plan(Liar(before=loosen), p, limits=limits).status == "failed"


def test_cycles_that_do_not_follow_each_other_give_no_plan():
    def scatter(model):
        for place, each in enumerate(variables(model)):
            each.set_value(each.value + 10 * (-1) ** place, skip_validation=True)

    assert plan(Liar(after=scatter), PLANT.replace(S=300)).status == "failed"


def test_a_plan_that_is_dearer_than_the_grids_is_refused():
    assert plan(Liar(after=settle_for_worse(1e-4))).status == "failed"


def test_a_plan_that_is_dearer_than_equal_cycles_is_refused():
    """Under flat demand they are best, and their waits are more exact than the grid's."""
    flat = PLANT.replace(b=0, c_B=3)
    assert plan_horizon(flat, 2.3, solver=Liar()).status == "optimal"
    assert plan_horizon(flat, 2.3, solver=Liar(after=settle_for_worse(5e-7))).status == "failed"


def test_an_answer_that_fails_is_retried_with_other_settings():
    found = plan(HonestWithOtherSettings(Liar(after=scale_values(0.999))))
    assert (found.status, found.total_cost) == ("optimal", approx(plan(Liar()).total_cost))


def status_with(extend, solver):
    """In whole periods, where a miss does not set off a search over the number of cycles."""
    return plan(solver, extend=extend, whole_periods=True).status


def trucks(domain):
    def extend(model, row):
        model.trucks = pyo.Var(domain=domain, initialize=3)
        model.loaded = pyo.Constraint(expr=model.produced <= 250 * model.trucks)
        model.TRC.expr += 20 * model.trucks / model.T

    return extend


def test_the_constraints_on_the_users_variables_hold():
    extend = trucks(pyo.NonNegativeReals)
    assert status_with(extend, Liar()) == "optimal"
    assert status_with(extend, Liar(before=drop_inequalities)) == "failed"


def test_the_users_integers_are_whole():
    assert status_with(trucks(pyo.Integers), Liar(before=relax_integers)) == "failed"


def test_the_bounds_of_the_users_variables_hold():
    def discount(model, row):
        model.discount = pyo.Var(bounds=(0, 1), initialize=0)
        model.TRC.expr += (model.discount - 2) ** 2

    assert status_with(discount, Liar()) == "optimal"
    assert status_with(discount, Liar(before=drop_bounds)) == "failed"


@pytest.mark.parametrize(
    ("cost", "answer"),
    [(lambda x: x - 77 * pyo.log(x), -77), (lambda x: x + 77**2 / x, -math.inf)],
    ids=["undefined", "infinite"],
)
def test_the_objective_has_a_finite_value(cost, answer):
    """Each cost is least at 77, by which the solver knows the variable."""

    def effort(model, row):
        model.effort = pyo.Var(initialize=77)
        model.TRC.expr += cost(model.effort)

    def change_the_effort(model):
        for each in variables(model):
            if each.value == approx(77):
                each.set_value(answer, skip_validation=True)

    assert status_with(effort, Liar()) == "optimal"
    assert status_with(effort, Liar(after=change_the_effort)) == "failed"
