"""Small Pyomo models for the tests of the plugins."""

import pyomo.environ as pyo

import ipopt_embedded  # noqa: F401

Condition = pyo.TerminationCondition


def run(model, **settings):
    return pyo.SolverFactory("ipopt_embedded").solve(model, **settings)


def problem(start, objective, constraints=lambda *x: [], bounds=None, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=bounds)
    m.f = pyo.Objective(expr=objective(*m.x.values()), sense=sense)
    m.c = pyo.ConstraintList(rule=constraints(*m.x.values()))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    return m


def hs71(product=25, squares=40, sense=pyo.minimize, lowest=1):
    return problem(
        [1, 5, 5, 1],
        lambda a, b, c, d: int(sense) * (a * d * (a + b + c) + c),
        lambda a, b, c, d: [a * b * c * d >= product, a**2 + b**2 + c**2 + d**2 == squares],
        (lowest, 5),
        sense,
    )


def rosenbrock():
    return problem([-2, 1], lambda a, b: 100 * (b - a**2) ** 2 + (1 - a) ** 2)
