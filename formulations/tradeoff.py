"""The trade-off between two ratios, by the parametric simplex method over policies.

For a level b of the second ratio, the optimum mixes two *vertices*: one within the level and one beyond it. Such a pair
spans an arc of the curve, a straight one if the two ratios have the same denominator. The prices that make the pair
optimal turn steadily with b, so if no policy beats them at either end of an arc, none does along it. If one does, it
takes the place of one of the pair wherever it is better, and the new arcs are tested in turn.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from formulations.columns import Column, Mix
from formulations.decomposition import Decomposition, Infeasible, endless, explained
from formulations.expressions import CONSTANT, Constraint, Expression
from formulations.parsing import as_expression
from formulations.problem import Constraints, Objective, Problem
from formulations.routes import Log, certified
from formulations.solution import Solution
from formulations.solving import TOLERANCE, watched
from mdp.arrays import Floats
from mdp.criteria import Criterion
from mdp.equation import Search
from mdp.errors import InputError, NotCertifiedError, UnboundedError
from mdp.policy import Mixture, Policy, Staged
from mdp.process import Process, Start
from mdp.settings import setting_for

ROUNDING = 1e-12


class _Arc(NamedTuple):
    within: Mix
    beyond: Mix
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class _Axes:
    """The problem, and the second ratio, which is signed so that less is better."""

    problem: Problem
    against: Expression
    sign: int
    tolerance: float

    @cached_property
    def forms(self) -> tuple[Floats, Floats]:
        form = self.problem.space.form
        return self.sign * form(self.against._numerator), form(self.against._denominator)

    def level(self, vertex: Mix) -> float:
        above, below = (float(each @ vertex.point) for each in self.forms)
        return above / below if below > 0 else np.inf if above > 0 else -np.inf

    def mixed(self, arc: _Arc, level: float) -> tuple[Floats, Floats]:
        """The point of the arc at a level, and the row that holds it there."""
        row = self.forms[0] - level * self.forms[1]
        under, over = min(float(row @ arc.within.point), 0), max(float(row @ arc.beyond.point), 0)
        share = under / (under - over) if under else 0.0
        return (1 - share) * arc.within.point + share * arc.beyond.point, row

    def objective(self, arc: _Arc, level: float) -> float:
        point = self.mixed(arc, level)[0]
        return float(self.problem.numerator @ point / (self.problem.denominator @ point))

    def prices(self, arc: _Arc, level: float) -> Floats:
        """The form that is 0 at both of the arc's vertices, and negative at any that improves it at this level."""
        gain, row = (
            self.problem.numerator - self.objective(arc, level) * self.problem.denominator,
            self.mixed(arc, level)[1],
        )
        step = arc.beyond.point - arc.within.point
        return gain - (gain @ step) / (row @ step) * row if row @ step > 0 else gain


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
        return self.solution.policy

    @property
    def mixture(self) -> Mixture | None:
        return self.solution.mixture


@dataclass(frozen=True, eq=False, repr=False)
class Frontier:
    """The best objective for each limit on another quantity or ratio, from the tightest to where it stops binding."""

    _axes: _Axes
    _arcs: tuple[_Arc, ...]

    @property
    def objective(self) -> Expression:
        return self._axes.problem.objective

    @property
    def against(self) -> Expression:
        return self._axes.against

    @cached_property
    def points(self) -> tuple[Point, ...]:
        """The corners, in increasing order of `against`."""
        levels = dict.fromkeys([self._arcs[0].low, *(each.high for each in self._arcs)])
        limits = sorted(self._axes.sign * each + 0.0 for each in levels)
        return tuple(Point(each, self.objective_at(each), self) for each in limits)

    def objective_at(self, limit: float) -> float:
        """The curve's height, from a mix of two corners' occupation measures; NaN where no policy meets the limit."""
        level = min(self._axes.sign * limit, self._arcs[-1].high)
        if level < self._arcs[0].low - ROUNDING * abs(level):
            return np.nan
        return self._axes.problem.sign * self._axes.objective(self._arc(level), level) + 0.0

    def at(self, limit: float) -> Solution:
        """The checked solution for a limit, which is its last constraint."""
        axes, relation = self._axes, "<=" if self._axes.sign > 0 else ">="
        added = Constraint(axes.against, relation, float(limit), f"{axes.against} {relation} {float(limit)!r}")  # type: ignore[arg-type]
        problem, arc = (
            replace(axes.problem, constraints=(*axes.problem.constraints, added)),
            self._arc(axes.sign * limit),
        )
        log = Log(problem, seeds=[*arc.beyond.columns, *arc.within.columns])
        with watched(log, None):
            return certified(problem, "decomposition", TOLERANCE, log)

    def _arc(self, level: float) -> _Arc:
        return self._arcs[min(int(np.searchsorted(self._highs, level)), len(self._arcs) - 1)]

    @cached_property
    def _highs(self) -> Floats:
        return np.array([each.high for each in self._arcs])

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
    axes, search = _Axes(problem, second, -1 if at_least else 1, tolerance), Search(relative=1e-11)
    with watched(Log(problem), time_limit), np.errstate(all="ignore"):
        try:
            loosest, tightest = (
                Decomposition(search).solve(each)[0] for each in (problem, problem.aiming(second, axes.sign))
            )
        except Infeasible:
            raise explained(problem, search) from None
        except UnboundedError as error:
            raise UnboundedError(f"the frontier has no end, so add a constraint that caps it: {error}") from None
        low, high = axes.level(tightest), axes.level(loosest)
        if not np.isfinite(high) or not problem.denominator @ tightest.point > 0:
            raise UnboundedError(
                f"one end of the frontier has a denominator of 0 in {problem.objective} or {second}; "
                "add a constraint that keeps it positive"
            )
        return Frontier(axes, _simplified(axes, list(_traced(axes, _Arc(tightest, loosest, low, max(low, high))))))


def _traced(axes: _Axes, whole: _Arc) -> Iterator[_Arc]:
    """Optimal arcs, in order."""
    if whole.high - whole.low <= ROUNDING * abs(whole.high):
        yield _Arc(whole.beyond, whole.beyond, whole.high, whole.high)
        return
    waiting = [whole]
    ends = 1 if np.array_equal(axes.problem.denominator, axes.forms[1]) else 2
    while waiting:
        arc = waiting.pop()
        if arc.high - arc.low <= ROUNDING / 100 * max(abs(arc.low), abs(arc.high)):
            continue
        better = next(filter(None, (_better(axes, arc, level) for level in (arc.low, arc.high)[:ends])), None)
        if better:
            waiting += reversed(_pivoted(axes, arc, better))
        else:
            yield arc


def _better(axes: _Axes, arc: _Arc, level: float) -> Mix | None:
    problem, form, point = axes.problem, axes.prices(arc, level), axes.mixed(arc, level)[0]
    size = float(np.abs(form) @ np.maximum(arc.within.sizes, arc.beyond.sizes))
    margin = axes.tolerance * abs(float(problem.numerator @ point)) + ROUNDING * size
    search = Search(relative=0.0, absolute=margin / 4)
    if problem.constraints:
        linear = Expression(dict(zip((*problem.space.names, CONSTANT), form.tolist())))
        found, proof = Decomposition(search, seeds=[*arc.within.columns, *arc.beyond.columns]).solve(
            problem.aiming(linear, 1)
        )
        lower = proof.lower
    else:
        optimum = problem.price(form, search)[0]
        if optimum.loop is not None:
            raise endless(problem, optimum.loop)
        found, lower = Mix.pure(Column.of(problem.space, optimum.choice)), optimum.lower
    if form @ found.point < -margin / 2:
        return found
    if lower < -margin - TOLERANCE * size:
        raise NotCertifiedError(f"the frontier could not be proven near {axes.against} = {axes.sign * level:.10g}")
    return None


def _pivoted(axes: _Axes, arc: _Arc, vertex: Mix) -> list[_Arc]:
    """The arc, with the vertex brought in over the levels where it helps."""
    from scipy.optimize import brentq

    def gain(level: float) -> float:
        return float(axes.prices(arc, level) @ vertex.point)

    low, high = arc.low, arc.high
    if gain(low) * gain(high) < 0:
        turn = brentq(gain, low, high, xtol=1e-300, rtol=1e-15)
        low, high = (low, turn) if gain(low) < 0 else (turn, high)
    own = min(max(axes.level(vertex), low), high)
    return [
        arc._replace(high=low),
        _Arc(arc.within, vertex, low, own),
        _Arc(vertex, arc.beyond, own, high),
        arc._replace(low=high),
    ]


def _simplified(axes: _Axes, arcs: list[_Arc]) -> tuple[_Arc, ...]:
    """Without the joints that are no corners, and without a flat end."""

    def alike(one: float, other: float) -> bool:
        return abs(one - other) <= 10 * ROUNDING * max(abs(one), abs(other), 1e-3 * height)

    height, kept = max(abs(axes.objective(each, each.high)) for each in arcs), arcs[:1]
    for arc in arcs[1:]:
        last, joined = kept[-1], _Arc(kept[-1].within, arc.beyond, kept[-1].low, arc.high)
        tests = [(last, (last.low + last.high) / 2), (last, last.high), (arc, (arc.low + arc.high) / 2)]
        same = all(alike(axes.objective(each, level), axes.objective(joined, level)) for each, level in tests)
        kept[-1:] = [joined] if same else [last, arc]
    if alike(axes.objective(kept[-1], kept[-1].low), axes.objective(kept[-1], kept[-1].high)):
        kept = kept[:-1] or [kept[0]._replace(high=kept[0].low)]
    return tuple(kept)
