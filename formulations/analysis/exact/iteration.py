"""Policy iteration in fractions. It ends only where the optimality equations hold exactly, which is their proof."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from formulations.analysis.exact.chain import ExactChain, certain
from formulations.analysis.exact.decisions import ExactDecisions
from formulations.analysis.exact.linear import Row, Vector, dot
from mdp.kernels.arrays import Mask, first, indicator
from mdp.kernels.bellman import Dynamics
from mdp.kernels.graph import reachable

Choice: TypeAlias = tuple[int, ...]
"""A deterministic policy: each node's decision."""


class ExactColumn(NamedTuple):
    """A deterministic policy with the flow that its criterion counts; or a loop of it, with that of one cycle."""

    choice: Choice
    flow: Row
    uncounted: Row
    """The flow on the way to the long run, or for a total the flow at rest."""
    is_loop: bool = False


class Iteration:
    """For any criterion under which every policy has finite values. Each solve starts where the last one ended."""

    def __init__(self, decisions: ExactDecisions, choice: Choice, allowed: Mask | None = None) -> None:
        self._decisions = decisions
        self._choice = choice
        self._offered: list[list[int]] = [[] for _ in choice]
        for decision, node in enumerate(decisions.node):
            if allowed is None or allowed[decision]:
                self._offered[node].append(decision)

    def best(self, cost: Vector) -> ExactColumn:
        """The policy that makes least of the cost, from every node at once."""
        while True:
            chain = ExactChain(self._decisions, certain(self._choice))
            better = self._by_gain(chain, cost) if self._decisions.is_average else self._by_total(chain, cost)
            if better == self._choice:
                return self._column(self._choice, chain)
            if loop := self._loop(better):
                return loop
            self._choice = better

    def column(self, choice: Choice) -> ExactColumn | None:
        """None if the policy does not count."""
        return self._column(choice, ExactChain(self._decisions, certain(choice)))

    def _column(self, choice: Choice, chain: ExactChain) -> ExactColumn:
        if self._decisions.is_average:
            return ExactColumn(choice, chain.recurrent_flow(), chain.transient_flow())
        return ExactColumn(choice, chain.transient_flow(), chain.recurrent_flow())

    def _loop(self, choice: Choice) -> ExactColumn | None:
        return None

    def _by_total(self, chain: ExactChain, cost: Vector) -> Choice:
        totals = chain.totals(cost)
        return self._improved(lambda decision: (cost[decision] + dot(self._decisions.ahead[decision], totals),))

    def _by_gain(self, chain: ExactChain, cost: Vector) -> Choice:
        """Howard's test for several recurrent classes: first the gain that lies ahead, and among equals the bias."""
        decisions = self._decisions
        gains = chain.gains(cost)
        bias = chain.bias(cost)

        def test(decision: int) -> tuple[Fraction, ...]:
            ahead = decisions.ahead[decision]
            excess = cost[decision] - gains[decisions.node[decision]] * decisions.amounts["duration"][decision]
            return dot(ahead, gains), excess + dot(ahead, bias)

        return self._improved(test)

    def _improved(self, test: Callable[[int], tuple[Fraction, ...]]) -> Choice:
        """A tie keeps its decision, so nothing cycles."""
        return tuple(min([own, *offered], key=test) for own, offered in zip(self._choice, self._offered))


class TotalIteration(Iteration):
    """For a total, where a policy counts only if it ends, or comes to *rest* on pairs that are `unpaid`.

    It works on the `wanted` states, and those that they can reach. A step that closes any other loop has found one that
    lowers the cost without end.
    """

    def __init__(
        self, decisions: ExactDecisions, choice: Choice, dynamics: Dynamics, unpaid: Mask, wanted: Mask
    ) -> None:
        self._rest, self._is_resting = dynamics.end_components(unpaid)
        goal = indicator(dynamics.state_of_pair[dynamics.may_end], dynamics.size) | (self._rest >= 0)
        safe = dynamics.safe_pairs(goal)
        self._is_live = reachable(dynamics.between_states(safe), wanted)
        super().__init__(decisions, choice, safe & self._is_live[dynamics.state_of_pair])
        self._resting_pair = dynamics.cheapest(np.where(self._is_resting, 0.0, 1.0))
        heading = np.where(goal, self._resting_pair, dynamics.toward(goal, safe))
        chain = ExactChain(decisions, certain(choice))
        is_astray = chain.reaching(self._endless(choice, chain)) & (heading >= 0) & self._is_live
        self._choice = tuple(np.where(is_astray, heading, choice).tolist())

    def column(self, choice: Choice) -> ExactColumn | None:
        chain = ExactChain(self._decisions, certain(choice))
        is_astray = chain.reaching(self._endless(choice, chain))
        return None if is_astray[list(self._decisions.start)].any() else self._column(choice, chain)

    def _loop(self, choice: Choice) -> ExactColumn | None:
        chain = ExactChain(self._decisions, certain(choice))
        looping = self._endless(choice, chain) & self._is_live
        return ExactColumn(choice, chain.cycle(first(looping)), {}, is_loop=True) if looping.any() else None

    def _by_total(self, chain: ExactChain, cost: Vector) -> Choice:
        """Coming to rest ties with moving on in every single state, so it is tried for a whole component at once."""
        better = super()._by_total(chain, cost)
        if better != self._choice:
            return better
        is_dear = np.array([each > 0 for each in chain.totals(cost)]) & (self._rest >= 0) & self._is_live
        return tuple(np.where(np.isin(self._rest, self._rest[is_dear]), self._resting_pair, better).tolist())

    def _endless(self, choice: Sequence[int], chain: ExactChain) -> Mask:
        """The recurrent states that are not at rest."""
        return np.asarray((chain.classes >= 0) & ~self._is_resting[list(choice)])
