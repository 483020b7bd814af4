"""Policies whose chain has several *wells*: sets of states that it all but never leaves.

Such a chain is nearly several recurrent classes, and is treated alike: the states of the dearer wells head for the
cheaper. That spares iteration a chain that it cannot solve, and elimination one whose values have no digits left.
"""

import numpy as np

from mdp.chains import RecurrentChain
from mdp.chains.linear.iteration import DeepWells
from mdp.dp.admissibility import admissible
from mdp.dp.workspace import EquationWorkspace
from mdp.kernels.arrays import Floats, largest_magnitude
from mdp.kernels.bellman import DeterministicPolicy, Values

HUGE_BIAS = 1e120
"""A bias this large comes from pivots that were rounded up."""


class WellAvoidance:
    """Evaluates one policy after another for a cost, and changes any that has wells for as long as that has paid."""

    def __init__(self, workspace: EquationWorkspace, cost: Floats) -> None:
        self._workspace = workspace
        self._cost = cost
        self._gain_to_beat = np.inf

    def evaluated(
        self, policy: DeterministicPolicy, guess: Values | None, slack: float
    ) -> tuple[DeterministicPolicy, Values]:
        """The guess is the last policy's values."""
        chain = self._workspace.chain(policy)
        has_paid = guess is None or guess.gain[0] < self._gain_to_beat
        if isinstance(chain, RecurrentChain) and chain.class_count == 1 and has_paid:
            try:
                values = chain.values(self._cost[policy], guess, slack, may_refuse=True)
            except DeepWells as wells:
                bias = wells.bias
            else:
                if largest_magnitude(values.bias) < HUGE_BIAS:
                    return policy, values
                bias = values.bias
            if guess is not None:
                self._gain_to_beat = guess.gain[0]
            policy = self._leaving_dear_wells(policy, bias)
        return policy, self._workspace.chain(policy).values(self._cost[policy], guess, slack)

    def _leaving_dear_wells(self, policy: DeterministicPolicy, bias: Floats) -> DeterministicPolicy:
        is_cheaper = bias <= (bias.min() + bias.max()) / 2
        heading = self._workspace.dynamics.drifting_to(np.flatnonzero(is_cheaper))
        return admissible(self._workspace, self._cost, np.where(is_cheaper, policy, heading))
