"""Declare one cycle's parameters, variables, constraints and cost on a Pyomo block."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_numeric_types

from pyomo_models.formulation.cycle import total_cost
from pyomo_models.formulation.phases import Variant
from pyomo_models.formulation.relations import relate, variable_names
from pyomo_models.formulation.stock import Operand, is_zero
from pyomo_models.formulation.stores import TANGENT_POINT
from pyomo_models.formulation.terms import printed_by_name, use_names_in_pprint
from pyomo_models.parameters import (
    FLAGS,
    NUMERIC,
    SPECS,
    Parameters,
    name_of,
    require_no_falling_demand,
    require_parameters,
)

# A legend for the symbols of a cycle's named subexpressions, such as `d[fill]`. It is the `doc` of
# the component `block.terms`, so `pprint` shows the legend above the subexpressions.
_TERMS_DOC = (
    "by phase: length d, demand f, net inflow n, opening stock I0, z = -alpha*d, phi_k(z), areas"
)


@dataclass
class Blueprint:
    """A record of how a cycle's block was built, used later to detect the user's changes to it."""

    variant: Variant
    parameters: Parameters
    overridden: list[str]  # the parameters given as Pyomo expressions instead of numbers
    constraints: list[str]  # the names of the built-in constraints
    expressions: list[tuple[Any, Any]]  # each built-in component, with its original expression
    # The names of the components that the package has changed temporarily. To solve one regime, the
    # package fixes one side of each disjunction. This set keeps those changes from being mistaken
    # for changes by the user.
    settled: frozenset[str] = frozenset()


def add_cycle(
    block: Any,
    parameters: Parameters,
    policy: str,
    overrides: Mapping[str, Operand] | None = None,
    TRC: type = pyo.Expression,
) -> None:
    """Declare one cycle's parameters, variables, constraints and cost on `block`.

    `overrides` replaces parameters, by name or symbol, with numbers or with Pyomo expressions such
    as a variable of the parent model. `TRC` is the component type of the cost: `pyo.Objective` for
    a stand-alone model, or `pyo.Expression` for a block in a larger model.
    """
    require_parameters(parameters)
    overrides = {name_of(spelling): operand for spelling, operand in (overrides or {}).items()}
    for name in overrides.keys() & FLAGS:
        raise ValueError(
            f"{name} is true or false, so it cannot be overridden: set it in Parameters"
        )
    numbers = {name: each for name, each in overrides.items() if type(each) in native_numeric_types}
    parameters = require_no_falling_demand(parameters.replace(**numbers))
    variant = Variant.of(policy, dict(parameters) | overrides)

    overridden = [name for name in overrides if name not in numbers]
    for name in filter(variant.uses, NUMERIC):
        doc = SPECS[name].meaning
        if name in overridden:
            block.add_component(name, pyo.Expression(expr=overrides[name], doc=doc))
        else:
            value = getattr(parameters, name)
            param = pyo.Param(initialize=value, mutable=True, within=pyo.Reals, doc=doc)
            block.add_component(name, param)

    for name in variable_names(variant):
        block.add_component(name, pyo.Var(bounds=default_bounds(name)))
    variables = {name: block.component(name) for name in variable_names(variant)}

    block.terms = printed_by_name(pyo.Any, doc=_TERMS_DOC)

    def name_term(symbol: str, term: Operand) -> Operand:
        """Store a compound subexpression in `block.terms`, and return the named expression."""
        if is_zero(term) or not term.is_expression_type() or term.is_named_expression_type():
            return term
        named = block.terms.add(symbol, term)
        # Pyomo's `add` leaves the index unset, and `terms[symbol] = term` is far slower.
        named._index = symbol
        return named

    def name_total(symbol: str, term: Operand) -> Operand:
        """Declare a total of the cycle, such as `produced`, as a Pyomo Expression.

        Return the Expression, or the integer 0 if the total is always 0.
        """
        block.add_component(symbol, total := printed_by_name(expr=term))
        return term if is_zero(term) else total

    cycle, relations = relate(block, variant, variables, name_term)
    for name, (left, sense, right, _, doc) in relations.items():
        # Keep all Params in the constraint's body, so that its bounds are constant. A change in a
        # Param's value then leaves the bounds as they are, and the model need not be translated for
        # the solver again.
        relation = left - right == 0 if sense == "==" else left - right <= 0
        block.add_component(name, pyo.Constraint(expr=relation, doc=doc))

    totals = cycle.totals(name_total)
    block.TRC = TRC(expr=total_cost(totals), doc="total relevant cost per unit of time")

    written = [*map(block.component, [*relations, *totals, "TRC"])]
    for component in (block.terms, *written):
        use_names_in_pprint(component)
    expressions = [(component, component.expr) for component in written]
    block.policy = variant.policy
    block._blueprint = Blueprint(variant, parameters, overridden, list(relations), expressions)


def default_bounds(name: str) -> tuple[float, float | None]:
    """Return the (lower, upper) bounds with which the cycle's variable `name` is declared.

    Every variable is nonnegative. Only the auxiliary variable `TANGENT_POINT`, which helps to keep
    OW's peak stock within capacity, has an upper bound.
    """
    return 0, 2 if name == TANGENT_POINT else None
