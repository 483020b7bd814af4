"""Lower bounds by weak duality: no feasible policy beats the least Lagrangian cost, whatever the multipliers are.

Large multipliers make that cost a small difference of large terms. So each pair's cost is rounded down by the most that
forming it can have added: wild multipliers give a poor bound, and never a false one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from formulations.problem import Problem, Space
from mdp.arrays import EPSILON, Floats, Ints
from mdp.equation import Search
from mdp.settings import Optimum

MOST_FORGIVEN = 1e-9
"""The most that breaking a tie may add to a pair's cost, as a share of the objective's own largest term."""
UNDERFLOW = EPSILON**1.5
"""A bound on a cost of exactly 0 ends just under it, by at most this share of the objective's own largest term."""
SIGN_ONLY = 0.25
"""The relative accuracy that settles whether a least cost is negative."""


class Scale(NamedTuple):
    """At the policy in hand: each quantity's total of absolute values, and the objective's denominator."""

    sizes: Floats
    denominator: float


class Proof(NamedTuple):
    """Multipliers, the lower bound on the objective that they prove, and the policy that is best at those prices."""

    multipliers: Floats
    lower: float
    optimum: Optimum
    cost: Floats
    forgiven: float = 0.0
    """If a tie had to be broken: the most that this may have added to a pair's cost."""


def price(space: Space, form: Floats, search: Search, hint: Ints | None = None) -> Optimum:
    """The least that any policy makes of a form."""
    return _least(space, space.cost(form), float(form[-1]), search, hint)


def least_excess(problem: Problem, multipliers: Floats, leeway: float, search: Search) -> Optimum:
    """The least that any policy makes of the priced rows, when it may exceed each by this share of its own terms.

    If that is positive, no policy meets the constraints.
    """
    form = multipliers @ problem.rows
    allowance = leeway * np.abs(multipliers) @ np.abs(problem.rows)
    cost = problem.space.cost(form) - problem.space.magnitude(allowance)
    return _least(problem.space, cost, float(form[-1] - allowance[-1]), search, None)


def prove(
    problem: Problem, multipliers: Floats, level: float, scale: Scale, search: Search, hint: Ints | None = None
) -> Proof:
    """The bound from these multipliers. `level` and `scale` are the objective and the scale of the policy in hand."""
    multipliers = np.where(problem.equal, multipliers, np.maximum(multipliers, 0))
    lagrangian = Lagrangian(problem, multipliers)
    if problem.is_ratio:
        return lagrangian.bound_ratio(level, scale, search, hint)
    return lagrangian.bound(scale, search, hint)


class Lagrangian:
    """The objective's numerator, with each row added at its price."""

    def __init__(self, problem: Problem, multipliers: Floats) -> None:
        self.problem = problem
        self.space = problem.space
        self.multipliers = multipliers
        self.form = problem.numerator + multipliers @ problem.rows
        self.priced_terms = np.abs(multipliers) @ np.abs(problem.rows)
        self.rounding = (np.count_nonzero(multipliers) + len(self.form) + 1) * EPSILON

    def bound(self, scale: Scale, search: Search, hint: Ints | None) -> Proof:
        cost = self.space.cost(self.form)
        optimum = self._rounded_down(cost, self.form[-1], search, hint)
        if optimum.loop is None or not self.multipliers.any():
            return Proof(self.multipliers, optimum.lower, optimum, cost)
        own_terms = np.abs(self.problem.numerator)
        optimum = self._rounded_down(*self._with_ties_broken(cost, self.form[-1], own_terms), search, None)
        lower = optimum.lower - self._added(own_terms, scale)
        return Proof(self.multipliers, lower, optimum, cost, self._most_forgiven(own_terms))

    def bound_ratio(self, level: float, scale: Scale, search: Search, hint: Ints | None) -> Proof:
        """A ratio is at least r if numerator - r × denominator cannot be negative. r is tried just under `level`."""
        own_terms = np.abs(self.problem.numerator) + abs(level) * np.abs(self.problem.denominator)
        rounding = 3 * self.rounding * float((own_terms + self.priced_terms) @ scale.sizes)
        margin = max(search.relative * abs(level) * scale.denominator, rounding)
        level -= margin / scale.denominator
        form = self.form - level * self.problem.denominator
        cost = self.space.cost(form)
        search = replace(search, relative=SIGN_ONLY, absolute=max(SIGN_ONLY * margin, search.absolute))
        optimum = self._rounded_down(cost, form[-1], search, hint)
        if optimum.lower >= 0 or not optimum.final:
            return Proof(self.multipliers, level if optimum.lower >= 0 else -np.inf, optimum, cost)
        # A policy whose denominator is 0 gains nothing from the margin.
        raised = self._with_ties_broken(cost, form[-1], own_terms)
        underflow = UNDERFLOW * self.space.largest(own_terms)
        optimum = self._rounded_down(*raised, replace(search, absolute=underflow / 2, hasty=False), None)
        holds = optimum.lower >= 0 or (optimum.lower >= -underflow and self._is_no_gain(optimum, *raised))
        lower = level - self._added(own_terms, scale) / scale.denominator if holds else -np.inf
        return Proof(self.multipliers, lower, optimum, cost, self._most_forgiven(own_terms))

    def _rounded_down(self, cost: Floats, constant: float, search: Search, hint: Ints | None) -> Optimum:
        if self.multipliers.any():
            cost = cost - self.space.magnitude(self.rounding * self.priced_terms)
            constant -= self.rounding * self.priced_terms[-1]
        return _least(self.space, cost, float(constant), search, hint)

    def _with_ties_broken(self, cost: Floats, constant: float, own_terms: Floats) -> tuple[Floats, float]:
        """A loop, or a policy whose denominator is 0, can be mixed in without limit. If it is level to within rounding,
        it is taken to be level: each pair's cost, and the constant, is raised by the rounding of its own terms."""
        rounding = self._tie * (own_terms + self.priced_terms)
        most = self._most_forgiven(own_terms)
        return cost + np.minimum(self.space.magnitude(rounding), most), constant + min(rounding[-1], most)

    def _most_forgiven(self, own_terms: Floats) -> float:
        return MOST_FORGIVEN * self.space.largest(own_terms)

    def _added(self, own_terms: Floats, scale: Scale) -> float:
        """The most that breaking ties adds to the policy in hand."""
        return float(self._tie * (own_terms + self.priced_terms) @ scale.sizes)

    @property
    def _tie(self) -> float:
        return 2 * (self.space.setting.rounding + self.rounding)

    def _is_no_gain(self, optimum: Optimum, cost: Floats, constant: float) -> bool:
        """Whether the best policy's cost is not negative, however small its own terms are."""
        setting = self.space.setting
        value, error = setting.run(setting.policy(optimum.choice)).estimate(cost)
        return setting.at_start(value + error) + constant >= 0


def _least(space: Space, cost: Floats, constant: float, search: Search, hint: Ints | None) -> Optimum:
    found = space.setting.optimise(cost, replace(search, offset=constant), hint)
    rounding = EPSILON * abs(constant) if found.lower else 0.0
    return found._replace(value=found.value + constant, lower=found.lower + constant - rounding)
