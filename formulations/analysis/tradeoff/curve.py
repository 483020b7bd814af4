"""The trade-off between the objective and a limit on another quantity or ratio."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from formulations.analysis.tradeoff.arcs import Arc
from formulations.problem import Problem
from formulations.questions.expressions import Constraint, Expression, Relation
from formulations.questions.question import Question
from mdp.describing.content import policy_content
from mdp.describing.described import Described, Tabulated, View
from mdp.describing.sections import Rows, Section
from mdp.display import counted
from mdp.errors import InfeasibleError, UnboundedError, option
from mdp.policy import Mixture, policy_in_words

EVERY_LEVEL = -math.inf, math.inf
AT_THE_END = 1e-12
"""A limit that misses the frontier's tight end by this share is taken to be on it."""


class Trace(NamedTuple):
    problem: Problem
    against: Expression
    sign: int
    """1 if the limit is a cap, and -1 if it is a floor. The arcs' levels are the limits times this."""
    arcs: tuple[Arc, ...]
    reach: tuple[float, float]
    """The arcs give the optimum for the levels between these two."""
    notes: tuple[str, ...]

    def covers(self, level: float) -> bool:
        return self.reach[0] <= level <= self.reach[1]

    def arc_at(self, level: float) -> Arc:
        at = bisect_left(self.arcs, level, key=lambda each: float(each.high))
        return self.arcs[min(at, len(self.arcs) - 1)]

    def height(self, arc: Arc, level: Fraction) -> float:
        return self.problem.sign * float(arc.objective(level)) + 0.0

    def constraint(self, limit: float) -> Constraint:
        relation: Relation = "<=" if self.sign > 0 else ">="
        return Constraint(self.against, relation, float(limit), f"{self.against} {relation} {float(limit)!r}")


@dataclass(frozen=True, eq=False)
class Tradeoff:
    """The arcs, and the means to `solve` what was `asked` at any limit."""

    trace: Trace
    asked: Question
    solve: Callable[[Question], Any]

    lists_policies = False
    """Whether each corner's policy is quick enough to find, and small enough, to be shown unasked."""

    def solution(self, limit: float) -> Any:
        """The limit is its last constraint."""
        untimed = replace(self.asked, time_limit=None)
        return self.solve(untimed.amended(Question(subject_to=[self.trace.constraint(limit)])))

    def policy(self, limit: float, objective: float) -> Any:
        return self.solution(limit).policy


@dataclass(frozen=True, eq=False)
class Point:
    """A corner of the frontier."""

    against: float
    objective: float
    _curve: Tradeoff = field(repr=False)

    @cached_property
    def solution(self) -> Any:
        return self._curve.solution(self.against)

    @property
    def policy(self) -> Any:
        return None if isinstance(self._any_policy, Mixture) else self._any_policy

    @property
    def mixture(self) -> Mixture | None:
        return self._any_policy if isinstance(self._any_policy, Mixture) else None

    @cached_property
    def _any_policy(self) -> Any:
        return self._curve.policy(self.against, self.objective)


class Frontier(Described):
    """The best objective for each limit, from the tightest to where it stops binding. Made by `frontier`.

    Attributes:
        objective: What is optimised.
        against: The quantity or ratio that is limited.
        notes: Where the curve stops, if that is short of what was asked for.
    """

    objective: Expression
    against: Expression
    notes: tuple[str, ...]

    _marks_ = "corners"
    """A picture's word for the points."""

    def __init__(self, curve: Tradeoff) -> None:
        self.objective = curve.trace.problem.objective
        self.against = curve.trace.against
        self.notes = curve.trace.notes
        self._curve = curve

    @cached_property
    def points(self) -> tuple[Point, ...]:
        """The corners, by increasing limit. Each has its `against`, `objective`, `policy`, `mixture` and `solution`."""
        curve = self._curve.trace
        corners = [(curve.arcs[0], curve.arcs[0].low), *((each, each.high) for each in curve.arcs)]
        heights = {curve.sign * float(level) + 0.0: curve.height(arc, level) for arc, level in corners}
        return tuple(Point(limit, heights[limit], self._curve) for limit in sorted(heights))

    def objective_at(self, limit: float) -> float:
        """The curve's height, from a mix of two corners' occupation measures; NaN where no policy meets the limit.

        A limit outside the part that was traced takes a solve.

        Args:
            limit: The bound on `against`.
        """
        curve = self._curve.trace
        level = curve.sign * float(limit)
        tightest = curve.arcs[0].low
        if math.isnan(level):
            return math.nan
        if not curve.covers(level):
            return self._solved_for(limit)
        if level < tightest - AT_THE_END * abs(tightest):
            return self._past_the_end
        arc = curve.arc_at(level)
        return curve.height(arc, arc.high if level >= arc.high else max(Fraction(level), arc.low))

    def at(self, limit: float) -> Any:
        """The checked solution for a limit, which is its last constraint.

        Args:
            limit: The bound on `against`.
        """
        return self._curve.solution(limit)

    @cached_property
    def _past_the_end(self) -> float:
        """A policy whose ratio is 0 / 0 meets every limit, however tight."""
        if not self.against.is_ratio:
            return math.nan
        tightest = float(self._curve.trace.arcs[0].low)
        return self._solved_for(self._curve.trace.sign * (tightest - max(abs(tightest), 1)))

    def _solved_for(self, limit: float) -> float:
        try:
            return float(self.at(limit).objective)
        except (InfeasibleError, UnboundedError):
            return math.nan

    def _height_(self, limit: float) -> float:
        """A picture shows only what was traced."""
        curve = self._curve.trace
        return self.objective_at(limit) if curve.covers(curve.sign * limit) else math.nan

    def _sections_(self, view: View) -> Iterator[Section]:
        is_floor = self._curve.trace.sign < 0
        header, rows = self._table()
        table = Rows(counted(len(rows), "corner"), header, rows)
        if self._curve.lists_policies and view.output == "terminal":
            elsewhere = f"(see {option('json')})"
            in_brief = ((*row, policy_in_words(point.policy) or elsewhere) for row, point in zip(rows, self.points))
            table = table._replace(header=[*header, "policy"], rows=in_brief)
        if len(rows) == 1 and not is_floor and self._curve.trace.reach == EVERY_LEVEL:
            advice = f"The limit costs nothing. If more of it is better, use {option('at_least', True)}."
            table = table._replace(remark=advice)
        lead = f"The best {self.objective} for each {'floor' if is_floor else 'cap'} on {self.against}"
        yield Section(sentences=[lead], tables=[table], notes=self.notes)

    def _content_(self, view: View) -> dict[str, Any]:
        points = [{"against": point.against, "objective": point.objective} for point in self.points]
        if self._curve.lists_policies:
            points = [own | policy_content(point.mixture or point.policy) for own, point in zip(points, self.points)]
        return {"points": points, "notes": self.notes}

    def _table(self) -> Tabulated:
        return [str(self.against), str(self.objective)], [(point.against, point.objective) for point in self.points]

    def __repr__(self) -> str:
        return f"<Frontier of {self.objective} against {self.against}: {len(self.points)} corners>"
