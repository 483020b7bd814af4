"""The geometry of a trade-off, in exact fractions.

A *vertex* is a policy's four numbers: the objective's numerator n and denominator d, and those of the limited ratio,
a and e. At the level b of that ratio, the vertex's *excess* is a - b e. An *arc* mixes one vertex that is within the
level with one that is beyond it, so that the excess is 0. Only the excess depends on b, so the determinant that says
whether a third vertex improves the arc is linear in b.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import compress
from typing import NamedTuple

from formulations.methods.decomposition.master import MasterSolution


class Vertex(NamedTuple):
    numerator: Fraction
    denominator: Fraction
    limited: Fraction
    per: Fraction
    objective_terms: Fraction
    """The numerator with every term counted as positive."""
    limited_terms: Fraction
    mix: MasterSolution

    def excess(self, level: Fraction) -> Fraction:
        return self.limited - level * self.per


class ArcPrices(NamedTuple):
    """Weights on a vertex's numerator, denominator and excess, whose sum is negative if it improves an arc."""

    numerator: Fraction
    denominator: Fraction
    excess: Fraction


@dataclass(frozen=True, eq=False)
class Arc:
    within: Vertex
    beyond: Vertex
    low: Fraction
    high: Fraction

    def weights(self, level: Fraction) -> tuple[Fraction, Fraction]:
        """The weights of `within` and `beyond`, up to a common factor."""
        under = -self.within.excess(level)
        over = self.beyond.excess(level)
        if over <= 0:
            return Fraction(0), Fraction(1)
        return over, max(under, Fraction(0))

    def objective(self, level: Fraction) -> Fraction:
        return self._mixed(level, self.within.numerator, self.beyond.numerator)

    def objective_terms(self, level: Fraction) -> Fraction:
        return self._mixed(level, self.within.objective_terms, self.beyond.objective_terms)

    def is_loops_alone(self, level: Fraction) -> bool:
        """Whether the mix is only the limit of ever longer runs round some loops."""
        used = compress((self.within, self.beyond), self.weights(level))
        return all(each.mix.is_loops_alone for each in used)

    def prices(self, level: Fraction) -> ArcPrices:
        """The cross product of the two vertices, at which both break even."""
        within = self.within
        beyond = self.beyond
        under = -within.excess(level)
        over = beyond.excess(level)
        return ArcPrices(
            over * within.denominator + under * beyond.denominator,
            -over * within.numerator - under * beyond.numerator,
            within.numerator * beyond.denominator - within.denominator * beyond.numerator,
        )

    def reduced_cost(self, vertex: Vertex, level: Fraction) -> Fraction:
        prices = self.prices(level)
        own = prices.numerator * vertex.numerator + prices.denominator * vertex.denominator
        return own + prices.excess * vertex.excess(level)

    def halved(self) -> list["Arc"]:
        middle = (self.low + self.high) / 2
        return [replace(self, high=middle), replace(self, low=middle)]

    def pivoted(self, vertex: Vertex) -> list["Arc"]:
        """The arcs that result from bringing the vertex in, over the levels where it helps. Some may be empty."""
        low = self.low
        high = self.high
        at_low = self.reduced_cost(vertex, low)
        at_high = self.reduced_cost(vertex, high)
        if at_low > 0:
            low += (high - low) * at_low / (at_low - at_high)
        elif at_high > 0:
            high = low + (high - low) * at_low / (at_low - at_high)
        if vertex.per:
            own = min(max(vertex.limited / vertex.per, low), high)
        elif vertex.limited > 0:
            own = high
        else:
            own = low
        return [
            replace(self, high=low),
            Arc(self.within, vertex, low, own),
            Arc(vertex, self.beyond, own, high),
            replace(self, low=high),
        ]

    def _mixed(self, level: Fraction, of_within: Fraction, of_beyond: Fraction) -> Fraction:
        """The mix is per unit of the objective's denominator."""
        within, beyond = self.weights(level)
        denominator = within * self.within.denominator + beyond * self.beyond.denominator
        return (within * of_within + beyond * of_beyond) / denominator
