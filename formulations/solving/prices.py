"""Shadow prices: the derivative of the optimum with respect to each bound.

Raising a bound by 1 relaxes its row by the constraint's denominator, and the Lagrangian is per unit of the objective's.
So a price is the multiplier times the *leverage*, the first denominator over the second.

Where a limit falls exactly on a deterministic policy, the optimum has a corner, and any slope between its two sides is
a price. If the leverage is constant, any optimal multiplier gives one. If not, the optimal policies may differ in it,
and the price is worked out for the side on which the limit is loosened: the least multiplier, at the greatest leverage.
If that slope is 0, as for a limit that is given twice, the multiplier in hand is kept, at the least leverage.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.certificate import GapTest
from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.master import Descent
from formulations.oracle import Column
from formulations.problem import Problem
from formulations.questions.expressions import Constraint, Expression
from formulations.solving.tolerances import FEASIBLE_WITHIN
from mdp.clock import check_time
from mdp.dp import Options
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError


def shadow_prices(test: GapTest[Any], options: Options, seeds: Sequence[Column] = ()) -> list[float]:
    primal = test.primal
    problem = primal.problem
    prices = []
    for at, (multiplier, per) in enumerate(zip(test.dual.multipliers.tolist(), problem.limited_per)):
        slope = abs(multiplier) * primal.value(per) / primal.denominator
        if multiplier and not np.array_equal(per, problem.denominator) and _is_at_corner(test):
            solver = ColumnGeneration(primal.oracle, options, seeds)
            slope = _slope_at_corner(_with_last(problem, at, multiplier), multiplier, solver, slope)
        prices.append(-problem.sign * float(problem.directions[at] * np.sign(multiplier)) * slope + 0.0)
    return prices


def _is_at_corner(test: GapTest[Any]) -> bool:
    """Whether the policy has fewer coins than there are binding constraints, or the proof had to break a tie."""
    primal = test.primal
    binding = (test.dual.multipliers != 0) | (-primal.rows <= FEASIBLE_WITHIN * primal.row_terms)
    return bool(test.dual.forgiven > 0 or primal.measurement.coins < binding.sum())


def _slope_at_corner(problem: Problem, multiplier: float, solver: ColumnGeneration, otherwise: float) -> float:
    """It is the last constraint's, and infinite if the optimum jumps. `otherwise` stands if a further solve fails."""
    leverage = Expression(problem.constraints[-1].expression.denominator, problem.objective.denominator)
    try:
        mix, _ = solver.solve(problem)  # The master's rule for ties gives the last row its least multiplier.
        optimal = Constraint(problem.sign * problem.objective, "<=", mix.value, "")
        among_optima = problem.under([*problem.constraints, optimal])
        if least_multiplier := float(mix.multipliers[-1]):
            greatest, _ = solver.solve(among_optima.aiming(leverage, -1))
            return least_multiplier * -greatest.value
        least, _ = solver.solve(among_optima.aiming(leverage, 1))
        return abs(multiplier) * least.value
    except Descent:
        return np.inf
    except (InfeasibleError, NotCertifiedError, UnboundedError):
        check_time()
        return otherwise


def _with_last(problem: Problem, at: int, multiplier: float) -> Problem:
    """The problem with one constraint moved to the end. If it is an equation, only the side that binds is kept."""
    others = list(problem.constraints)
    last = others.pop(at)
    if last.relation == "==":
        last = replace(last, relation="<=" if multiplier > 0 else ">=")
    return problem.under([*others, last])
