"""The Bellman sweep, in the one form that every criterion shares.

The *advantage* of a pair (s, a), for values h and a level g, is

    cost(s, a) - weight(s, a) g(s) + Σ p(j | s, a) (h(j) - h(s)).

For the long-run average, g is the gain, h the bias and the weight the duration. For discounted and total costs the
dynamics are *leaky*: the weight is the chance that the process ends, and g = h is the value. Either way, no policy
costs less than g if no advantage is negative.

Summing differences makes the chance of staying put drop out. That chance is the one that rounding ruins when a failure
is rare, so nothing here ever reads it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mdp.arrays import EPSILON, Floats, Ints, Mask, Sparse, compact, sum_by
from mdp.compiled import Kernel, in_parallel, parts, readable
from mdp.graph import Graph, distances


class Values(NamedTuple):
    level: Floats
    relative: Floats


class Sweep(NamedTuple):
    """For each state: the least advantage, the pair that has it, and the advantage of the pair now held."""

    best: Floats
    choice: Ints
    held: Floats


class Residuals(NamedTuple):
    """For each pair: its advantage, the most that rounding has moved it, and what the values' last digits are worth."""

    advantage: Floats
    rounding: Floats
    grain: Floats

    @property
    def noise(self) -> Floats:
        return self.rounding + self.grain


@dataclass(frozen=True, eq=False)
class Dynamics(Graph):
    weight: Floats
    leaky: bool
    factor: float = 1.0
    """Multiplies the matrix, so that a plain discount needs no copy of it."""

    @cached_property
    def least_weight(self) -> float:
        return float(self.weight.min())

    @cached_property
    def most_weight(self) -> float:
        return float(self.weight.max())

    @cached_property
    def leaking(self) -> Mask:
        return (self.weight > 0) & self.leaky

    def rows(self, pairs: Ints) -> "Dynamics":
        """Only these pairs, which must be in order of state."""
        matrix = self._gathered(pairs, self._lengths[pairs])
        return Dynamics(self.state_of_pair[pairs], matrix, self.weight[pairs], self.leaky, self.factor)

    def successors(self, pairs: Ints) -> Floats:
        """The sum of these pairs' rows."""
        rows = self._gathered(pairs, self._lengths[pairs])
        return sum_by(rows.indices, rows.data, self.size)

    def mixed(self, pairs: Ints, chances: Floats) -> "Dynamics":
        """The chain that takes each of these pairs with its chance."""
        if len(pairs) == self.size:
            return self.rows(pairs)
        selector = sp.csr_array((chances, (self.state_of_pair[pairs], pairs)), shape=self.matrix.shape[::-1])
        matrix = compact(selector @ self.matrix)
        return Dynamics(np.arange(self.size, dtype=np.int32), matrix, selector @ self.weight, self.leaky, self.factor)

    def ending_at(self, ends: Mask) -> "Dynamics":
        """Leaky dynamics in which these pairs end the process."""
        matrix = self._gathered(np.arange(len(ends)), self._lengths * ~ends)
        return Dynamics(self.state_of_pair, matrix, np.where(ends, 1.0, self.weight * self.leaky), True, self.factor)

    def sweep(self, cost: Floats, values: Values, held: Ints | None = None, screen: "Screen | None" = None) -> Sweep:
        return self._swept(cost, values, held, screen.moved_to(values) if screen else (np.empty(0), np.empty(0)))

    def cheapest(self, cost: Floats) -> Ints:
        """The first pair of least cost in each state."""
        return _cheapest(readable(self.offsets), readable(cost))

    def drifting_to(self, goals: Ints) -> Ints:
        """In each state, the pair that leaves the fewest steps to a goal, on average."""
        return self.cheapest(self.matrix @ (1.0 + distances(self.between_states().T, goals)))

    def relaxed(self, cost: Floats, values: Values) -> Values:
        """The values after a Gauss-Seidel sweep each way."""
        relative = values.relative.copy()
        level = relative if self.leaky else values.level.copy()
        _relax(readable(self.offsets), *self._inputs(cost, values)[:-2], level, relative)
        return Values(level, relative)

    def advantages(self, cost: Floats, values: Values) -> Floats:
        """Of every pair, as a sweep that may skip none leaves them on record."""
        known = np.full(len(cost), -np.inf)
        self._swept(cost, values, None, (known, np.zeros(self.size)))
        return np.asarray(cost + known)

    def residuals(self, cost: Floats, values: Values, pairs: Ints | None = None) -> Residuals:
        pairs = np.arange(len(cost)) if pairs is None else pairs
        table = _residuals(readable(pairs), readable(self.state_of_pair[pairs]), *self._inputs(cost, values))
        return Residuals(*table)

    def rounding(self, largest_cost: float, values: Values) -> float:
        """The most that rounding moves any advantage."""
        terms = largest_cost + np.ptp(values.relative) + self.most_weight * np.abs(values.level).max()
        return float((self._longest_row + 6) * EPSILON / 2 * terms)

    @cached_property
    def _lengths(self) -> Ints:
        return np.asarray(np.diff(self.matrix.indptr))

    @cached_property
    def _longest_row(self) -> int:
        return int(self._lengths.max())

    def _swept(self, cost: Floats, values: Values, held: Ints | None, memory: tuple[Floats, Floats]) -> Sweep:
        result = Sweep(np.empty(self.size), np.empty(self.size, np.int64), np.empty(self.size))
        incumbent = readable(self.offsets[:-1] if held is None else held.astype(np.int64, copy=False))
        inputs = (readable(self.offsets), *self._inputs(cost, values), incumbent, *memory, *result)
        in_parallel(_sweep, inputs, self.size, self.matrix.nnz)
        return result

    def _gathered(self, pairs: Ints, lengths: Ints) -> Sparse:
        """The first `lengths` entries of each of these rows."""
        if len(pairs) and pairs.min() < 0:  # numpy would count from the end, and the compiled loop read stray memory.
            raise IndexError("a state has no pair")
        indptr = np.zeros(len(pairs) + 1, np.int32)
        np.cumsum(lengths, out=indptr[1:])
        data, indices = np.empty(indptr[-1]), np.empty(indptr[-1], np.int32)
        inputs = (*parts(self.matrix), readable(pairs.astype(np.int64, copy=False)), indptr, indices, data)
        in_parallel(_gather, inputs, len(pairs), len(data))
        return sp.csr_array((data, indices, indptr), shape=(len(pairs), self.size))

    def _inputs(self, cost: Floats, values: Values) -> tuple[Ints, Ints, Floats, float, Floats, Floats, Floats, Floats]:
        level, relative = readable(values.level), readable(values.relative)
        return *parts(self.matrix), self.factor, readable(self.weight), readable(cost), level, relative


class Screen:
    """Lets a sweep skip the pairs that were so far behind that the values have not yet moved enough to matter.

    This is the temporary elimination of Hastings (1976). A pair is remembered without its cost, so the costs may
    change.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._most_weight, self._values = dynamics.most_weight, Values(*np.zeros((2, dynamics.size)))
        self._known, self._slipped = np.full(len(dynamics.weight), -np.inf), np.zeros(dynamics.size)

    def moved_to(self, values: Values) -> tuple[Floats, Floats]:
        """What is known of each pair, and how far each state's advantages may have slipped in all."""
        change, level = values.relative - self._values.relative, np.abs(values.level - self._values.level)
        self._slipped += change - change.min() + self._most_weight * level
        self._slipped += 1e-12 * (self._slipped.max() + np.abs(values.relative).max())
        if not np.isfinite(self._slipped[0]):
            self._known[:], self._slipped[:] = -np.inf, 0
        self._values = values
        return self._known, self._slipped


@Kernel
def _sweep(
    begin: int, end: int, offsets: Ints, indptr: Ints, indices: Ints, data: Floats, factor: float, weight: Floats,
    cost: Floats, level: Floats, relative: Floats, incumbent: Ints, known: Floats, slipped: Floats,
    best: Floats, choice: Ints, held: Floats,
) -> None:  # fmt: skip
    screened = len(known) > 0
    for state in range(np.uint32(begin), np.uint32(end)):
        here, kept, least, chosen = relative[state], np.uint32(incumbent[state]), np.inf, offsets[state]
        for pair in range(np.uint32(offsets[state]), np.uint32(offsets[state + 1])):
            # No advantage above 0 is ever wanted, for the policy in hand has 0.
            if screened and pair != kept and cost[pair] + known[pair] - slipped[state] > 0:
                continue
            drift = 0.0
            for entry in range(indptr[pair], indptr[pair + 1]):
                drift += data[entry] * (relative[indices[entry]] - here)
            change = factor * drift - weight[pair] * level[state]
            if screened:
                known[pair] = change + slipped[state]
            if pair == kept:
                held[state] = cost[pair] + change
            if cost[pair] + change < least:
                least, chosen = cost[pair] + change, pair
        best[state], choice[state] = least, chosen


@Kernel
def _cheapest(offsets: Ints, cost: Floats) -> Ints:
    choice = offsets[:-1].copy()
    for state in range(len(choice)):
        for pair in range(offsets[state], offsets[state + 1]):
            if cost[pair] < cost[choice[state]]:
                choice[state] = pair
    return choice


@Kernel
def _relax(
    offsets: Ints, indptr: Ints, indices: Ints, data: Floats, factor: float, weight: Floats, cost: Floats,
    level: Floats, relative: Floats,
) -> None:  # fmt: skip
    size = len(relative)
    for position in range(2 * size):
        state = np.uint32(position if position < size else 2 * size - 1 - position)
        here, least = relative[state], np.inf
        for pair in range(np.uint32(offsets[state]), np.uint32(offsets[state + 1])):
            drift = 0.0
            for entry in range(indptr[pair], indptr[pair + 1]):
                drift += data[entry] * (relative[indices[entry]] - here)
            least = min(least, cost[pair] + factor * drift - weight[pair] * level[state])
        relative[state] = here + least


@Kernel
def _gather(
    begin: int, end: int, indptr: Ints, indices: Ints, data: Floats, pairs: Ints,
    new_indptr: Ints, new_indices: Ints, new_data: Floats,
) -> None:  # fmt: skip
    for row in range(begin, end):
        source = indptr[pairs[row]]
        for entry in range(np.uint32(new_indptr[row]), np.uint32(new_indptr[row + 1])):
            new_indices[entry], new_data[entry] = indices[source], data[source]
            source = np.uint32(source + 1)


@Kernel
def _residuals(
    pairs: Ints, states: Ints, indptr: Ints, indices: Ints, data: Floats, factor: float, weight: Floats,
    cost: Floats, level: Floats, relative: Floats,
) -> Floats:  # fmt: skip
    table = np.empty((3, len(pairs)))
    for column in range(len(pairs)):
        pair, state = pairs[column], states[column]
        here, charge = relative[state], weight[pair] * level[state]
        drift, terms, stored = 0.0, abs(cost[pair]) + abs(charge), abs(charge)
        for entry in range(indptr[pair], indptr[pair + 1]):
            if indices[entry] != state:
                there = relative[indices[entry]]
                drift += data[entry] * (there - here)
                terms += factor * data[entry] * abs(there - here)
                stored += factor * data[entry] * (abs(there) + abs(here))
        table[0, column] = cost[pair] - charge + factor * drift
        table[1, column] = (indptr[pair + 1] - indptr[pair] + 6) * EPSILON / 2 * terms
        table[2, column] = EPSILON * stored
    return table
