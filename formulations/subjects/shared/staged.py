"""Copies of one process over a finite horizon, whose quantities may be counted stage by stage."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from formulations.oracle import Cost
from formulations.questions.stages import quantity_and_stage
from formulations.subjects.shared.part import FinitePart, PartMix, PartProgram, PartResult, Reply
from mdp.clock import check_time
from mdp.dp import Options
from mdp.kernels.arrays import EPSILON, TINY, Floats, Ints, Mask, indicator, least_by
from mdp.policy import Policy, Staged, coins_of, following
from mdp.process import countable
from mdp.reductions import Scope
from mdp.reductions.evaluations import flow_of
from mdp.reductions.horizon import HorizonReduction

PRICING_OPERATIONS = 8
"""A stage's price of a quantity is rounded at most so many times: by its discount, the count, and one sum of two."""


class StagedPart(FinitePart):
    """A plan is a policy for each stage.

    What one copy *pays* is a table, with a row for each stage and one for the terminal values, and a column for each
    quantity. An outcome is a linear function of that table, which does the discounting.
    """

    def __init__(self, names: tuple[str, ...], horizon: HorizonReduction, count: float) -> None:
        self._horizon = horizon
        self._dynamics = horizon.dynamics
        self._count = count
        known = countable(horizon.process)
        parsed = [quantity_and_stage(name, known) for name in names]
        quantities = list(dict.fromkeys(quantity for quantity, _ in parsed if quantity in known))
        vectors = np.zeros((len(quantities), self._dynamics.pair_count + self._dynamics.size))
        for at, quantity in enumerate(quantities):
            vectors[at] = horizon.vector(quantity)
        self._running, self._terminal = np.split(vectors, [self._dynamics.pair_count], axis=1)
        self._counted = count * _counting(parsed, quantities, horizon)
        most = np.abs(self._running).max(axis=1)
        self.ceiling = self._counted @ np.r_[np.tile(most, horizon.stages), np.abs(self._terminal).max(axis=1)]
        self.state_count = self._dynamics.size
        self.transition_count = horizon.stages * self._dynamics.matrix.nnz
        self._rounding_of_a_stage = horizon.rounding_of_a_stage + (PRICING_OPERATIONS + len(quantities)) * EPSILON
        of_arrivals = int(np.bincount(self._dynamics.matrix.indices).max()) * EPSILON
        of_the_sums = (self._dynamics.pair_count + horizon.stages) * EPSILON
        self.rounding = (horizon.stages + 1) * (self._rounding_of_a_stage + of_arrivals) + of_the_sums

    def best(self, cost: Cost, options: Options) -> Reply:
        """The plan is found by backward induction, in which every term is rounded down."""
        dynamics = self._dynamics
        prices = self._by_stage(cost.weights)
        allowance = self._by_stage(self._rounding_of_a_stage * np.abs(cost.weights))
        if cost.lowered is not None:
            allowance += self._by_stage(cost.lowered)
        magnitudes = np.abs(self._running)
        values = prices[-1] @ self._terminal - allowance[-1] @ np.abs(self._terminal)
        pairs = np.empty((self._horizon.stages, dynamics.size), np.int32)
        for stage in reversed(range(len(pairs))):
            check_time()
            ahead = dynamics.matrix @ (values - self._rounding_of_a_stage * np.abs(values))
            by_pair = prices[stage] @ self._running - allowance[stage] @ magnitudes + ahead
            pairs[stage] = dynamics.cheapest(by_pair)
            values = by_pair[pairs[stage]]
        start = self._horizon.start
        lower = float(start @ values - self.rounding * start @ np.abs(values))
        outcome, sizes = self._outcome_and_sizes(self._flows(pairs))
        return Reply(pairs, outcome[None], sizes[None], lower)

    def measure(self, mix: PartMix) -> PartResult:
        flows = np.sum([weights[0] * self._flows(reply.plan) for weights, reply in mix], axis=0)
        _, heaviest = max(mix, key=lambda each: each[0][0])
        policy = self._policy(flows, heaviest)
        outcome, sizes = self._outcome_and_sizes(self._flows(policy))
        return PartResult(outcome, self.rounding * sizes, sizes, coins_of(policy), policy)

    def outcome_of(self, policy: Policy | Staged) -> Floats:
        by_stage = policy if isinstance(policy, tuple) else (policy,) * self._horizon.stages
        return self._outcome_and_sizes(self._flows(by_stage))[0]

    def largest(self, terms: Floats) -> float:
        most = self._by_stage(terms).max(axis=0)
        return float(max((most @ np.abs(self._running)).max(), (most @ np.abs(self._terminal)).max()))

    def program(self) -> PartProgram:
        """Its variables are each stage's flows, and then the chances of the last states."""
        horizon = self._horizon
        balance = replace(horizon, criterion=replace(horizon.criterion, discount=1.0)).balance(Scope())
        paid = sp.block_diag([*[sp.csr_array(self._running)] * horizon.stages, sp.csr_array(self._terminal)])
        return PartProgram(balance.matrix, balance.right, sp.csr_array(self._counted @ paid))

    def following(self, amounts: Floats, elsewhere: Reply) -> Reply:
        policy = self._policy(amounts[: -self._dynamics.size].reshape(self._horizon.stages, -1), elsewhere)
        outcome, sizes = self._outcome_and_sizes(self._flows(policy))
        return Reply(policy, outcome[None], sizes[None])

    def main_variables(self, amounts: Floats, elsewhere: Reply) -> Mask:
        size = self._dynamics.size
        stages = np.arange(self._horizon.stages)[:, None]
        flows = amounts[:-size].reshape(len(stages), -1).copy()
        flows[stages, elsewhere.plan] += TINY
        main = least_by((size * stages + self._dynamics.state_of_pair).ravel(), -flows.ravel(), size * len(stages))
        return np.concatenate([indicator(main, flows.size), np.ones(size, bool)])

    def _policy(self, flows: Floats, elsewhere: Reply) -> Staged:
        pairs = (
            [each.support.likeliest() for each in elsewhere.plan]
            if isinstance(elsewhere.plan, tuple)
            else elsewhere.plan
        )
        return tuple(following(self._horizon.process, *stage) for stage in zip(flows, pairs))

    def _by_stage(self, functional: Floats) -> Floats:
        """What it makes of each entry of the table."""
        return np.asarray(functional[:-1] @ self._counted).reshape(self._horizon.stages + 1, -1)

    def _flows(self, plan: Staged | Ints) -> Floats:
        """The chance of each pair in each stage. A deterministic plan is an array of pairs."""
        flows = np.zeros((len(plan), self._dynamics.pair_count))
        arrivals = self._dynamics.matrix.T
        present = self._horizon.start
        for stage in range(len(plan)):
            if isinstance(plan, tuple):
                flows[stage] = flow_of(plan[stage], present)
            else:
                flows[stage, plan[stage]] = present
            present = arrivals @ flows[stage]
        return flows

    def _outcome_and_sizes(self, flows: Floats) -> tuple[Floats, Floats]:
        last = flows[-1] @ self._dynamics.matrix
        paid = np.vstack([flows @ self._running.T, self._terminal @ last])
        sizes = np.vstack([flows @ np.abs(self._running).T, np.abs(self._terminal) @ last])
        return self._counted @ paid.ravel(), self._counted @ sizes.ravel()


def _counting(parsed: list[tuple[str, int | None]], quantities: list[str], horizon: HorizonReduction) -> sp.csr_array:
    """The matrix from the table, row after row, to the outcome. A quantity that the process lacks is 0."""
    discounts = horizon.dynamics.factor ** np.arange(horizon.stages + 1)
    matrix = sp.lil_array((len(parsed), len(discounts) * len(quantities)))
    for row, (quantity, stage) in enumerate(parsed):
        if quantity not in quantities:
            continue
        column = quantities.index(quantity)
        if stage is None:
            matrix[row, column :: len(quantities)] = discounts
        else:
            matrix[row, (stage - 1) * len(quantities) + column] = 1
    return sp.csr_array(matrix)
