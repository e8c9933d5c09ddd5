"""One Pyomo model for all the rows of a variant and a goal, and each row's numbers for it.

The model is open in that every number is a mutable Param, so it is translated only once.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.translation.program import Instances
from pyomo_models.formulation.block import add_cycle
from pyomo_models.formulation.goal import Formula, Goal, evaluate, is_defined_everywhere
from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.relations import variable_names
from pyomo_models.models.goals import Quantities
from pyomo_models.parameters import NUMERIC, OPTIONAL, PAPER_EXAMPLE
from pyomo_models.results.check import Checked
from pyomo_models.scan.goals import Measured
from pyomo_models.scan.rows import Columns, Rows
from pyomo_models.solving.disjunctions import Restriction
from pyomo_models.solving.scanned.basin import basin_of

# A user's equation becomes a range this narrow, so that IPOPT does not mind one too many.
_EQUATION_WIDTH = 1e-13
# An objective that hardly moves with the plan is still sized at this share of its value.
_LEAST_OBJECTIVE_SIZE = 1e-4


class _Limits(NamedTuple):
    """For each of some constraints, a number or else an array with one for each row."""

    lowers: list[Any]
    uppers: list[Any]
    sizes: list[Any]


class OpenModel:
    """The cycle, with the goal's objective, and with its limits as the constraints `users`.

    A switch is a place where a formula jumps, such as a price break. Each is held to the branch
    that the scan found, by one more of those constraints, which leaves the model smooth.
    """

    def __init__(self, variant: Variant, goal: Goal) -> None:
        self.variant, self.goal = variant, goal
        m = self.model = pyo.ConcreteModel()
        options = {name: 1 for name in OPTIONAL if variant.uses(name)}
        add_cycle(m, PAPER_EXAMPLE.replace(**options), variant.policy)  # any numbers will do
        _add_goal(m, goal)

        self._parameter_names = list(filter(variant.uses, NUMERIC))
        self.parameters = [
            *map(m.component, self._parameter_names),
            *m.number.values(),
            *m.branch.values(),
            *m.is_on.values(),
        ]
        self.variables = list(map(m.component, variable_names(variant)))
        self.constraints = list(m.component_data_objects(pyo.Constraint))  # `users` come last

    @np.errstate(all="ignore")
    def instances(self, p: Rows, start: Checked, measured: Measured) -> Instances:
        """Each row's numbers, in the order of `parameters`, `variables` and `constraints`.

        `start` is the scan's plan, and `measured` the goal at that plan.
        """
        variables = [each.name for each in self.variables]
        constraints = [each.name for each in self.constraints]
        own = self._own_limits(start)
        users = _users_limits(measured)

        def table(columns: list) -> np.ndarray:
            full_columns = [np.broadcast_to(each, len(p)) for each in columns]
            return np.column_stack(full_columns).astype(float)

        given = Instances(
            start=table([start.plan[name] for name in variables]),
            parameters=table(self._parameter_values(p, measured)),
            x_lower=table(_lower_bounds(self.variables)),
            x_upper=table(_upper_bounds(self.variables)),
            g_lower=table(own.lowers + users.lowers),
            g_upper=table(own.uppers + users.uppers),
            x_scale=1 / table([start.sizes[name] for name in variables]),
            g_scale=1 / table(own.sizes + users.sizes),
            f_scale=1 / table([objective_size(self.goal, start, measured)]),
            x_multipliers=np.zeros((len(p), len(variables))),
            g_multipliers=np.zeros((len(p), len(constraints))),
        )
        _keep_to(basin_of(p, self.variant, start.plan), given, variables, constraints)
        return given

    def _parameter_values(self, p: Rows, measured: Measured) -> list[np.ndarray]:
        scenario = [getattr(p, name) for name in self._parameter_names]
        numbers = np.nan_to_num(p.numbers, posinf=0, neginf=0).T  # infinite only as a bound
        is_on = [np.isfinite(each.lower) | np.isfinite(each.upper) for each in measured.limits]
        return [*scenario, *numbers, *measured.branches.values(), *is_on]

    def _own_limits(self, start: Checked) -> _Limits:
        """Those of the cycle's own constraints."""
        own = self.constraints[: len(self.constraints) - len(self.model.users)]
        sizes = [start.sizes[each.name] for each in own]
        return _Limits(_lower_bounds(own), _upper_bounds(own), sizes)

    def by_name(self, x: np.ndarray, duals: np.ndarray) -> tuple[Columns, Columns]:
        """A solver's values by the name of each variable, and its duals by that of a constraint."""
        return (
            {each.name: column for each, column in zip(self.variables, x.T, strict=True)},
            {each.name: column for each, column in zip(self.constraints, duals.T, strict=True)},
        )


def _add_goal(m: Any, goal: Goal) -> None:
    def open_numbers(count: int) -> pyo.Param:
        return pyo.Param(range(count), initialize=1.0, mutable=True)

    m.number = open_numbers(goal.number_count)
    m.branch = open_numbers(len(goal.switches))
    m.is_on = open_numbers(len(goal.limits))  # 0 in a row that has no such limit
    branches = dict(zip(goal.switches, m.branch.values(), strict=True))

    def value(formula: Formula) -> object:
        return evaluate(formula, Quantities(m), m.number, branches)

    bodies = []
    for limit, is_on in zip(goal.limits, m.is_on.values(), strict=True):
        body = value(limit.body)
        if not is_defined_everywhere(limit.body):  # a limit that is off must not give a NaN
            body = pyo.Expr_if(is_on >= 0.5, body, 0)
        bodies.append(body)
    for _, argument, *_ in goal.switches:
        bodies.append(value(argument))

    m.body = pyo.Expression(range(len(bodies)), initialize=dict(enumerate(bodies)))
    # The true bounds differ by row, and are given to the solver with its other numbers.
    m.users = pyo.Constraint(m.body.index_set(), rule=lambda m, i: m.body[i] <= 0)
    m.objective = pyo.Objective(expr=value(goal.objective), sense=goal.sense)


def _users_limits(measured: Measured) -> _Limits:
    """Those of the constraints `users`: the goal's limits, then one for each switch."""
    limits = _Limits([], [], [])
    for each in (*measured.limits, *measured.pieces):
        is_equation = each.lower == each.upper
        lower = np.where(is_equation, each.lower - _EQUATION_WIDTH * each.size, each.lower)
        depends_on_the_plan = each.size > 0  # if not, the scan has seen to it already
        limits.lowers.append(np.where(depends_on_the_plan, lower, -np.inf))
        limits.uppers.append(np.where(depends_on_the_plan, each.upper, np.inf))
        limits.sizes.append(np.where(depends_on_the_plan, each.size, 1))
    return limits


def _lower_bounds(components: list[Any]) -> list[float]:
    return [-np.inf if each.lb is None else each.lb for each in components]


def _upper_bounds(components: list[Any]) -> list[float]:
    return [np.inf if each.ub is None else each.ub for each in components]


def objective_size(goal: Goal, checked: Checked, measured: Measured) -> np.ndarray:
    """The size by which the objective is scaled, and against which a difference in it is judged."""
    if goal.minimises_TRC:
        return checked.sizes["TRC"]
    size = measured.size(goal.objective, {"TRC": checked.sizes["TRC"]})
    size = np.maximum(size, _LEAST_OBJECTIVE_SIZE * abs(measured.objective))
    return np.where(size > 0, size, 1)


def _keep_to(
    basin: Restriction, given: Instances, variables: list[str], constraints: list[str]
) -> None:
    """Make the changes of `basin` by way of the bounds, so that the model itself stays as it is."""
    for name, rows in basin.unbounded.items():
        given.x_lower[rows, variables.index(name)] = -np.inf
    for name, rows in basin.fixed.items():
        at = rows, variables.index(name)
        given.x_lower[at] = given.x_upper[at] = given.start[at]
    for name, rows in basin.dropped.items():
        at = rows, constraints.index(name)
        given.g_lower[at], given.g_upper[at] = -np.inf, np.inf
    for name, rows in basin.tight.items():
        at = rows, constraints.index(name)
        given.g_lower[at] = given.g_upper[at] = 0
