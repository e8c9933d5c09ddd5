"""What the user added to a model or changed in it."""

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

from ipopt_embedded.whole_numbers import whole_bounds
from pyomo_models.formulation.block import default_bounds
from pyomo_models.formulation.cycle import COST_PARTS
from pyomo_models.formulation.phases import FILL, OVERFLOW, WAIT
from pyomo_models.formulation.relations import variable_names
from pyomo_models.models.contents import cycles_in, variant_of
from pyomo_models.models.magnitudes import magnitude, number

SLACK = 1e-6  # relative to a limit's magnitude: within this it binds, and beyond this it is broken
_PLAIN_KINDS = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}
_WHOLE = 1e-5  # solvers take a number this close to an integer for that integer


@dataclass
class Limit:
    """A constraint of the user's, or the bounds or fixed value that they gave a variable."""

    component: Any
    body: Any
    lower: float | None
    upper: float | None

    @property
    def name(self) -> str:
        is_text = hasattr(self.component.parent_component(), "_named_by_index")
        return self.component.index()[0] if is_text else self.component.name

    def magnitude(self) -> float:
        """A bound counts only as far as it is missed: one that lies far off says nothing."""
        missed = self.excess()
        return max(magnitude(self.body), missed if math.isfinite(missed) else 0) or 1.0

    def excess(self) -> float:
        """How far the body lies outside its bounds; negative where it has room."""
        body = number(self.body)
        below = -math.inf if self.lower is None else self.lower - body
        above = -math.inf if self.upper is None else body - self.upper
        return math.inf if math.isnan(body) else max(below, above)

    def is_broken(self) -> bool:
        excess = self.excess()
        return excess > 0 and excess > SLACK * self.magnitude()  # the magnitude is slow to find

    def binds(self) -> bool:
        return self.excess() >= -SLACK * self.magnitude()


def named_by_index(block: Any) -> Any:
    """New constraints on `block`, each of which goes by the first part of its index."""
    constraints = pyo.Constraint(pyo.Any)
    block.add_component(unique_component_name(block, "limits"), constraints)
    constraints._named_by_index = True
    return constraints


def user_constraints(model: Any, blocks: list[Any] | None = None) -> list[Limit]:
    own = {id(each) for block in blocks or cycles_in(model) for each in own_constraints(block)}
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    return [Limit(each, each.body, each.lb, each.ub) for each in constraints if id(each) not in own]


def variable_limits(block: Any) -> list[Limit]:
    """The cycle's variables that the user fixed or bounded."""
    limits = []
    for name in variable_names(variant_of(block)):
        variable = block.component(name)
        if variable.fixed:
            limits.append(Limit(variable, variable, variable.value, variable.value))
        elif variable.bounds != default_bounds(name) and name not in block._blueprint.settled:
            limits.append(Limit(variable, variable, variable.lb, variable.ub))
    return limits


def outside_its_domain(model: Any) -> str:
    """Words on the first variable outside its bounds or domain: a solver may ignore them."""
    for variable in model.component_data_objects(pyo.Var, active=True):
        requirement = unmet_domain(variable)
        if requirement and _is_in_use(model, variable):
            return f"{variable.name} is {variable.value:.6g}, but must be {requirement}"
    return ""


def unmet_domain(variable: Any) -> str:
    """What its value must be and is not, as in "a whole number"; empty if it is allowed."""
    value = variable.value
    if value is None:
        return ""
    bounds = whole_bounds(variable) if variable.is_integer() else variable.bounds
    if not variable.fixed and Limit(variable, variable, *bounds).is_broken():
        return "within its bounds"
    if variable.is_continuous() or value in variable.domain:
        return ""
    if variable.is_integer():
        return "a whole number" if abs(value - round(value)) > _WHOLE else ""
    # Any other domain is a set of the user's own, one of whose members must lie close by.
    listed = variable.domain if variable.domain.isfinite() else [round(value)]
    near = (each for each in listed if abs(value - each) <= _WHOLE)
    return "" if any(each in variable.domain for each in near) else f"in {variable.domain}"


def _is_in_use(model: Any, variable: Any) -> bool:
    used = get_vars_from_components(model, (pyo.Constraint, pyo.Objective), active=True)
    return any(each is variable for each in used)


def redefinitions(block: Any) -> str:
    """Words on the cycle's expressions that the user set anew. Raises if that was surely a slip."""
    changed = [
        component
        for component, expression in block._blueprint.expressions
        if component.ctype is pyo.Expression
        and component.parent_block() is block
        and component.local_name != "TRC"
        and not is_as_written(component, expression)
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


def is_as_written(component: Any, expression: Any) -> bool:
    """Whether `component` still holds the `expression` that it was given."""
    now = component.expr
    if now is expression:
        return True
    # A constant comes back in a new wrapper.
    return is_constant(now) and is_constant(expression) and pyo.value(now) == pyo.value(expression)


def leaves_the_cycle_whole(model: Any, block: Any) -> bool:
    """Whether the cycle has its own equations, decisions and domains, and Pyomo's plain parts."""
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
    return len(list(own_constraints(block))) == len(block._blueprint.constraints)


def _has_special_components(model: Any) -> bool:
    """Such as SOS constraints or disjunctions."""
    return any(
        next(model.component_data_objects(kind, active=True), None)
        for kind in model.collect_ctypes(active=True) - _PLAIN_KINDS
        if issubclass(kind, ActiveComponent)
    )


def minimises_own_costs(model: Any, blocks: list[Any]) -> bool:
    """Whether `model` is the sum of the cycles' own problems, at most restricted."""
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    is_sum = isinstance(objective.expr, SumExpression) and objective.local_name != "TRC"
    terms = objective.expr.args if is_sum else [objective.expr]
    costs = {id(block.component("TRC")) for block in blocks}
    return (
        objective.sense == pyo.minimize
        and (costs == {id(objective)} or costs == set(map(id, terms)))
        and all(is_as_written(*each) for block in blocks for each in block._blueprint.expressions)
        and all(map(_has_all_its_constraints, blocks))
        and not any(block._blueprint.overridden for block in blocks)
    )


@contextlib.contextmanager
def relaxed(variables: Iterable[Any]) -> Iterator[None]:
    """With the integers among them continuous, from their least value to their greatest."""
    integers = {id(each): each for each in variables if each.is_integer()}.values()
    originals = [(each.domain, each._lb, each._ub) for each in integers]
    for variable in integers:
        variable.bounds = whole_bounds(variable)
        variable.domain = pyo.Reals
    try:
        yield
    finally:
        for variable, (domain, lower, upper) in zip(integers, originals, strict=True):
            variable.domain = domain
            variable.bounds = (lower, upper)


def own_constraints(block: Any) -> Iterator[Any]:
    """Those of the cycle that are still active and as they were written."""
    blueprint = block._blueprint
    constraints = blueprint.expressions[: len(blueprint.constraints)]  # they come first
    for component, expression in constraints:
        is_ours = component.expr is expression or component.local_name in blueprint.settled
        if is_ours and component.active and component.parent_block() is block:
            yield component
