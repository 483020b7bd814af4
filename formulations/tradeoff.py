"""The trade-off between the objective and a limit on another quantity or ratio."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from formulations.arcs import Arc
from formulations.columns import Column
from formulations.expressions import Constraint, Expression
from formulations.parsing import as_expression
from formulations.problem import Constraints, Objective, Problem
from formulations.routes import Log, certified, verified
from formulations.solution import Solution
from formulations.solving import TOLERANCE, watched
from formulations.tracing import Tracer
from mdp.criteria import Criterion
from mdp.errors import InfeasibleError, InputError, NotCertifiedError, UnboundedError
from mdp.policy import Mixture, Plan, Policy, Staged
from mdp.process import Process, Start
from mdp.settings import setting_for

AT_THE_END = 1e-12
"""A limit that misses the frontier's tight end by this share is taken to be on it."""


@dataclass(frozen=True, eq=False)
class Point:
    """A corner of the frontier."""

    against: float
    objective: float
    _frontier: "Frontier" = field(repr=False)

    @cached_property
    def solution(self) -> Solution:
        return self._frontier.at(self.against)

    @property
    def policy(self) -> Policy | Staged | None:
        return None if isinstance(self._plan, Mixture) else self._plan

    @property
    def mixture(self) -> Mixture | None:
        return self._plan if isinstance(self._plan, Mixture) else None

    @cached_property
    def _plan(self) -> Plan:
        """Where the curve is too steep for a solution to be proven, a plan that attains the corner will do."""
        log = self._frontier._log_for(self.against)
        try:
            return verified(log.problem, "decomposition", TOLERANCE, log)[0].appraisal.plan
        except NotCertifiedError:
            best = log.closest
            if best is None or not math.isclose(log.problem.sign * best.objective, self.objective, rel_tol=TOLERANCE):
                raise
            return best.plan


@dataclass(frozen=True, eq=False, repr=False)
class Frontier:
    """The best objective for each limit on another quantity or ratio, from the tightest to where it stops binding."""

    _problem: Problem
    against: Expression
    _sign: int
    """1 if the limit is a cap, and -1 if it is a floor. The arcs' levels are the limits times this."""
    _arcs: tuple[Arc, ...]

    @property
    def objective(self) -> Expression:
        return self._problem.objective

    @cached_property
    def points(self) -> tuple[Point, ...]:
        """The corners, in increasing order of `against`."""
        first = self._arcs[0]
        corners = [(first, first.low), *((each, each.high) for each in self._arcs)]
        heights = {self._sign * float(level) + 0.0: self._height(arc, level) for arc, level in corners}
        return tuple(Point(limit, heights[limit], self) for limit in sorted(heights))

    def objective_at(self, limit: float) -> float:
        """The curve's height, from a mix of two corners' occupation measures; NaN where no policy meets the limit."""
        level, tightest = self._sign * float(limit), self._arcs[0].low
        if math.isnan(level):
            return math.nan
        if level < tightest - AT_THE_END * abs(tightest):
            return self._past_the_end
        arc = self._arc(level)
        return self._height(arc, arc.high if level >= arc.high else max(Fraction(level), arc.low))

    def at(self, limit: float) -> Solution:
        """The checked solution for a limit, which is its last constraint."""
        log = self._log_for(limit)
        with watched(log, None):
            return certified(log.problem, "decomposition", TOLERANCE, log)

    def _log_for(self, limit: float) -> Log:
        text = f"{self.against} {'<=' if self._sign > 0 else '>='} {float(limit)!r}"
        added = Constraint(self.against, "<=" if self._sign > 0 else ">=", float(limit), text)
        problem = replace(self._problem, constraints=(*self._problem.constraints, added))
        arc = self._arc(self._sign * limit)
        seeds = [_in_space_of(problem, each) for each in (*arc.beyond.mix.columns, *arc.within.mix.columns)]
        return Log(problem, seeds=seeds)

    def _height(self, arc: Arc, level: Fraction) -> float:
        return self._problem.sign * float(arc.objective(level)) + 0.0

    def _arc(self, level: float) -> Arc:
        at = bisect_left(self._arcs, level, key=lambda each: float(each.high))
        return self._arcs[min(at, len(self._arcs) - 1)]

    @cached_property
    def _past_the_end(self) -> float:
        """A policy whose ratio is 0 / 0 meets every limit, however tight."""
        if not self.against._is_ratio:
            return math.nan
        tightest = float(self._arcs[0].low)
        try:
            return self.at(self._sign * (tightest - max(abs(tightest), 1))).objective
        except (InfeasibleError, UnboundedError):
            return math.nan

    def __repr__(self) -> str:
        return f"<Frontier of {self.objective} against {self.against}: {len(self.points)} corners>"


def _in_space_of(problem: Problem, column: Column) -> Column:
    """Without the further quantities that tracing counts."""
    own = np.r_[: len(problem.space.names), -1]
    return replace(column, point=column.point[own], sizes=column.sizes[own])


def frontier(
    process: Process,
    *,
    against: Objective,
    minimize: Objective | None = None,
    maximize: Objective | None = None,
    at_least: bool = False,
    subject_to: Constraints = (),
    criterion: Criterion | None = None,
    start: Start | None = None,
    tolerance: float = 1e-10,
    time_limit: float | None = None,
) -> Frontier:
    """The exact curve of the optimum under `against <= limit`, or `against >= limit` with `at_least`, for every limit.

    A larger `tolerance` leaves out corners, and keeps the curve within that share of the true one.
    """
    if not 0 <= tolerance < 1:
        raise InputError(f"the tolerance is {tolerance}; it must be at least 0 and less than 1")
    setting = setting_for(process, criterion, start)
    second = as_expression(against, process._countable)
    problem = Problem.stated(setting, minimize, maximize, subject_to, [second])
    sign = -1 if at_least else 1
    with watched(Log(problem), time_limit), np.errstate(all="ignore"):
        arcs = Tracer(problem, sign * second, tolerance).arcs()
    return Frontier(problem, second, sign, tuple(arcs))
