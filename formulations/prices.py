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

import numpy as np

from formulations.check import FEASIBLE_WITHIN, Appraisal, Verdict
from formulations.columns import Column, Descent
from formulations.decomposition import Decomposition
from formulations.expressions import Constraint, Expression
from formulations.problem import Problem
from mdp.equation import Search
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError
from mdp.monitor import tick
from mdp.policy import Mixture, Plan, Policy


def shadow_prices(verdict: Verdict, search: Search, seeds: Sequence[Column] = ()) -> list[float]:
    appraisal, multipliers = verdict.appraisal, verdict.proof.multipliers
    problem = appraisal.problem
    if not problem.constraints:
        return []
    slack = np.array([-appraisal.of(row) for row in problem.rows])
    binding = (multipliers != 0) | (slack <= FEASIBLE_WITHIN * np.abs(problem.rows) @ appraisal.sizes)
    at_corner = verdict.proof.forgiven > 0 or _coins(appraisal.plan) < binding.sum()
    prices = []
    for at, (multiplier, below) in enumerate(zip(multipliers.tolist(), problem.sides[1])):
        slope = abs(multiplier) * appraisal.of(below) / appraisal.of(problem.denominator)
        if multiplier and at_corner and not np.array_equal(below, problem.denominator):
            slope = _slope_at_corner(appraisal, at, multiplier, Decomposition(search, seeds=seeds), slope)
        prices.append(-problem.sign * float(problem.directions[at] * np.sign(multiplier)) * slope + 0.0)
    return prices


def _coins(plan: Plan) -> int:
    """The number of free probabilities."""
    if isinstance(plan, Mixture):
        return len(plan.policies) - 1
    return sum(len(each._pairs) - len(each) for each in ([plan] if isinstance(plan, Policy) else plan))


def _slope_at_corner(
    appraisal: Appraisal, at: int, multiplier: float, solver: Decomposition, otherwise: float
) -> float:
    """Infinite if the optimum jumps. `otherwise` stands if one of the two further solves fails."""
    problem = _with_last(appraisal.problem, at, multiplier)
    leverage = Expression(problem.constraints[-1].expression._denominator, problem.objective._denominator)
    try:
        mix = solver.solve(problem)[0]  # The master's rule for ties gives the last row its least multiplier.
        optimal = Constraint(problem.sign * problem.objective, "<=", mix.value, "")
        among_optima = (*problem.constraints, optimal)
        if least := float(mix.multipliers[-1]):
            return least * -solver.solve(Problem(problem.space, leverage, -1, among_optima))[0].value
        return abs(multiplier) * solver.solve(Problem(problem.space, leverage, 1, among_optima))[0].value
    except Descent:
        return np.inf
    except (InfeasibleError, NotCertifiedError, UnboundedError):
        tick()
        return otherwise


def _with_last(problem: Problem, at: int, multiplier: float) -> Problem:
    """The problem with one constraint moved to the end. If it is an equation, only the side that binds is kept."""
    others = list(problem.constraints)
    last = others.pop(at)
    if last.relation == "==":
        last = replace(last, relation="<=" if multiplier > 0 else ">=")
    return replace(problem, constraints=(*others, last))
