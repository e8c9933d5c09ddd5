"""A cycle as Pyomo components."""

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
    not_falling,
    require_parameters,
)

_TERMS_DOC = (
    "by phase: length d, demand f, net inflow n, opening stock I0, z = -alpha*d, phi_k(z), areas"
)


@dataclass
class Blueprint:
    """What a block was built from and what it then held, to tell later what the user changed."""

    variant: Variant
    parameters: Parameters
    overridden: list[str]  # the parameters that are expressions of the parent
    constraints: list[str]
    expressions: list[tuple[Any, Any]]  # each component, and the expression it was given
    settled: frozenset[str] = frozenset()  # components that our own search has changed for now


def add_cycle(
    block: Any,
    parameters: Parameters,
    policy: str,
    overrides: Mapping[str, Operand] | None = None,
    TRC: type = pyo.Expression,
) -> None:
    """Declare one cycle on `block`, with its cost as a component of the type `TRC`."""
    require_parameters(parameters)
    overrides = {name_of(spelling): operand for spelling, operand in (overrides or {}).items()}
    for name in overrides.keys() & FLAGS:
        raise ValueError(
            f"{name} is true or false, so it cannot be overridden: set it in Parameters"
        )
    numbers = {name: each for name, each in overrides.items() if type(each) in native_numeric_types}
    parameters = not_falling(parameters.replace(**numbers))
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
        if is_zero(term) or not term.is_expression_type() or term.is_named_expression_type():
            return term
        named = block.terms.add(symbol, term)
        named._index = symbol  # `add` leaves it unset, and setting by index takes far longer
        return named

    def name_total(symbol: str, term: Operand) -> Operand:
        block.add_component(symbol, total := printed_by_name(expr=term))
        return term if is_zero(term) else total

    cycle, relations = relate(block, variant, variables, name_term)
    for name, (left, sense, right, _, doc) in relations.items():
        # Params stay on the left, so that one translation serves any values they take.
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
    return 0, 2 if name == TANGENT_POINT else None
