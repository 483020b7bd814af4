"""The scratch memory for solving one equation. It changes how fast a solve is, and never what it proves."""

from functools import cached_property

import numpy as np

from mdp.chains import Chain, ChainWorkspace, RecurrentChain, chain_of
from mdp.chains.estimates import rough_decisions
from mdp.dp.equation import Equation, Iterate
from mdp.kernels.arrays import Floats
from mdp.kernels.bellman import ActionElimination, DeterministicPolicy, Values

LARGE = 1_000
"""The states from which it pays to spare evaluations: by sweeps, by a careful start, and by a rough proof."""
WORTH_ELIMINATING = 24
"""From this many transitions for each state, action elimination saves more than its bookkeeping costs."""


class EquationWorkspace:
    def __init__(self, equation: Equation, direct: bool = False) -> None:
        self.equation = equation
        self.dynamics = equation.dynamics
        self.chains = ChainWorkspace(direct)
        self._last: tuple[DeterministicPolicy, Chain] | None = None

    @property
    def is_large(self) -> bool:
        return self.dynamics.size >= LARGE and not self.chains.direct

    def chain(self, policy: DeterministicPolicy) -> Chain:
        """The last one is kept, with its factors."""
        if self._last is None or not np.array_equal(self._last[0], policy):
            self._last = None  # Free the old factors first.
            self._last = policy, chain_of(self.dynamics.rows(policy), self.chains)
        return self._last[1]

    def recurrent_chain(self, policy: DeterministicPolicy) -> RecurrentChain:
        chain = self.chain(policy)
        assert isinstance(chain, RecurrentChain)
        return chain

    def decisions(self, policy: DeterministicPolicy) -> Values:
        return rough_decisions(self.chain(policy), self.chains, self.equation.decisions_of(policy))

    @property
    def pace(self) -> float:
        """The weight of a decision, which turns an error in the gain into a residual.

        If the least is 0, it is the mean under the last policy whose decisions were counted.
        """
        decisions = self.chains.decisions
        if self.dynamics.least_weight > 0 or decisions is None or not self.is_large:
            return self.dynamics.least_weight
        return 1 / max(float(self.equation.at_start(decisions.gain).max()), 1.0)

    def swept(self, cost: Floats, policy: DeterministicPolicy, values: Values) -> Iterate:
        """The sweep leaves out pairs that cannot have a negative advantage."""
        return Iterate(policy, values, self.dynamics.sweep(cost, values, policy, self._elimination))

    @cached_property
    def _elimination(self) -> ActionElimination | None:
        if self.dynamics.matrix.nnz > WORTH_ELIMINATING * self.dynamics.size:
            return ActionElimination(self.dynamics)
        return None
