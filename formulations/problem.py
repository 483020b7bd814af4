"""A problem, reduced to small linear algebra.

A policy's *outcome* is a vector: its rate or total of each quantity that the problem names, and then a 1 for the
constants. The objective and the constraints are linear *functionals*, rows of coefficients for outcomes. The problem is

    minimise  numerator·y / denominator·y   over outcomes y,   subject to   rows·y ≤ 0  (= 0 where `equal`).

Which outcomes there are is for an `Oracle` to say.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from formulations.questions.expressions import ONE, Constraint, Expression, Linear
from mdp.dp import Bounds
from mdp.kernels.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Problem:
    names: tuple[str, ...]
    """These are the quantities in an outcome. Any other name in an expression must be one whose value is always 1."""
    objective: Expression
    sign: int
    """1 to minimise and -1 to maximise. The *signed* objective is this times the user's, so less is better."""
    constraints: tuple[Constraint, ...]

    def functional(self, linear: Linear) -> Floats:
        return functional_of(self.names, linear)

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
    def limited(self) -> Floats:
        return self._stacked(each.expression.numerator for each in self.constraints)

    @cached_property
    def limited_per(self) -> Floats:
        return self._stacked(each.expression.denominator for each in self.constraints)

    @cached_property
    def directions(self) -> Floats:
        """-1 for each floor, and 1 for each other constraint."""
        return np.array([-1.0 if each.relation == ">=" else 1.0 for each in self.constraints])

    @cached_property
    def rows(self) -> Floats:
        bounds = np.array([each.bound for each in self.constraints])
        return np.asarray(self.directions[:, None] * (self.limited - bounds[:, None] * self.limited_per))

    @cached_property
    def equal(self) -> Mask:
        return np.array([each.relation == "==" for each in self.constraints], bool)

    @cached_property
    def inequalities(self) -> Floats:
        """The rows, and then each equation's negated, so that all must be at most 0."""
        return np.vstack([self.rows, -self.rows[self.equal]])

    def multipliers_of(self, prices: Floats) -> Floats:
        """One for each row, from a price for each of the `inequalities`."""
        multipliers = prices[: len(self.rows)].copy()
        multipliers[self.equal] -= prices[len(self.rows) :]
        return multipliers

    def lagrangian(self, multipliers: Floats) -> Floats:
        """The numerator, with each row added at its price."""
        return self.numerator + multipliers @ self.rows

    def priced_terms(self, multipliers: Floats) -> Floats:
        """How much of each quantity the priced rows count, with every term taken as positive."""
        return np.asarray(np.abs(multipliers) @ np.abs(self.rows))

    def aiming(self, objective: Expression, sign: int) -> Self:
        return replace(self, objective=objective, sign=sign)

    def under(self, constraints: Iterable[Constraint]) -> Self:
        return replace(self, constraints=tuple(constraints))

    def _stacked(self, linears: Iterable[Linear]) -> Floats:
        return np.reshape([self.functional(each) for each in linears], (len(self.constraints), len(self.unit)))


def functional_of(names: Sequence[str], linear: Linear) -> Floats:
    functional = np.zeros(len(names) + 1)
    for name, coefficient in linear.items():
        functional[names.index(name) if name in names else -1] += coefficient
    return functional


def signed_bounds(bounds: Bounds, sign: int) -> Bounds:
    """Turn bounds on the signed objective into bounds on the user's, or back."""
    lower, upper = bounds if sign > 0 else (-bounds[1], -bounds[0])
    return float(lower) + 0.0, float(upper) + 0.0
