"""Tracing a trade-off by the parametric simplex method over policies.

The first arc joins the tightest policy to the best. If no policy improves an arc at either of its ends, none does along
it. If one does, it is pivoted in, and the new arcs are tested in turn.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from formulations.arcs import Arc, Vertex
from formulations.check import allowed_gap
from formulations.columns import Column, Descent, Mix, snapped
from formulations.decomposition import Decomposition, Infeasible
from formulations.duality import SIGN_ONLY, Scale, price
from formulations.expressions import CONSTANT, Expression
from formulations.infeasibility import explained
from formulations.problem import Problem, Space
from formulations.solving import TOLERANCE
from mdp.arrays import Floats
from mdp.equation import Search
from mdp.errors import NotCertifiedError, UnboundedError
from mdp.monitor import tick

ENDS = Search(relative=1e-11)
"""The search for the frontier's two ends."""
NO_CORNER = 1e-11
"""A joint is no corner if leaving it out moves the curve by less than this share of the objective's terms."""


class Tracer:
    """Finds the optimal arcs. `against` is signed so that less is better, and `tolerance` thins the corners."""

    def __init__(self, problem: Problem, against: Expression, tolerance: float) -> None:
        self.problem = replace(problem, space=_with_magnitudes(problem.space))
        self.against = against
        self.tolerance = tolerance
        self.rounding = problem.setting.rounding
        self.limited = self.problem.space.form(against._numerator)
        self.per = self.problem.space.form(against._denominator)

    def arcs(self) -> list[Arc]:
        best = self._end(self.problem)
        tightest = self._end(self.problem.aiming(self.against, 1))
        if (best.limited > 0 and not best.per) or not (tightest.denominator and tightest.mix.point[-1]):
            raise self._no_value("at one end of the frontier")
        low = tightest.limited / tightest.per
        high = max(low, best.limited / best.per) if best.per else low
        arcs = list(self._optimal(Arc(tightest, best, low, high))) or [Arc(best, best, high, high)]
        if not all(each.within.denominator or each.within.numerator for each in arcs):
            raise self._no_value("where the frontier jumps")
        if any(each.is_loops_alone(level) for each in arcs for level in (each.low, each.high)):
            raise self._no_value("at a corner of the frontier")
        return _simplified(arcs)

    def _no_value(self, where: str) -> UnboundedError:
        return UnboundedError(
            f"{where}, the objective or the limited quantity has a denominator of 0 or an endless total; "
            "add a constraint that rules this out"
        )

    def _end(self, problem: Problem) -> Vertex:
        try:
            mix, proof = Decomposition(ENDS).solve(problem)
        except Infeasible:
            raise explained(problem, ENDS) from None
        except UnboundedError as error:
            raise UnboundedError(f"the frontier has no end, so add a constraint that caps it: {error}") from None
        if not mix.value - proof.lower <= allowed_gap(problem, mix.value, mix.scale(problem), TOLERANCE):
            raise NotCertifiedError("an end of the frontier could not be proven")
        problem.setting.vouch(proof.cost, proof.optimum, proof.forgiven)
        return self._vertex(mix)

    def _vertex(self, mix: Mix) -> Vertex:
        forms = np.array([self.problem.numerator, self.problem.denominator, self.limited, self.per])
        numbers = [*snapped(forms, mix, self.rounding), *(np.abs(forms[::2]) @ mix.sizes)]
        if not np.isfinite(numbers).all():
            raise NotCertifiedError("a policy's totals are too large to hold")
        numerator, denominator, limited, per, objective_terms, limited_terms = map(Fraction, numbers)
        return Vertex(numerator, denominator, limited, per, objective_terms, limited_terms, mix)

    def _optimal(self, whole: Arc) -> Iterator[Arc]:
        """The optimal arcs over the levels of this one, in order."""
        is_straight = np.array_equal(self.problem.denominator, self.per)
        waiting = [whole]
        while waiting:
            tick()
            arc = waiting.pop()
            if self._is_vertical(arc):
                continue
            better = self._better(arc, arc.low)
            if better is None and not is_straight:
                better = self._better(arc, arc.high)
            if better is None:
                yield arc
            else:
                waiting += reversed(arc.pivoted(better))

    def _is_vertical(self, arc: Arc) -> bool:
        """Whether only rounding tells the arc's ends apart."""
        blur = max(abs(arc.low), abs(arc.high))
        for vertex, level in ((arc.within, arc.low), (arc.beyond, arc.high)):
            if vertex.per and not vertex.excess(level):
                blur = max(blur, vertex.limited_terms / vertex.per)
        return arc.high - arc.low <= self.rounding * blur

    def _better(self, arc: Arc, level: Fraction) -> Vertex | None:
        """A vertex that improves the arc at this level by more than the tolerance, or None if there is none."""
        form, allowed = self._reduced_cost(arc, level)
        mix, lower = self._least(form, arc)
        vertex = self._vertex(mix)
        if form @ mix.point < 0 and arc.reduced_cost(vertex, level) < 0:
            return vertex
        if not lower >= -allowed:
            raise NotCertifiedError(f"the frontier could not be proven near {float(level):.10g} of {self.against}")
        return None

    def _reduced_cost(self, arc: Arc, level: Fraction) -> tuple[Floats, float]:
        """The arc's prices as a form, raised by the tolerance and by rounding, and how far below 0 its bound may be.

        Each policy is raised by the rounding of its own terms, so a large one cannot hide a small one that is better.
        """
        problem, prices = self.problem, arc.prices(level)
        unit = prices.numerator or max(map(abs, prices)) or 1
        on_numerator, on_denominator, on_excess = (float(each / unit) for each in prices)
        weights = np.array([on_numerator, on_denominator, on_excess, -on_excess * float(level)])
        forms = np.array([problem.numerator, problem.denominator, self.limited, self.per])
        form = weights @ forms + self.tolerance * abs(on_denominator) * problem.denominator
        form += _counting_magnitudes(problem.space, 2 * self.rounding * np.abs(weights) @ np.abs(forms))
        shares = np.array([float(each / sum(arc.weights(level))) for each in arc.weights(level)])
        sizes = shares @ np.array([arc.within.mix.sizes, arc.beyond.mix.sizes])
        below = float(shares @ np.array([arc.within.denominator, arc.beyond.denominator], float))
        if not below:
            return form, self.rounding * problem.space.largest(np.abs(form))
        return form, below * allowed_gap(problem, on_denominator, Scale(sizes, below), TOLERANCE)

    def _least(self, form: Floats, arc: Arc) -> tuple[Mix, float]:
        """The policy that meets the constraints and makes least of the form, and a lower bound on that."""
        space, search = self.problem.space, Search(relative=SIGN_ONLY)
        if not self.problem.constraints:
            optimum = price(space, form, search)
            return Mix.pure(Column.of(space, optimum.choice, optimum.loop)), optimum.lower
        linear = Expression(dict(zip((*space.names, CONSTANT), form.tolist())))
        solver = Decomposition(search, seeds=[*arc.within.mix.columns, *arc.beyond.mix.columns])
        try:
            mix, proof = solver.solve(self.problem.aiming(linear, 1))
        except Descent as descent:
            return descent.ray, -np.inf
        return mix, proof.lower


def _with_magnitudes(space: Space) -> Space:
    """The space, and after its own quantities the absolute value of each that has both signs."""
    signed = np.flatnonzero(space.signed).tolist()
    names = (f"\0|{space.names[at]}|" for at in signed)
    return Space(space.setting, (*space.names, *names), (*space.vectors, *(np.abs(space.vectors[at]) for at in signed)))


def _counting_magnitudes(space: Space, terms: Floats) -> Floats:
    """The form, in such a space, that counts each quantity's absolute value this many times."""
    signed = np.flatnonzero(space.signed)
    form: Floats = terms * np.array([*(1.0 if each.max() > 0 else -1.0 for each in space.vectors), 1.0])
    form[len(space.names) - len(signed) : -1] = terms[signed]
    form[signed] = 0
    return form


def _simplified(arcs: list[Arc]) -> list[Arc]:
    """Without the joints that are no corners, and without a flat end."""
    kept = arcs[:1]
    for arc in arcs[1:]:
        last = kept[-1]
        joined = Arc(last.within, arc.beyond, last.low, arc.high)
        tests = [(last, (last.low + last.high) / 2), (last, last.high), (arc, (arc.low + arc.high) / 2)]
        if all(_is_at(each, level, joined.objective(level)) for each, level in tests):
            kept[-1] = joined
        else:
            kept.append(arc)
    end = kept[-1]
    if _is_at(end, end.low, end.objective(end.high)):
        return kept[:-1] or [replace(end, high=end.low)]
    return kept


def _is_at(arc: Arc, level: Fraction, height: Fraction) -> bool:
    return abs(arc.objective(level) - height) <= NO_CORNER * arc.mixed(level, "objective_terms")
