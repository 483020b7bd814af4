"""An LP of a few rows, solved by the simplex method in exact arithmetic.

    minimise  cost·w   subject to   rows·w ≤ 0,   normal·w = 1,   w ≥ 0.

Near the optimum the columns agree to eight digits or more, and their rows may be twenty orders of magnitude apart,
which is beyond a solver with absolute tolerances. Floats are fractions, though, so whole numbers can do the job: the
basis inverse is kept times its determinant (Edmonds, 1967), and each new column costs a pivot or two.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mdp.kernels.arrays import Floats

HUGE = 1e300
"""Stands in for a quotient that no float can hold."""


class BasicSolution(NamedTuple):
    weights: Floats
    multipliers: Floats
    value: float


class UnboundedRay(Exception):
    """The cost falls without end along these `weights` of the columns."""

    def __init__(self, weights: Floats) -> None:
        super().__init__()
        self.weights = weights


class Simplex(ABC):
    """It starts with no columns, and is solved again as they are added."""

    @abstractmethod
    def __init__(self, rows: int) -> None: ...

    @abstractmethod
    def add(self, cost: float, rows: Floats, normal: float) -> None: ...

    @abstractmethod
    def solve(self) -> BasicSolution | None:
        """The optimum over the columns so far, or None if no mix of them is feasible."""


class ExactSimplex(Simplex):
    """A column holds its cost, its rows and its normal, as whole numbers: the given ones times its scale.

    The slacks come first. The normal's is artificial: it starts in the basis and never returns, and until it has left,
    the cost is its value.
    """

    def __init__(self, rows: int) -> None:
        self._size = rows + 1
        self._artificial = rows
        self._columns = np.eye(self._size + 1, self._size, k=-1, dtype=int).astype(object)
        self._scales = [1] * self._size
        self._basis = list(range(self._size))
        self._inverse = np.eye(self._size, dtype=int).astype(object)
        self._determinant = 1

    def add(self, cost: float, rows: Floats, normal: float) -> None:
        self._append([float(each).as_integer_ratio() for each in (cost, *rows, normal)])

    def _append(self, exact: list[tuple[int, int]]) -> None:
        scale = math.lcm(*(below for _, below in exact))
        column = np.array([above * (scale // below) for above, below in exact], object)
        self._columns = np.column_stack([self._columns, column])
        self._scales.append(scale)

    def solve(self) -> BasicSolution | None:
        while (entering := self._entering()) is not None:
            self._pivot(entering)
        if not self._is_feasible:
            return None
        weights = self._weights(dict(zip(self._basis, self._inverse[:, -1])), self._determinant)
        *prices, value = (_quotient(each, self._determinant) for each in self._prices())
        return BasicSolution(weights, -np.array(prices) + 0.0, value)

    @property
    def _is_feasible(self) -> bool:
        return self._artificial not in self._basis

    def _weights(self, amounts: dict[int, int], per: int) -> Floats:
        """The weights of the columns that were added, from whole amounts of their scaled forms."""
        weights = np.zeros(len(self._scales))
        for column, amount in amounts.items():
            weights[column] = _quotient(amount * self._scales[column], per)
        return weights[self._size :]

    def _prices(self) -> np.ndarray:
        if self._is_feasible:
            return np.array(self._columns[0, self._basis] @ self._inverse)
        return np.array(self._inverse[self._basis.index(self._artificial)])

    def _entering(self) -> int | None:
        """The column with the least reduced cost, if that is negative."""
        costs = self._columns[0] * self._determinant if self._is_feasible else 0
        reduced = costs - self._prices() @ self._columns[1:]
        improving = [at for at, each in enumerate(reduced) if each < 0 and at != self._artificial]
        return min(improving, key=lambda at: Fraction(reduced[at], self._scales[at]), default=None)

    def _pivot(self, entering: int) -> None:
        direction = self._inverse @ self._columns[1:, entering]
        leaving = self._leaving(direction)
        if leaving is None:
            ray = dict(zip(self._basis, -direction)) | {entering: self._determinant}
            raise UnboundedRay(self._weights(ray, self._determinant * self._scales[entering]))
        pivot_row = self._inverse[leaving]
        self._inverse = (direction[leaving] * self._inverse - np.outer(direction, pivot_row)) // self._determinant
        self._inverse[leaving] = pivot_row
        self._determinant = direction[leaving]
        self._basis[leaving] = entering

    def _leaving(self, direction: np.ndarray) -> int | None:
        """The ratio test. Ties are broken along the rows of the inverse, the right side first, so nothing cycles."""
        blocking = [row for row in range(self._size) if direction[row] > 0]
        for column in reversed(range(self._size)):
            if len(blocking) <= 1:
                break
            ratios = [Fraction(self._inverse[row, column], direction[row]) for row in blocking]
            least = min(ratios)
            blocking = [row for row, ratio in zip(blocking, ratios) if ratio == least]
        return blocking[0] if blocking else None


class FractionSimplex(ExactSimplex):
    """The same, for columns and an answer in fractions."""

    def add_fractions(self, column: Sequence[Fraction]) -> None:
        """Its cost, its rows and its normal."""
        self._append([each.as_integer_ratio() for each in column])

    def solve_in_fractions(self) -> tuple[list[Fraction] | None, list[Fraction]]:
        """The weights, or None if no mix is feasible; and the prices of the rows and the normal, which prove that."""
        is_feasible = self.solve() is not None
        prices = [Fraction(each, self._determinant) for each in self._prices()]
        amounts = dict(zip(self._basis, self._inverse[:, -1]))
        weights = [Fraction(amounts.get(at, 0) * scale, self._determinant) for at, scale in enumerate(self._scales)]
        return weights[self._size :] if is_feasible else None, prices


def _quotient(above: int, below: int) -> float:
    try:
        return above / below
    except OverflowError:
        return HUGE if above > 0 else -HUGE
