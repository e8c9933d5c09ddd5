"""Parse limits that are given as text, such as "500 <= produced <= max_lot", into a `Goal`.

The text is parsed with Python's `ast` module, and is never run as code.
"""

import ast
import difflib
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import cast

import numpy as np

from pyomo_models.formulation.cycle import COST_PARTS
from pyomo_models.formulation.goal import (
    Formula,
    Goal,
    GoalLimit,
    difference,
    negative,
    quantities_in,
)
from pyomo_models.parameters import NUMERIC, SPECS

# The results of a cycle that a limit may name.
QUANTITIES = (
    *("t0", "t1", "t2", "t3", "T", "W", "Q", "produced", "defective", "demand", "deteriorated"),
    *("area_ow", "area_rw", "TRC", *COST_PARTS),
)
# Maps both ways to write a numeric parameter, such as "setup_cost" and "S", to the parameter's
# name, "setup_cost".
_PARAMETERS = {
    spelling: name for name in NUMERIC for spelling in (name, SPECS[name].symbol or name)
}
# Maps each arithmetic operator of Python's syntax tree to the operator's symbol in a `Formula`.
# Subtraction is absent, because a `Formula` writes `u - v` as `u + (-1)*v`.
_OPERATORS = {ast.Add: "+", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
# The direction of each comparison: 1 for "left <= right", -1 for ">=" and 0 for "==".
_DIRECTIONS = {ast.LtE: 1, ast.Lt: 1, ast.GtE: -1, ast.Gt: -1, ast.Eq: 0}
# The maximum number of characters in the text of one limit. The cap keeps brackets from nesting so
# deeply that Python's parser fails.
_MAX_LIMIT_LENGTH = 500
# The cap on numbers in the text of a limit. A limit is refused if `|number| >= cap`, because
# arithmetic on such a number could overflow a float.
_MAX_CONSTANT = 1e300
# The cap on exponents that are built into the model as constants. An exponent in a user's limit,
# such as the 2 in `W ** 2`, stays a constant if it is an integer below this cap. Any other exponent
# becomes a mutable parameter, and the base of the power must then be positive.
_MAX_FIXED_EXPONENT = 100
# The threshold for suggesting a correction when a limit contains an unknown name. The error asks
# "did you mean ...?" if a known name has `similarity >= threshold`. The similarity is difflib's
# ratio, from 0 to 1.
_MIN_SUGGESTION_SIMILARITY = 0.5
# A table for `str.translate` that replaces typographic signs by Python's operators. A limit that is
# pasted from a word processor may contain these signs.
_TO_PYTHON_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-"})
# The output columns that cannot appear in a limit, each with advice on what to write instead.
_ADVICE_FOR_RESULTS = {
    "peak_ow": "give ow_capacity a value instead",
    "peak_rw": "give rw_capacity a value instead",
    "max_backlog": "limit the wait t0 instead, or for a single cycle (a + b*t0/2)*t0",
}
# Regular expressions for common mistakes in writing a limit, each with the advice to give.
_ADVICE_FOR_MISTAKES = {
    r"(?<![<>=!])=(?![=<>])": "write == for an equation",
    r"=[<>]": "write <= or >=",
    r"\^": "write ** for a power",
    r"\d\s*%": "write a share as a fraction, such as 0.02",
    r"\d,\d": "write numbers with a decimal point, and without separators",
    r"\b(and|or)\b|[&|;]": "give each limit by itself",
    r"[^\W\d]\w* +[^\W\d]": "put a name that holds spaces in backticks",
}


class TextLimits:
    """The user's limits, parsed into a `Goal` whose numbers are filled in for each scenario.

    Attributes:
        goal: The limits as formulas. A constant, parameter or column appears in a formula as
            an index into the values that the method `numbers` returns for each scenario.
        columns: The names of the columns that the limits read, apart from the parameters.
        factors: For each name, the constants by which a limit multiplies or divides that name.
            A 365 in `life / 365` shows that the user has already converted the column's unit.
    """

    def __init__(
        self,
        texts: Sequence[str] | str,
        others: Iterable[str] = (),
        spellings: Mapping[str, str] | None = None,
    ) -> None:
        """Parse the limits, and raise ValueError on a mistake in any of them.

        `others` names the scenario table's extra columns, such as "shelf_life", which a limit may
        use too. `spellings` maps a header in that table to the name of the parameter that its
        column holds.
        """
        headers = {header: name for header, name in (spellings or {}).items() if name in NUMERIC}
        self._sources = {name: name for name in others} | headers | _PARAMETERS
        # For each placeholder in the goal: a constant, or the name of the column that fills it.
        self._numbers: list[float | str] = []
        self._reads: list[set[str]] = []  # for each limit, the names of the columns that it reads
        self.factors: dict[str, set[float]] = defaultdict(set)
        limits, names = [], []
        for text in dict.fromkeys([texts] if isinstance(texts, str) else texts):
            if not isinstance(text, str):
                raise TypeError(f'A limit is text, such as "T <= 1", not {type(text).__name__}')
            first = len(self._numbers)
            found = self._limits_in(text)
            reads = {each for each in self._numbers[first:] if isinstance(each, str)}
            for limit in found:
                limits.append(limit)
                names.append(text.strip())
                self._reads.append(reads)
        self.goal = Goal(limits=tuple(limits), number_count=len(self._numbers), names=tuple(names))
        self.columns = sorted(set().union(*self._reads) - set(NUMERIC))

    def numbers(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the numbers that the limits use, as an array indexed by [scenario, number].

        For "T <= shelf_life", one of the numbers is each scenario's entry in
        `columns["shelf_life"]`. If that entry is empty (NaN), the limit's bounds are made infinite,
        which turns the limit off for that scenario.
        """
        numbers = np.empty((len(columns["setup_cost"]), len(self._numbers)))
        for position, source in enumerate(self._numbers):
            numbers[:, position] = columns[source] if isinstance(source, str) else source
        for limit, reads in zip(self.goal.limits, self._reads, strict=True):
            is_off = np.any([np.isnan(columns[name]) for name in reads], axis=0)
            for at, bound in ((limit.lower, -np.inf), (limit.upper, np.inf)):
                if at is not None:
                    numbers[:, at] = np.where(is_off, bound, 0)
        return np.where(np.isnan(numbers), 1, numbers)  # any value will do in a limit that is off

    def _limits_in(self, text: str) -> list[GoalLimit]:
        """Return a GoalLimit for each comparison in the text; "1 <= T <= 2" gives two."""
        try:
            return self._comparisons(text.strip())
        except ValueError as error:
            reason = str(error) if str(error).endswith("?") else f"{error}."
            raise ValueError(
                f"Cannot use the limit {text[:_MAX_LIMIT_LENGTH]!r}: {reason}"
            ) from None

    def _comparisons(self, text: str) -> list[GoalLimit]:
        """Parse a limit's text, and return a `GoalLimit` for each comparison in it.

        On a mistake, raise a ValueError with just the reason. The caller adds the limit's text.
        """
        tree, quoted = _parse(text)
        if not isinstance(tree, ast.Compare) or any(
            type(each) not in _DIRECTIONS for each in tree.ops
        ):
            raise ValueError(_advice(text) or "it must compare two sides with <=, >= or ==")
        sides = [self._formula(each, quoted, text) for each in (tree.left, *tree.comparators)]
        self._record_factors(tree, quoted)
        return [
            self._limit(left, right, _DIRECTIONS[type(operator)])
            for (left, right), operator in zip(itertools.pairwise(sides), tree.ops, strict=True)
        ]

    def _record_factors(self, tree: ast.expr, quoted: Mapping[str, str]) -> None:
        """Record in `factors` the constants by which each name is multiplied or divided.

        For example, `life / 365` adds 365 to `factors["life"]`.
        """
        for product in map(_factors, ast.walk(tree)):
            constants = {each.value for each in product if isinstance(each, ast.Constant)}
            for name in (each.id for each in product if isinstance(each, ast.Name)):
                self.factors[quoted.get(name, name)] |= cast(set[float], constants)

    def _limit(self, left: Formula, right: Formula, side: int) -> GoalLimit:
        """Return the comparison of the formulas `left` and `right` as a bound on their difference.

        `side` is 1 for <=, -1 for >= and 0 for ==. For example, "T <= 3" becomes `T - 3 <= 0`, and
        "500 <= produced" becomes `produced - 500 >= 0`.
        """
        # A shadow price is the effect of raising the right-hand side. The user wants the effect of
        # raising the constant, so put the constant side on the right. For example, "500 <=
        # produced" becomes "produced >= 500".
        if quantities_in(right) and not quantities_in(left):
            return self._limit(right, left, -side)
        lower = self._add_placeholder(0.0) if side <= 0 else None
        upper = self._add_placeholder(0.0) if side >= 0 else None
        return GoalLimit(difference(left, right), lower, upper)

    def _formula(self, node: ast.expr, quoted: Mapping[str, str], text: str) -> Formula:
        """Convert a node of Python's syntax tree to a Formula. Raise ValueError if not allowed.

        `quoted` maps the placeholders of `_parse` to the names that stood in backticks. `text` is
        the whole limit, from which advice is derived.
        """

        def read(part: ast.expr) -> Formula:
            return self._formula(part, quoted, text)

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if not abs(value) < _MAX_CONSTANT:
                    raise ValueError("a number in it is too large")
                return self._number(float(value))
            case ast.Name(id=name):
                return self._name(quoted.get(name, name))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return negative(read(operand)) if isinstance(sign, ast.USub) else read(operand)
            case ast.BinOp(left=left, op=ast.Sub(), right=right):
                return difference(read(left), read(right))
            case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int() as power)) if (
                power < _MAX_FIXED_EXPONENT
            ):
                return ("**", read(left), ("constant", float(power)))
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return (_OPERATORS[type(operator)], read(left), read(right))
        raise ValueError(
            _advice(text) or "it may hold only names, numbers, + - * / ** and brackets"
        )

    def _name(self, name: str) -> Formula:
        """Return the formula for a quantity, parameter or column. Refuse any other name."""
        if name in QUANTITIES:
            return ("quantity", name)
        if name in self._sources:
            return self._number(self._sources[name])
        if name in _ADVICE_FOR_RESULTS:
            raise ValueError(f"{name} is only a result; {_ADVICE_FOR_RESULTS[name]}")
        known = {each.casefold(): each for each in (*self._sources, *QUANTITIES)}
        close = difflib.get_close_matches(
            name.casefold(), known, n=1, cutoff=_MIN_SUGGESTION_SIMILARITY
        )
        if close:
            nearest = known[close[0]]
            shown = nearest if nearest.isidentifier() else f"`{nearest}`"
            raise ValueError(f"{name} is no quantity, parameter or column; did you mean {shown}?")
        raise ValueError(f"{name} is no parameter or column, nor one of {', '.join(QUANTITIES)}")

    def _number(self, source: float | str) -> Formula:
        """Return a formula leaf that stands for `source`: a constant, or a column's name."""
        return ("number", self._add_placeholder(source))

    def _add_placeholder(self, source: float | str) -> int:
        """Record a number that the limits need, and return the number's index in `_numbers`.

        `source` is either a constant, or the name of the column that gives the number for each
        scenario.
        """
        self._numbers.append(source)
        return len(self._numbers) - 1


def goal_for(
    texts: Sequence[str] | str | None, columns: Mapping[str, np.ndarray]
) -> tuple[Goal, np.ndarray]:
    """Parse limits, and return their `Goal` and the numbers that they use in each scenario.

    The numbers, such as the 3 in "T <= 3", form an array with a row per scenario. The limits may
    name a cycle's quantities and the parameters, but no extra column of a table.
    """
    limits = TextLimits(texts or ())
    return limits.goal, limits.numbers(columns)


def _parse(text: str) -> tuple[ast.expr, dict[str, str]]:
    """Return a limit's syntax tree, and the names that stood in backticks.

    Such a name need not be a Python identifier, so the tree has a placeholder for it. The second
    result maps each placeholder to its name.
    """
    if len(text) > _MAX_LIMIT_LENGTH:
        raise ValueError(f"it is longer than {_MAX_LIMIT_LENGTH} characters")
    quoted: dict[str, str] = {}

    def stand_in(name: re.Match[str]) -> str:
        key = f"_quoted_{len(quoted)}"
        quoted[key] = name[1]
        return f" {key} "

    plain = re.sub(r"`([^`]*)`", stand_in, text).translate(_TO_PYTHON_SIGNS)
    try:
        if "#" in plain:  # Python would drop the rest of the limit as a comment
            raise SyntaxError
        return ast.parse(plain.strip(), mode="eval").body, quoted
    except (SyntaxError, MemoryError, RecursionError, ValueError):
        raise ValueError(_advice(text) or "it is not a comparison such as T <= 0.75") from None


def _factors(node: ast.AST) -> list[ast.AST]:
    """Return the operands of a chain of * and /, or else the node itself."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        return [*_factors(node.left), *_factors(node.right)]
    return [node]


def _advice(text: str) -> str:
    """Return advice on the first common mistake in a limit's text, or "" if there is none."""
    bare = re.sub(r"`[^`]*`", "0", text)
    return next(
        (advice for mistake, advice in _ADVICE_FOR_MISTAKES.items() if re.search(mistake, bare)), ""
    )
