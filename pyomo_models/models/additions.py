"""Find what the user added to a model or changed in it: constraints, bounds and redefinitions."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import SumExpression
from pyomo.core.expr.numvalue import is_constant
from pyomo.util.vars_from_expressions import get_vars_from_components

from ipopt_embedded.whole_numbers import integer_bounds
from pyomo_models.formulation.block import default_bounds
from pyomo_models.formulation.cycle import COST_PARTS
from pyomo_models.formulation.phases import FILL, OVERFLOW, WAIT
from pyomo_models.formulation.relations import variable_names
from pyomo_models.models.contents import cycles_in, variant_of
from pyomo_models.models.magnitudes import magnitude, value_or_nan

# The relative feasibility tolerance for the user's constraints and bounds. With
# `tol = LIMIT_TOLERANCE * limit.magnitude()`, a limit is active if its expression is within tol of
# a bound, and violated if the expression is more than tol outside a bound.
LIMIT_TOLERANCE = 1e-6
# The types of Pyomo component that the scan can handle. A model with an active component of another
# type, such as an SOSConstraint, is solved without the scan.
_ORDINARY_COMPONENT_TYPES = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}
# A value counts as an integer if `|value - round(value)| <= _INTEGRALITY_TOLERANCE`, as in MILP
# solvers.
_INTEGRALITY_TOLERANCE = 1e-5


@dataclass
class Limit:
    """A limit that the user added: a constraint, or a variable's bounds or fixed value.

    Attributes:
        component: The Pyomo constraint or variable.
        body: The expression that is bounded.
        lower: The lower bound, or None.
        upper: The upper bound, or None.
    """

    component: Any
    body: Any
    lower: float | None
    upper: float | None

    @property
    def name(self) -> str:
        """The limit's name in results: the Pyomo name, or text such as "T <= 1" from `limits=`."""
        has_own_name = hasattr(self.component.parent_component(), "_named_by_index")
        return self.component.index()[0] if has_own_name else self.component.name

    def magnitude(self) -> float:
        """Return the positive scale against which this limit's violation is measured.

        The scale is `max(magnitude(body), violation)`, where the body is the bounded expression.
        The bounds are left out, because the tolerance on a violation is proportional to this scale,
        and a very loose bound would make the tolerance too large.
        """
        missed = self.excess()
        return max(magnitude(self.body), missed if math.isfinite(missed) else 0) or 1.0

    def excess(self) -> float:
        """Return how far the body lies outside its bounds, which is negative if there is slack.

        The body is the bounded expression. If the body cannot be evaluated, the result is infinite.
        """
        body = value_or_nan(self.body)
        below = -math.inf if self.lower is None else self.lower - body
        above = -math.inf if self.upper is None else body - self.upper
        return math.inf if math.isnan(body) else max(below, above)

    def is_broken(self) -> bool:
        """Return whether the limit is violated by more than the tolerance."""
        excess = self.excess()
        # Testing the sign first usually avoids computing the magnitude, which is slow.
        return excess > 0 and excess > LIMIT_TOLERANCE * self.magnitude()

    def binds(self) -> bool:
        """Return whether the limit is active within the tolerance, or is violated."""
        return self.excess() >= -LIMIT_TOLERANCE * self.magnitude()


def add_named_constraints(block: Any) -> Any:
    """Add an empty indexed Constraint to `block`, and return it.

    The caller should index each member by (display name, a unique integer), such as ("T <= 1", 0).
    Results then call the constraint "T <= 1" instead of using its Pyomo name.
    """
    constraints = pyo.Constraint(pyo.Any)
    block.add_component(unique_component_name(block, "limits"), constraints)
    constraints._named_by_index = True
    return constraints


def user_constraints(model: Any, blocks: list[Any] | None = None) -> list[Limit]:
    """Return the model's active constraints, except the equations of the cycles in `blocks`.

    By default, `blocks` are all the cycles in the model.
    """
    own = {id(each) for block in blocks or cycles_in(model) for each in own_constraints(block)}
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    return [Limit(each, each.body, each.lb, each.ub) for each in constraints if id(each) not in own]


def variable_limits(block: Any) -> list[Limit]:
    """Return a Limit for each variable of the cycle `block` that the user has restricted.

    The user restricts a variable by fixing its value or by changing its bounds.
    """
    limits = []
    for name in variable_names(variant_of(block)):
        variable = block.component(name)
        if variable.fixed:
            limits.append(Limit(variable, variable, variable.value, variable.value))
        elif variable.bounds != default_bounds(name) and name not in block._blueprint.settled:
            limits.append(Limit(variable, variable, variable.lb, variable.ub))
    return limits


def domain_violation(model: Any) -> str:
    """Describe the first variable whose value is outside its bounds or domain, or return "".

    Some solvers ignore a domain, such as integrality. A variable that appears in no active
    constraint or objective is skipped.
    """
    for variable in model.component_data_objects(pyo.Var, active=True):
        requirement = unmet_domain(variable)
        if requirement and _is_in_use(model, variable):
            return f"{variable.name} is {variable.value:.6g}, but must be {requirement}"
    return ""


def unmet_domain(variable: Any) -> str:
    """Return the requirement that a variable's value fails, such as "a whole number", or ""."""
    value = variable.value
    if value is None:
        return ""
    bounds = integer_bounds(variable) if variable.is_integer() else variable.bounds
    if not variable.fixed and Limit(variable, variable, *bounds).is_broken():
        return "within its bounds"
    if variable.is_continuous() or value in variable.domain:
        return ""
    if variable.is_integer():
        return "a whole number" if abs(value - round(value)) > _INTEGRALITY_TOLERANCE else ""
    # Any other domain is a set that the user defined. The value must be close to a member.
    listed = variable.domain if variable.domain.isfinite() else [round(value)]
    near = (each for each in listed if abs(value - each) <= _INTEGRALITY_TOLERANCE)
    return "" if any(each in variable.domain for each in near) else f"in {variable.domain}"


def _is_in_use(model: Any, variable: Any) -> bool:
    """Return whether the variable appears in an active constraint or objective."""
    used = get_vars_from_components(model, (pyo.Constraint, pyo.Objective), active=True)
    return any(each is variable for each in used)


def redefinitions(block: Any) -> str:
    """Return a sentence that names the cycle's Expressions that the user redefined, or "".

    Raises ValueError if an Expression other than a cost was set to a constant, as in `m.produced =
    500`. The user then almost certainly meant to add a constraint.
    """
    changed = [
        component
        for component, expression in block._blueprint.expressions
        if component.ctype is pyo.Expression
        and component.parent_block() is block
        and component.local_name != "TRC"
        and not is_unchanged(component, expression)
    ]
    for component in changed:
        name = component.name
        if component.local_name not in COST_PARTS and component.is_fixed():
            value = f"{pyo.value(component):.10g}"
            raise ValueError(
                f"Setting {name} to {value} redefined that expression, and does not hold the plan "
                f"to it. Add Constraint(expr={name} == {value}) instead"
            )
    if not changed:
        return ""
    names = " and ".join(component.name for component in changed)
    return f"You redefined {names}; the results give the cycle's own."


def is_unchanged(component: Any, expression: Any) -> bool:
    """Return whether `component` still holds the `expression` that it was built with."""
    now = component.expr
    if now is expression:
        return True
    # Pyomo may wrap a constant in a new object, so constants are compared by value.
    return is_constant(now) and is_constant(expression) and pyo.value(now) == pyo.value(expression)


def keeps_cycle_structure(model: Any, block: Any) -> bool:
    """Return whether the model still has the structure that the scan assumes of a cycle.

    The cycle `block` must have all of its built-in constraints, only continuous variables, and no
    override that depends on a free variable. Its only decisions must be the lengths of three
    phases: the wait, the filling of OW, and the overflow into RW. The model must have no special
    components, such as SOS constraints.
    """
    variables = map(block.component, variable_names(variant_of(block)))
    decisions = {each.name for each in variant_of(block).phases if each.is_decided}
    overrides = map(block.component, block._blueprint.overridden)
    return (
        _has_all_its_constraints(block)
        and decisions <= {WAIT.name, FILL.name, OVERFLOW.name}
        and all(each.is_continuous() for each in variables)
        and all(each.is_fixed() for each in overrides)
        and not _has_special_components(model)
    )


def _has_all_its_constraints(block: Any) -> bool:
    """Return whether every constraint that the cycle was built with is active and unchanged."""
    return len(list(own_constraints(block))) == len(block._blueprint.constraints)


def _has_special_components(model: Any) -> bool:
    """Return whether the model has active components such as SOS constraints or disjunctions."""
    return any(
        next(model.component_data_objects(kind, active=True), None)
        for kind in model.collect_ctypes(active=True) - _ORDINARY_COMPONENT_TYPES
        if issubclass(kind, ActiveComponent)
    )


def minimises_own_costs(model: Any, blocks: list[Any]) -> bool:
    """Return whether the model minimises the plain sum of TRC over the cycles in `blocks`.

    The cycles must be unchanged and have no overrides, but the user may have added constraints. The
    sum of the cycles' separate optima is then a lower bound on the objective.
    """
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    is_sum = isinstance(objective.expr, SumExpression) and objective.local_name != "TRC"
    terms = objective.expr.args if is_sum else [objective.expr]
    costs = {id(block.component("TRC")) for block in blocks}
    return (
        objective.sense == pyo.minimize
        and (costs == {id(objective)} or costs == set(map(id, terms)))
        and all(is_unchanged(*each) for block in blocks for each in block._blueprint.expressions)
        and all(map(_has_all_its_constraints, blocks))
        and not any(block._blueprint.overridden for block in blocks)
    )


@contextlib.contextmanager
def relaxed(variables: Iterable[Any]) -> Iterator[None]:
    """Relax the integer variables among `variables` for the duration of a `with` block.

    Each integer variable becomes continuous. Its bounds become the smallest and the largest integer
    that the variable could take.
    """
    integers = {id(each): each for each in variables if each.is_integer()}.values()
    originals = [(each.domain, each._lb, each._ub) for each in integers]
    for variable in integers:
        variable.bounds = integer_bounds(variable)
        variable.domain = pyo.Reals
    try:
        yield
    finally:
        for variable, (domain, lower, upper) in zip(integers, originals, strict=True):
            variable.domain = domain
            variable.bounds = (lower, upper)


def own_constraints(block: Any) -> Iterator[Any]:
    """Yield the constraints that the cycle was built with, if they are active and unchanged.

    The search over regimes temporarily turns some inequalities into equations, and lists their
    names in `blueprint.settled`. Such a constraint counts as unchanged.
    """
    blueprint = block._blueprint
    # The blueprint records how the block was built. Its `expressions` are pairs of (component,
    # original expression), with the constraints first.
    constraints = blueprint.expressions[: len(blueprint.constraints)]
    for component, expression in constraints:
        is_ours = component.expr is expression or component.local_name in blueprint.settled
        if is_ours and component.active and component.parent_block() is block:
            yield component
