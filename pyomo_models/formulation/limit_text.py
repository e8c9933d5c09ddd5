"""Limits that are given as text, such as "500 <= produced <= max_lot". They are never run."""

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

QUANTITIES = (
    *("t0", "t1", "t2", "t3", "T", "W", "Q", "produced", "defective", "demand", "deteriorated"),
    *("area_ow", "area_rw", "TRC", *COST_PARTS),
)
_PARAMETERS = {
    spelling: name for name in NUMERIC for spelling in (name, SPECS[name].symbol or name)
}
_OPERATORS = {ast.Add: "+", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_SIDES = {ast.LtE: 1, ast.Lt: 1, ast.GtE: -1, ast.Gt: -1, ast.Eq: 0}  # 1 if the left is the lesser
_LONGEST = 500  # characters; Python's parser gives up on far deeper nesting
_LARGEST_NUMBER = 1e300  # arithmetic on a larger one would overflow
_HIGHEST_POWER = 100  # a whole exponent below this is a constant, so its base may be 0 or negative
_LEAST_LIKENESS = 0.5  # of a known name to an unknown one, for it to be suggested
_TYPOGRAPHIC = str.maketrans({"≤": "<=", "≥": ">=", "−": "-"})
# Results that a limit cannot read, and what to do instead.
_INSTEAD = {
    "peak_ow": "give ow_capacity a value instead",
    "peak_rw": "give rw_capacity a value instead",
    "max_backlog": "limit the wait t0 instead, or for a single cycle (a + b*t0/2)*t0",
}
# Common slips in writing a limit, each with its advice.
_HABITS = {
    r"(?<![<>=!])=(?![=<>])": "write == for an equation",
    r"=[<>]": "write <= or >=",
    r"\^": "write ** for a power",
    r"\d\s*%": "write a share as a fraction, such as 0.02",
    r"\d,\d": "write numbers with a decimal point, and without separators",
    r"\b(and|or)\b|[&|;]": "give each limit by itself",
    r"[^\W\d]\w* +[^\W\d]": "put a name that holds spaces in backticks",
}


class TextLimits:
    """Parsed limits. `columns` are the other columns of the file that they read.

    `factors` has the constants by which each is multiplied or divided, which show whether a
    limit has converted that column's unit by hand.
    """

    def __init__(
        self,
        texts: Sequence[str] | str,
        others: Iterable[str] = (),
        spellings: Mapping[str, str] | None = None,
    ) -> None:
        """Raises ValueError on a mistake. `spellings` has the file's headers for the parameters."""
        headers = {header: name for header, name in (spellings or {}).items() if name in NUMERIC}
        self._sources = {name: name for name in others} | headers | _PARAMETERS
        self._numbers: list[float | str] = []  # a constant, or the name of a column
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
        """A row for each scenario. A limit is off where a cell that it reads is empty."""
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
        """One for each comparison, so "1 <= T <= 2" gives two."""
        try:
            return self._comparisons(text.strip())
        except ValueError as error:
            reason = str(error) if str(error).endswith("?") else f"{error}."
            raise ValueError(f"Cannot use the limit {text[:_LONGEST]!r}: {reason}") from None

    def _comparisons(self, text: str) -> list[GoalLimit]:
        tree, quoted = _parse(text)
        if not isinstance(tree, ast.Compare) or any(type(each) not in _SIDES for each in tree.ops):
            raise ValueError(_advice(text) or "it must compare two sides with <=, >= or ==")
        sides = [self._formula(each, quoted, text) for each in (tree.left, *tree.comparators)]
        self._note_factors(tree, quoted)
        return [
            self._limit(left, right, _SIDES[type(operator)])
            for (left, right), operator in zip(itertools.pairwise(sides), tree.ops, strict=True)
        ]

    def _note_factors(self, tree: ast.expr, quoted: Mapping[str, str]) -> None:
        for product in map(_factors, ast.walk(tree)):
            constants = {each.value for each in product if isinstance(each, ast.Constant)}
            for name in (each.id for each in product if isinstance(each, ast.Name)):
                self.factors[quoted.get(name, name)] |= cast(set[float], constants)

    def _limit(self, left: Formula, right: Formula, side: int) -> GoalLimit:
        """As a bound of 0 on `left - right`. `side` is 1 for <=, -1 for >= and 0 for ==."""
        # The shadow price is that of the right side, unless only the left is a plain bound.
        if quantities_in(right) and not quantities_in(left):
            return self._limit(right, left, -side)
        lower = self._position(0.0) if side <= 0 else None
        upper = self._position(0.0) if side >= 0 else None
        return GoalLimit(difference(left, right), lower, upper)

    def _formula(self, node: ast.expr, quoted: Mapping[str, str], text: str) -> Formula:
        def read(part: ast.expr) -> Formula:
            return self._formula(part, quoted, text)

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if not abs(value) < _LARGEST_NUMBER:
                    raise ValueError("a number in it is too large")
                return self._number(float(value))
            case ast.Name(id=name):
                return self._name(quoted.get(name, name))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return negative(read(operand)) if isinstance(sign, ast.USub) else read(operand)
            case ast.BinOp(left=left, op=ast.Sub(), right=right):
                return difference(read(left), read(right))
            case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int() as power)) if (
                power < _HIGHEST_POWER
            ):
                return ("**", read(left), ("constant", float(power)))
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return (_OPERATORS[type(operator)], read(left), read(right))
        raise ValueError(
            _advice(text) or "it may hold only names, numbers, + - * / ** and brackets"
        )

    def _name(self, name: str) -> Formula:
        if name in QUANTITIES:
            return ("quantity", name)
        if name in self._sources:
            return self._number(self._sources[name])
        if name in _INSTEAD:
            raise ValueError(f"{name} is only a result; {_INSTEAD[name]}")
        known = {each.casefold(): each for each in (*self._sources, *QUANTITIES)}
        close = difflib.get_close_matches(name.casefold(), known, n=1, cutoff=_LEAST_LIKENESS)
        if close:
            nearest = known[close[0]]
            shown = nearest if nearest.isidentifier() else f"`{nearest}`"
            raise ValueError(f"{name} is no quantity, parameter or column; did you mean {shown}?")
        raise ValueError(f"{name} is no parameter or column, nor one of {', '.join(QUANTITIES)}")

    def _number(self, source: float | str) -> Formula:
        return ("number", self._position(source))

    def _position(self, source: float | str) -> int:
        self._numbers.append(source)
        return len(self._numbers) - 1


def goal_for(
    texts: Sequence[str] | str | None, columns: Mapping[str, np.ndarray]
) -> tuple[Goal, np.ndarray]:
    """For scenarios that have no other columns."""
    limits = TextLimits(texts or ())
    return limits.goal, limits.numbers(columns)


def _parse(text: str) -> tuple[ast.expr, dict[str, str]]:
    """The tree, and the names in backticks by what stands in for them."""
    if len(text) > _LONGEST:
        raise ValueError(f"it is longer than {_LONGEST} characters")
    quoted: dict[str, str] = {}

    def stand_in(name: re.Match[str]) -> str:
        key = f"_quoted_{len(quoted)}"
        quoted[key] = name[1]
        return f" {key} "

    plain = re.sub(r"`([^`]*)`", stand_in, text).translate(_TYPOGRAPHIC)
    try:
        if "#" in plain:  # it would start a comment
            raise SyntaxError
        return ast.parse(plain.strip(), mode="eval").body, quoted
    except (SyntaxError, MemoryError, RecursionError, ValueError):
        raise ValueError(_advice(text) or "it is not a comparison such as T <= 0.75") from None


def _factors(node: ast.AST) -> list[ast.AST]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        return [*_factors(node.left), *_factors(node.right)]
    return [node]


def _advice(text: str) -> str:
    bare = re.sub(r"`[^`]*`", "0", text)
    return next((advice for habit, advice in _HABITS.items() if re.search(habit, bare)), "")
