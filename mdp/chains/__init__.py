"""One policy's linear equations: its totals if its chain is transient, and its gain and bias if it is recurrent."""

from typing import TypeAlias

from mdp.chains.estimates import Estimate, rounding_share
from mdp.chains.recurrent import RecurrentChain
from mdp.chains.transient import TransientChain
from mdp.chains.workspace import ChainWorkspace
from mdp.kernels.bellman import Dynamics

__all__ = ["Chain", "ChainWorkspace", "Estimate", "RecurrentChain", "TransientChain", "chain_of", "rounding_share"]

Chain: TypeAlias = TransientChain | RecurrentChain


def chain_of(dynamics: Dynamics, workspace: ChainWorkspace) -> Chain:
    """For dynamics with one pair in each state."""
    if dynamics.substochastic:
        return TransientChain(dynamics, workspace)
    return RecurrentChain(dynamics, workspace)
