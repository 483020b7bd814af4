"""Sparse LU by the multifrontal method (Duff and Reid, 1983), with the pivots of `substitution`.

A library's LU loses all its digits on a chain that is nearly two chains, and a constrained optimum often is one. Here
nothing is subtracted. States that share their neighbours are eliminated together in a dense *front*, whose last column
is the chance of ending, and what is left of it is added into its parent's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdp.arrays import Floats, Ints, compact
from mdp.compiled import Kernel, parts, readable
from mdp.linear.fronts import Fronts
from mdp.linear.jumps import Jumps
from mdp.linear.substitution import LEAST_PIVOT, MOST
from mdp.monitor import patiently

LONG = 10**9
"""From this many steps on, the call may outlast a user's patience."""


@dataclass(frozen=True, eq=False)
class Factorisation:
    """For each pivot in turn, its row of U and its column of L over the later members of its front."""

    fronts: Fronts
    upper: Floats
    lower: Floats
    pivots: Floats

    @classmethod
    def of(cls, jumps: Jumps, fronts: Fronts) -> "Factorisation":
        """The fronts must have been planned for a pattern that holds the chain's."""
        factors = np.empty(fronts.fill), np.empty(fronts.fill), np.empty(jumps.size)
        entries = *parts(jumps.matrix), *parts(compact(jumps.matrix.T)), readable(jumps.weight)
        scratch = np.empty(fronts.widest * (fronts.widest + 1)), np.empty(fronts.pending)

        def factorise() -> None:
            _factorise(*entries, fronts.order, fronts.rank, fronts.members, fronts.table, *scratch, *factors)

        patiently(factorise) if fronts.work >= LONG else factorise()
        return cls(fronts, *factors)

    @cached_property
    def accurate(self) -> bool:
        return bool(self.pivots.min() > LEAST_PIVOT)

    def solve(self, right: Floats, reduction: float) -> Floats:
        return self._substitute(self.lower, self.upper, right)

    def solve_transposed(self, right: Floats, reduction: float) -> Floats:
        return self._substitute(self.upper, self.lower, right)

    def _substitute(self, forward: Floats, backward: Floats, right: Floats) -> Floats:
        fronts, ranked = self.fronts, right[self.fronts.order]
        _there_and_back(fronts.members, fronts.table, forward, self.pivots, backward, ranked)
        return ranked[fronts.rank]


@Kernel
def _factorise(
    indptr: Ints, indices: Ints, data: Floats, in_indptr: Ints, in_indices: Ints, in_data: Floats, leak: Floats,
    order: Ints, rank: Ints, members: Ints, table: Ints, scratch: Floats, pending: Floats,
    upper: Floats, lower: Floats, pivots: Floats,
) -> None:  # fmt: skip
    def add(target: int, source: int, count: int, share: float) -> None:
        into, row = np.uint64(target), np.uint64(source)
        for column in range(np.uint64(count)):
            scratch[into + column] += share * scratch[row + column]

    slot, stack, local = (
        np.empty(len(order), np.int64),
        np.empty(len(table), np.int64),
        np.empty(len(order) + 1, np.uint32),
    )
    depth = top = filled = step = 0
    for front in range(len(table)):
        begin, size, own, children = table[front, 0], table[front, 1], table[front, 2], table[front, 3]
        width = size + 1
        scratch[: size * width] = 0
        for place in range(size):
            slot[members[begin + place]] = place
        for place in range(own):
            state = order[step + place]
            scratch[place * width + size] = leak[state]
            for entry in range(indptr[state], indptr[state + 1]):
                if rank[indices[entry]] > step + place:
                    scratch[place * width + slot[rank[indices[entry]]]] = data[entry]
            for entry in range(in_indptr[state], in_indptr[state + 1]):
                if rank[in_indices[entry]] > step + place:
                    scratch[slot[rank[in_indices[entry]]] * width + place] = in_data[entry]
        for child in stack[depth - children : depth][::-1]:
            first, left = table[child, 0] + table[child, 2], table[child, 1] - table[child, 2]
            top, local[left] = top - left * (left + 1), size
            for place in range(left):
                local[place] = slot[members[first + place]]
            for place in range(left):
                into, source = np.uint64(local[place] * width), np.uint64(top + place * (left + 1))
                for column in range(np.uint64(left + 1)):
                    scratch[into + np.uint64(local[column])] += pending[source + column]
        for place in range(size):
            row = place * width
            for pivot in range(min(place, own)):
                if scratch[row + pivot]:
                    add(row + pivot + 1, pivot * width + pivot + 1, size - pivot, scratch[row + pivot])
            if place < own:
                out = scratch[row + place + 1 : row + width].sum()
                pivots[step + place] = max(out, LEAST_PIVOT)
                scratch[row + size] += pivots[step + place] - out
                for column in range(row + place + 1, row + width):
                    scratch[column] /= pivots[step + place]
            else:
                into, source = np.uint64(top), np.uint64(row + own)
                for column in range(np.uint64(width - own)):
                    pending[into + column] = scratch[source + column]
                top += width - own
        for pivot in range(own):
            for place in range(pivot + 1, size):
                upper[filled], lower[filled] = (
                    scratch[pivot * width + place],
                    scratch[place * width + pivot] / pivots[step],
                )
                filled += 1
            step += 1
        depth -= children
        stack[depth], depth = front, depth + (size > own)


@Kernel
def _there_and_back(
    members: Ints, table: Ints, forward: Floats, pivots: Floats, backward: Floats, ranked: Floats
) -> None:
    filled = 0
    for front in range(len(table)):
        end = table[front, 0] + table[front, 1]
        for place in range(table[front, 0], table[front, 0] + table[front, 2]):
            amount, later, at = ranked[members[place]], np.uint64(place + 1), np.uint64(filled)
            for offset in range(np.uint64(end - place - 1)):
                ranked[members[later + offset]] += forward[at + offset] * amount
            filled += end - place - 1
    for front in range(len(table) - 1, -1, -1):
        end = table[front, 0] + table[front, 1]
        for place in range(table[front, 0] + table[front, 2] - 1, table[front, 0] - 1, -1):
            filled -= end - place - 1
            total, later, at = ranked[members[place]] / pivots[members[place]], np.uint64(place + 1), np.uint64(filled)
            for offset in range(np.uint64(end - place - 1)):
                total += backward[at + offset] * ranked[members[later + offset]]
            ranked[members[place]] = min(max(total, -MOST), MOST)
