"""Objectives and constraints: linear combinations of quantities, and ratios of those.

>>> share = quantity("failures") / quantity("replacements")
>>> share <= 0.1
<Constraint: failures / replacements <= 0.1>
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, NoReturn, TypeAlias

from mdp.errors import InputError
from mdp.intervals import CONSTANT as CONSTANT

Relation: TypeAlias = Literal["<=", ">=", "=="]
Linear: TypeAlias = Mapping[str, float]
"""The coefficient of each quantity, with the constant under the name `CONSTANT`."""

ONE: Linear = {CONSTANT: 1.0}
MIRRORED: dict[Relation, Relation] = {"<=": ">=", ">=": "<=", "==": "=="}


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """Built from `quantity(name)` with `+`, `-`, `*` and `/`. Comparing one gives a `Constraint`.

    Attributes:
        numerator: The coefficient of each quantity, with the constant under the name "".
        denominator: The same; the constant 1 unless it is a ratio.
    """

    numerator: Linear
    denominator: Linear = field(default_factory=lambda: ONE)

    __array_ufunc__ = None  # So that a numpy number on the left defers to the operators here.

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, [*self.numerator.values(), *self.denominator.values()])):
            raise InputError(f"{self} has a number that is not finite")

    def __add__(self, other: "Expression | float") -> "Expression":
        other = _expression(other)
        if _is_number(other):
            return Expression(_sum(self.numerator, _scaled(self.denominator, _constant(other))), self.denominator)
        if _is_number(self):
            return other + self
        if self.denominator != other.denominator:
            raise InputError(f"{self} and {other} have different denominators, so together they are not one ratio")
        return Expression(_sum(self.numerator, other.numerator), self.denominator)

    def __mul__(self, other: "Expression | float") -> "Expression":
        other = _expression(other)
        if _is_number(other):
            return Expression(_scaled(self.numerator, _constant(other)), self.denominator)
        if _is_number(self):
            return other * self
        raise InputError(f"the product of {self} and {other} is not linear; multiply quantities by numbers only")

    def __truediv__(self, other: "Expression | float") -> "Expression":
        other = _expression(other)
        if _is_number(other):
            if _constant(other) == 0:
                raise InputError(f"{self} is divided by zero")
            return Expression(
                {name: each / _constant(other) for name, each in self.numerator.items()}, self.denominator
            )
        if self.is_ratio or other.is_ratio:
            raise InputError(f"{self} over {other} is a ratio of ratios; write it as one quantity over another")
        return Expression(self.numerator, other.numerator)

    def __neg__(self) -> "Expression":
        return self * -1

    def __sub__(self, other: "Expression | float") -> "Expression":
        return self + -_expression(other)

    def __radd__(self, other: float) -> "Expression":
        return self + other

    def __rsub__(self, other: float) -> "Expression":
        return -self + other

    def __rmul__(self, other: float) -> "Expression":
        return self * other

    def __rtruediv__(self, other: float) -> "Expression":
        return _expression(other) / self

    def __le__(self, other: "Expression | float") -> "Constraint":
        return compare(self, "<=", _expression(other))

    def __ge__(self, other: "Expression | float") -> "Constraint":
        return compare(self, ">=", _expression(other))

    def __eq__(self, other: "Expression | float") -> "Constraint":  # type: ignore[override]
        return compare(self, "==", _expression(other))

    def __lt__(self, other: object) -> NoReturn:
        raise InputError(f"a strict limit on {self} may have no best policy; use <= or >=")

    __gt__ = __lt__
    __hash__ = object.__hash__

    @property
    def is_ratio(self) -> bool:
        """Whether its denominator is anything but 1."""
        return self.denominator != ONE

    @property
    def names(self) -> list[str]:
        """The names of the quantities in it."""
        return [name for name in (*self.numerator, *self.denominator) if name != CONSTANT]

    def __str__(self) -> str:
        above = _text(self.numerator)
        if not self.is_ratio:
            return above
        below = _text(self.denominator)
        if len(self.numerator) > 1:
            above = f"({above})"
        if below not in self.denominator:
            below = f"({below})"
        return f"{above} / {below}"

    def __repr__(self) -> str:
        return f"<Expression: {self}>"


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """`expression relation bound`. A ratio's constraint is the row with its denominator multiplied out.

    Attributes:
        expression: What is limited.
        relation: "<=", ">=" or "==".
        bound: The limit, to which a shadow price refers.
        text: The constraint as it was written.
    """

    expression: Expression
    relation: Relation
    bound: float
    text: str

    def __bool__(self) -> bool:
        raise InputError(f"{self.text!r} is a constraint, not true or false; write a range as two constraints")

    def __repr__(self) -> str:
        return f"<Constraint: {self.text}>"


def quantity(name: str) -> Expression:
    """A quantity's rate or total under the criterion of the solve.

    Args:
        name: One of the process's quantities, or "duration".

    >>> quantity("cost") + 5 * quantity("failures") <= 100
    <Constraint: cost + 5 * failures <= 100>
    """
    if not isinstance(name, str) or not name:
        raise InputError(f"a quantity's name is text, not {name!r}")
    return Expression({name: 1.0})


def compare(left: Expression, relation: Relation, right: Expression, text: str | None = None) -> Constraint:
    """The bound, to which the shadow price refers, is the number that stands alone, or else the one on the right."""
    text = text or f"{left} {relation} {right}"
    if _is_number(left) and _is_number(right):
        raise InputError(f"{text!r} names no quantity")
    if _is_number(left):
        return Constraint(right, MIRRORED[relation], _constant(left), text)
    return Constraint(left - (right - _constant(right)), relation, _constant(right), text)


def number(value: float) -> Expression:
    return Expression({CONSTANT: float(value)})


def _expression(value: object) -> Expression:
    if isinstance(value, Expression):
        return value
    if not isinstance(value, Real):
        raise InputError(f"a quantity can be combined with numbers and other quantities, not with {value!r}")
    return number(float(value))


def _is_number(expression: Expression) -> bool:
    return not expression.is_ratio and set(expression.numerator) <= {CONSTANT}


def _constant(expression: Expression) -> float:
    return 0.0 if expression.is_ratio else expression.numerator.get(CONSTANT, 0.0)


def _scaled(linear: Linear, factor: float) -> Linear:
    return {name: coefficient * factor for name, coefficient in linear.items()}


def _sum(one: Linear, other: Linear) -> Linear:
    total = {name: one.get(name, 0.0) + other.get(name, 0.0) for name in {**one, **other}}
    return {name: each for name, each in total.items() if each or name in one}


def _text(linear: Linear) -> str:
    terms = []
    for name, coefficient in linear.items():
        size = f"{abs(coefficient):.15g}"
        if name == CONSTANT:
            term = size
        elif size == "1":
            term = name
        else:
            term = f"{size} * {name}"
        terms.append(f"- {term}" if coefficient < 0 else f"+ {term}")
    text = " ".join(terms) or "+ 0"
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
