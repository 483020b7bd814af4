"""The Bellman sweep, in the one form that every criterion shares.

The *advantage* of a pair (s, a), for a gain g and a bias h, is

    cost(s, a) - weight(s, a) g(s) + Σ p(j | s, a) (h(j) - h(s)).

For the long-run average, the weight is the duration. For discounted and total costs the transitions are
*substochastic*: the weight is the chance that the process ends, and g = h is the value. Either way, no policy costs
less than g if no advantage is negative.

Summing differences makes the chance of staying put drop out. That chance is the one that rounding ruins when a failure
is rare, so nothing here ever reads it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from mdp.kernels.arrays import EPSILON, Floats, Ints, Mask, Sparse, compact, sum_by
from mdp.kernels.compilation import Kernel, in_parallel, parts, readable
from mdp.kernels.graph import Graph

DeterministicPolicy: TypeAlias = Ints
"""The position of the pair that is taken in each state."""

FURTHER_OPERATIONS = 6
"""An advantage is rounded once for each transition, and at most this many times more."""
DRIFT_MARGIN = 1e-12
"""Action elimination allows this share of its numbers for rounding."""


class Values(NamedTuple):
    """For each state. With substochastic transitions, both are the value."""

    gain: Floats
    bias: Floats

    @classmethod
    def of_totals(cls, totals: Floats) -> "Values":
        return cls(totals, totals)

    @classmethod
    def zeros(cls, size: int) -> "Values":
        return cls(np.zeros(size), np.zeros(size))


class Sweep(NamedTuple):
    """For each state: the least advantage, the pair that has it, and the advantage of the current policy's pair."""

    best: Floats
    greedy: DeterministicPolicy
    current: Floats

    @property
    def improvement(self) -> Floats:
        return self.current - self.best


class Residuals(NamedTuple):
    """Each array has an entry for each pair."""

    advantage: Floats
    rounding: Floats
    """The most that rounding has moved the advantage."""
    resolution: Floats
    """The most that it would move if each value changed in its last digit."""

    @property
    def noise(self) -> Floats:
        return self.rounding + self.resolution


@dataclass(frozen=True, eq=False)
class Dynamics(Graph):
    """The transitions and the weight of each pair. With one pair in each state, it is a policy's chain."""

    weight: Floats
    substochastic: bool
    factor: float = 1.0
    """Multiplies the matrix, so that a plain discount needs no copy of it."""

    @cached_property
    def least_weight(self) -> float:
        return float(self.weight.min())

    @cached_property
    def most_weight(self) -> float:
        return float(self.weight.max())

    @property
    def is_shortest_path(self) -> bool:
        """Whether it is a stochastic shortest path problem: the process ends, but not with a chance at every step."""
        return self.substochastic and self.least_weight == 0

    @property
    def ending_chance(self) -> Floats:
        return self.weight if self.substochastic else np.zeros(self.pair_count)

    @cached_property
    def may_end(self) -> Mask:
        return self.ending_chance > 0

    def rows(self, pairs: Ints) -> "Dynamics":
        """Only these pairs, which must be in order of state."""
        matrix = self._gathered(pairs, self._lengths[pairs])
        return Dynamics(self.state_of_pair[pairs], matrix, self.weight[pairs], self.substochastic, self.factor)

    def successors(self, pairs: Ints) -> Floats:
        rows = self._gathered(pairs, self._lengths[pairs])
        return sum_by(rows.indices, rows.data, self.size)

    def mixed(self, pairs: Ints, chances: Floats) -> "Dynamics":
        """The chain that takes each of these pairs with its chance."""
        if len(pairs) == self.size:
            return self.rows(pairs)
        selector = sp.csr_array((chances, (self.state_of_pair[pairs], pairs)), shape=(self.size, self.pair_count))
        states = np.arange(self.size, dtype=np.int32)
        matrix = compact(selector @ self.matrix)
        return Dynamics(states, matrix, selector @ self.weight, self.substochastic, self.factor)

    def ending_at(self, ends: Mask) -> "Dynamics":
        """Substochastic dynamics in which these pairs end the process."""
        if self.substochastic and not ends.any():
            return self
        matrix = self._gathered(np.arange(len(ends)), np.where(ends, 0, self._lengths))
        weight = np.where(ends, 1.0, self.ending_chance)
        return Dynamics(self.state_of_pair, matrix, weight, substochastic=True, factor=self.factor)

    def renumbered(self, pairs: Ints, state_of_pair: Ints, number: Ints) -> "Dynamics":
        """Substochastic dynamics of these pairs, with -1 for one that ends. States with the same number are merged."""
        ends = pairs < 0
        lengths = self._lengths[pairs]
        lengths[ends] = 0
        rows = self._gathered(np.maximum(pairs, 0), lengths)
        shape = len(pairs), int(state_of_pair[-1]) + 1
        matrix = sp.csr_array((rows.data, number.astype(np.int32)[rows.indices], rows.indptr), shape=shape)
        if np.count_nonzero(number >= 0) > shape[1]:
            matrix.sum_duplicates()
        weight = np.where(ends, 1.0, self.ending_chance[pairs])
        return Dynamics(state_of_pair.astype(np.int32), matrix, weight, substochastic=True, factor=self.factor)

    def sweep(
        self,
        cost: Floats,
        values: Values,
        current: DeterministicPolicy | None = None,
        elimination: "ActionElimination | None" = None,
    ) -> Sweep:
        if elimination is None:
            return self._swept(cost, values, current, np.empty(0), np.empty(0))
        elimination.move_to(values)
        return self._swept(cost, values, current, elimination.recorded, elimination.drift)

    def cheapest(self, cost: Floats) -> DeterministicPolicy:
        """The first pair of least cost in each state."""
        policy = self.first_pairs.copy()
        _cheapest(readable(self.offsets), readable(cost), policy)
        return policy

    def drifting_to(self, goals: Ints) -> DeterministicPolicy:
        """In each state, the pair that leaves the fewest steps to a goal, on average."""
        return self.cheapest(self.matrix @ (1.0 + self.steps_to(goals)))

    def gauss_seidel(self, cost: Floats, values: Values) -> Values:
        """The values after a Gauss-Seidel sweep each way."""
        bias = values.bias.copy()
        gain = bias if self.substochastic else values.gain.copy()
        arguments: tuple[Any, ...] = readable(self.offsets), *self._model(cost), gain, bias
        _gauss_seidel(*arguments)
        return Values(gain, bias)

    def advantages(self, cost: Floats, values: Values) -> Floats:
        """Of every pair, as a sweep that may skip none leaves them on record."""
        recorded = np.full(len(cost), -np.inf)
        self._swept(cost, values, None, recorded, np.zeros(self.size))
        return np.asarray(cost + recorded)

    def residuals(self, cost: Floats, values: Values, pairs: Ints | None = None) -> Residuals:
        states = self.state_of_pair if pairs is None else self.state_of_pair[pairs]
        pairs = np.arange(len(cost), dtype=np.uint32) if pairs is None else pairs.astype(np.uint32)
        places = readable(pairs), readable(states.astype(np.int32, copy=False).view(np.uint32))
        arguments = *places, *self._model(cost), readable(values.gain), readable(values.bias)
        table = np.empty((3, len(pairs)))
        in_parallel(_residuals, (*arguments, table), len(pairs), len(pairs) * self.matrix.nnz // self.pair_count)
        return Residuals(*table)

    def rounding(self, largest_cost: float, values: Values) -> float:
        """The most that rounding moves any advantage."""
        terms = largest_cost + np.ptp(values.bias) + self.most_weight * np.abs(values.gain).max()
        return float((self.longest_row + FURTHER_OPERATIONS) * EPSILON / 2 * terms)

    @cached_property
    def longest_row(self) -> int:
        return int(self._lengths.max())

    @cached_property
    def _lengths(self) -> Ints:
        return np.asarray(np.diff(self.matrix.indptr))

    def _swept(self, cost: Floats, values: Values, current: Ints | None, recorded: Floats, drift: Floats) -> Sweep:
        result = Sweep(np.empty(self.size), np.empty(self.size, np.int64), np.empty(self.size))
        policy = self.first_pairs if current is None else current.astype(np.int64, copy=False)
        given = readable(values.gain), readable(values.bias), readable(policy)
        arguments = readable(self.offsets), *self._model(cost), *given, recorded, drift, *result
        in_parallel(_sweep, arguments, self.size, self.matrix.nnz)
        return result

    def _gathered(self, pairs: Ints, lengths: Ints) -> Sparse:
        """The first `lengths` entries of each of these rows."""
        if len(pairs) and pairs.min() < 0:  # numpy would count from the end, and the compiled loop read stray memory.
            raise IndexError("a state has no pair")
        indptr = np.zeros(len(pairs) + 1, np.int32)
        np.cumsum(lengths, out=indptr[1:])
        data = np.empty(indptr[-1])
        indices = np.empty(indptr[-1], np.int32)
        arguments = *parts(self.matrix), readable(pairs.astype(np.int64, copy=False)), indptr, indices, data
        in_parallel(_gather, arguments, len(pairs), len(data))
        return sp.csr_array((data, indices, indptr), shape=(len(pairs), self.size))

    def _model(self, cost: Floats) -> tuple[Any, ...]:
        return *parts(self.matrix), self.factor, readable(self.weight), readable(cost)


class ActionElimination:
    """Lets a sweep skip the pairs that were so far behind that the values have not yet moved enough to matter.

    This is the temporary elimination of Hastings (1976). A pair is remembered without its cost, so the costs may
    change.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self.drift = np.zeros(dynamics.size)
        """How far each state's advantages may have fallen in all, since the first sweep."""
        self.recorded = np.full(dynamics.pair_count, -np.inf)
        """Each pair's advantage without its cost, plus its state's drift, when a sweep last worked it out."""
        self._most_weight = dynamics.most_weight
        self._values = Values.zeros(dynamics.size)

    def move_to(self, values: Values) -> None:
        bias_change = values.bias - self._values.bias
        gain_change = np.abs(values.gain - self._values.gain)
        self.drift += bias_change - bias_change.min() + self._most_weight * gain_change
        self.drift += DRIFT_MARGIN * (self.drift.max() + np.abs(values.bias).max())
        if not np.isfinite(self.drift[0]):
            self.recorded[:] = -np.inf
            self.drift[:] = 0
        self._values = values


@Kernel
def _sweep(
    begin: int, end: int, offsets: Ints, indptr: Ints, indices: Ints, data: Floats, factor: float, weight: Floats,
    cost: Floats, gain: Floats, bias: Floats, policy: Ints, recorded: Floats, drift: Floats,
    best: Floats, greedy: Ints, current: Floats,
) -> None:  # fmt: skip
    eliminates = len(recorded) > 0
    for state in range(np.uint32(begin), np.uint32(end)):
        here = bias[state]
        kept = np.uint32(policy[state])
        least = np.inf
        chosen = offsets[state]
        for pair in range(np.uint32(offsets[state]), np.uint32(offsets[state + 1])):
            # No advantage above 0 is ever wanted, for the current policy has 0.
            if eliminates and pair != kept and cost[pair] + recorded[pair] - drift[state] > 0:
                continue
            rise = 0.0
            for entry in range(indptr[pair], indptr[pair + 1]):
                rise += data[entry] * (bias[indices[entry]] - here)
            change = factor * rise - weight[pair] * gain[state]
            if eliminates:
                recorded[pair] = change + drift[state]
            advantage = cost[pair] + change
            if pair == kept:
                current[state] = advantage
            if advantage < least:
                least = advantage
                chosen = pair
        best[state] = least
        greedy[state] = chosen


@Kernel
def _cheapest(offsets: Ints, cost: Floats, policy: Ints) -> None:
    for state in range(len(policy)):
        for pair in range(offsets[state], offsets[state + 1]):
            if cost[pair] < cost[policy[state]]:
                policy[state] = pair


@Kernel
def _gauss_seidel(
    offsets: Ints, indptr: Ints, indices: Ints, data: Floats, factor: float, weight: Floats,
    cost: Floats, gain: Floats, bias: Floats,
) -> None:  # fmt: skip
    size = len(bias)
    for position in range(2 * size):
        state = np.uint32(position if position < size else 2 * size - 1 - position)
        here = bias[state]
        least = np.inf
        for pair in range(np.uint32(offsets[state]), np.uint32(offsets[state + 1])):
            rise = 0.0
            for entry in range(indptr[pair], indptr[pair + 1]):
                rise += data[entry] * (bias[indices[entry]] - here)
            least = min(least, cost[pair] + factor * rise - weight[pair] * gain[state])
        bias[state] = here + least


@Kernel
def _gather(
    begin: int, end: int, indptr: Ints, indices: Ints, data: Floats, pairs: Ints,
    new_indptr: Ints, new_indices: Ints, new_data: Floats,
) -> None:  # fmt: skip
    for row in range(begin, end):
        source = indptr[pairs[row]]
        for entry in range(np.uint32(new_indptr[row]), np.uint32(new_indptr[row + 1])):
            new_indices[entry] = indices[source]
            new_data[entry] = data[source]
            source = np.uint32(source + 1)


@Kernel
def _residuals(
    begin: int, end: int, pairs: Ints, states: Ints, indptr: Ints, indices: Ints, data: Floats, factor: float,
    weight: Floats, cost: Floats, gain: Floats, bias: Floats, table: Floats,
) -> None:  # fmt: skip
    for column in range(begin, end):
        pair = pairs[column]
        state = states[column]
        here = bias[state]
        charge = weight[pair] * gain[state]
        rise = 0.0
        terms = abs(cost[pair]) + abs(charge)
        stored = abs(charge)
        for entry in range(indptr[pair], indptr[pair + 1]):
            if indices[entry] != state:
                there = bias[indices[entry]]
                rise += data[entry] * (there - here)
                terms += factor * data[entry] * abs(there - here)
                stored += factor * data[entry] * (abs(there) + abs(here))
        operations = indptr[pair + 1] - indptr[pair] + FURTHER_OPERATIONS
        table[0, column] = cost[pair] - charge + factor * rise
        table[1, column] = operations * EPSILON / 2 * terms
        table[2, column] = EPSILON * stored
