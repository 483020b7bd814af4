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

Relation: TypeAlias = Literal["<=", ">=", "=="]
Linear: TypeAlias = Mapping[str, float]
"""The coefficient of each quantity, with the constant under the name `CONSTANT`."""

CONSTANT = ""
ONE: Linear = {CONSTANT: 1.0}
MIRRORED: dict[Relation, Relation] = {"<=": ">=", ">=": "<=", "==": "=="}


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """Built from `quantity(name)` with `+`, `-`, `*` and `/`. Comparing one gives a `Constraint`."""

    _numerator: Linear
    _denominator: Linear = field(default_factory=lambda: ONE)

    __array_ufunc__ = None  # So that a numpy number on the left defers to the operators here.

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, [*self._numerator.values(), *self._denominator.values()])):
            raise InputError(f"{self} has a number that is not finite")

    def __add__(self, other: "Expression | float") -> "Expression":
        other = _expression(other)
        if other._is_number:
            return Expression(_sum(self._numerator, _scaled(self._denominator, other._constant)), self._denominator)
        if self._is_number:
            return other + self
        if self._denominator != other._denominator:
            raise InputError(f"{self} and {other} have different denominators, so together they are not one ratio")
        return Expression(_sum(self._numerator, other._numerator), self._denominator)

    def __mul__(self, other: "Expression | float") -> "Expression":
        other = _expression(other)
        if other._is_number:
            return Expression(_scaled(self._numerator, other._constant), self._denominator)
        if self._is_number:
            return other * self
        raise InputError(f"the product of {self} and {other} is not linear; multiply quantities by numbers only")

    def __truediv__(self, other: "Expression | float") -> "Expression":
        other = _expression(other)
        if other._is_number:
            if other._constant == 0:
                raise InputError(f"{self} is divided by zero")
            return Expression(
                {name: each / other._constant for name, each in self._numerator.items()}, self._denominator
            )
        if self._is_ratio or other._is_ratio:
            raise InputError(f"{self} over {other} is a ratio of ratios; write it as one quantity over another")
        return Expression(self._numerator, other._numerator)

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
    def _is_ratio(self) -> bool:
        return self._denominator != ONE

    @property
    def _is_number(self) -> bool:
        return not self._is_ratio and set(self._numerator) <= {CONSTANT}

    @property
    def _constant(self) -> float:
        return 0.0 if self._is_ratio else self._numerator.get(CONSTANT, 0.0)

    @property
    def _names(self) -> list[str]:
        return [name for name in (*self._numerator, *self._denominator) if name != CONSTANT]

    def __str__(self) -> str:
        if not self._is_ratio:
            return _text(self._numerator)
        above, below = _text(self._numerator), _text(self._denominator)
        above = f"({above})" if len(self._numerator) > 1 else above
        return f"{above} / {below if below in self._denominator else f'({below})'}"

    def __repr__(self) -> str:
        return f"<Expression: {self}>"


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """`expression relation bound`. A ratio's constraint is the row with its denominator multiplied out."""

    expression: Expression
    relation: Relation
    bound: float
    text: str

    def __bool__(self) -> bool:
        raise InputError(f"{self.text!r} is a constraint, not true or false; write a range as two constraints")

    def __repr__(self) -> str:
        return f"<Constraint: {self.text}>"


def quantity(name: str) -> Expression:
    """A quantity's rate or total under the criterion of the solve. `duration` is one too."""
    if not isinstance(name, str) or not name:
        raise InputError(f"a quantity's name is text, not {name!r}")
    return Expression({name: 1.0})


def compare(left: Expression, relation: Relation, right: Expression, text: str | None = None) -> Constraint:
    """The bound, to which the shadow price refers, is the number that stands alone, or else the one on the right."""
    text = text or f"{left} {relation} {right}"
    if left._is_number and right._is_number:
        raise InputError(f"{text!r} names no quantity")
    if left._is_number:
        return Constraint(right, MIRRORED[relation], left._constant, text)
    return Constraint(left - (right - right._constant), relation, right._constant, text)


def number(value: float) -> Expression:
    return Expression({CONSTANT: float(value)})


def _expression(value: object) -> Expression:
    if isinstance(value, Expression):
        return value
    if not isinstance(value, Real):
        raise InputError(f"a quantity can be combined with numbers and other quantities, not with {value!r}")
    return number(float(value))


def _scaled(form: Linear, factor: float) -> Linear:
    return {name: coefficient * factor for name, coefficient in form.items()}


def _sum(one: Linear, other: Linear) -> Linear:
    total = {name: one.get(name, 0.0) + other.get(name, 0.0) for name in {**one, **other}}
    return {name: each for name, each in total.items() if each or name in one}


def _text(form: Linear) -> str:
    terms = []
    for name, coefficient in form.items():
        size = f"{abs(coefficient):.15g}"
        term = size if name == CONSTANT else name if size == "1" else f"{size} * {name}"
        terms.append(f"- {term}" if coefficient < 0 else f"+ {term}")
    text = " ".join(terms) or "+ 0"
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
