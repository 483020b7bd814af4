"""Each asset's best plan at given prices on each year's spend and poor weight, by backward induction.

Assets go through the loops `LANES` at a time, side by side, so that the processor can use its vector instructions.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mdp.kernels.arrays import Floats, Ints
from mdp.kernels.compilation import Kernel, in_parallel, readable
from models.fleet.assets import Assets

LANES = 32
VECTOR_GAIN = 4
"""A step here takes about this many times less than a transition does in a sweep."""


class Prices(NamedTuple):
    """Each array has an entry for each year."""

    spend: Floats
    poor: Floats


class Induced(NamedTuple):
    """Each array has the assets along its first axis."""

    choices: Ints
    """The action, by year and state."""
    ahead: Floats
    """By the first year's move: the priced cost of all that follows, with that year's poor weight."""
    values: Floats
    """By the state at the start: the priced cost of it all."""


@dataclass(frozen=True, eq=False)
class Induction:
    assets: Assets

    def plans(self, prices: Prices) -> Induced:
        return Induced(*map(self._by_asset, self._backward(prices)))

    def outcomes(self, prices: Prices) -> Floats:
        """By asset, what its best plan is expected to spend in each year, and then to leave poor in each."""
        assets = self.assets
        wear = assets.wear
        choices, ahead, _ = self._backward(prices)
        batches = len(choices)
        paid = np.zeros((batches, 2, assets.years, LANES))
        present = np.empty((batches, len(wear.states), LANES))
        moving = np.empty_like(ahead)
        self._run(_forward, self._states, choices, paid, present, moving)
        return self._by_asset(paid).reshape(len(assets), -1)

    def _backward(self, prices: Prices) -> tuple[Ints, Floats, Floats]:
        wear = self.assets.wear
        batches = len(self._measures)
        choices = np.empty((batches, self.assets.years, len(wear.states), LANES), np.int8)
        values = np.zeros((batches, len(wear.states), LANES))
        ahead = np.empty((batches, len(wear.moves), LANES))
        self._run(_backward, self._committed, *map(readable, prices), choices, values, ahead)
        return choices, ahead, values

    def _run(self, kernel: Kernel[..., None], *arguments: Any) -> None:
        wear = self.assets.wear
        model = map(readable, (wear.moves, wear.move_of, wear.unit_cost, wear.fixed_cost, 1.0 * wear.is_poor))
        work = len(self.assets) * self.assets.years * wear.moves.size // VECTOR_GAIN
        in_parallel(kernel, (*model, self._measures, *arguments), len(self._measures), work)

    @cached_property
    def _measures(self) -> Floats:
        return self._in_lanes(np.column_stack([self.assets.size, self.assets.count, self.assets.weight]))

    @cached_property
    def _committed(self) -> Ints:
        return self._in_lanes(self.assets.committed.astype(np.int8))

    @cached_property
    def _states(self) -> Ints:
        return self._in_lanes(self.assets.state.astype(np.int64))

    @staticmethod
    def _in_lanes(by_asset: np.ndarray) -> np.ndarray:
        """With the batch as the first axis, and the lane as the last. The last batch is filled up with zeros."""
        count = math.ceil(len(by_asset) / LANES)
        filling = np.zeros((count * LANES - len(by_asset), *by_asset.shape[1:]), by_asset.dtype)
        batches = np.concatenate([by_asset, filling]).reshape(count, LANES, *by_asset.shape[1:])
        return np.asarray(readable(np.moveaxis(batches, 1, -1)))

    def _by_asset(self, in_lanes: np.ndarray) -> np.ndarray:
        return np.moveaxis(in_lanes, -1, 1).reshape(len(in_lanes) * LANES, *in_lanes.shape[1:-1])[: len(self.assets)]


@Kernel
def _backward(
    begin: int, end: int, moves: Floats, move_of: Ints, unit_cost: Floats, fixed_cost: Floats, is_poor: Floats,
    measures: Floats, committed: Ints, price_of_spend: Floats, price_of_poor: Floats,
    choices: Ints, values: Floats, ahead: Floats,
) -> None:  # fmt: skip
    states, actions = move_of.shape
    for batch in range(begin, end):
        size = measures[batch, 0]
        count = measures[batch, 1]
        weight = measures[batch, 2]
        for year in range(len(price_of_spend) - 1, -1, -1):
            decided = committed[batch, year]
            for state in range(states):
                value = values[batch, state]
                harm = price_of_poor[year] * is_poor[state]
                for lane in range(len(size)):
                    value[lane] += harm * weight[lane]

            for move in range(len(moves)):
                expected = ahead[batch, move]
                for lane in range(len(size)):
                    expected[lane] = 0.0
                for state in range(states):
                    chance = moves[move, state]
                    if chance > 0:
                        value = values[batch, state]
                        for lane in range(len(size)):
                            expected[lane] += chance * value[lane]

            for state in range(states):
                value = values[batch, state]
                choice = choices[batch, year, state]
                for lane in range(len(size)):
                    value[lane] = np.inf
                    choice[lane] = actions
                for action in range(actions):
                    if move_of[state, action] < 0:
                        continue
                    expected = ahead[batch, move_of[state, action]]
                    for_size = price_of_spend[year] * unit_cost[state, action]
                    for_count = price_of_spend[year] * fixed_cost[state, action]
                    for lane in range(len(size)):
                        total = for_size * size[lane] + for_count * count[lane] + expected[lane]
                        is_better = (total < value[lane]) & (choice[lane] != decided[lane])
                        is_taken = is_better | (decided[lane] == action)
                        value[lane] = total if is_taken else value[lane]
                        choice[lane] = action if is_taken else choice[lane]


@Kernel
def _forward(
    begin: int, end: int, moves: Floats, move_of: Ints, unit_cost: Floats, fixed_cost: Floats, is_poor: Floats,
    measures: Floats, first_states: Ints, choices: Ints, paid: Floats, present: Floats, moving: Floats,
) -> None:  # fmt: skip
    states, actions = move_of.shape
    for batch in range(begin, end):
        size = measures[batch, 0]
        count = measures[batch, 1]
        weight = measures[batch, 2]
        for state in range(states):
            for lane in range(len(size)):
                present[batch, state, lane] = first_states[batch, lane] == state
        for year in range(choices.shape[1]):
            spend = paid[batch, 0, year]
            poor = paid[batch, 1, year]
            for move in range(len(moves)):
                for lane in range(len(size)):
                    moving[batch, move, lane] = 0.0

            for state in range(states):
                here = present[batch, state]
                choice = choices[batch, year, state]
                for action in range(actions):
                    if move_of[state, action] < 0:
                        continue
                    moved = moving[batch, move_of[state, action]]
                    for_size = unit_cost[state, action]
                    for_count = fixed_cost[state, action]
                    for lane in range(len(size)):
                        flow = here[lane] * (choice[lane] == action)
                        moved[lane] += flow
                        spend[lane] += flow * (for_size * size[lane] + for_count * count[lane])

            for state in range(states):
                here = present[batch, state]
                for lane in range(len(size)):
                    here[lane] = 0.0
                for move in range(len(moves)):
                    chance = moves[move, state]
                    if chance > 0:
                        moved = moving[batch, move]
                        for lane in range(len(size)):
                            here[lane] += chance * moved[lane]
                if is_poor[state]:
                    for lane in range(len(size)):
                        poor[lane] += here[lane] * weight[lane]
