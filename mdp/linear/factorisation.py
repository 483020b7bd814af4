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
    slot, stack = np.empty(len(order), np.uint32), np.empty(len(table), np.int64)
    depth = top = filled = step = 0
    for front in range(len(table)):
        begin, size, own, children = table[front, 0], table[front, 1], table[front, 2], table[front, 3]
        width = size + 1
        for place in range(size * width):
            scratch[np.uint64(place)] = 0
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
        for _ in range(children):
            depth -= 1
            first, left = (
                table[stack[depth], 0] + table[stack[depth], 2],
                table[stack[depth], 1] - table[stack[depth], 2],
            )
            top -= left * (left + 1)
            _add_child(scratch, size, pending, top, members, first, left, slot)
        _eliminate_front(scratch, size, own, pivots, step)
        for place in range(own, size):
            for column in range(np.uint64(width - own)):
                pending[np.uint64(top) + column] = scratch[np.uint64(place * width + own) + column]
            top += width - own
        for pivot in range(own):
            inverse = 1 / pivots[step + pivot]
            for place in range(pivot + 1, size):
                upper[np.uint64(filled)] = scratch[np.uint64(pivot * width + place)]
                lower[np.uint64(filled)], filled = scratch[np.uint64(place * width + pivot)] * inverse, filled + 1
        stack[depth], depth, step = front, depth + (size > own), step + own


@Kernel
def _add_child(
    front: Floats, size: int, pending: Floats, top: int, members: Ints, first: int, left: int, slot: Ints
) -> None:
    for place in range(left):
        into, source = np.uint64(slot[members[first + place]] * (size + 1)), np.uint64(top + place * (left + 1))
        for column in range(np.uint64(left)):
            front[into + np.uint64(slot[members[np.uint64(first) + column]])] += pending[source + column]
        front[into + np.uint64(size)] += pending[source + np.uint64(left)]


@Kernel
def _eliminate_front(front: Floats, size: int, own: int, pivots: Floats, step: int) -> None:
    """Row by row, and four pivots at a time, so that a row is read and written a quarter as often."""
    width = size + 1
    for place in range(size):
        row, pivot = place * width, 0
        while pivot + 4 <= min(place, own):
            for inner in range(pivot, pivot + 3):
                for later in range(inner + 1, pivot + 4):
                    front[row + later] += front[row + inner] * front[inner * width + later]
            a, b, c, d = front[row + pivot], front[row + pivot + 1], front[row + pivot + 2], front[row + pivot + 3]
            into, one, stride = np.uint64(row + pivot + 4), np.uint64(pivot * width + pivot + 4), np.uint64(width)
            two, three, four = one + stride, one + stride + stride, one + stride + stride + stride
            for at in range(np.uint64(width - pivot - 4)):
                front[into + at] += (
                    a * front[one + at] + b * front[two + at] + c * front[three + at] + d * front[four + at]
                )
            pivot += 4
        for single in range(pivot, min(place, own)):
            a, into, one = front[row + single], np.uint64(row + single + 1), np.uint64(single * width + single + 1)
            for at in range(np.uint64(size - single)):
                front[into + at] += a * front[one + at]
        if place < own:
            out = 0.0
            for column in range(np.uint64(row + place + 1), np.uint64(row + width)):
                out += front[column]
            pivots[step + place] = total = max(out, LEAST_PIVOT)
            front[row + size] += total - out
            for column in range(np.uint64(row + place + 1), np.uint64(row + width)):
                front[column] /= total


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
