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

from mdp.arrays import EPSILON, Floats, Ints, Mask, compact
from mdp.compiled import Kernel, in_parallel, parts, readable
from mdp.graph import Graph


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
    def leaking(self) -> Mask:
        return (self.weight > 0) & self.leaky

    def rows(self, pairs: Ints) -> "Dynamics":
        """Only these pairs, which must be in order of state."""
        return Dynamics(self.state_of_pair[pairs], self.matrix[pairs], self.weight[pairs], self.leaky, self.factor)

    def mixed(self, pairs: Ints, chances: Floats) -> "Dynamics":
        """The chain that takes each of these pairs with its chance."""
        if len(pairs) == self.size:
            return self.rows(pairs)
        selector = sp.csr_array((chances, (self.state_of_pair[pairs], pairs)), shape=self.matrix.shape[::-1])
        matrix = compact(selector @ self.matrix)
        return Dynamics(np.arange(self.size, dtype=np.int32), matrix, selector @ self.weight, self.leaky, self.factor)

    def ending_at(self, ends: Mask) -> "Dynamics":
        """Leaky dynamics in which these pairs end the process."""
        lengths, matrix = np.diff(self.matrix.indptr), self.matrix
        kept = np.repeat(~ends, lengths)
        indptr = np.r_[0, np.cumsum(lengths * ~ends)].astype(np.int32)
        matrix = sp.csr_array((matrix.data[kept], matrix.indices[kept], indptr), shape=matrix.shape)
        return Dynamics(self.state_of_pair, matrix, np.where(ends, 1.0, self.weight * self.leaky), True, self.factor)

    def sweep(self, cost: Floats, values: Values, held: Ints | None = None) -> Sweep:
        result = Sweep(np.empty(self.size), np.empty(self.size, np.int64), np.empty(self.size))
        incumbent = readable(self.offsets[:-1] if held is None else held)
        inputs = (readable(self.offsets), *self._inputs(cost, values), incumbent)
        in_parallel(lambda begin, end: _sweep(begin, end, *inputs, *result), self.size, self.matrix.nnz)  # type: ignore[call-arg,arg-type]
        return result

    def residuals(self, cost: Floats, values: Values, pairs: Ints | None = None) -> Residuals:
        pairs = np.arange(len(cost)) if pairs is None else pairs
        table = _residuals(readable(pairs), readable(self.state_of_pair[pairs]), *self._inputs(cost, values))
        return Residuals(*table)

    def rounding(self, largest_cost: float, values: Values) -> float:
        """The most that rounding moves any advantage."""
        longest_row, largest_weight = self._extremes
        terms = largest_cost + np.ptp(values.relative) + largest_weight * np.abs(values.level).max()
        return float((longest_row + 6) * EPSILON / 2 * terms)

    @cached_property
    def _extremes(self) -> tuple[int, float]:
        return np.diff(self.matrix.indptr).max(), self.weight.max()

    def _inputs(self, cost: Floats, values: Values) -> tuple[Ints, Ints, Floats, float, Floats, Floats, Floats, Floats]:
        level, relative = readable(values.level), readable(values.relative)
        return *parts(self.matrix), self.factor, readable(self.weight), readable(cost), level, relative


@Kernel
def _sweep(
    begin: int, end: int, offsets: Ints, indptr: Ints, indices: Ints, data: Floats, factor: float, weight: Floats,
    cost: Floats, level: Floats, relative: Floats, incumbent: Ints, best: Floats, choice: Ints, held: Floats,
) -> None:  # fmt: skip
    for state in range(begin, end):
        here, least, chosen = relative[state], np.inf, offsets[state]
        for pair in range(np.uint32(offsets[state]), np.uint32(offsets[state + 1])):
            drift = 0.0
            for entry in range(indptr[pair], indptr[pair + 1]):
                drift += data[entry] * (relative[indices[entry]] - here)
            advantage = cost[pair] - weight[pair] * level[state] + factor * drift
            if pair == incumbent[state]:
                held[state] = advantage
            if advantage < least:
                least, chosen = advantage, pair
        best[state], choice[state] = least, chosen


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
