"""The restricted master: the best mix of a given set of columns."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations.certificate import Scale
from formulations.methods.decomposition.simplex import ExactSimplex, Simplex, UnboundedRay
from formulations.oracle import Column, Oracle
from formulations.problem import Problem
from mdp.errors import NotCertifiedError, UnboundedError
from mdp.kernels.arrays import Floats


@dataclass(frozen=True, eq=False)
class MasterSolution:
    """A *mix*: columns with weights that sum to 1 over those that are not loops, and the master's prices for them."""

    columns: tuple[Column, ...]
    weights: Floats
    multipliers: Floats
    value: float

    @classmethod
    def pure(cls, column: Column) -> "MasterSolution":
        return cls((column,), np.ones(1), np.zeros(0), np.nan)

    @cached_property
    def outcome(self) -> Floats:
        return np.asarray(self.weights @ np.array([each.outcome for each in self.columns]))

    @cached_property
    def sizes(self) -> Floats:
        return np.asarray(self.weights @ np.array([each.sizes for each in self.columns]))

    @property
    def loops(self) -> list[Column]:
        return [each for each in self.columns if each.is_loop]

    @property
    def is_loops_alone(self) -> bool:
        """Such a mix is only the limit of ever longer runs round its loops."""
        return not self.outcome[-1]

    def scale(self, problem: Problem) -> Scale:
        return Scale(self.sizes, float(problem.denominator @ self.outcome))


class Descent(UnboundedError):
    """The objective falls without end as more of a `ray` is mixed in: loops, or policies whose denominator is 0."""

    def __init__(self, problem: Problem, oracle: Oracle, ray: MasterSolution) -> None:
        self.ray = ray
        if not ray.loops:
            super().__init__(zero_denominator_in_words(problem))
            return
        steepest = min(ray.loops, key=lambda each: problem.numerator @ each.outcome)
        super().__init__(
            f"{problem.objective} can {'fall' if problem.sign > 0 else 'grow'} without end, on "
            f"{oracle.loop_in_words(steepest)}; use the average, a discount or a horizon"
        )

    def __reduce__(self) -> tuple[type[UnboundedError], tuple[str]]:
        return UnboundedError, (str(self),)


def zero_denominator_in_words(problem: Problem) -> str:
    return f"{problem.objective} has no finite optimum: a policy can make its denominator 0"


def snapped(functionals: Floats, at: Column | MasterSolution, rounding: float) -> Floats:
    """The functionals' values, with 0 for each that is within the rounding of its terms.

    A limit that a policy meets exactly must not look slack or broken by its last digit, which no price could explain.
    """
    values = functionals @ at.outcome
    return np.where(np.abs(values) <= rounding * (np.abs(functionals) @ at.sizes), 0.0, values)


class RestrictedMaster:
    """A problem over a growing set of columns. An equation is two rows.

    With `leeway`, a row may be exceeded by that share of its terms. With `unit_excess` it is phase one: the objective
    is the least t for which every row holds to within t times its entry there.

    A loop, or a policy whose denominator is 0, can have any weight, which would make any leeway as large as it likes.
    So it gets none, and its cost is rounded up.
    """

    def __init__(
        self,
        problem: Problem,
        oracle: Oracle,
        columns: Iterable[Column],
        leeway: float = 0.0,
        unit_excess: Floats | None = None,
        simplex: type[Simplex] = ExactSimplex,
    ) -> None:
        self.problem = problem
        self.leeway = leeway
        self._oracle = oracle
        self._columns: list[Column] = []
        self._rows = problem.inequalities.toarray()
        self._simplex = simplex(len(self._rows))
        self._is_phase_one = unit_excess is not None
        if unit_excess is not None:
            self._simplex.add(1.0, -np.r_[unit_excess, unit_excess[problem.equal]], 0.0)
        for column in columns:
            self.add(column)

    def add(self, column: Column) -> None:
        problem = self.problem
        rounding = self._oracle.rounding
        rows = snapped(self._rows, column, rounding)
        if self._is_phase_one:
            cost = 0.0
            normal = column.outcome[-1]
        else:
            cost, normal = snapped(np.array([problem.numerator, problem.denominator]), column, rounding)
        if normal > 0:
            rows -= np.where(rows != 0, self.leeway * (np.abs(self._rows) @ column.sizes), 0.0)
        elif cost:
            cost += rounding * float(np.abs(problem.numerator) @ column.sizes)
        self._simplex.add(cost, rows, max(normal, 0.0))
        self._columns.append(column)

    def solve(self) -> MasterSolution | None:
        """The best mix, or None if none is feasible. Raises `Descent` if there is no best."""
        count = len(self.problem.constraints)
        try:
            vertex = self._simplex.solve()
        except UnboundedRay as ray:
            raise Descent(self.problem, self._oracle, self._mix(ray.weights, np.zeros(count), -np.inf)) from None
        if vertex is None:
            return None
        return self._mix(vertex.weights, self.problem.multipliers_of(vertex.multipliers), vertex.value)

    def best(self) -> MasterSolution:
        """The same, where some mix should be feasible."""
        mix = self.solve()
        if mix is None:
            raise NotCertifiedError("the constraints can be met only to within rounding")
        return mix

    def _mix(self, weights: Floats, multipliers: Floats, value: float) -> MasterSolution:
        if self._is_phase_one:
            weights = weights[1:]  # The first is t.
        used = np.flatnonzero(weights)
        mass = sum(weights[each] * self._columns[each].outcome[-1] for each in used) or 1.0
        return MasterSolution(tuple(self._columns[each] for each in used), weights[used] / mass, multipliers, value)
