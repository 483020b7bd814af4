"""From a float back to the decimal or the fraction that was written."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction

from mdp.display import counted
from mdp.tables.numerals import KEPT_DIGITS

SHORT = 12
"""A decimal of up to this many digits is no accident of rounding."""
COINCIDENCE = 1e-4
"""Denominators are tried only so far that about this share of all floats would match a fraction by chance."""
ROUNDINGS = 4
"""A number that a few operations gave is off by about this many units in its last place."""


class Reader:
    """It remembers the numbers that it could not take as they stood.

    >>> read = Reader()
    >>> [str(each) for each in read.all([0.35, 2 / 7, 0.1 + 0.2])], read.notes()
    (['7/20', '2/7', '3/10'], ['rounding was undone in 1 number, as in 0.30000000000000004 for 3/10'])
    """

    def __init__(self) -> None:
        self._known: dict[float, Fraction] = {}
        self._rounded: list[float] = []
        self._long: list[float] = []

    def __call__(self, number: float) -> Fraction:
        number = float(number)
        if number not in self._known:
            self._known[number] = self._as_written(number)
        return self._known[number]

    def learn(self, literals: Mapping[float, Fraction]) -> None:
        """What some floats are known to stand for."""
        self._known.update(literals)

    def all(self, numbers: Iterable[float]) -> list[Fraction]:
        return list(map(self, numbers))

    def notes(self) -> list[str]:
        notes = []
        if self._rounded:
            example = f"{self._rounded[0]!r} for {self(self._rounded[0])}"
            notes.append(f"rounding was undone in {counted(len(self._rounded), 'number')}, as in {example}")
        if self._long:
            notes.append(
                f"no short decimal or fraction fits {counted(len(self._long), 'number')}, such as {self._long[0]!r}, "
                "so the fractions are exact only for those digits"
            )
        return notes

    def _as_written(self, number: float) -> Fraction:
        decimal = Fraction(repr(number))
        digits = _digits(repr(number))
        if digits <= SHORT:
            return decimal
        most_below = math.isqrt(int(Fraction(COINCIDENCE) / Fraction(math.ulp(number))))
        simplest = Fraction(number).limit_denominator(max(most_below, 1))
        if float(simplest) == number:
            return simplest
        if digits <= KEPT_DIGITS:
            return decimal
        shortened = f"{number:.{KEPT_DIGITS - 1}g}"
        if _digits(shortened) < SHORT:
            self._rounded.append(number)
            return Fraction(shortened)
        if abs(float(simplest) - number) <= ROUNDINGS * math.ulp(number):
            self._rounded.append(number)
            return simplest
        self._long.append(number)
        return decimal


def _digits(text: str) -> int:
    return len(Decimal(text).normalize().as_tuple().digits)
