"""Deterministic policies as points, and the best mix of a given set of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations.master import Master
from formulations.problem import Problem, Scale, Space
from mdp.arrays import Floats, Ints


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


class Mixer:
    """A problem's master over a growing set of columns. An equation is two rows.

    With `leeway`, a row may be exceeded by that share of its terms. With `excess`, the objective is the least t
    for which every row holds to within t times its entry there.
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
        problem, point = self.problem, column.point
        rows = self._rows @ point - self.leeway * (np.abs(self._rows) @ column.sizes)
        if self._excess:
            self._master.add(0.0, rows, point[-1])
        else:
            self._master.add(float(problem.numerator @ point), rows, max(float(problem.denominator @ point), 0.0))
        self.columns.append(column)

    def solve(self) -> Mix | None:
        if (vertex := self._master.solve()) is None:
            return None
        count, weights = len(self.problem.rows), vertex.weights[self._excess :]
        multipliers = vertex.multipliers[:count].copy()
        multipliers[self.problem.equal] -= vertex.multipliers[count:]
        used = np.flatnonzero(weights)
        mass = sum(weights[each] * self.columns[each].point[-1] for each in used) or 1.0
        return Mix(tuple(self.columns[each] for each in used), weights[used] / mass, multipliers, vertex.value)
