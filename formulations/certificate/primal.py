"""The primal side of the check: the objective and the constraints under a policy, with bounds on their errors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np

from formulations.certificate.dual import Scale
from formulations.oracle import Measurement, Oracle
from formulations.problem import Problem
from formulations.solving.tolerances import FEASIBLE_WITHIN
from mdp.evaluation import is_fit_to_report
from mdp.kernels.arrays import EPSILON, Floats, Mask, indicator

CANCELLATION = 16
"""A small difference of large terms is known only to this many times their rounding."""

Measured = TypeVar("Measured", bound=Measurement, covariant=True)


@dataclass(frozen=True, eq=False)
class PrimalEvaluation(Generic[Measured]):
    problem: Problem
    oracle: Oracle
    measurement: Measured

    def refined(self) -> Self:
        return replace(self, measurement=self.measurement.refined())

    def value(self, functional: Floats) -> float:
        """The quantities that it does not count may be infinite."""
        used = functional != 0
        return float(functional[used] @ self.measurement.outcome[used])

    def error(self, functional: Floats) -> float:
        used = functional != 0
        return float(np.abs(functional[used]) @ self._errors[used])

    @cached_property
    def denominator(self) -> float:
        return self.value(self.problem.denominator)

    @cached_property
    def objective(self) -> float:
        """It is signed, so that less is better. Infinite where it has no value."""
        numerator = self.value(self.problem.numerator)
        if np.isfinite(numerator) and 0 < self.denominator < np.inf:
            return numerator / self.denominator
        return np.inf

    @cached_property
    def objective_error(self) -> float:
        of_denominator = self.error(self.problem.denominator)
        if not (np.isfinite(self.objective) and self.denominator > 2 * of_denominator):
            return np.inf
        return (self.error(self.problem.numerator) + 2 * abs(self.objective) * of_denominator) / self.denominator

    @property
    def scale(self) -> Scale:
        return Scale(self.measurement.sizes, self.denominator)

    @cached_property
    def rows(self) -> Floats:
        return np.asarray(self.problem.rows @ self.measurement.outcome)

    @property
    def row_terms(self) -> Floats:
        """Each row with every term taken as positive."""
        return np.asarray(self.problem.row_terms @ self.measurement.sizes)

    @cached_property
    def excess(self) -> Floats:
        """By how much each constraint may be broken."""
        signed = np.where(self.problem.equal, np.abs(self.rows), self.rows)
        return np.asarray(np.maximum(signed + self._row_errors, 0))

    @property
    def is_feasible(self) -> bool:
        return self._is_forgivable(self.excess)

    @property
    def surely_exceeded(self) -> Mask:
        """The limits that it exceeds by more than rounding: too much, if no multiplier says what the excess gains."""
        least_excess = self.excess - 2 * self._row_errors
        return np.asarray(least_excess > CANCELLATION * self.oracle.rounding * self.row_terms)

    @property
    def may_be_feasible(self) -> bool:
        """Whether it would be, with no error in its evaluation."""
        return self._is_forgivable(self.excess - 2 * self._row_errors)

    @property
    def is_fit_to_report(self) -> bool:
        """Whether the constraints' values are accurate, even where they are far from their bounds."""
        found = self.measurement
        is_limited = indicator(self.problem.rows.indices, len(found.outcome)) & np.isfinite(found.outcome)
        is_doubtful = is_limited & ~is_fit_to_report(found.errors, found.sizes, 0.0)
        return all(
            is_fit_to_report(found.errors[at], found.sizes[at], self._largest(at))
            for at in np.flatnonzero(is_doubtful[:-1]).tolist()
        )

    def _largest(self, quantity: int) -> float:
        return self.oracle.largest(1.0 * (np.arange(len(self.problem.unit)) == quantity))

    def _is_forgivable(self, excess: Floats) -> bool:
        if not excess.any():
            return True
        if not np.isfinite(self.measurement.outcome).all():
            return False
        return bool((excess <= (FEASIBLE_WITHIN + 2 * self.oracle.rounding) * self.row_terms).all())

    @cached_property
    def _errors(self) -> Floats:
        return self.measurement.errors + 2 * EPSILON * np.abs(self.measurement.outcome)

    @cached_property
    def _row_errors(self) -> Floats:
        return np.asarray(self.problem.row_terms @ self._errors)
