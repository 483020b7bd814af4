"""Sparse linear algebra in fractions."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from heapq import heapify, heappop, heappush
from typing import TypeAlias

from mdp.clock import check_time
from mdp.errors import NotCertifiedError

Row: TypeAlias = dict[int, Fraction]
"""The entries that are not 0, by column."""
Vector: TypeAlias = list[Fraction]

ZERO = Fraction(0)
ONE = Fraction(1)
MOST_DIGITS = 2_000
"""Longer fractions are slow to work with and of no use to a reader. Python refuses to print 4,300 digits."""
_TOO_LARGE = 10**MOST_DIGITS


def dot(row: Row, vector: Sequence[Fraction]) -> Fraction:
    return sum((entry * vector[column] for column, entry in row.items()), ZERO)


def mixed(weighted: Iterable[tuple[Fraction, Row]]) -> Row:
    total: Row = {}
    for weight, row in weighted:
        for column, entry in row.items():
            total[column] = total.get(column, ZERO) + weight * entry
    return {column: entry for column, entry in total.items() if entry}


def short_enough(number: Fraction) -> Fraction:
    if max(abs(number.numerator), number.denominator) >= _TOO_LARGE:
        raise NotCertifiedError(f"the fractions have grown past {MOST_DIGITS:,} digits, so solve in floats")
    return number


class Factors:
    """The LU factors of I - P, for a substochastic P from which every state leaks in the end. No pivot is then 0."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._lower: list[Row] = []
        self._upper: list[Row] = []
        self._pivots: Vector = []
        for state, row in enumerate(rows):
            check_time()
            self._eliminate(state, mixed([(ONE, {state: ONE}), (-ONE, row)]))

    def totals(self, amounts: Sequence[Fraction]) -> Vector:
        """The v with v = amounts + P v."""
        values = list(amounts)
        for state, row in enumerate(self._lower):
            values[state] -= dot(row, values)
        for state in reversed(range(len(values))):
            check_time()
            values[state] = short_enough((values[state] - dot(self._upper[state], values)) / self._pivots[state])
        return values

    def visits(self, start: Row) -> Vector:
        """The x with x = start + x P."""
        visits = [start.get(state, ZERO) for state in range(len(self._pivots))]
        for state, row in enumerate(self._upper):
            check_time()
            visits[state] = short_enough(visits[state] / self._pivots[state])
            for column, entry in row.items():
                visits[column] -= visits[state] * entry
        for state in reversed(range(len(visits))):
            for column, entry in self._lower[state].items():
                visits[column] -= visits[state] * entry
        return visits

    def _eliminate(self, state: int, row: Row) -> None:
        earlier = [column for column in row if column < state]
        heapify(earlier)
        multiples: Row = {}
        while earlier:
            column = heappop(earlier)
            multiples[column] = row.pop(column) / self._pivots[column]
            for later, entry in self._upper[column].items():
                if later < state and later not in row:
                    heappush(earlier, later)
                row[later] = row.get(later, ZERO) - multiples[column] * entry
        self._pivots.append(short_enough(row.pop(state)))
        self._lower.append(multiples)
        self._upper.append(row)
