"""The Pyomo model of a variant and a goal, with every number left open, and those numbers."""

import numpy as np
import pyomo.core as pyo

from ipopt_embedded.translation.program import Instances
from pyomo_models.formulation.block import add_cycle
from pyomo_models.formulation.goal import Goal, evaluate, is_defined_everywhere
from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.relations import variable_names
from pyomo_models.models.goals import Quantities
from pyomo_models.parameters import NUMERIC, OPTIONAL, PAPER_EXAMPLE
from pyomo_models.results.check import Checked
from pyomo_models.scan.goals import Measured
from pyomo_models.scan.rows import Columns, Rows
from pyomo_models.solving.either_ors import Settlement
from pyomo_models.solving.scanned.basin import basin_of

# A user's equation becomes a range this narrow, so that IPOPT does not mind one too many.
_EQUATION_WIDTH = 1e-13
_TRACE = 1e-4  # of an objective: below that, changes in it are too small to size it by


class OpenModel:
    """Each switch in the goal is settled as the scan found it, which leaves the model smooth."""

    def __init__(self, variant: Variant, goal: Goal) -> None:
        self.variant, self.goal = variant, goal
        m = self.model = pyo.ConcreteModel()
        options = {name: 1 for name in OPTIONAL if variant.uses(name)}
        add_cycle(m, PAPER_EXAMPLE.replace(**options), variant.policy)
        m.number, m.branch, m.is_on = (
            pyo.Param(range(count), initialize=1.0, mutable=True)
            for count in (goal.number_count, len(goal.switches), len(goal.limits))
        )
        branches = dict(zip(goal.switches, m.branch.values(), strict=True))

        def value(formula: tuple) -> object:
            return evaluate(formula, Quantities(m), m.number, branches)

        bodies = [
            value(body)
            if is_defined_everywhere(body)
            else pyo.Expr_if(is_on >= 0.5, value(body), 0)
            for (body, _, _), is_on in zip(goal.limits, m.is_on.values(), strict=True)
        ]
        bodies += [value(switch[1]) for switch in goal.switches]
        m.body = pyo.Expression(range(len(bodies)), initialize=dict(enumerate(bodies)))
        m.users = pyo.Constraint(m.body.index_set(), rule=lambda m, i: m.body[i] <= 0)
        m.objective = pyo.Objective(expr=value(goal.objective), sense=goal.sense)

        self._names = list(filter(variant.uses, NUMERIC))
        self.parameters = [
            *map(m.component, self._names),
            *m.number.values(),
            *m.branch.values(),
            *m.is_on.values(),
        ]
        self.variables = list(map(m.component, variable_names(variant)))
        self.constraints = list(m.component_data_objects(pyo.Constraint))

    @np.errstate(all="ignore")
    def instances(self, p: Rows, start: Checked, measured: Measured) -> Instances:
        """In the order of `parameters`, `variables` and `constraints`."""
        variables, constraints = (
            [each.name for each in some] for some in (self.variables, self.constraints)
        )
        own, users = (
            self.constraints[: len(constraints) - len(self.model.users)],
            [*measured.limits, *measured.pieces],
        )

        def table(columns: list) -> np.ndarray:
            return np.column_stack([np.broadcast_to(each, len(p)) for each in columns]).astype(
                float
            )

        def bounds(components: list, side: str, default: float) -> list[float]:
            return [
                default if (bound := getattr(each, side)) is None else bound for each in components
            ]

        # A limit that no quantity moves is settled already.
        moves = [each.size > 0 for each in users]
        lowers = [
            np.where(
                on, each.lower - _EQUATION_WIDTH * each.size * (each.lower == each.upper), -np.inf
            )
            for each, on in zip(users, moves, strict=True)
        ]
        uppers = [np.where(on, each.upper, np.inf) for each, on in zip(users, moves, strict=True)]
        is_on = [np.isfinite(each.lower) | np.isfinite(each.upper) for each in measured.limits]
        sizes = [
            *(start.sizes[each.name] for each in own),
            *(np.where(on, each.size, 1) for each, on in zip(users, moves, strict=True)),
        ]
        numbers = np.nan_to_num(p.numbers, posinf=0, neginf=0).T
        given = Instances(
            start=table([start.plan[name] for name in variables]),
            parameters=table(
                [
                    *(getattr(p, name) for name in self._names),
                    *numbers,
                    *measured.branches.values(),
                    *is_on,
                ]
            ),
            x_lower=table(bounds(self.variables, "lb", -np.inf)),
            x_upper=table(bounds(self.variables, "ub", np.inf)),
            g_lower=table([*bounds(own, "lb", -np.inf), *lowers]),
            g_upper=table([*bounds(own, "ub", np.inf), *uppers]),
            x_scale=1 / table([start.sizes[name] for name in variables]),
            g_scale=1 / table(sizes),
            f_scale=1 / table([objective_size(self.goal, start, measured)]),
            x_multipliers=np.zeros((len(p), len(variables))),
            g_multipliers=np.zeros((len(p), len(constraints))),
        )
        _keep_to(basin_of(p, self.variant, start.plan), given, variables, constraints)
        return given

    def by_name(self, x: np.ndarray, duals: np.ndarray) -> tuple[Columns, Columns]:
        return (
            {each.name: column for each, column in zip(self.variables, x.T, strict=True)},
            {each.name: column for each, column in zip(self.constraints, duals.T, strict=True)},
        )


def objective_size(goal: Goal, checked: Checked, measured: Measured) -> np.ndarray:
    if goal.minimises_TRC:
        return checked.sizes["TRC"]
    size = measured.size(goal.objective, {"TRC": checked.sizes["TRC"]})
    size = np.maximum(size, _TRACE * abs(measured.objective))
    return np.where(size > 0, size, 1)


def _keep_to(
    basin: Settlement, given: Instances, variables: list[str], constraints: list[str]
) -> None:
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
