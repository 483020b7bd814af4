"""Values with bounds on their errors, and the iterative refinement that makes those small."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from mdp.chains.workspace import ChainWorkspace
from mdp.kernels.arrays import EPSILON, Floats
from mdp.kernels.bellman import Dynamics, Values

FIXED_ROUNDINGS = 32
"""An elimination that never subtracts rounds a result about twice for each state, and this many times more."""
MOST_CORRECTIONS = 12
FINEST_REDUCTION = 1e-13
"""The most that one pass of an iterative solver is asked to shrink a residual by."""
OVERSHOOT = 0.3
"""A pass aims at this share of the residual that would do, because it measures a preconditioned one."""
LEAST_RESIDUAL = 4 * EPSILON
"""No correction brings a residual under this share of the values."""
SLACK_IN_DECISIONS = 0.1
"""The residual to which a number of decisions is solved for. Any under 1/2 proves a bound of twice that number."""
EVEN_WEIGHTS = 0.1
"""If the least weight is over this share of the greatest, dividing by it bounds an error well enough."""


class Estimate(NamedTuple):
    """A value for each state, and a bound on its error."""

    value: Floats
    error: Floats


class _Estimable(Protocol):
    dynamics: Dynamics

    def values(self, cost: Floats, guess: Values | None = None, slack: float = 0.0) -> Values: ...

    def estimate(self, cost: Floats) -> Estimate: ...


def rounding_share(states: int) -> float:
    """The relative error allowed for an expectation of terms of one sign."""
    return (FIXED_ROUNDINGS + 2 * states) * EPSILON


def rough_decisions(chain: _Estimable, workspace: ChainWorkspace, by_state: Floats) -> Values:
    """The values if each decision cost 1. Their gain is the number of decisions for each unit of weight."""
    decisions = chain.values(by_state, workspace.decisions or Values.zeros(len(by_state)), SLACK_IN_DECISIONS)
    if decisions.gain.max() < 1 / EPSILON:  # A greater number would swamp the next policy's.
        workspace.decisions = decisions
    return decisions


def most_decisions(chain: _Estimable, workspace: ChainWorkspace) -> Floats:
    """From each state, a verified bound on the decisions for each unit of weight. It turns a residual into an error."""
    dynamics = chain.dynamics
    if dynamics.least_weight > EVEN_WEIGHTS * dynamics.most_weight:
        return np.full(dynamics.size, 1 / dynamics.least_weight)
    ones = np.ones(dynamics.size)
    decisions = rough_decisions(chain, workspace, ones)
    found = dynamics.residuals(ones, decisions)
    if (found.advantage + found.rounding).max() <= 1 / 2:
        return 2 * decisions.gain
    return np.full(dynamics.size, np.inf)


def corrected(
    guess: Floats, residual: Callable[[Floats], Floats], correction: Callable[[Floats, float], Floats], slack: float
) -> Floats:
    """Correct a guess until its residual is within the slack, is at rounding level, or stops shrinking.

    `correction` takes a residual, and the share of it that may be left.
    """
    best = guess
    least = np.inf
    for passes in range(MOST_CORRECTIONS):
        left = residual(guess)
        size = np.abs(left).max()
        if passes > 1 and not size < least / 2:
            break
        best = guess
        least = size
        enough = max(slack, LEAST_RESIDUAL * np.abs(guess).max())
        if size <= enough:
            break
        guess = guess + correction(left, max(OVERSHOOT * enough / size, FINEST_REDUCTION))
    return best


def refined_estimate(chain: _Estimable, cost: Floats) -> Estimate:
    """A chain's estimate, after one step of iterative refinement. Its error does not grow with the number of states.

    The true total or gain is the computed one plus that of the residuals, which are so small that their own error
    hardly counts.
    """
    plain = chain.estimate(cost)
    values = chain.values(cost)
    found = chain.dynamics.residuals(cost, values)
    correction = chain.estimate(found.advantage)
    rounding = chain.estimate(2 * found.rounding)  # Once in the residuals, and once in mixing the policy's rows.
    value = values.gain + correction.value
    error = correction.error + rounding.value + rounding.error + EPSILON * np.abs(value)
    is_sharper = error < plain.error
    return Estimate(np.where(is_sharper, value, plain.value), np.where(is_sharper, error, plain.error))
