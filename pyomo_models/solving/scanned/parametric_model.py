"""Build one Pyomo model that serves every scenario with the same variant and goal.

Every number in the model is a mutable Param, so the model is translated to CasADi only once. Each
scenario then supplies its own parameter values, start, bounds and scale factors.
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
from pyomo_models.scan.goals import GoalValues
from pyomo_models.scan.rows import Columns, Rows
from pyomo_models.solving.disjunctions import Restriction
from pyomo_models.solving.scanned.basin import basin_of

# IPOPT refuses a problem with more equations than variables, but accepts any number of range
# constraints. So a user's equation `body == b` is passed as the narrow range `b - _EQUATION_WIDTH *
# magnitude of body <= body <= b`. This is the range's relative width.
_EQUATION_WIDTH = 1e-13
# The objective is scaled by dividing it by an estimate of how much it varies. For a nearly constant
# objective, that divisor would be almost 0. So the divisor is never less than
# `_MIN_RELATIVE_OBJECTIVE_SIZE * |objective value|`.
_MIN_RELATIVE_OBJECTIVE_SIZE = 1e-4


class _ConstraintBounds(NamedTuple):
    """The lower bounds, upper bounds and orders of magnitude of a list of constraints.

    Each list has an entry per constraint: one number for all scenarios, or an array by scenario.
    """

    lowers: list[Any]
    uppers: list[Any]
    sizes: list[Any]


class ParametricModel:
    """The model of one cycle with the user's goal, in which every number is a mutable Param.

    The user's limits, such as T <= 1, are the indexed constraint `user_limits`. A formula may
    contain a switch: an "if" or a "floor" at which its value jumps, such as a price break. For each
    switch, one more entry of `user_limits` keeps the plan on the branch that the scan found, so the
    model stays smooth.
    """

    def __init__(self, variant: Variant, goal: Goal) -> None:
        self.variant, self.goal = variant, goal
        m = self.model = pyo.ConcreteModel()
        options = {name: 1 for name in OPTIONAL if variant.uses(name)}
        # The example's values are placeholders, which each scenario replaces.
        add_cycle(m, PAPER_EXAMPLE.replace(**options), variant.policy)
        _add_goal(m, goal)

        self._parameter_names = list(filter(variant.uses, NUMERIC))
        self.parameters = [
            *map(m.component, self._parameter_names),
            *m.number.values(),
            *m.branch.values(),
            *m.is_on.values(),
        ]
        self.variables = list(map(m.component, variable_names(variant)))
        # The cycle's built-in constraints come first in this list, followed by the user's limits.
        self.constraints = list(m.component_data_objects(pyo.Constraint))

    @np.errstate(all="ignore")
    def instances(self, p: Rows, start: Checked, measured: GoalValues) -> Instances:
        """Return each scenario's start, parameters, bounds and scale factors for the solver.

        `start` holds the scan's plans, and `measured` the user's objective and limits evaluated at
        those plans. The arrays have a row per scenario. Their columns follow `self.parameters`,
        `self.variables` and `self.constraints`.
        """
        variables = [each.name for each in self.variables]
        constraints = [each.name for each in self.constraints]
        own = self._built_in_bounds(start)
        user_bounds = _user_bounds(measured)

        def table(columns: list) -> np.ndarray:
            full_columns = [np.broadcast_to(each, len(p)) for each in columns]
            return np.column_stack(full_columns).astype(float)

        instances = Instances(
            start=table([start.plan[name] for name in variables]),
            parameters=table(self._parameter_values(p, measured)),
            x_lower=table(_lower_bounds(self.variables)),
            x_upper=table(_upper_bounds(self.variables)),
            g_lower=table(own.lowers + user_bounds.lowers),
            g_upper=table(own.uppers + user_bounds.uppers),
            x_scale=1 / table([start.sizes[name] for name in variables]),
            g_scale=1 / table(own.sizes + user_bounds.sizes),
            f_scale=1 / table([objective_size(self.goal, start, measured)]),
            x_multipliers=np.zeros((len(p), len(variables))),
            g_multipliers=np.zeros((len(p), len(constraints))),
        )
        _apply_restriction(basin_of(p, self.variant, start.plan), instances, variables, constraints)
        return instances

    def _parameter_values(self, p: Rows, measured: GoalValues) -> list[np.ndarray]:
        """Return an array of values by scenario for each Param in `self.parameters`."""
        scenario = [getattr(p, name) for name in self._parameter_names]
        # `p.numbers` holds the constants in the user's objective and limits. An infinite constant
        # can only be a limit's bound. The solver gets bounds separately and never reads the Param
        # for that constant, so the Param is set to 0.
        numbers = np.nan_to_num(p.numbers, posinf=0, neginf=0).T
        is_on = [np.isfinite(each.lower) | np.isfinite(each.upper) for each in measured.limits]
        return [*scenario, *numbers, *measured.branches.values(), *is_on]

    def _built_in_bounds(self, start: Checked) -> _ConstraintBounds:
        """Return the bounds and orders of magnitude of the cycle's built-in constraints."""
        own = self.constraints[: len(self.constraints) - len(self.model.user_limits)]
        sizes = [start.sizes[each.name] for each in own]
        return _ConstraintBounds(_lower_bounds(own), _upper_bounds(own), sizes)

    def by_name(self, x: np.ndarray, duals: np.ndarray) -> tuple[Columns, Columns]:
        """Split the solver's arrays into values by variable name and duals by constraint name.

        Both arrays have a row per scenario. `x` has a column for each variable in `self.variables`,
        and `duals` has a column for each constraint in `self.constraints`.
        """
        return (
            {each.name: column for each, column in zip(self.variables, x.T, strict=True)},
            {each.name: column for each, column in zip(self.constraints, duals.T, strict=True)},
        )


def _add_goal(m: Any, goal: Goal) -> None:
    """Add the user's objective and limits to `m`, with mutable Params for their constants."""

    def mutable_params(count: int) -> pyo.Param:
        return pyo.Param(range(count), initialize=1.0, mutable=True)

    m.number = mutable_params(goal.number_count)
    m.branch = mutable_params(len(goal.switches))
    # `is_on[i]` is 1 if limit i has a finite bound in this scenario, and otherwise 0.
    m.is_on = mutable_params(len(goal.limits))
    branches = dict(zip(goal.switches, m.branch.values(), strict=True))

    def value(formula: Formula) -> object:
        return evaluate(formula, Quantities(m), m.number, branches)

    bodies = []
    for limit, is_on in zip(goal.limits, m.is_on.values(), strict=True):
        body = value(limit.body)
        # The solver evaluates a limit even in a scenario that gives the limit no finite bound. Use
        # 0 as the body in such a scenario, because a NaN would make the solve fail.
        if not is_defined_everywhere(limit.body):
            body = pyo.Expr_if(is_on >= 0.5, body, 0)
        bodies.append(body)
    for _, argument, *_ in goal.switches:
        bodies.append(value(argument))

    m.body = pyo.Expression(range(len(bodies)), initialize=dict(enumerate(bodies)))
    # The bound of 0 is a placeholder. Each scenario passes its real bounds to the solver.
    m.user_limits = pyo.Constraint(m.body.index_set(), rule=lambda m, i: m.body[i] <= 0)
    m.objective = pyo.Objective(expr=value(goal.objective), sense=goal.sense)


def _user_bounds(measured: GoalValues) -> _ConstraintBounds:
    """Return the bounds and orders of magnitude of the user's constraints, for each scenario.

    The user's limits come first. One constraint follows for each "if" or "floor" in the formulas,
    which keeps the plan on the branch that the scan found.
    """
    limits = _ConstraintBounds([], [], [])
    for each in (*measured.limits, *measured.pieces):
        is_equation = each.lower == each.upper
        lower = np.where(is_equation, each.lower - _EQUATION_WIDTH * each.size, each.lower)
        # A constraint that does not depend on the plan gets no bounds: the scan has already checked
        # it.
        depends_on_the_plan = each.size > 0
        limits.lowers.append(np.where(depends_on_the_plan, lower, -np.inf))
        limits.uppers.append(np.where(depends_on_the_plan, each.upper, np.inf))
        limits.sizes.append(np.where(depends_on_the_plan, each.size, 1))
    return limits


def _lower_bounds(components: list[Any]) -> list[float]:
    return [-np.inf if each.lb is None else each.lb for each in components]


def _upper_bounds(components: list[Any]) -> list[float]:
    return [np.inf if each.ub is None else each.ub for each in components]


def objective_size(goal: Goal, checked: Checked, measured: GoalValues) -> np.ndarray:
    """Return the order of magnitude of the objective in each scenario.

    The objective is divided by this number, and tolerances on the objective are relative to it.
    """
    if goal.minimises_TRC:
        return checked.sizes["TRC"]
    size = measured.size(goal.objective, {"TRC": checked.sizes["TRC"]})
    size = np.maximum(size, _MIN_RELATIVE_OBJECTIVE_SIZE * abs(measured.objective))
    return np.where(size > 0, size, 1)


def _apply_restriction(
    basin: Restriction, instances: Instances, variables: list[str], constraints: list[str]
) -> None:
    """Overwrite the bounds in `instances`, so that they express the restriction `basin`.

    The Pyomo model stays the same for all scenarios: a fixed variable gets equal bounds, and a
    dropped constraint gets infinite bounds. `variables` and `constraints` name the columns.
    """
    for name, rows in basin.unbounded.items():
        instances.x_lower[rows, variables.index(name)] = -np.inf
    for name, rows in basin.fixed.items():
        at = rows, variables.index(name)
        instances.x_lower[at] = instances.x_upper[at] = instances.start[at]
    for name, rows in basin.dropped.items():
        at = rows, constraints.index(name)
        instances.g_lower[at], instances.g_upper[at] = -np.inf, np.inf
    for name, rows in basin.tight.items():
        at = rows, constraints.index(name)
        instances.g_lower[at] = instances.g_upper[at] = 0
