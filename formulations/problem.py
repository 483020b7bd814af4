"""A problem, reduced to small linear algebra.

A policy's *outcome* is a vector: its rate or total of each quantity that the problem names, and then a 1 for the
constants. The objective and the constraints are linear *functionals*, rows of coefficients for outcomes. The problem is

    minimise  numerator·y / denominator·y   over outcomes y,   subject to   rows·y ≤ 0  (= 0 where `equal`).

Which outcomes there are is for an `Oracle` to say. The rows are sparse, because a limit in each stage gives as many of
them as there are quantities.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import scipy.sparse as sp

from formulations.questions.expressions import ONE, Constraint, Expression, Linear
from mdp.dp import Bounds
from mdp.kernels.arrays import Floats, Mask, Sparse, sum_by

Entries: TypeAlias = dict[int, float]
"""A functional's coefficients, by position."""


@dataclass(frozen=True, eq=False)
class Problem:
    names: tuple[str, ...]
    """These are the quantities in an outcome. Any other name in an expression must be one whose value is always 1."""
    objective: Expression
    sign: int
    """1 to minimise and -1 to maximise. The *signed* objective is this times the user's, so less is better."""
    constraints: tuple[Constraint, ...]

    def functional(self, linear: Linear) -> Floats:
        return _dense(self._positions, linear)

    @property
    def goal(self) -> str:
        return f"{'least' if self.sign > 0 else 'greatest'} {self.objective}"

    @cached_property
    def unit(self) -> Floats:
        """The functional whose value is 1."""
        return self.functional(ONE)

    @cached_property
    def numerator(self) -> Floats:
        return self.sign * self.functional(self.objective.numerator)

    @cached_property
    def denominator(self) -> Floats:
        return self.functional(self.objective.denominator)

    @cached_property
    def is_ratio(self) -> bool:
        return not np.array_equal(self.denominator, self.unit)

    @property
    def is_one_cost(self) -> bool:
        """Whether dynamic programming alone can solve it."""
        return not self.is_ratio and not self.constraints

    @cached_property
    def limited(self) -> Sparse:
        """A row for each constraint's numerator."""
        return self._stacked(self._entries(limit.expression.numerator) for limit in self.constraints)

    @cached_property
    def limited_per(self) -> Sparse:
        """A row for each constraint's denominator."""
        return self._stacked(self._entries(limit.expression.denominator) for limit in self.constraints)

    @cached_property
    def is_leveraged(self) -> Mask:
        """The constraints whose denominator is not the objective's."""
        own = self._entries(self.objective.denominator)
        return np.array([self._entries(limit.expression.denominator) != own for limit in self.constraints], bool)

    @cached_property
    def directions(self) -> Floats:
        """-1 for each floor, and 1 for each other constraint."""
        return np.array([-1.0 if each.relation == ">=" else 1.0 for each in self.constraints])

    @cached_property
    def rows(self) -> Sparse:
        return self._stacked(map(self._multiplied_out, self.constraints, self.directions.tolist()))

    @cached_property
    def row_terms(self) -> Sparse:
        """The rows, with every term taken as positive."""
        return abs(self.rows)

    @cached_property
    def equal(self) -> Mask:
        return np.array([each.relation == "==" for each in self.constraints], bool)

    @cached_property
    def inequalities(self) -> Sparse:
        """The rows, and then each equation's negated, so that all must be at most 0."""
        return sp.vstack([self.rows, -self.rows[self.equal]], format="csr") if self.equal.any() else self.rows

    def multipliers_of(self, prices: Floats) -> Floats:
        """One for each row, from a price for each of the `inequalities`."""
        multipliers = prices[: len(self.constraints)].copy()
        multipliers[self.equal] -= prices[len(self.constraints) :]
        return multipliers

    def limited_values(self, outcome: Floats) -> list[float | None]:
        """The value of each constraint's expression, or None where its denominator is 0."""
        ratios = zip((self.limited @ outcome).tolist(), (self.limited_per @ outcome).tolist())
        return [amount / per + 0.0 if per else None for amount, per in ratios]

    def priced_rows(self, multipliers: Floats) -> Floats:
        """The sum of the rows, each at its price."""
        return _combined(self.rows, multipliers)

    def lagrangian(self, multipliers: Floats) -> Floats:
        return self.numerator + self.priced_rows(multipliers)

    def priced_terms(self, multipliers: Floats) -> Floats:
        """How much of each quantity the priced rows count, with every term taken as positive."""
        return _combined(self.row_terms, np.abs(multipliers))

    def aiming(self, objective: Expression, sign: int) -> Self:
        return replace(self, objective=objective, sign=sign)

    def under(self, constraints: Iterable[Constraint]) -> Self:
        return replace(self, constraints=tuple(constraints))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return _positions_of(self.names)

    def _entries(self, linear: Linear) -> Entries:
        return _entries(self._positions, linear)

    def _multiplied_out(self, limit: Constraint, direction: float) -> Entries:
        above = self._entries(limit.expression.numerator)
        below = self._entries(limit.expression.denominator)
        return {at: direction * (above.get(at, 0.0) - limit.bound * below.get(at, 0.0)) for at in above | below}

    def _stacked(self, rows: Iterable[Entries]) -> Sparse:
        """It stores no 0, so a row's value does not depend on a quantity that it leaves out, which may be infinite."""
        positions: list[int] = []
        coefficients: list[float] = []
        ends = [0]
        for row in rows:
            counted = sorted(at for at in row if row[at])
            positions += counted
            coefficients += (row[at] for at in counted)
            ends.append(len(positions))
        arrays = np.array(coefficients, float), np.array(positions, np.int32), np.array(ends, np.int32)
        return sp.csr_array(arrays, shape=(len(ends) - 1, len(self.names) + 1))


def functional_of(names: Sequence[str], linear: Linear) -> Floats:
    return _dense(_positions_of(names), linear)


def _positions_of(names: Sequence[str]) -> dict[str, int]:
    return {name: at for at, name in enumerate(names)}


def _entries(positions: Mapping[str, int], linear: Linear) -> Entries:
    entries: Entries = {}
    for name, coefficient in linear.items():
        at = positions.get(name, len(positions))
        entries[at] = entries.get(at, 0.0) + coefficient
    return entries


def _dense(positions: Mapping[str, int], linear: Linear) -> Floats:
    functional = np.zeros(len(positions) + 1)
    for at, coefficient in _entries(positions, linear).items():
        functional[at] = coefficient
    return functional


def _combined(rows: Sparse, weights: Floats) -> Floats:
    """This is `weights @ rows`, without the transposed matrix that scipy would make for every call."""
    return sum_by(rows.indices, np.repeat(weights, np.diff(rows.indptr)) * rows.data, rows.shape[1])


def signed_bounds(bounds: Bounds, sign: int) -> Bounds:
    """Turn bounds on the signed objective into bounds on the user's, or back."""
    lower, upper = bounds if sign > 0 else (-bounds[1], -bounds[0])
    return float(lower) + 0.0, float(upper) + 0.0
