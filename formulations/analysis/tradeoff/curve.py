"""The trade-off between the objective and a limit on another quantity or ratio."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from formulations.analysis.tradeoff.arcs import Arc
from formulations.analysis.tradeoff.tracing import tracer_of
from formulations.methods.decomposition.method import Decomposition
from formulations.oracle import Column
from formulations.problem import Problem
from formulations.questions.expressions import Constraint, Expression, Relation
from formulations.questions.parsing import as_expression, as_list
from formulations.questions.question import Constraints, Objective, Question, problem_of
from formulations.solving.driver import certified, verified
from formulations.solving.tolerances import TOLERANCE
from formulations.solving.workspace import Log, Workspace
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from formulations.subjects.stored.solution import Solution
from mdp.criteria import Criterion
from mdp.errors import InfeasibleError, InputError, NotCertifiedError, UnboundedError
from mdp.policy import AnyPolicy, Mixture, Policy, Staged
from mdp.process import Process, Start, countable

CORNER_TOLERANCE = 1e-10
"""By default, a corner is left out only if the curve stays within this share of it."""
AT_THE_END = 1e-12
"""A limit that misses the frontier's tight end by this share is taken to be on it."""


@dataclass(frozen=True, eq=False)
class Curve(ABC):
    """The optimal arcs, and the problem at any limit."""

    problem: Problem
    against: Expression
    sign: int
    """1 if the limit is a cap, and -1 if it is a floor. The arcs' levels are the limits times this."""
    arcs: tuple[Arc, ...]

    def arc_at(self, level: float) -> Arc:
        at = bisect_left(self.arcs, level, key=lambda each: float(each.high))
        return self.arcs[min(at, len(self.arcs) - 1)]

    def height(self, arc: Arc, level: Fraction) -> float:
        return self.problem.sign * float(arc.objective(level)) + 0.0

    def constraint(self, limit: float) -> Constraint:
        relation: Relation = "<=" if self.sign > 0 else ">="
        return Constraint(self.against, relation, float(limit), f"{self.against} {relation} {float(limit)!r}")

    @abstractmethod
    def solution(self, limit: float) -> Solution:
        """With the limit as its last constraint."""

    @abstractmethod
    def policy(self, limit: float, objective: float) -> AnyPolicy:
        """One that attains this point of the curve."""


@dataclass(frozen=True, eq=False)
class _OfProcess(Curve):
    problem: ProcessProblem

    def solution(self, limit: float) -> Solution:
        problem, workspace = self._limited(limit)
        with workspace.log.watching(None):
            return certified(problem, Decomposition(), workspace)

    def policy(self, limit: float, objective: float) -> AnyPolicy:
        """Where the curve is too steep for a solution to be proven, a policy that attains the objective will do."""
        problem, workspace = self._limited(limit)
        try:
            with workspace.log.watching(None):
                test, _ = verified(problem, Decomposition(), workspace)
            return test.primal.measurement.policy
        except NotCertifiedError:
            closest = workspace.log.closest
            if closest is None or not math.isclose(problem.sign * closest.objective, objective, rel_tol=TOLERANCE):
                raise
            return closest.measurement.policy

    def _limited(self, limit: float) -> tuple[ProcessProblem, Workspace]:
        """The problem with the limit as its last constraint, and a workspace that starts from its arc's columns."""
        problem = self.problem.under([*self.problem.constraints, self.constraint(limit)])
        arc = self.arc_at(self.sign * limit)
        seeds = [self._without_magnitudes(each) for each in (*arc.beyond.mix.columns, *arc.within.mix.columns)]
        hint = next((each.policy.astype(int) for each in seeds if not each.is_loop), None)
        return problem, Workspace(ProcessOracle(problem, hint), Log(problem), seeds=seeds)

    def _without_magnitudes(self, column: Column) -> Column:
        """Tracing counts further quantities."""
        own = np.r_[: len(self.problem.names), -1]
        return replace(column, outcome=column.outcome[own], sizes=column.sizes[own])


@dataclass(frozen=True, eq=False)
class Point:
    """A corner of the frontier."""

    against: float
    objective: float
    _curve: Curve = field(repr=False)

    @cached_property
    def solution(self) -> Solution:
        return self._curve.solution(self.against)

    @property
    def policy(self) -> Policy | Staged | None:
        return None if isinstance(self._any_policy, Mixture) else self._any_policy

    @property
    def mixture(self) -> Mixture | None:
        return self._any_policy if isinstance(self._any_policy, Mixture) else None

    @cached_property
    def _any_policy(self) -> AnyPolicy:
        return self._curve.policy(self.against, self.objective)


class Frontier:
    """The best objective for each limit, from the tightest to where it stops binding. Made by `frontier`.

    Attributes:
        objective: What is optimised.
        against: The quantity or ratio that is limited.
    """

    objective: Expression
    against: Expression

    def __init__(self, curve: Curve) -> None:
        self.objective = curve.problem.objective
        self.against = curve.against
        self._curve = curve

    @cached_property
    def points(self) -> tuple[Point, ...]:
        """The corners, by increasing limit. Each has its `against`, `objective`, `policy`, `mixture` and `solution`."""
        curve = self._curve
        corners = [(curve.arcs[0], curve.arcs[0].low), *((each, each.high) for each in curve.arcs)]
        heights = {curve.sign * float(level) + 0.0: curve.height(arc, level) for arc, level in corners}
        return tuple(Point(limit, heights[limit], curve) for limit in sorted(heights))

    def objective_at(self, limit: float) -> float:
        """The curve's height, from a mix of two corners' occupation measures; NaN where no policy meets the limit.

        Args:
            limit: The bound on `against`.
        """
        curve = self._curve
        level = curve.sign * float(limit)
        tightest = curve.arcs[0].low
        if math.isnan(level):
            return math.nan
        if level < tightest - AT_THE_END * abs(tightest):
            return self._past_the_end
        arc = curve.arc_at(level)
        return curve.height(arc, arc.high if level >= arc.high else max(Fraction(level), arc.low))

    def at(self, limit: float) -> Solution:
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
        tightest = float(self._curve.arcs[0].low)
        try:
            return self.at(self._curve.sign * (tightest - max(abs(tightest), 1))).objective
        except (InfeasibleError, UnboundedError):
            return math.nan

    def __repr__(self) -> str:
        return f"<Frontier of {self.objective} against {self.against}: {len(self.points)} corners>"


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
    tolerance: float = CORNER_TOLERANCE,
    time_limit: float | None = None,
) -> Frontier:
    """The exact curve of the optimum under `against <= limit`, for every limit.

    Args:
        process: The process. `sojourn.frontier` takes a model or a study too.
        against: The quantity or ratio that is limited.
        minimize: The objective, if less is better.
        maximize: The objective, if more is better.
        at_least: Whether the limit is a floor, and not a cap.
        subject_to: Constraints that hold all along the curve.
        criterion: How amounts add up over time; the long-run average by default.
        start: A state, or a chance for each; the process's own by default.
        tolerance: A larger one leaves out corners, and keeps the curve within that share of the true one.
        time_limit: In seconds.
    """
    question = Question(
        minimize=minimize,
        maximize=maximize,
        subject_to=as_list(subject_to),
        criterion=criterion,
        start=start,
        time_limit=time_limit,
    )
    return traced(process, question, against, at_least, tolerance)


def traced(process: Process, question: Question, against: Objective, at_least: bool, tolerance: float) -> Frontier:
    return Frontier(curve_of(process, question, against, at_least, tolerance))


def curve_of(process: Process, question: Question, against: Objective, at_least: bool, tolerance: float) -> Curve:
    require_tolerance(tolerance)
    problem = problem_of(process, question, [against])
    limited = as_expression(against, countable(process))
    sign = -1 if at_least else 1
    with Log(problem).watching(question.time_limit):
        arcs = tracer_of(problem, sign * limited, tolerance).arcs()
    return _OfProcess(problem, limited, sign, tuple(arcs))


def require_tolerance(tolerance: float) -> None:
    if not 0 <= tolerance < 1:
        raise InputError(f"the tolerance is {tolerance}; it must be at least 0 and less than 1")
