"""Convert Pyomo expressions to CasADi expressions."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import casadi as ca
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as pyomo_expr
from pyomo.core import value
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

# Maps the name of each of Pyomo's unary functions to CasADi's code for that operation.
_FUNCTIONS = {
    name: getattr(ca, f"OP_{name.upper()}")
    for name in (
        *("exp", "log", "sqrt", "ceil", "floor"),
        *("sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
} | {"abs": ca.OP_FABS}


class UnsupportedModelError(ValueError):
    """The model holds something that IPOPT cannot solve as written."""


def _less_than(strict: bool, left: ca.SX, right: ca.SX) -> ca.SX:
    return left < right if strict else left <= right


def _if_then_else(condition: ca.SX, when_true: ca.SX, when_false: ca.SX) -> ca.SX:
    """Return a CasADi if-then-else whose derivatives are unaffected by the branch not taken."""

    def guarded(branch: ca.SX, taken: ca.SX) -> ca.SX:
        # Make the branch's inputs conditional too. Otherwise a NaN in the branch that is not taken
        # would spread into the derivatives.
        inputs = ca.vertcat(ca.SX(0, 1), *ca.symvar(branch))
        return ca.substitute(branch, inputs, ca.if_else(taken, inputs, 0))

    return ca.if_else(
        condition, guarded(when_true, condition), guarded(when_false, ca.logic_not(condition))
    )


def _unary(node: Any, argument: ca.SX) -> ca.SX:
    if node.getname() == "log10":
        return ca.log10(argument)
    if node.getname() not in _FUNCTIONS:
        raise UnsupportedModelError(f"it uses the function '{node.getname()}'")
    return ca.SX.unary(_FUNCTIONS[node.getname()], argument)


def _fold(operation: int) -> Callable[..., ca.SX]:
    """Return a translator that combines a node's operands with the binary CasADi `operation`.

    It calls SX.binary directly, which takes a sixth of the time of CasADi's overloaded operators.
    """
    apply = functools.partial(ca.SX.binary, operation)
    return lambda _, *operands: functools.reduce(apply, operands) if operands else ca.SX(0)


# Maps each class of Pyomo expression node to the function that translates it to CasADi. The
# function takes the node, followed by the node's already translated arguments.
_OPERATIONS: dict[type, Callable[..., ca.SX]] = {
    pyomo_expr.SumExpression: _fold(ca.OP_ADD),
    pyomo_expr.ProductExpression: _fold(ca.OP_MUL),
    pyomo_expr.DivisionExpression: _fold(ca.OP_DIV),
    pyomo_expr.PowExpression: _fold(ca.OP_POW),
    pyomo_expr.NegationExpression: lambda _, a: -a,
    pyomo_expr.UnaryFunctionExpression: _unary,
    pyomo_expr.numeric_expr.MaxExpression: _fold(ca.OP_FMAX),
    pyomo_expr.numeric_expr.MinExpression: _fold(ca.OP_FMIN),
    pyomo_expr.Expr_ifExpression: lambda _, *args: _if_then_else(*args),
    pyomo_expr.EqualityExpression: _fold(ca.OP_EQ),
    pyomo_expr.NotEqualExpression: _fold(ca.OP_NE),
    pyomo_expr.InequalityExpression: lambda node, a, b: _less_than(node.strict, a, b),
    pyomo_expr.RangedExpression: lambda node, a, b, c: ca.logic_and(
        _less_than(node.strict[0], a, b), _less_than(node.strict[1], b, c)
    ),
}


def _operation(node: Any) -> Callable[..., ca.SX] | None:
    """Return the function that translates this type of Pyomo node, or None if it is unsupported."""
    return next((_OPERATIONS[base] for base in type(node).__mro__ if base in _OPERATIONS), None)


class Translator(StreamBasedExpressionVisitor):
    """Translates each node once, however many expressions share it.

    Free variables become symbols, and so do the Params in `parameters`. Every other Param and
    every fixed variable is read as the number that it holds now.
    """

    def __init__(self, parameters: Iterable[Any] = (), takes_integers: bool = False) -> None:
        super().__init__()
        self._takes_integers = takes_integers
        self.variables: list[Any] = []
        # Each Param or fixed variable that was read as a constant, with its value.
        self.inputs: list[tuple[Any, float]] = []
        # A cache of translations, which maps `id(node)` to (node, CasADi expression). Storing the
        # node keeps it alive, so that Python cannot reuse its id.
        self._seen = {id(param): (param, ca.SX.sym("p")) for param in parameters}
        self._constant = functools.cache(lambda number: ca.SX(float(number)))

    def translate(self, expression: Any, owner: Any) -> ca.SX:
        """Return `expression` in CasADi's form. An error message names the component `owner`."""
        try:
            return self.walk_expression(expression)
        except UnsupportedModelError as error:
            solver = "bonmin_embedded" if self._takes_integers else "ipopt_embedded"
            message = f"{solver} cannot solve with '{owner.name}': {error}"
            raise UnsupportedModelError(message) from None

    def symbols(self, components: Iterable[Any]) -> ca.SX:
        """Return the CasADi symbols of translated variables or Params, as a column vector."""
        return ca.vertcat(ca.SX(0, 1), *(self._seen[id(each)][1] for each in components))

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        """Treat the root of the expression like any child node. Pyomo's walker calls this first."""
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        """Return (True, None) to descend into `child`, or (False, its translation) to skip it."""
        if child is None:
            raise UnsupportedModelError("it uses a named expression that is empty")
        if type(child) in native_types:
            return False, self._constant(child)
        if id(child) not in self._seen:
            if child.is_expression_type():
                return True, None
            self._seen[id(child)] = child, self._leaf(child)
        return False, self._seen[id(child)][1]

    def exitNode(self, node: Any, arguments: list[ca.SX]) -> ca.SX:
        """Translate `node` from its already translated `arguments`, and cache the result."""
        if node.is_named_expression_type():
            result = arguments[0]
        elif operation := _operation(node):
            result = operation(node, *arguments)
        else:
            raise UnsupportedModelError(f"it uses '{node.getname()}' ({type(node).__name__})")
        self._seen[id(node)] = node, result
        return result

    def _leaf(self, leaf: Any) -> ca.SX:
        """Return a new symbol for a free variable, and a constant for any other leaf."""
        if leaf.is_variable_type() and not leaf.fixed:
            if not (leaf.is_numeric_type() and (leaf.is_continuous() or leaf.is_integer())):
                raise UnsupportedModelError(
                    f"the variable '{leaf.name}' is neither continuous nor a plain integer"
                )
            if leaf.is_integer() and not self._takes_integers:
                raise UnsupportedModelError(
                    f"the variable '{leaf.name}' is integer or binary. "
                    "Fix it, make it continuous, or use bonmin_embedded"
                )
            self.variables.append(leaf)
            return ca.SX.sym("x")
        number = value(leaf, exception=False)
        if number is None:
            raise UnsupportedModelError(f"'{leaf.name}' has no value")
        if leaf.is_variable_type() or leaf.is_parameter_type():
            self.inputs.append((leaf, number))
        return self._constant(number)
