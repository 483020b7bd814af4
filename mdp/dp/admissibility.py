"""A policy is *admissible* if its own equations have one solution.

With substochastic dynamics it must surely end. Otherwise it must have one recurrent class in each block.
"""

import numpy as np

from mdp.dp.equation import SeveralGains
from mdp.dp.workspace import EquationWorkspace
from mdp.kernels.arrays import Floats, Mask, indicator, least_by
from mdp.kernels.bellman import DeterministicPolicy, Dynamics
from mdp.kernels.graph import all_reach, closed_classes, reaching


def admissible(
    workspace: EquationWorkspace, cost: Floats, policy: DeterministicPolicy, previous: DeterministicPolicy | None = None
) -> DeterministicPolicy:
    """The policy, changed where need be. Where it would not end, it goes back to a `previous` admissible one."""
    if workspace.dynamics.substochastic:
        return _surely_ending(workspace, policy, previous)
    return _unichain(workspace, cost, policy)


def _surely_ending(
    workspace: EquationWorkspace, policy: DeterministicPolicy, previous: DeterministicPolicy | None
) -> DeterministicPolicy:
    dynamics = workspace.dynamics
    if dynamics.least_weight > 0:
        return policy
    chain = workspace.chain(policy).dynamics
    if all_reach(chain.matrix, chain.may_end):
        return policy
    if previous is not None:
        # Only rounding closes a loop. A switch that merely leads into one may be a real improvement, so it goes last.
        in_a_loop = closed_classes(dynamics.matrix[policy], dynamics.may_end[policy]) >= 0
        policy = np.where(in_a_loop, previous, policy)
        return np.where(_can_end(dynamics, policy), policy, previous)
    ends = reaching(chain.matrix, chain.may_end)
    exits = least_by(dynamics.state_of_pair, -dynamics.weight, dynamics.size)
    heading = dynamics.toward(ends | dynamics.may_end[exits])
    return np.where(ends, policy, np.where(heading < 0, exits, heading))


def _can_end(dynamics: Dynamics, policy: DeterministicPolicy) -> Mask:
    return reaching(dynamics.matrix[policy], dynamics.may_end[policy])


def _unichain(workspace: EquationWorkspace, cost: Floats, policy: DeterministicPolicy) -> DeterministicPolicy:
    """Every state heads for the best of its block's classes."""
    equation = workspace.equation
    chain = workspace.recurrent_chain(policy)
    if chain.class_count == equation.block_count:
        return policy
    gains = np.nan_to_num(chain.class_means(cost[policy]), nan=np.inf)
    best = chain.references[least_by(equation.block[chain.references], gains, equation.block_count)]
    arrives = reaching(chain.dynamics.matrix, indicator(best, equation.dynamics.size))
    heading = equation.dynamics.toward(arrives)
    if (heading[~arrives] < 0).any():
        raise SeveralGains
    return np.where(arrives, policy, heading)
