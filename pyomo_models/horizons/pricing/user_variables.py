"""Apply a user's `extend` function to every cycle of a horizon.

The function extends a Pyomo model of one cycle. Constraints on that cycle's quantities alone become
a `Goal`, which the grid search can evaluate. Constraints with variables that the user added are
copied into the NLP once for each cycle, and the grid search sees only a relaxation of them.
"""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.core as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from pyomo_models.formulation.goal import Goal
from pyomo_models.formulation.relations import variable_names
from pyomo_models.formulation.stock import Operand
from pyomo_models.models.additions import Limit, unmet_domain, user_constraints
from pyomo_models.models.contents import assign, variant_of
from pyomo_models.models.goals import goal_of

# IPOPT refuses a model with more equalities than free variables, and fixing the user's integer
# variables can produce such a model. A user's equality on integer variables is therefore relaxed:
# `body == c` becomes `c <= body <= c + this value * magnitude of body`.
_INTEGER_EQUALITY_WIDTH = 1e-9


class UserVariables:
    """The variables that the user's `extend` function added to the model of one cycle.

    The object also holds the model's objective, and the constraints that use these variables.
    `copy_into` repeats all three for each cycle of a horizon.
    """

    def __init__(self, model: Any, constraints: list[Limit], objective: Any) -> None:
        self._model, self._constraints, self._objective = model, constraints, objective
        self.sense = int(objective.sense)
        self.variables = _user_variables_in(
            model, objective.expr + sum(each.body for each in constraints)
        )

    def copy_into(self, nlp: Any, quantities: Mapping[str, Operand]) -> Operand:
        """Copy the user's variables and constraints into the Pyomo model `nlp`, for one cycle.

        `quantities` has that cycle's expressions, which replace the single-cycle model's components
        of the same names. Returns the cycle's objective, negated if the user maximises.
        """
        nlp.add_component(unique_component_name(nlp, "own"), block := pyo.Block())
        block.variables, block.rules = pyo.VarList(), pyo.ConstraintList()
        components = {name: self._model.component(name) for name in quantities if name != "TRC"}
        substitutions = {
            id(each): quantities[name] for name, each in components.items() if each is not None
        }

        def copied(term: Any) -> Operand:
            """Return the expression `term` for this cycle, with copies of the user's variables."""
            for each in _user_variables_in(self._model, term):
                if id(each) not in substitutions:
                    substitutions[id(each)] = variable = block.variables.add()
                    variable.domain, variable.bounds = each.domain, each.bounds
                    variable.set_value(each.value, skip_validation=True)
            return replace_expressions(term, substitutions)

        for each in self._constraints:
            body, upper = copied(each.body), each.upper
            # Suppose that all the user's variables in an equality are integer. Once these variables
            # are fixed, the equality constrains only the cycle's times. IPOPT might then have more
            # equalities than free variables, so replace the equality by a narrow range.
            is_whole = all(
                variable.is_integer() for variable in _user_variables_in(self._model, each.body)
            )
            if upper is not None and each.lower == upper and is_whole:
                upper += _INTEGER_EQUALITY_WIDTH * Limit(each, body, None, None).magnitude()
            block.rules.add((body, upper) if each.lower == upper else (each.lower, body, upper))
        return self.sense * copied(self._objective.expr)

    @staticmethod
    def are_satisfied_in(nlp: Any) -> bool:
        """Return whether the user's bounds, domains and constraints hold in the solved `nlp`."""
        blocks = list(nlp.component_data_objects(pyo.Block))
        if any(unmet_domain(each) for block in blocks for each in block.variables.values()):
            return False
        rules = (rule for block in blocks for rule in block.rules.values())
        return not any(Limit(each, each.body, each.lb, each.ub).is_broken() for each in rules)


def read_extended(model: Any) -> tuple[Goal, list[float], UserVariables | None]:
    """Read the objective, constraints and variables that the user added to a cycle's model.

    `model` is the Pyomo model of one cycle, after the user's `extend` function has changed it.
    Return `(goal, numbers, user_variables)`. The goal holds the objective and limits as formulas
    that can be evaluated without a solver, and `numbers` holds the constants in those formulas.
    `user_variables` holds the variables that the user added, with their constraints, or is None.

    This function changes `model`. Raise ValueError if a horizon plan cannot repeat the user's
    additions for each cycle.
    """
    user_variables = None
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if (found := goal_of(model, model)) is None and len(objectives) == 1:
        constraints = [
            each for each in user_constraints(model) if _user_variables_in(model, each.body)
        ]
        user_variables = UserVariables(model, constraints, objectives[0])
        variables = ComponentSet(
            each for limit in constraints for each in _user_variables_in(model, limit.body)
        )
        for each in constraints:
            _relax(each, variables)
        # The grid search cannot evaluate an objective that has user variables, so it minimises the
        # cycle's cost instead.
        if _user_variables_in(model, objectives[0].expr):
            objectives[0].deactivate()
            parts = (
                each
                for each, _ in model._blueprint.expressions
                if each.local_name.startswith("TRC_")
            )
            model.add_component(
                unique_component_name(model, "cost"), pyo.Objective(expr=sum(parts))
            )
        with _fixed_at_zero(variables):
            found = goal_of(model, model)
        for each in constraints:
            # `found` is None if a constraint that `_relax` widened uses a function that a `Goal`
            # cannot express. Deactivate all these constraints, so that the `goal_of` below can
            # build a goal without them. The NLP still enforces the user's original constraints.
            each.component.deactivate()
        found = found or goal_of(model, model)
    if found is None:
        raise ValueError(
            "in a horizon plan it may add algebraic constraints, variables and one objective, "
            "but must leave the cycle's own equations as they are."
        )
    return *found, user_variables


def _relax(limit: Limit, user_variables: ComponentSet) -> None:
    """Relax a constraint so that it is valid with the user's variables fixed at 0.

    The Pyomo constraint `limit.component` is overwritten. Its bounds are widened by the maximum
    amount that `user_variables` could add to the constraint's body. For example, `T <= 0.5 + u`
    with `u <= 0.1` becomes `T <= 0.6`. The constraint is deactivated if it is nonlinear in those
    variables, has no other variables, or is left without a finite bound.
    """
    parts = generate_standard_repn(limit.body, quadratic=False)
    terms = zip(parts.linear_coefs, parts.linear_vars, strict=True)
    least, most = compute_bounds_on_expr(
        sum(factor * each for factor, each in terms if each in user_variables)
    )
    lower = None if None in (limit.lower, most) else limit.lower - most
    upper = None if None in (limit.upper, least) else limit.upper - least
    has_quantities = any(
        each not in user_variables for each in identify_variables(limit.body, False)
    )
    is_linear = not any(each in user_variables for each in parts.nonlinear_vars)
    if has_quantities and is_linear and (lower, upper) != (None, None):
        limit.component.set_value((lower, limit.body, upper))
    else:
        limit.component.deactivate()


@contextlib.contextmanager
def _fixed_at_zero(variables: ComponentSet) -> Iterator[None]:
    """Fix the variables at 0 within the `with` block, and restore them afterwards."""
    values = [(each, each.value) for each in variables]
    for each in variables:
        each.fix(0, skip_validation=True)
    yield
    for each in variables:
        each.unfix()
    assign(values)


def _user_variables_in(model: Any, term: Any) -> list[Any]:
    """Return the unfixed variables in the expression `term` that the user added to `model`."""
    cycle_variables = {id(model.component(name)) for name in variable_names(variant_of(model))}
    return [
        each
        for each in identify_variables(term, include_fixed=False)
        if id(each) not in cycle_variables
    ]
