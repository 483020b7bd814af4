"""One class of assets as a part of a shared problem. Its outcome is each year's spend, and then each year's poor."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from formulations.oracle import Cost
from formulations.subjects.shared.part import FinitePart, PartMix, PartProgram, PartResult, Reply
from mdp.clock import check_time
from mdp.dp import Options
from mdp.kernels.arrays import EPSILON, Floats, Ints, Mask, placement
from models.fleet.assets import Assets, open_actions
from models.fleet.classes import ClassArrays
from models.fleet.induction import Induction, Prices

FURTHER_OPERATIONS = 8
"""A year rounds a value once for each state and each move, and at most this many times more."""
MOST_AT_ONCE = 2_000_000
"""The entries of an array by asset, year, state and action."""


class Flows(NamedTuple):
    """What a plan does. The first two are by year, state and action."""

    assets: Floats
    weight: Floats
    first_year: Floats
    """By pool and action, the share of the pool."""


class FleetPart(FinitePart):
    """Its blocks are runs of pools.

    A plan is the `Prices` at which it is the best, since its choices would take far more room. One from the LP is an
    array of chances, by pool, year, state and action.
    """

    def __init__(self, pools: Assets, blocks: int) -> None:
        """The pools' weights must be shares of the whole fleet's."""
        wear = pools.wear
        self._pools = pools
        self._induction = Induction(pools)
        self.block_count = min(blocks, len(pools))
        self._edges = np.arange(self.block_count + 1) * len(pools) // self.block_count
        self.state_count = len(pools) * len(wear.states)
        self.transition_count = len(pools) * pools.years * int(np.count_nonzero(wear.later))
        for_a_year = len(wear.states) + wear.move_of.size + FURTHER_OPERATIONS
        self.rounding = (pools.years * for_a_year + len(pools)) * EPSILON

    def best(self, cost: Cost, options: Options) -> Reply:
        """No quantity is negative, so the rounding of a plan's cost is a share of its terms."""
        weights = cost.lowered_weights[:-1]
        prices = Prices(*np.split(weights, 2))
        outcomes = np.add.reduceat(self._induction.outcomes(prices), self._edges[:-1])
        outcome = outcomes.sum(axis=0)
        terms = np.abs(weights) @ outcome + 2 * np.maximum(-weights, 0) @ self._most
        return Reply(prices, outcomes, outcomes, float(weights @ outcome - 2 * self.rounding * terms))

    def measure(self, mix: PartMix) -> PartResult:
        """It does without the kernel that proposed the outcome."""
        return self._measured(mix, self._pools.wear)

    def outcome_if(self, mix: PartMix, wear: ClassArrays) -> Floats:
        """The outcome of the same treatments, by year and state, if the assets deteriorate otherwise."""
        return self._measured(mix, wear).outcome

    def _measured(self, mix: PartMix, wear: ClassArrays) -> PartResult:
        pools = self._pools
        sums = np.zeros((3, pools.years, *wear.allowed.shape))
        first_year = np.zeros((len(pools), len(wear.actions)))
        for shares, reply in mix:
            share = np.repeat(shares, np.diff(self._edges))
            for entries in self._in_batches(np.flatnonzero(share)):
                check_time()
                some = pools.only(entries)
                flows = _flows(replace(some, wear=wear), self._chances(reply, entries))
                sums += np.tensordot(share[entries] * np.array([some.size, some.count, some.weight]), flows, 1)
                first_year[entries] += share[entries, None] * flows[:, 0].sum(axis=1)
        size, count, weight = sums
        spend = (size * wear.unit_cost + count * wear.fixed_cost).sum(axis=(1, 2))
        outcome = np.r_[spend, (weight * wear.poor_later).sum(axis=(1, 2))]
        coins = sum(int(np.count_nonzero(shares)) for shares, _ in mix) - self.block_count
        return PartResult(outcome, self.rounding * outcome, outcome, coins, Flows(count, weight, first_year))

    def largest(self, terms: Floats) -> float:
        return float((terms[:-1] * self._most).reshape(2, -1).sum(axis=0).max())

    def program(self) -> PartProgram:
        """Its variables are each pool's shares, by year and pair. A commitment is a row that bars the other actions."""
        pools = self._pools
        wear = pools.wear
        years = sp.eye_array(pools.years)
        states, actions = np.nonzero(wear.allowed)
        leaving = sp.kron(years, placement(states, len(wear.states)))
        arriving = sp.kron(sp.eye_array(pools.years, k=-1), wear.later[states, actions].T)
        balance = sp.kron(sp.eye_array(len(pools)), leaving - arriving)
        right = np.zeros((len(pools), pools.years, len(wear.states)))
        right[np.arange(len(pools)), 0, pools.state] = 1
        barred = sp.csr_array(~self._open[..., states, actions].reshape(1, -1), dtype=float)

        def by_year(measure: Floats, by_pair: Floats) -> sp.csr_array:
            return sp.csr_array(sp.kron(measure[None], sp.kron(years, by_pair[None, states, actions])))

        spend = by_year(pools.size, wear.unit_cost) + by_year(pools.count, wear.fixed_cost)
        outcomes = sp.vstack([spend, by_year(pools.weight, wear.poor_later)], format="csr")
        return PartProgram(sp.vstack([balance, barred], format="csr"), np.r_[right.ravel(), 0], outcomes)

    def following(self, amounts: Floats, elsewhere: Reply) -> Reply:
        chances = self._chances_following(amounts, elsewhere)
        outcome = self.measure([(np.ones(self.block_count), elsewhere._replace(plan=chances))]).outcome
        return Reply(chances, outcome[None], outcome[None])

    def main_variables(self, amounts: Floats, elsewhere: Reply) -> Mask:
        allowed = self._pools.wear.allowed
        likeliest = self._chances_following(amounts, elsewhere).argmax(axis=-1, keepdims=True)
        return np.ravel((np.arange(allowed.shape[1]) == likeliest)[..., allowed])

    def _chances_following(self, amounts: Floats, elsewhere: Reply) -> Floats:
        chances = self._chances(elsewhere, np.arange(len(self._pools)))
        flows = np.zeros(chances.shape)
        flows[..., self._pools.wear.allowed] = amounts.reshape(*flows.shape[:2], -1)
        flows *= self._open
        visits = flows.sum(axis=-1, keepdims=True)
        np.divide(flows, visits, out=chances, where=visits > 0)
        return chances

    @property
    def _most(self) -> Floats:
        """That any plan can make of each entry of the outcome."""
        pools = self._pools
        spend = pools.size.sum() * pools.wear.unit_cost.max() + pools.count.sum() * pools.wear.fixed_cost.max()
        return np.repeat([spend, pools.weight.sum()], pools.years)

    @property
    def _open(self) -> Mask:
        """It is by pool, year, state and action."""
        pools = self._pools
        return open_actions(pools.wear.allowed, pools.committed[:, :, None])

    def _chances(self, reply: Reply, entries: Ints) -> Floats:
        if not isinstance(reply.plan, Prices):
            return np.asarray(reply.plan[entries])
        choices = Induction(self._pools.only(entries)).plans(reply.plan).choices
        return np.eye(len(self._pools.wear.actions))[choices]

    def _in_batches(self, entries: Ints) -> Iterator[Ints]:
        step = max(MOST_AT_ONCE // (self._pools.years * self._pools.wear.allowed.size), 1)
        return (entries[begin : begin + step] for begin in range(0, len(entries), step))


def _flows(pools: Assets, chances: Floats) -> Floats:
    """The chance of each state and action, by pool and year."""
    wear = pools.wear
    flows = np.empty_like(chances)
    present = np.eye(len(wear.states))[pools.state]
    for year in range(pools.years):
        flows[:, year] = present[..., None] * chances[:, year]
        present = np.tensordot(flows[:, year], wear.later, 2)
    return flows
