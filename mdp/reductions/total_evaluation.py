"""A policy's expected total. Its chain may have recurrent classes, in which it rests or else pays for ever."""

from functools import cached_property

import numpy as np

from mdp.chains import ChainWorkspace, Estimate, TransientChain
from mdp.kernels.arrays import Floats, Ints, sum_by
from mdp.kernels.bellman import Dynamics, Values
from mdp.kernels.graph import all_reach, closed_classes, reaching
from mdp.policy import Policy
from mdp.reductions.evaluations import PolicyEvaluation, flow_of


class TotalEvaluation(PolicyEvaluation):
    def __init__(
        self, policy: Policy, dynamics: Dynamics, start: Floats, has_target: bool, workspace: ChainWorkspace
    ) -> None:
        self._policy = policy
        self._moves = dynamics.mixed(policy.support.pairs, policy.support.chances)
        self._start = start
        self._has_target = has_target
        self._workspace = workspace
        self._classes: Ints = np.full(dynamics.size, -1)
        if not all_reach(self._moves.matrix, self._moves.may_end):
            self._classes = closed_classes(self._moves.matrix, self._moves.may_end)
        self._is_recurrent = self._classes >= 0

    def estimate(self, vector: Floats, guess: Values | None = None, slack: float = 0.0) -> Estimate:
        if guess is not None:
            guess = Values.of_totals(np.where(self._is_recurrent, 0.0, np.nan_to_num(guess.gain)))
        return self._with_recurrent_part(vector, self._chain.estimate(self._on_the_way(vector), guess, slack))

    def values(self, vector: Floats, guess: Values | None, slack: float) -> Values:
        """Until the chain comes to a recurrent class."""
        return self._chain.values(self._on_the_way(vector), guess, slack)

    def refined(self, vector: Floats) -> Estimate:
        return self._with_recurrent_part(vector, self._chain.refined(self._on_the_way(vector)))

    def occupancy(self) -> Floats:
        return np.maximum(self.sensitivity(self._start), 0)

    def flow(self) -> Floats:
        return flow_of(self._policy, self.occupancy())

    def transient_flow(self) -> Floats:
        """In each state of a recurrent class, the chance of coming to that class."""
        recurrent = self._is_recurrent
        visits = np.maximum(self._chain.visits(self._start), 0)
        entered = sum_by(self._classes[recurrent], visits[recurrent], max(self._classes.max() + 1, 1))
        return np.where(recurrent, entered[self._classes], 0.0)

    def sensitivity(self, inflow: Floats) -> Floats:
        return np.where(self._is_recurrent, 0.0, self._chain.visits(inflow))

    @cached_property
    def _chain(self) -> TransientChain:
        """It ends on reaching a recurrent class."""
        return TransientChain(self._moves.ending_at(self._is_recurrent), self._workspace)

    def _on_the_way(self, vector: Floats) -> Floats:
        return np.where(self._is_recurrent, 0.0, self._policy.support.mean(vector))

    def _with_recurrent_part(self, vector: Floats, on_the_way: Estimate) -> Estimate:
        """Infinite where the policy pays for ever; NaN where that may go either way, or it may miss the target."""
        value, error = on_the_way
        matrix = self._moves.matrix
        if self._has_target:
            return Estimate(np.where(reaching(matrix, self._is_recurrent), np.nan, value), error)
        for sign in (1, -1):
            chance_of_paying = self._policy.support.mean((sign * vector > 0).astype(float))
            pays_for_ever = reaching(matrix, self._is_recurrent & (chance_of_paying > 0))
            with np.errstate(invalid="ignore"):
                value = value + np.where(pays_for_ever, sign * np.inf, 0)
        return Estimate(value, error)
