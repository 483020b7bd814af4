"""Deterministic policies as points, and the best mix of a given set of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations.duality import Scale
from formulations.master import EndlessDescent, Master
from formulations.problem import Problem, Space
from mdp.arrays import Floats, Ints
from mdp.errors import UnboundedError
from mdp.settings import Optimum


@dataclass(frozen=True, eq=False)
class Column:
    """A choice and its presence in each state. A loop that may be run at will is one too, with 0 for its constant."""

    choice: Ints
    presence: Floats
    point: Floats
    sizes: Floats
    """Like `point`, for the absolute values."""

    @classmethod
    def of(cls, space: Space, choice: Ints, loop: Floats | None = None) -> "Column":
        setting, constant = space.setting, float(loop is None)
        presence = setting.run(setting.policy(choice)).presence() if loop is None else loop
        terms = [vector[choice] * presence for vector in space.vectors]
        point = np.array([*(each.sum() for each in terms), constant])
        sizes = [np.abs(each).sum() if signed else abs(at) for each, signed, at in zip(terms, space.signed, point)]
        return cls(choice.astype(np.int32), presence, point, np.array([*sizes, constant]))

    @property
    def is_loop(self) -> bool:
        return bool(self.point[-1] == 0)

    def is_of(self, optimum: Optimum) -> bool:
        if self.is_loop != (optimum.loop is not None) or not np.array_equal(self.choice, optimum.choice):
            return False
        return optimum.loop is None or np.array_equal(self.presence > 0, optimum.loop > 0)


@dataclass(frozen=True, eq=False)
class Mix:
    """Columns with weights that sum to 1 over those that are not loops, and the master's prices for them."""

    columns: tuple[Column, ...]
    weights: Floats
    multipliers: Floats
    value: float

    @classmethod
    def pure(cls, column: Column) -> "Mix":
        return cls((column,), np.ones(1), np.zeros(0), np.nan)

    @cached_property
    def point(self) -> Floats:
        return np.asarray(self.weights @ np.array([each.point for each in self.columns]))

    @cached_property
    def sizes(self) -> Floats:
        return np.asarray(self.weights @ np.array([each.sizes for each in self.columns]))

    def scale(self, problem: Problem) -> Scale:
        return Scale(self.sizes, float(problem.denominator @ self.point))

    def flow(self, space: Space) -> Floats:
        """The mixed occupation measure, by decision."""
        flows = [
            space.setting.decisions(each.choice, weight * each.presence)
            for weight, each in zip(self.weights, self.columns)
        ]
        return sum(flows[1:], flows[0])


class Descent(UnboundedError):
    """The objective falls without end as more of a `ray` is mixed in: loops, or policies whose denominator is 0."""

    def __init__(self, problem: Problem, ray: Mix) -> None:
        self.ray = ray
        self.loops = [each for each in ray.columns if each.is_loop]
        if not self.loops:
            super().__init__(f"{problem.objective} has no finite optimum: a policy can make its denominator 0")
            return
        steepest = min(self.loops, key=lambda each: problem.numerator @ each.point)
        super().__init__(
            f"{problem.objective} can {'fall' if problem.sign > 0 else 'grow'} without end, on the loop through "
            f"{problem.setting.process._named(steepest.presence > 0)}; use the average, a discount or a horizon"
        )

    def __reduce__(self) -> tuple[type[UnboundedError], tuple[str]]:
        return UnboundedError, (str(self),)


def snapped(forms: Floats, at: Column | Mix, rounding: float) -> Floats:
    """The forms' values, with 0 for each that is within the rounding of its terms.

    A limit that a policy meets exactly must not look slack or broken by its last digit, which no price could explain.
    """
    values = forms @ at.point
    return np.where(np.abs(values) <= rounding * (np.abs(forms) @ at.sizes), 0.0, values)


class Mixer:
    """A problem's master over a growing set of columns. An equation is two rows.

    With `leeway`, a row may be exceeded by that share of its terms. With `excess`, the objective is the least t
    for which every row holds to within t times its entry there.

    A loop, or a policy whose denominator is 0, can have any weight, which would make any leeway as large as it likes.
    So it gets none, and its cost is rounded up.
    """

    def __init__(
        self, problem: Problem, columns: Iterable[Column], leeway: float = 0.0, excess: Floats | None = None
    ) -> None:
        self.problem, self.leeway, self.columns = problem, leeway, list[Column]()
        self._rows = np.vstack([problem.rows, -problem.rows[problem.equal]])
        self._master, self._excess = Master(len(self._rows)), excess is not None
        if excess is not None:
            self._master.add(1.0, -np.r_[excess, excess[problem.equal]], 0.0)
        for column in columns:
            self.add(column)

    def add(self, column: Column) -> None:
        problem, rounding = self.problem, self.problem.setting.rounding
        rows = snapped(self._rows, column, rounding)
        if self._excess:
            cost, normal = 0.0, column.point[-1]
        else:
            cost, normal = snapped(np.array([problem.numerator, problem.denominator]), column, rounding)
        if normal > 0:
            rows -= self.leeway * (np.abs(self._rows) @ column.sizes) * (rows != 0)
        elif cost:
            cost += rounding * float(np.abs(problem.numerator) @ column.sizes)
        self._master.add(cost, rows, max(normal, 0.0))
        self.columns.append(column)

    def solve(self) -> Mix | None:
        """The best mix, or None if none is feasible. Raises `Descent` if there is no best."""
        count = len(self.problem.rows)
        try:
            vertex = self._master.solve()
        except EndlessDescent as descent:
            raise Descent(self.problem, self._mix(descent.weights, np.zeros(count), -np.inf)) from None
        if vertex is None:
            return None
        multipliers = vertex.multipliers[:count].copy()
        multipliers[self.problem.equal] -= vertex.multipliers[count:]
        return self._mix(vertex.weights, multipliers, vertex.value)

    def _mix(self, weights: Floats, multipliers: Floats, value: float) -> Mix:
        weights = weights[self._excess :]
        used = np.flatnonzero(weights)
        mass = sum(weights[each] * self.columns[each].point[-1] for each in used) or 1.0
        return Mix(tuple(self.columns[each] for each in used), weights[used] / mass, multipliers, value)
