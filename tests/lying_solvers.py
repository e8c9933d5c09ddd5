"""Solver objects that report success for a wrong answer, to hold the checks to their promises."""

import pyomo.environ as pyo
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

STALL = "Ipopt 3.14: Solved To Acceptable Level."


class Liar:
    """Solves a copy of the model with IPOPT, and reports success whatever came of it.

    `before` changes the problem and `after` the answer; each is given the copy. Without either,
    and with the default report, the solver is honest.
    """

    name = "ipopt"  # so that it is given IPOPT's settings

    def __init__(self, before=None, after=None, ending=TerminationCondition.optimal, message=""):
        self.before, self.after, self.ending, self.message = before, after, ending, message

    def solve(self, model, options=None, **_):
        copy = model.clone()
        pairs = list(zip(variables(model), variables(copy), strict=True))
        if self.before:
            self.before(copy)
        solve_honestly(copy, options)
        if self.after:
            self.after(copy)
        for variable, answer in pairs:
            variable.set_value(answer.value, skip_validation=True)
        results = SolverResults()
        results.solver.status, results.solver.message = SolverStatus.ok, self.message
        results.solver.termination_condition = self.ending
        return results


class HonestWithOtherSettings:
    """Is the `liar` for as long as it is given the settings of its first solve."""

    name = "ipopt"

    def __init__(self, liar):
        self.liar, self.first = liar, None

    def solve(self, model, options, **_):
        self.first = self.first or dict(options)
        return (self.liar if options == self.first else Liar()).solve(model, options)


def solve_honestly(model, options=None):
    pyo.SolverFactory("ipopt_embedded").solve(model, options=options or {})


def variables(model):
    return list(model.component_data_objects(pyo.Var))


def constraints(model):
    return list(model.component_data_objects(pyo.Constraint, active=True))


def drop_inequalities(model):
    for each in constraints(model):
        if not each.equality:
            each.deactivate()


def drop_bounds(model):
    for each in variables(model):
        each.domain, each.bounds = pyo.Reals, (None, None)


def relax_integers(model):
    for each in variables(model):
        each.bounds, each.domain = each.bounds, pyo.Reals


def widen_inequalities(by):
    """By so much of a bound, or of 1 if that is more."""

    def widen(model):
        for each in constraints(model):
            if not each.equality:
                lower = None if each.lb is None else each.lb - by * max(abs(each.lb), 1)
                upper = None if each.ub is None else each.ub + by * max(abs(each.ub), 1)
                each.set_value((lower, each.body, upper))

    return widen


def scale_values(factor):
    def scale(model):
        for each in variables(model):
            if not each.fixed:
                each.set_value(each.value * factor, skip_validation=True)

    return scale


def settle_for_worse(by):
    """Move from the optimum to a feasible point whose objective is higher by this share."""

    def settle(model):
        [objective] = model.component_data_objects(pyo.Objective, active=True)
        best = pyo.value(objective)
        model.worse = pyo.Constraint(expr=(objective.expr - best) / abs(best) >= by)
        scale_values(1.01)(model)  # at the optimum, no direction is uphill
        solve_honestly(model, {"tol": 1e-10, "bound_relax_factor": 0})

    return settle
