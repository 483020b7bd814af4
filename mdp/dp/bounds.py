"""A lower bound on the optimum that holds in spite of rounding.

For any values, the optimum is their gain plus the optimum of the same dynamics with the advantages as costs. That
gives three ever stronger proofs:

1. *Shift.* The second optimum is at least the least advantage per unit of weight.
2. *Pad.* Solve for costs lowered by a little more than rounding. The true advantages at those values are then all
   non-negative, even where there is no weight to shift by. A large process is first padded by far more, so that it need
   not be solved to the last digit.
3. *Reshape.* Solve the second problem, whose numbers are tiny and so carry further digits, and bound that in turn.
"""

import numpy as np

from mdp.clock import check_time
from mdp.dp.equation import Equation, Iterate
from mdp.dp.options import Options
from mdp.dp.policy_iteration import improved, to_the_last_digit
from mdp.dp.workspace import EquationWorkspace
from mdp.kernels.arrays import EPSILON, Floats, Mask, largest_magnitude
from mdp.kernels.bellman import DeterministicPolicy, Dynamics, Residuals, Values
from mdp.kernels.relaxation import relaxed

MOST_RESHAPINGS = 4
"""Each gains about as many digits as a float has."""
MOST_PADDED_SOLVES = 3
FORGIVEN_NOISE = 64
"""The multiple of its noise by which a pair on a level loop may fall short."""
PADDING = 3
"""The multiple of the noise by which costs are lowered: once for each of two solves, and once to spare."""
PADDING_IF_ITERATED = 4
"""Once more, for what an iterative solver leaves."""
AFFORDABLE_SHARE = 1 / 2
"""Of the gap that is allowed, generous padding takes up this share."""
SLACKS_SHORT = 3
"""After a rough solve, an advantage may be under 0 by one slack for the evaluation, and two for a switch not made."""
MOST_GENEROUS_POLICIES = 20
"""If policy iteration has not settled by then, the padding has probably made some loop pay."""


def proven(
    workspace: EquationWorkspace, cost: Floats, now: Iterate, options: Options, level_loops: Mask | None
) -> tuple[DeterministicPolicy, Values, Floats]:
    """The policy and values, which reshaping may improve, and a lower bound from each state.

    `level_loops` are the pairs of loops whose costs cancel. Rounding cannot show them to be exactly level, so it is
    forgiven there.
    """
    equation = workspace.equation
    dynamics = workspace.dynamics
    values = now.values
    lower = shifted_bound(dynamics, cost, now)
    base: Floats = np.zeros(dynamics.size)  # What reshaping has taken out of the costs so far.
    forgiven: Floats = np.zeros(len(cost))

    def is_tight() -> bool:
        return options.allows(equation.at_start(lower), equation.at_start(values.gain))

    if dynamics.least_weight == 0 and workspace.is_large and not is_tight():
        lower = np.fmax(lower, _generously_padded(workspace, cost, now, options))
    for reshapings in range(MOST_RESHAPINGS):
        if is_tight():
            break
        found = dynamics.residuals(cost, now.values)
        if reshapings == 0 and level_loops is not None:
            noise = found.noise + found.noise[now.policy][dynamics.state_of_pair]
            forgiven = np.where(level_loops, FORGIVEN_NOISE * noise, 0.0)
        lower = np.fmax(lower, _sum_down(base, _shifted(equation, now.values, found, forgiven)))
        if not is_tight() and (reshapings or dynamics.least_weight == 0):
            padding = np.where(forgiven == 0, _padding(workspace, now, found), 0.0)
            lower = np.fmax(lower, _sum_down(base, _padded(workspace, padding, cost, now.policy, forgiven)))
        if is_tight():
            break
        base = _sum_down(base, now.values.gain)
        cost = found.advantage - found.rounding
        now = to_the_last_digit(workspace, cost, now.policy)
        values = Values(base + now.values.gain, values.bias + now.values.bias)
    return now.policy, values, lower


def shifted_bound(dynamics: Dynamics, cost: Floats, now: Iterate) -> Floats:
    """The first proof, from the sweep in hand and one bound on all its rounding."""
    lower = np.full(dynamics.size, 0 if cost.min() >= 0 else -np.inf)
    if dynamics.least_weight == 0:
        return lower
    shortfall = min(now.sweep.best.min(), 0) - dynamics.rounding(largest_magnitude(cost), now.values)
    return np.asarray(np.fmax(lower, now.values.gain + shortfall / dynamics.least_weight))


def _shifted(equation: Equation, values: Values, found: Residuals, forgiven: Floats) -> Floats:
    """The first proof, with each pair's own rounding: each block is lowered by its worst advantage per unit weight."""
    dynamics = equation.dynamics
    least = found.advantage - found.rounding
    short = np.flatnonzero(~(least + forgiven >= 0))
    shift = np.zeros(equation.block_count)
    np.minimum.at(shift, equation.block[dynamics.state_of_pair[short]], least[short] / dynamics.weight[short])
    return _sum_down(values.gain, shift[equation.block])


def _generously_padded(workspace: EquationWorkspace, cost: Floats, now: Iterate, options: Options) -> Floats:
    """The second proof, with all the padding that the tolerance affords. A rough solve then does, ties and all."""
    equation = workspace.equation
    decisions = workspace.decisions(now.policy)
    allowed = options.allowed_gap(equation.at_start(now.values.gain))
    padding = AFFORDABLE_SHARE * allowed * workspace.pace
    slack = padding / (SLACKS_SHORT + 1)  # One is left for rounding.
    if not slack > EPSILON * largest_magnitude(now.values.bias):
        return np.full(len(now.policy), -np.inf)
    padded = cost - padding * equation.decisions_of(slice(None))
    guess = Values(now.values.gain - padding * decisions.gain, now.values.bias - padding * decisions.bias)
    values = _roughly_solved(workspace, padded, now.policy, guess, slack)
    return _shifted(equation, values, workspace.dynamics.residuals(cost, values), np.zeros(len(cost)))


def _roughly_solved(
    workspace: EquationWorkspace, cost: Floats, policy: DeterministicPolicy, values: Values, slack: float
) -> Values:
    """Values at which no advantage is more than a few slacks under 0, if that can be had."""
    if workspace.dynamics.substochastic:
        totals, has_settled = relaxed(workspace.dynamics, cost, values.gain, SLACKS_SHORT * slack)
        values = Values.of_totals(totals)
        if has_settled:
            return values
    for _ in range(MOST_GENEROUS_POLICIES):
        check_time()
        values = workspace.chain(policy).values(cost[policy], values, slack)
        now = workspace.swept(cost, policy, values)
        if now.sweep.best.min() >= -SLACKS_SHORT * slack:
            break
        policy = improved(workspace, cost, now, slack)
        if policy is now.policy:
            break
    return values


def _padded(
    workspace: EquationWorkspace, padding: Floats, cost: Floats, policy: DeterministicPolicy, forgiven: Floats
) -> Floats:
    """The second proof. If the chain is so slow that the padded values' own last digits undo it, they get more."""
    base: Floats = np.zeros(len(policy))
    for _ in range(MOST_PADDED_SOLVES):
        policy, values, _ = to_the_last_digit(workspace, cost - padding, policy)
        found = workspace.dynamics.residuals(cost, values)
        lower = _sum_down(base, _shifted(workspace.equation, values, found, forgiven))
        if np.isfinite(lower).all():
            break
        base = _sum_down(base, values.gain)
        cost = found.advantage - found.rounding
    return lower


def _padding(workspace: EquationWorkspace, now: Iterate, found: Residuals) -> Floats:
    """A few times the noise of each pair and of the policy's pair in its state, less for a pair that seldom moves."""
    of_policy = found.noise[now.policy] + np.abs(found.advantage[now.policy])
    if not workspace.chain(now.policy).accurate:
        return np.asarray(PADDING_IF_ITERATED * (found.noise + of_policy.max()))
    state = workspace.dynamics.state_of_pair
    moving = np.fmin(found.resolution / found.resolution[now.policy][state], 1)
    return PADDING * (found.noise + moving * of_policy[state])


def _sum_down(one: Floats, other: Floats) -> Floats:
    total = one + other
    return total - EPSILON * np.abs(total)
