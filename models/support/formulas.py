"""Functions of age or damage: a number, a Python function, or arithmetic as text.

Text is never run as code. Its syntax tree is walked here, over arrays of floats alone, so that even `9 ** 9 ** 9` only
overflows. The usual expression libraries either compile the text or cannot take `and` and `if` over arrays.
"""

import ast
import math
import operator
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, ValidationInfo

from mdp.errors import InputError, unknown
from mdp.kernels.arrays import Floats, first

LONGEST = 1_000
"""An expression may have so many characters."""
HUGE = 1e150
"""Anything larger, even infinity, counts as this."""
FARTHEST = 1e150
"""The age or damage up to which a function is probed for what it does beyond a grid."""
FAR_PROBES = 2_000
"""How many ages or damages are probed there, in geometric progression."""

_CONSTANTS = {"e": math.e, "pi": math.pi, "inf": math.inf}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power,
    ast.FloorDiv: np.floor_divide, ast.Mod: np.mod, ast.USub: np.negative, ast.UAdd: np.positive,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.And: np.logical_and, ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}  # fmt: skip
_UNARY = "abs ceil cos cosh exp expm1 floor log log10 log1p log2 sin sinh sqrt tan tanh"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": lambda one, other, *more: reduce(np.minimum, (one, other, *more)),
    "max": lambda one, other, *more: reduce(np.maximum, (one, other, *more)),
    **{name: lambda value, name=name: getattr(np, name)(value) for name in _UNARY.split()},
}


@dataclass(frozen=True, repr=False)
class Formula:
    """A function of one variable, whose values are checked to lie in a range wherever it is used."""

    source: str | float | Callable[[Any], Any]
    variable: str
    key: str
    least: float = 0.0
    most: float = math.inf

    def __post_init__(self) -> None:
        if isinstance(self.source, bool) or not (isinstance(self.source, str | Real) or callable(self.source)):
            raise InputError(f"{self.source!r} is not a number or an expression in {self.variable}")
        self._raw(np.ones(2))

    def __call__(self, at: ArrayLike) -> Floats:
        at = np.asarray(at, float)
        values = np.broadcast_to(self._raw(at), at.shape)
        bad = ~((values >= self.least) & (values <= self.most))
        if bad.any():
            raise self._out_of_range(float(at.flat[first(bad)]), float(values.flat[first(bad)]))
        return np.minimum(values, HUGE)

    def _out_of_range(self, where: float, value: float) -> InputError:
        wanted = f"between {self.least:g} and {self.most:g}" if self.most < math.inf else f"at least {self.least:g}"
        message = f"{self.key} is {value:.6g} at {self.variable} {where:.6g}; it must be {wanted}"
        if isinstance(self.source, str) and where > 0:
            message += ", so cut it off with max(...) or min(...)"
        return InputError(message)

    def _raw(self, at: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if isinstance(self.source, str):
                try:
                    return self._value(self._tree, at)
                except (TypeError, RecursionError, OverflowError):
                    raise InputError(f"cannot work out {self.source!r}; check its functions' arguments") from None
            if not callable(self.source):
                return np.asarray(self.source, float)
            try:
                return np.asarray(self.source(at), float)
            except (TypeError, ValueError):
                return np.asarray(np.vectorize(self._one_at_a_time, otypes=[float])(at))

    def _one_at_a_time(self, at: float) -> float:
        assert callable(self.source)
        try:
            return float(self.source(at))
        except OverflowError:
            return math.inf

    @cached_property
    def _tree(self) -> ast.expr:
        text = str(self.source).strip()
        if len(text) > LONGEST:
            raise InputError(f"the expression is longer than {LONGEST} characters")
        try:
            return ast.parse(text.replace("^", "**"), mode="eval").body
        except (SyntaxError, ValueError, MemoryError):
            raise InputError(f"cannot read {text!r} as arithmetic in {self.variable}") from None

    def _value(self, node: ast.expr, at: Floats) -> Floats:
        def of(part: ast.expr) -> Floats:
            return self._value(part, at)

        match node:
            case ast.Constant(value=int() | float() as value):
                result: Any = float(value)
            case ast.Name(id=name):
                if name != self.variable and name not in _CONSTANTS:
                    raise unknown("name", name, [self.variable, *_CONSTANTS])
                result = _CONSTANTS.get(name, at)
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                result = _OPERATORS[type(sign)](of(operand))
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                result = _OPERATORS[type(sign)](of(left), of(right))
            case ast.BoolOp(op=sign, values=values):
                result = reduce(_OPERATORS[type(sign)], map(of, values))
            case ast.Compare(left=left, ops=signs, comparators=rights) if set(map(type, signs)) <= _OPERATORS.keys():
                terms = [of(each) for each in (left, *rights)]
                comparisons = (_OPERATORS[type(sign)](*two) for sign, *two in zip(signs, terms, terms[1:]))
                result = reduce(np.logical_and, comparisons)
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                result = np.where(of(test), of(body), of(otherwise))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    raise unknown("function", name, _FUNCTIONS)
                result = _FUNCTIONS[name](*map(of, arguments))
            case _:
                raise InputError(f"{ast.unparse(node)!r} is not arithmetic; only numbers, operators and functions are")
        return np.asarray(result, float)

    def __repr__(self) -> str:
        return repr(self.source)


def where_defined(function: Callable[[Floats], object], points: Floats) -> Floats:
    """The points before the first at which a function has no valid value. It must have one at the very first.

    Far beyond the range that its author had in mind, a function may overflow or run off the end of a table.
    """

    def is_defined(count: int) -> bool:
        try:
            function(points[:count])
        except (ValueError, ArithmeticError, LookupError):
            return False
        return True

    if is_defined(len(points)):
        return points
    function(points[:1])
    defined = bisect_left(range(1, len(points)), True, key=lambda count: not is_defined(count))
    return points[:defined]


def function_of(variable: str, least: float = 0.0, most: float = math.inf) -> PlainValidator:
    """The validator of a parameter that is a `Formula`."""

    def validated(given: Any, info: ValidationInfo) -> Formula:
        source = given.source if isinstance(given, Formula) else given
        return Formula(source, variable, str(info.field_name), least, most)

    return PlainValidator(validated)
