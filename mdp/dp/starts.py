"""Where policy iteration starts.

On a large process, a few sweeps show how fast it mixes. While they keep closing the bounds they are cheaper than any
evaluation, so they go on, and what they learn picks the linear solver.
"""

import numpy as np

from mdp.clock import check_time
from mdp.dp.admissibility import admissible
from mdp.dp.options import Options
from mdp.dp.workspace import EquationWorkspace
from mdp.kernels.arrays import Floats
from mdp.kernels.bellman import DeterministicPolicy, Dynamics, Values

WORTH_SWEEPING = 1_000
"""The states from which the first sweeps pay."""
PARTIAL_SWEEPS = 6
"""Of the greedy policy alone, after each full sweep."""
CONTRACTION = 0.4
"""A full sweep and the partial ones after it must shrink the span of the advantages to this share."""
WARM_UP_ROUNDS = 2
"""The first rounds need only shrink it at all. A process that lasts longer mixes fast."""
MOST_DECISIONS = 1e14
"""A policy that takes more decisions than this to end has values with no digits to compare actions by."""
SLACK_IN_DECISIONS = 0.1
"""The residual that shows their number's order of magnitude."""


def cold_start(
    workspace: EquationWorkspace, cost: Floats, options: Options, hint: DeterministicPolicy | None
) -> tuple[DeterministicPolicy, Values | None]:
    """An admissible policy, near the hint if there is one, and perhaps a guess at its values."""
    dynamics = workspace.dynamics
    policy = dynamics.cheapest(cost) if hint is None else hint
    guess = None
    if hint is None and _is_worth_sweeping(workspace):
        policy, guess = _swept(workspace, cost, policy, options)
    policy = admissible(workspace, cost, policy)
    if dynamics.substochastic and dynamics.least_weight == 0:
        policy = _ending_soon(workspace, cost, policy)
    return policy, guess


def _is_worth_sweeping(workspace: EquationWorkspace) -> bool:
    dynamics = workspace.dynamics
    has_one_weight = 0 < dynamics.least_weight == dynamics.most_weight
    return dynamics.size >= WORTH_SWEEPING and has_one_weight and not workspace.chains.direct


def _swept(
    workspace: EquationWorkspace, cost: Floats, policy: DeterministicPolicy, options: Options
) -> tuple[DeterministicPolicy, Values]:
    """The greedy policy after as many sweeps as pay."""
    dynamics = workspace.dynamics
    values = Values.zeros(dynamics.size)
    best = cost[policy]
    span = np.inf
    rounds = 0
    followed = policy
    while np.ptp(best) < (CONTRACTION if rounds >= WARM_UP_ROUNDS else 1) * span:
        check_time()
        span = float(np.ptp(best))
        values = _stepped(dynamics, values, best)
        if rounds:
            if rounds == 1 or (policy != followed).any():
                followed = policy
                chain = dynamics.rows(policy)
                chain_cost = cost[policy]
            for _ in range(PARTIAL_SWEEPS):
                values = _stepped(dynamics, values, chain.sweep(chain_cost, values).best)
        best, policy, _ = workspace.swept(cost, policy, values).sweep
        rounds += 1
        gain = workspace.equation.at_start(values.gain)
        if options.allows(gain + 2 * best.min() / dynamics.least_weight, gain):
            break
    if rounds > WARM_UP_ROUNDS:
        workspace.chains.note_quick_mixing()
    return policy, values


def _stepped(dynamics: Dynamics, values: Values, change: Floats) -> Values:
    """The gain moves to its upper bound, so that no best advantage is positive and action elimination may skip."""
    top = change.max()
    if dynamics.substochastic:
        return Values.of_totals(values.bias + change + (top / dynamics.least_weight - top))
    return Values(values.gain + top / dynamics.least_weight, values.bias + change - top)


def _ending_soon(workspace: EquationWorkspace, cost: Floats, policy: DeterministicPolicy) -> DeterministicPolicy:
    """The policy, unless it takes ages to end: then the pairs that drift most toward an end."""
    dynamics = workspace.dynamics
    decisions = workspace.chain(policy).values(np.ones(dynamics.size), None, SLACK_IN_DECISIONS).gain
    if decisions.max() < MOST_DECISIONS:
        return policy
    exits = np.unique(dynamics.state_of_pair[dynamics.may_end])
    return admissible(workspace, cost, dynamics.drifting_to(exits))
