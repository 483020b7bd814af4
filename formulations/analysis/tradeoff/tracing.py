"""Tracing a trade-off by the parametric simplex method over policies.

The first arc joins the tightest policy to the best. If no policy improves an arc at either of its ends, none does along
it. If one does, it is pivoted in, and the new arcs are tested in turn, from the loose end. Toward the tight end the
curve may be too steep to prove, and then the part that is proven still stands.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from formulations.analysis.tradeoff.arcs import Arc, Vertex
from formulations.certificate import Scale, allowed_gap, least
from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.master import Descent, MasterSolution, snapped
from formulations.methods.decomposition.phase_one import Infeasible
from formulations.oracle import Oracle
from formulations.problem import Problem
from formulations.questions.expressions import CONSTANT, Expression
from formulations.solving.infeasibility import explained
from formulations.solving.tolerances import PRICING_SHARE, TOLERANCE
from mdp.clock import check_time
from mdp.dp.options import SIGN_ACCURACY, Options
from mdp.errors import InputError, NotCertifiedError, UnboundedError
from mdp.kernels.arrays import Floats

END_ACCURACY = 1e-11
"""A tenth of the default tolerance for corners."""
FOR_A_SIGN = Options(relative=SIGN_ACCURACY)
NO_CORNER = 1e-11
"""A joint is no corner if leaving it out moves the curve by less than this share of the objective's terms."""
MOST_HALVINGS = 30
"""An arc whose tight end cannot be proven is halved so often, to prove as much of it as can be."""


class Unproven(NotCertifiedError):
    """No policy improves an arc at some level, but neither is it proven that none does."""


class Tracer:
    """Finds the optimal arcs.

    `against` is signed so that less is better, and `tolerance` thins the corners. From how many times to count each
    quantity's absolute value, `magnitudes` gives the functional that does so.
    """

    def __init__(
        self,
        problem: Problem,
        oracle: Oracle,
        against: Expression,
        tolerance: float,
        magnitudes: Callable[[Floats], Floats],
        end_accuracy: float = END_ACCURACY,
    ) -> None:
        self._problem = problem
        self._oracle = oracle
        self._magnitudes = magnitudes
        self._for_the_ends = Options(relative=end_accuracy)
        self._against = against
        self._tolerance = tolerance
        self._per = problem.functional(against.denominator)
        limited = problem.functional(against.numerator)
        self._coordinates = np.array([problem.numerator, problem.denominator, limited, self._per])  # Of a vertex.
        self.reach = -math.inf, math.inf
        """The levels that are traced. Each is infinite if the frontier's own end comes first."""

    def arcs(self, low: float = -math.inf, high: float = math.inf) -> Iterator[Arc]:
        """The optimal arcs between these levels, from the loose end. It sets `reach` before the first."""
        whole = self._whole(low)
        self.reach = low if low >= whole.low else -math.inf, high if high < whole.high else math.inf
        wanted = replace(whole, low=_clipped(low, whole), high=_clipped(high, whole))
        is_empty = True
        for arc in self._optimal(wanted, is_downward=True):
            is_empty = False
            yield _with_a_value(arc)
        if is_empty and high < whole.high:
            raise InputError("the range ends at or before the tightest limit that can be met, so it holds no curve")
        if is_empty:
            yield _with_a_value(Arc(whole.beyond, whole.beyond, whole.high, whole.high))

    def around(self, level: Fraction) -> tuple[Fraction, Arc | None, Arc | None]:
        """The nearest level on the frontier, and the optimal arcs below and above it, each as far as a corner."""
        whole = self._whole()
        level = _clipped(level, whole)
        below = _until_a_corner(self._optimal(replace(whole, high=level), is_downward=True))
        return level, below, _until_a_corner(self._optimal(replace(whole, low=level)))

    def _whole(self, enough: float = -math.inf) -> Arc:
        """Any policy whose level is under `enough` will do for its tight end."""
        best = self._end(self._problem)
        tightest = self._end(self._problem.aiming(self._against, 1), enough)
        if (best.limited > 0 and not best.per) or not tightest.denominator or tightest.mix.is_loops_alone:
            raise _no_value("at one end of the frontier")
        low = tightest.limited / tightest.per
        high = max(low, best.limited / best.per) if best.per else low
        return Arc(tightest, best, low, high)

    def _end(self, problem: Problem, enough: float = -math.inf) -> Vertex:
        oracle = self._oracle
        try:
            mix, dual = ColumnGeneration(oracle, self._for_the_ends).solve(problem, enough)
        except Infeasible:
            raise explained(problem, oracle, self._for_the_ends) from None
        except UnboundedError as error:
            raise UnboundedError(f"the frontier has no end, so add a constraint that caps it: {error}") from None
        if mix.value < enough:
            return self._vertex(mix)
        within = max(TOLERANCE, self._for_the_ends.relative / PRICING_SHARE)
        if not mix.value - dual.lower <= allowed_gap(problem, oracle, mix.value, mix.scale(problem), within):
            raise NotCertifiedError("an end of the frontier could not be proven")
        dual.confirm(oracle)
        return self._vertex(mix)

    def _vertex(self, mix: MasterSolution) -> Vertex:
        coordinates = snapped(self._coordinates, mix, self._oracle.rounding)
        terms = np.abs(self._coordinates[::2]) @ mix.sizes
        if not np.isfinite([*coordinates, *terms]).all():
            raise NotCertifiedError("a policy's totals are too large to hold")
        numerator, denominator, limited, per = map(Fraction, coordinates)
        objective_terms, limited_terms = map(Fraction, terms)
        return Vertex(numerator, denominator, limited, per, objective_terms, limited_terms, mix)

    def _optimal(self, whole: Arc, is_downward: bool = False) -> Iterator[Arc]:
        """The optimal arcs over the levels of this one, in order."""
        waiting = [whole]
        halvings = 0
        while waiting:
            check_time()
            arc = waiting.pop()
            if self._is_vertical(arc):
                continue
            try:
                better = self._better_at_an_end(arc)
            except Unproven:
                if (halvings := halvings + 1) > MOST_HALVINGS:
                    raise
                pieces = arc.halved()
            else:
                if better is None:
                    yield arc
                    continue
                pieces = arc.pivoted(better)
            waiting += pieces[:: 1 if is_downward else -1]

    def _better_at_an_end(self, arc: Arc) -> Vertex | None:
        """A straight arc has the same prices at both."""
        better = self._better(arc, arc.low)
        is_straight = np.array_equal(self._problem.denominator, self._per)
        return better if better or is_straight else self._better(arc, arc.high)

    def _is_vertical(self, arc: Arc) -> bool:
        """Whether only rounding tells the arc's ends apart."""
        blur = max(abs(arc.low), abs(arc.high))
        for vertex, level in ((arc.within, arc.low), (arc.beyond, arc.high)):
            if vertex.per and not vertex.excess(level):
                blur = max(blur, vertex.limited_terms / vertex.per)
        return arc.high - arc.low <= self._oracle.rounding * blur

    def _better(self, arc: Arc, level: Fraction) -> Vertex | None:
        """A vertex that improves the arc at this level by more than the tolerance, or None if there is none."""
        reduced_cost, allowed = self._reduced_cost(arc, level)
        mix, lower = self._least(reduced_cost, arc)
        vertex = self._vertex(mix)
        if reduced_cost @ mix.outcome < 0 and arc.reduced_cost(vertex, level) < 0:
            return vertex
        if not lower >= -allowed:
            raise Unproven(f"the frontier could not be proven near {float(level):.10g} of {self._against}")
        return None

    def _reduced_cost(self, arc: Arc, level: Fraction) -> tuple[Floats, float]:
        """The arc's prices as a functional, raised by the tolerance and by rounding, and how far under 0 it may go.

        Each policy is raised by the rounding of its own terms, so a large one cannot hide a small one that is better.
        """
        problem = self._problem
        oracle = self._oracle
        prices = arc.prices(level)
        unit = prices.numerator or max(map(abs, prices)) or 1
        on_numerator, on_denominator, on_excess = (float(each / unit) for each in prices)
        weights = np.array([on_numerator, on_denominator, on_excess, -on_excess * float(level)])
        functional = weights @ self._coordinates + self._tolerance * abs(on_denominator) * problem.denominator
        rounding = 2 * oracle.rounding * np.abs(weights) @ np.abs(self._coordinates)
        functional += self._magnitudes(rounding)

        shares = np.array([float(each / sum(arc.weights(level))) for each in arc.weights(level)])
        sizes = shares @ np.array([arc.within.mix.sizes, arc.beyond.mix.sizes])
        denominator = float(shares @ np.array([arc.within.denominator, arc.beyond.denominator], float))
        if not denominator:
            return functional, oracle.rounding * oracle.largest(np.abs(functional))
        allowed = allowed_gap(problem, oracle, on_denominator, Scale(sizes, denominator), TOLERANCE)
        return functional, denominator * allowed

    def _least(self, functional: Floats, arc: Arc) -> tuple[MasterSolution, float]:
        """The mix that meets the constraints and makes least of the functional, and a lower bound on that."""
        oracle = self._oracle
        if not self._problem.constraints:
            optimum = least(oracle, functional, FOR_A_SIGN)
            return MasterSolution.pure(oracle.column(optimum.policy, optimum.loop)), optimum.lower
        linear = Expression(dict(zip((*self._problem.names, CONSTANT), functional.tolist())))
        solver = ColumnGeneration(oracle, FOR_A_SIGN, [*arc.within.mix.columns, *arc.beyond.mix.columns])
        try:
            mix, dual = solver.solve(self._problem.aiming(linear, 1))
        except Descent as descent:
            return descent.ray, -np.inf
        return mix, dual.lower


def _clipped(level: float | Fraction, arc: Arc) -> Fraction:
    if level <= arc.low:
        return arc.low
    return arc.high if level >= arc.high else Fraction(level)


def _with_a_value(arc: Arc) -> Arc:
    if not (arc.within.denominator or arc.within.numerator):
        raise _no_value("where the frontier jumps")
    if arc.is_loops_alone(arc.low) or arc.is_loops_alone(arc.high):
        raise _no_value("at a corner of the frontier")
    return arc


def _no_value(where: str) -> UnboundedError:
    return UnboundedError(
        f"{where}, the objective or the limited quantity has a denominator of 0 or an endless total; "
        "add a constraint that rules this out"
    )


def simplified(arcs: list[Arc]) -> list[Arc]:
    """Leave out the joints that are no corners, and a flat end."""
    kept = arcs[:1]
    for arc in arcs[1:]:
        if joined := _joined(kept[-1], arc):
            kept[-1] = joined
        else:
            kept.append(arc)
    end = kept[-1]
    if is_flat(end):
        return kept[:-1] or [replace(end, high=end.low)]
    return kept


def _until_a_corner(arcs: Iterator[Arc]) -> Arc | None:
    """The first of some neighbouring arcs, as one. No more of them are traced than it takes."""
    kept = next(arcs, None)
    while kept and (arc := next(arcs, None)):
        joined = _joined(*sorted([kept, arc], key=lambda each: each.low))
        if joined is None:
            break
        kept = joined
    return kept


def _joined(lower: Arc, upper: Arc) -> Arc | None:
    """The two as one arc, or None if they meet at a corner."""
    joined = Arc(lower.within, upper.beyond, lower.low, upper.high)
    tests = [(lower, (lower.low + lower.high) / 2), (lower, lower.high), (upper, (upper.low + upper.high) / 2)]
    return joined if all(_is_at(each, level, joined.objective(level)) for each, level in tests) else None


def is_flat(arc: Arc) -> bool:
    return _is_at(arc, arc.low, arc.objective(arc.high))


def _is_at(arc: Arc, level: Fraction, height: Fraction) -> bool:
    return abs(arc.objective(level) - height) <= NO_CORNER * arc.objective_terms(level)
