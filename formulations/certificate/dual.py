"""The dual side of the check: no feasible policy beats the least Lagrangian cost, whatever the multipliers are.

Large multipliers make that cost a small difference of large terms. So each pair's cost is rounded down by the most that
forming it can have added: wild multipliers give a poor bound, and never a false one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from formulations.oracle import Cost, Oracle
from formulations.problem import Problem
from mdp.dp.options import SIGN_ACCURACY, Options
from mdp.kernels.arrays import EPSILON, Floats, Ints
from mdp.reductions import Optimum

MOST_FORGIVEN = 1e-9
"""The most that breaking a tie may add to a pair's cost, as a share of the objective's own largest term."""
UNDERFLOW = EPSILON**1.5
"""A bound on a cost of exactly 0 ends just under it, by at most this share of the objective's own largest term."""
LEAST_MARGIN = 3
"""A ratio is tried this many roundings under its value: one each for the value, the costs and their minimum."""


class Scale(NamedTuple):
    """At the policy in hand: each quantity's total of absolute values, and the objective's denominator."""

    sizes: Floats
    denominator: float


class DualCertificate(NamedTuple):
    """Multipliers, the lower bound on the signed objective that they prove, and the best policy at those prices."""

    multipliers: Floats
    lower: float
    optimum: Optimum
    lagrangian: Floats
    forgiven: float = 0.0
    """If a tie had to be broken: the most that this may have added to a pair's cost."""

    def confirm(self, oracle: Oracle) -> None:
        """Raises if there is a kind of policy for which the bound may not hold."""
        oracle.confirm_bound(self.lagrangian, self.optimum, self.forgiven)


def least(oracle: Oracle, functional: Floats, options: Options) -> Optimum:
    """The least that any policy makes of a functional."""
    return _minimised(oracle, Cost(functional), options, None)


def least_excess(problem: Problem, oracle: Oracle, multipliers: Floats, leeway: float, options: Options) -> Optimum:
    """The least that any policy makes of the priced rows, when it may exceed each by this share of its own terms.

    If that is positive, no policy meets the constraints.
    """
    cost = Cost(problem.priced_rows(multipliers), lowered=leeway * problem.priced_terms(multipliers))
    return _minimised(oracle, cost, options, None)


def prove(
    problem: Problem,
    oracle: Oracle,
    multipliers: Floats,
    objective: float,
    scale: Scale,
    options: Options,
    hint: Ints | None = None,
) -> DualCertificate:
    """The bound from these multipliers. `objective` and `scale` are those of the policy in hand."""
    multipliers = np.where(problem.equal, multipliers, np.maximum(multipliers, 0))
    lagrangian = _Lagrangian(problem, oracle, multipliers, scale)
    if problem.is_ratio:
        return lagrangian.bound_ratio(objective, options, hint)
    return lagrangian.bound(options, hint)


def prove_one_cost(problem: Problem, oracle: Oracle, options: Options) -> DualCertificate:
    """The bound where there is no constraint and no ratio, which needs no policy in hand."""
    optimum = _minimised(oracle, Cost(problem.numerator), options, None)
    return DualCertificate(np.zeros(0), optimum.lower, optimum, problem.numerator)


class _Lagrangian:
    """The objective's numerator, with each row added at its price."""

    def __init__(self, problem: Problem, oracle: Oracle, multipliers: Floats, scale: Scale) -> None:
        self._problem = problem
        self._oracle = oracle
        self._multipliers = multipliers
        self._scale = scale
        self._functional = problem.lagrangian(multipliers)
        self._priced_terms = problem.priced_terms(multipliers)
        self._rounding = float(np.count_nonzero(multipliers) + len(self._functional) + 1) * EPSILON

    def bound(self, options: Options, hint: Ints | None) -> DualCertificate:
        functional = self._functional
        optimum = self._rounded_down(Cost(functional), options, hint)
        # The prices may have made a loop cost next to nothing.
        is_level = optimum.is_final and optimum.lower == -np.inf
        if not (is_level and self._multipliers.any()):
            return DualCertificate(self._multipliers, optimum.lower, optimum, functional)
        cost, added = self._with_ties_broken(functional, np.abs(self._problem.numerator))
        optimum = self._rounded_down(cost, options, None)
        return DualCertificate(self._multipliers, optimum.lower - added, optimum, functional, cost.most_raised)

    def bound_ratio(self, objective: float, options: Options, hint: Ints | None) -> DualCertificate:
        """A ratio is at least r if numerator - r × denominator cannot be negative. r is just under `objective`."""
        problem = self._problem
        sizes, denominator = self._scale
        own_terms = np.abs(problem.numerator) + abs(objective) * np.abs(problem.denominator)
        rounding = LEAST_MARGIN * self._rounding * float((own_terms + self._priced_terms) @ sizes)
        margin = max(options.relative * abs(objective) * denominator, rounding)
        ratio = objective - margin / denominator
        functional = self._functional - ratio * problem.denominator
        options = replace(options, relative=SIGN_ACCURACY, absolute=max(SIGN_ACCURACY * margin, options.absolute))
        optimum = self._rounded_down(Cost(functional), options, hint)
        if optimum.lower >= 0 or not optimum.is_final:
            return DualCertificate(self._multipliers, ratio if optimum.lower >= 0 else -np.inf, optimum, functional)

        # A policy whose denominator is 0 gains nothing from the margin.
        cost, added = self._with_ties_broken(functional, own_terms)
        underflow = UNDERFLOW * self._oracle.largest(own_terms)
        optimum = self._rounded_down(cost, replace(options, absolute=underflow / 2, inexact=False), None)
        holds = optimum.lower >= 0 or (optimum.lower >= -underflow and self._gains_nothing(optimum, cost))
        lower = ratio - added / denominator if holds else -np.inf
        return DualCertificate(self._multipliers, lower, optimum, functional, cost.most_raised)

    def _rounded_down(self, cost: Cost, options: Options, hint: Ints | None) -> Optimum:
        if self._multipliers.any():
            cost = replace(cost, lowered=self._rounding * self._priced_terms)
        return _minimised(self._oracle, cost, options, hint)

    def _with_ties_broken(self, functional: Floats, own_terms: Floats) -> tuple[Cost, float]:
        """The cost raised by the rounding of its own terms, and the most that this adds to the policy in hand.

        A loop, or a policy whose denominator is 0, can be mixed in without limit. If it is level to within rounding,
        it is thus taken to be level.
        """
        raised = 2 * (self._oracle.rounding + self._rounding) * (own_terms + self._priced_terms)
        cost = Cost(functional, raised=raised, most_raised=MOST_FORGIVEN * self._oracle.largest(own_terms))
        return cost, float(raised @ self._scale.sizes)

    def _gains_nothing(self, optimum: Optimum, cost: Cost) -> bool:
        """Whether the best policy's cost is not negative, however small its own terms are."""
        return self._oracle.upper_bound(cost, optimum.policy) + _constant(cost) >= 0


def _minimised(oracle: Oracle, cost: Cost, options: Options, hint: Ints | None) -> Optimum:
    constant = _constant(cost)
    found = oracle.minimise(cost, replace(options, offset=constant), hint)
    rounding = EPSILON * abs(constant) if found.lower else 0.0
    return found._replace(value=found.value + constant, lower=found.lower + constant - rounding)


def _constant(cost: Cost) -> float:
    constant = cost.weights[-1]
    if cost.raised is not None:
        constant += min(cost.raised[-1], cost.most_raised)
    if cost.lowered is not None:
        constant -= cost.lowered[-1]
    return float(constant)
