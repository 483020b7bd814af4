"""Where policy iteration starts.

On a large process, a few sweeps show how fast it mixes. While they keep closing the bounds they are cheaper than any
evaluation, so they go on, and what they learn picks the linear solver.

If it mixes slowly, the sweeps have told most states nothing of where the process ends, or where it is best to be. Their
greedy actions would circle in many separate places, and such a policy is slow to evaluate and no guide to a better one.
So those states are sent on their way.
"""

import numpy as np

from mdp.chains.linear.mixing import stepped
from mdp.clock import check_time
from mdp.dp.admissibility import admissible
from mdp.dp.options import Options
from mdp.dp.policy_iteration import SLACK_SHARE, needed_slack
from mdp.dp.workspace import EquationWorkspace
from mdp.kernels.arrays import Floats, Mask, indicator
from mdp.kernels.bellman import DeterministicPolicy, Values
from mdp.kernels.graph import reaching
from mdp.kernels.relaxation import relaxed

PARTIAL_SWEEPS = 6
"""Of the greedy policy alone, after each full sweep."""
CONTRACTION = 0.4
"""A full sweep and the partial ones after it must shrink the span of the advantages to this share."""
WARM_UP_ROUNDS = 2
"""The first rounds need only shrink it at all. A process that lasts longer mixes fast."""
WITHIN_REACH = PARTIAL_SWEEPS + WARM_UP_ROUNDS
"""The first sweeps carry values this many steps."""
MOST_DECISIONS = 1e14
"""A policy that takes more decisions than this to end has values with no digits to compare actions by."""


def cold_start(
    workspace: EquationWorkspace, cost: Floats, options: Options, hint: DeterministicPolicy | None
) -> tuple[DeterministicPolicy, Values | None]:
    """An admissible policy, near the hint if there is one, and perhaps a guess at its values."""
    dynamics = workspace.dynamics
    policy = dynamics.cheapest(cost) if hint is None else hint
    guess = None
    if hint is None and workspace.is_large:
        policy, guess = _explored(workspace, cost, policy, options)
    policy = admissible(workspace, cost, policy)
    if dynamics.is_shortest_path:
        policy = _ending_soon(workspace, cost, policy)
    return policy, guess


def _explored(
    workspace: EquationWorkspace, cost: Floats, policy: DeterministicPolicy, options: Options
) -> tuple[DeterministicPolicy, Values | None]:
    dynamics = workspace.dynamics
    if dynamics.is_shortest_path:
        return _relaxed(workspace, cost, options)
    if dynamics.least_weight < dynamics.most_weight:
        rates = np.where(dynamics.weight > 0, cost / dynamics.weight, np.inf)
        return _bound_for(workspace, policy, indicator(dynamics.state_of_pair[rates.argmin()], dynamics.size)), None
    policy, values = _swept(workspace, cost, policy, options)
    if workspace.chains.mixes_fast:
        return policy, values
    return _bound_for(workspace, policy, indicator(int(values.bias.argmin()), dynamics.size)), values


def _relaxed(workspace: EquationWorkspace, cost: Floats, options: Options) -> tuple[DeterministicPolicy, Values]:
    """The greedy policy for totals. If they settle, they are taken to the tolerance, and it needs only confirming."""
    dynamics = workspace.dynamics
    first_slack = SLACK_SHARE * options.relative * float(np.abs(cost).mean())  # It does if decisions cost the mean.
    totals, has_settled = relaxed(dynamics, cost, np.zeros(dynamics.size), first_slack)
    values = Values.of_totals(totals)
    policy = dynamics.sweep(cost, values).greedy
    if not has_settled:
        return _bound_for(workspace, policy, dynamics.may_end[policy]), values
    workspace.chains.note_settling()
    workspace.decisions(admissible(workspace, cost, policy))
    slack = needed_slack(workspace, values, options)
    if slack < first_slack:
        values = Values.of_totals(relaxed(dynamics, cost, totals, slack)[0])
        policy = dynamics.sweep(cost, values).greedy
    return policy, values


def _bound_for(workspace: EquationWorkspace, policy: DeterministicPolicy, goal: Mask) -> DeterministicPolicy:
    """The policy, changed where its likeliest moves do not lead to the goal, if some states are far from that."""
    dynamics = workspace.dynamics
    skeleton = dynamics.skeleton()
    steps = skeleton.steps_to(np.flatnonzero(goal))
    has_a_way = steps < dynamics.size
    if steps[has_a_way].max(initial=0) <= WITHIN_REACH:
        return policy
    workspace.chains.note_depth()
    is_astray = has_a_way & ~reaching(skeleton.matrix[policy], goal)
    return np.where(is_astray, dynamics.cheapest(skeleton.matrix @ steps), policy)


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
        values = stepped(dynamics, values, best)
        if rounds:
            if rounds == 1 or (policy != followed).any():
                followed = policy
                chain = dynamics.rows(policy)
                chain_cost = cost[policy]
            for _ in range(PARTIAL_SWEEPS):
                values = stepped(dynamics, values, chain.sweep(chain_cost, values).best)
        best, policy, _ = workspace.swept(cost, policy, values).sweep
        rounds += 1
        gain = workspace.equation.at_start(values.gain)
        if options.allows(gain + 2 * best.min() / dynamics.least_weight, gain):
            break
    if rounds > WARM_UP_ROUNDS or 0 < np.ptp(best) < CONTRACTION * span:
        workspace.chains.note_quick_mixing()
    return policy, values


def _ending_soon(workspace: EquationWorkspace, cost: Floats, policy: DeterministicPolicy) -> DeterministicPolicy:
    """The policy, unless it takes ages to end: then the pairs that drift most toward an end."""
    dynamics = workspace.dynamics
    if workspace.decisions(policy).gain.max() < MOST_DECISIONS:
        return policy
    exits = np.unique(dynamics.state_of_pair[dynamics.may_end])
    return admissible(workspace, cost, dynamics.drifting_to(exits))
