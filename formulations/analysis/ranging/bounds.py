"""The range of a bound over which its shadow price holds: the arc of the frontier that the bound lies on."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from formulations.analysis.ranging.result import Range
from formulations.analysis.ranging.totals import problem_to_vary
from formulations.analysis.tradeoff.arcs import Arc
from formulations.analysis.tradeoff.request import CORNER_TOLERANCE
from formulations.analysis.tradeoff.tracing import is_flat
from formulations.questions.parsing import as_constraints
from formulations.questions.question import Question
from formulations.solving.workspace import Log
from formulations.subjects.stored.frontier import tracer_of
from formulations.subjects.stored.problem import ProcessProblem
from mdp.process import Process, countable

SAME_SLOPE = 1e-6
"""A shadow price is this close to the slope of the arc that it belongs to."""
TINY_STEP = Fraction(1, 10**30)
"""Of an arc's length, for its slope by a difference in fractions."""


def bound_range(process: Process, question: Question, at: int, price: float) -> Range:
    others = as_constraints(question.subject_to, countable(process))
    limit = others.pop(at)
    problem = problem_to_vary(process, replace(question, subject_to=others), [limit.expression])
    lower = -math.inf
    upper = math.inf
    for way in _ways(limit.relation, problem.sign * price):
        with Log(problem).watching(None):
            tracer = tracer_of(problem, way * limit.expression, CORNER_TOLERANCE)
            ends = _stretch(*tracer.around(Fraction(way * limit.bound)), way * problem.sign * price)
        low, high = sorted(way * each + 0.0 for each in ends)
        lower = max(lower, min(low, limit.bound))
        upper = min(upper, max(high, limit.bound))
    notes = _notes(problem, problem.functional(limit.expression.denominator), price, is_point=lower == upper)
    return Range(f"the bound of {limit.text}", limit.bound, lower, upper, notes=notes)


def _ways(relation: str, slope: float) -> list[int]:
    """1 for a cap and -1 for a floor. An equation is the one that binds, or both."""
    if relation != "==":
        return [1 if relation == "<=" else -1]
    return [way for way in (1, -1) if way * slope <= 0]


def _stretch(level: Fraction, below: Arc | None, above: Arc | None, slope: float) -> tuple[float, float]:
    """The levels on each side up to which the curve goes on from this slope. Past its last arc it is flat."""
    lower = below.low if below and _has_slope(below, level, -1, slope) else level
    if above is None or is_flat(above):
        return float(lower), math.inf if slope == 0 else float(level)
    return float(lower), float(above.high if _has_slope(above, level, 1, slope) else level)


def _has_slope(arc: Arc, level: Fraction, side: int, slope: float) -> bool:
    if is_flat(arc):
        return slope == 0
    level = min(max(level, arc.low), arc.high)
    step = side * TINY_STEP * (arc.high - arc.low)
    return math.isclose((arc.objective(level + step) - arc.objective(level)) / step, slope, rel_tol=SAME_SLOPE)


def _notes(problem: ProcessProblem, per: np.ndarray, price: float, is_point: bool) -> tuple[str, ...]:
    if is_point:
        return ("the optimum has a corner at this bound, and the price holds on neither side",)
    if price and not np.array_equal(per, problem.denominator):
        return ("the same actions are mixed all through it, but the price drifts, because the denominators differ",)
    return ()
