"""Shadow prices: the derivative of the optimum with respect to each bound.

Raising a bound by 1 relaxes its row by the constraint's denominator, and the Lagrangian is per unit of the objective's.
So a price is the multiplier times the *leverage*, the first denominator over the second.

Where a limit falls exactly on a deterministic policy, the optimum has a corner, and any slope between its two sides is
a price. If all optimal policies have the same leverage, any optimal multiplier gives one. If they may not, the price is
worked out for the side on which the limit is loosened: the least multiplier, at the greatest leverage. If that slope is
0, as for a limit that is given twice, the multiplier in hand is kept, at the least leverage. A limit of 0 is priced on
its loose side too, because any multiplier that is large enough proves it.

That takes two decompositions in exact arithmetic for each price, which is too much where the limits are many. There,
two solves show whose leverage varies at all, and only those limits are loosened and solved for.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from formulations.certificate import GapTest
from formulations.methods.decomposition.generation import FEW_ROWS, ColumnGeneration
from formulations.methods.decomposition.master import Descent
from formulations.oracle import Column
from formulations.problem import Problem
from formulations.questions.expressions import CONSTANT, Constraint, Expression
from formulations.solving.tolerances import FEASIBLE_WITHIN
from mdp.clock import OutOfTime, check_time, overtime, time_left
from mdp.dp import Options
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError
from mdp.kernels.arrays import Floats, Mask

Solve: TypeAlias = Callable[[Problem], GapTest[Any]]
Found: TypeAlias = Iterator[tuple[int, float]]
"""Limits by position, each with the size of its slope."""

SHARE_OF_TIME = 1 / 2
"""Corners get this share of the time that is left, so that a proven optimum is never lost to them."""
NUDGE = 1e-6
"""An objective or a bound is moved by this share: well above the tolerance, and short of most other corners."""
SAME_LEVERAGE = 1e-6
MOST_LOOSENED = 50
"""Each takes a solve, so any further limits are left with no price."""

_NO_ANSWER = InfeasibleError, NotCertifiedError, UnboundedError


def shadow_prices(
    test: GapTest[Any], solve: Solve, options: Options, seeds: Sequence[Column], prices_zeros: bool
) -> list[float | None]:
    """A price is None if it is at a corner that was not worked out."""
    problem = test.primal.problem
    if not problem.constraints:
        return []
    slopes = _slopes(test)
    is_pending = problem.is_leveraged & _at_corners(test)
    if len(problem.constraints) <= FEW_ROWS or (test.dual.forgiven > 0 and is_pending.any()):
        is_pending |= prices_zeros & (test.primal.row_terms == 0)
        is_pending &= test.dual.multipliers != 0
        found = _worked_out_exactly(test, is_pending, options, seeds)
    else:
        is_pending &= slopes != 0
        found = _worked_out_by_nudging(test, is_pending, solve)
    if is_pending.any():
        slopes[is_pending] = np.nan
        with suppress(OutOfTime), overtime(SHARE_OF_TIME * time_left()):
            for at, slope in found:
                slopes[at] = slope
    prices = -problem.sign * problem.directions * np.sign(test.dual.multipliers) * slopes + 0.0
    return [None if np.isnan(price) else price for price in prices.tolist()]


def _leverages(test: GapTest[Any]) -> Floats:
    primal = test.primal
    return np.asarray(primal.problem.limited_per @ primal.measurement.outcome / primal.denominator)


def _slopes(test: GapTest[Any]) -> Floats:
    multipliers = test.dual.multipliers
    return np.abs(multipliers) * np.where(multipliers != 0, _leverages(test), 0.0)


def _at_corners(test: GapTest[Any]) -> Mask:
    """All are if the proof had to break a tie, or if the policy has fewer coins than there are binding constraints.

    A row to which the policy adds nothing, as with a ratio of 0 / 0, is a corner of its own, and needs no coin.
    """
    primal = test.primal
    is_idle = primal.row_terms == 0
    is_binding = (test.dual.multipliers != 0) | (-primal.rows <= FEASIBLE_WITHIN * primal.row_terms)
    lacks_coins = primal.measurement.coins < np.count_nonzero(is_binding & ~is_idle)
    return np.asarray(is_idle | (test.dual.forgiven > 0 or lacks_coins))


def _worked_out_exactly(test: GapTest[Any], is_pending: Mask, options: Options, seeds: Sequence[Column]) -> Found:
    """The slope in hand stands where a further solve fails."""
    for at in np.flatnonzero(is_pending).tolist():
        multiplier = float(test.dual.multipliers[at])
        solver = ColumnGeneration(test.primal.oracle, options, seeds)
        try:
            yield at, _slope_at_corner(_with_last(test.primal.problem, at, multiplier), multiplier, solver)
        except Descent:
            yield at, np.inf
        except _NO_ANSWER:
            check_time()
            yield at, _slopes(test)[at]


def _slope_at_corner(problem: Problem, multiplier: float, solver: ColumnGeneration) -> float:
    """It is the last constraint's. If the optimum jumps, it raises `Descent`."""
    leverage = Expression(problem.constraints[-1].expression.denominator, problem.objective.denominator)
    mix, _ = solver.solve(problem)  # The master's rule for ties gives the last row its least multiplier.
    if not problem.is_leveraged[-1]:
        return float(mix.multipliers[-1])
    optimal = Constraint(problem.sign * problem.objective, "<=", mix.value, "")
    among_optima = problem.under([*problem.constraints, optimal])
    if least_multiplier := float(mix.multipliers[-1]):
        greatest, _ = solver.solve(among_optima.aiming(leverage, -1))
        return least_multiplier * -greatest.value
    least, _ = solver.solve(among_optima.aiming(leverage, 1))
    return abs(multiplier) * least.value


def _with_last(problem: Problem, at: int, multiplier: float) -> Problem:
    """The problem with one constraint moved to the end. If it is an equation, only the side that binds is kept."""
    others = list(problem.constraints)
    last = others.pop(at)
    if last.relation == "==":
        last = replace(last, relation="<=" if multiplier > 0 else ">=")
    return problem.under([*others, last])


def _worked_out_by_nudging(test: GapTest[Any], is_pending: Mask, solve: Solve) -> Found:
    varies = is_pending & _may_vary(test, is_pending, solve)
    is_steady = is_pending & ~varies
    yield from zip(np.flatnonzero(is_steady).tolist(), _slopes(test)[is_steady])
    for at in np.flatnonzero(varies)[:MOST_LOOSENED].tolist():
        with suppress(*_NO_ANSWER):
            yield at, _slopes(solve(_loosened(test, at)))[at]
        check_time()


def _may_vary(test: GapTest[Any], is_pending: Mask, solve: Solve) -> Mask:
    """Whose leverage changes if ties are broken for, or against, a random sum of the leverages."""
    problem = test.primal.problem
    own = _leverages(test)
    weights = is_pending * np.random.default_rng(0).uniform(1, 2, len(own))
    size = float(np.abs(problem.numerator) @ test.primal.measurement.sizes) / test.primal.denominator
    push = NUDGE * (size or 1.0) / (weights @ own or 1.0) * (weights @ problem.limited_per)
    varies = np.zeros(len(own), bool)
    for numerator in (problem.numerator + push, problem.numerator - push):
        nudged = Expression(dict(zip((*problem.names, CONSTANT), numerator.tolist())), problem.objective.denominator)
        try:
            varies |= ~np.isclose(_leverages(solve(problem.aiming(nudged, 1))), own, SAME_LEVERAGE, atol=0)
        except _NO_ANSWER:
            check_time()
            return is_pending
    return varies


def _loosened(test: GapTest[Any], at: int) -> Problem:
    """An equation moves the way that its multiplier favours."""
    problem = test.primal.problem
    limits = list(problem.constraints)
    way = problem.directions[at] * np.sign(test.dual.multipliers[at])
    limits[at] = replace(limits[at], bound=limits[at].bound + way * NUDGE * (abs(limits[at].bound) or 1.0))
    return problem.under(limits)
