"""Sparse LU by the multifrontal method (Duff and Reid, 1983), with the pivots of `substitution`.

A library's LU loses all its digits on a chain that is nearly two chains, and a constrained optimum often is one. Here
nothing is subtracted. States that share their neighbours are eliminated together in a dense *front*, whose last column
is the chance of ending, and what is left of it is added into its parent's.

A front is stored row by row in a flat array. Indices are cast to unsigned so that numba can vectorise the inner loops.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdp.chains.linear.embedded import EmbeddedChain
from mdp.chains.linear.fronts import BEGIN, CHILDREN, OWN, SIZE, Fronts
from mdp.chains.linear.substitution import LARGEST_RESULT, LEAST_PIVOT
from mdp.clock import interruptibly
from mdp.kernels.arrays import Floats, Ints, compact
from mdp.kernels.compilation import Kernel, parts, readable

LONG_WORK = 10**9
"""From this many steps on, a factorisation takes long enough that a user may want to interrupt it."""


@dataclass(frozen=True, eq=False)
class Factorisation:
    """For each pivot in turn, its row of U and its column of L over the later members of its front."""

    fronts: Fronts
    upper: Floats
    lower: Floats
    pivots: Floats

    @classmethod
    def of(cls, chain: EmbeddedChain, fronts: Fronts) -> "Factorisation":
        """The fronts must have been planned for a pattern that holds the chain's."""
        entries = *parts(chain.matrix), *parts(compact(chain.matrix.T)), readable(chain.weight)
        layout = fronts.order, fronts.rank, fronts.members, fronts.table
        scratch = (
            np.empty(fronts.widest * (fronts.widest + 1)),
            np.empty(fronts.pending),
            np.empty((2, chain.size), np.uint32),
        )
        factors = np.empty(fronts.fill), np.empty(fronts.fill), np.empty(chain.size)

        def factorise() -> None:
            _factorise(*entries, *layout, *scratch, *factors)

        if fronts.work >= LONG_WORK:
            interruptibly(factorise)
        else:
            factorise()
        return cls(fronts, *factors)

    @cached_property
    def accurate(self) -> bool:
        return bool(self.pivots.min() > LEAST_PIVOT)

    def solve(self, right: Floats, reduction: float) -> Floats:
        return self._substitute(self.lower, self.upper, right)

    def solve_transposed(self, right: Floats, reduction: float) -> Floats:
        return self._substitute(self.upper, self.lower, right)

    def _substitute(self, forward: Floats, backward: Floats, right: Floats) -> Floats:
        fronts = self.fronts
        ranked = right[fronts.order]
        _forward_and_back(fronts.members, fronts.table, forward, self.pivots, backward, ranked)
        return ranked[fronts.rank]


@Kernel
def _factorise(
    indptr: Ints, indices: Ints, data: Floats, in_indptr: Ints, in_indices: Ints, in_data: Floats,
    ending_chance: Floats, order: Ints, rank: Ints, members: Ints, table: Ints, front: Floats, pending: Floats,
    places: Ints, upper: Floats, lower: Floats, pivots: Floats,
) -> None:  # fmt: skip
    slot = places[0]  # Each member's place in the front in hand.
    stack = places[1]  # The `depth` fronts whose remainders are pending, up to `top`.
    depth = top = filled = step = int(np.int64(0))  # A literal 0 would have the kernels below compiled twice.
    for number in range(len(table)):
        size = table[number, SIZE]
        own = table[number, OWN]
        width = size + 1
        for place in range(size * width):
            front[np.uint64(place)] = 0
        for place in range(size):
            slot[members[table[number, BEGIN] + place]] = place

        # Assemble the rows and columns of the front's own states, and its children's remainders.
        for place in range(own):
            state = order[step + place]
            front[place * width + size] = ending_chance[state]
            for entry in range(indptr[state], indptr[state + 1]):
                if rank[indices[entry]] > step + place:
                    front[place * width + slot[rank[indices[entry]]]] = data[entry]
            for entry in range(in_indptr[state], in_indptr[state + 1]):
                if rank[in_indices[entry]] > step + place:
                    front[slot[rank[in_indices[entry]]] * width + place] = in_data[entry]
        for _ in range(table[number, CHILDREN]):
            depth -= 1
            child = stack[depth]
            left = table[child, SIZE] - table[child, OWN]
            top -= left * (left + 1)
            _add_child(front, size, pending, top, members, table[child, BEGIN] + table[child, OWN], left, slot)

        _eliminate_front(front, size, own, pivots, step)

        # Keep the remainder for the parent, and the factors for good.
        for place in range(own, size):
            for column in range(np.uint64(width - own)):
                pending[np.uint64(top) + column] = front[np.uint64(place * width + own) + column]
            top += width - own
        for pivot in range(own):
            inverse = 1 / pivots[step + pivot]
            for place in range(pivot + 1, size):
                upper[np.uint64(filled)] = front[np.uint64(pivot * width + place)]
                lower[np.uint64(filled)] = front[np.uint64(place * width + pivot)] * inverse
                filled += 1
        if size > own:
            stack[depth] = number
            depth += 1
        step += own


@Kernel
def _add_child(
    front: Floats, size: int, pending: Floats, top: int, members: Ints, first: int, left: int, slot: Ints
) -> None:
    for place in range(left):
        into = np.uint64(slot[members[first + place]] * (size + 1))
        source = np.uint64(top + place * (left + 1))
        for column in range(np.uint64(left)):
            front[into + np.uint64(slot[members[np.uint64(first) + column]])] += pending[source + column]
        front[into + np.uint64(size)] += pending[source + np.uint64(left)]


@Kernel
def _eliminate_front(front: Floats, size: int, own: int, pivots: Floats, step: int) -> None:
    """Row by row, and four pivots at a time, so that a row is read and written a quarter as often."""
    width = size + 1
    stride = np.uint64(width)
    for place in range(size):
        row = place * width
        pivot = 0
        while pivot + 4 <= min(place, own):
            for inner in range(pivot, pivot + 3):
                for later in range(inner + 1, pivot + 4):
                    front[row + later] += front[row + inner] * front[inner * width + later]
            a = front[row + pivot]
            b = front[row + pivot + 1]
            c = front[row + pivot + 2]
            d = front[row + pivot + 3]
            into = np.uint64(row + pivot + 4)
            one = np.uint64(pivot * width + pivot + 4)
            two = one + stride
            three = two + stride
            four = three + stride
            for at in range(np.uint64(width - pivot - 4)):
                front[into + at] += (
                    a * front[one + at] + b * front[two + at] + c * front[three + at] + d * front[four + at]
                )
            pivot += 4
        for single in range(pivot, min(place, own)):
            a = front[row + single]
            into = np.uint64(row + single + 1)
            one = np.uint64(single * width + single + 1)
            for at in range(np.uint64(size - single)):
                front[into + at] += a * front[one + at]
        if place < own:
            outflow = 0.0
            for column in range(np.uint64(row + place + 1), np.uint64(row + width)):
                outflow += front[column]
            total = max(outflow, LEAST_PIVOT)
            pivots[step + place] = total
            front[row + size] += total - outflow
            for column in range(np.uint64(row + place + 1), np.uint64(row + width)):
                front[column] /= total


@Kernel
def _forward_and_back(
    members: Ints, table: Ints, forward: Floats, pivots: Floats, backward: Floats, ranked: Floats
) -> None:
    filled = 0
    for number in range(len(table)):
        begin = table[number, BEGIN]
        end = begin + table[number, SIZE]
        for place in range(begin, begin + table[number, OWN]):
            amount = ranked[members[place]]
            later = np.uint64(place + 1)
            at = np.uint64(filled)
            for offset in range(np.uint64(end - place - 1)):
                ranked[members[later + offset]] += forward[at + offset] * amount
            filled += end - place - 1
    for number in range(len(table) - 1, -1, -1):
        begin = table[number, BEGIN]
        end = begin + table[number, SIZE]
        for place in range(begin + table[number, OWN] - 1, begin - 1, -1):
            filled -= end - place - 1
            total = ranked[members[place]] / pivots[members[place]]
            later = np.uint64(place + 1)
            at = np.uint64(filled)
            for offset in range(np.uint64(end - place - 1)):
                total += backward[at + offset] * ranked[members[later + offset]]
            ranked[members[place]] = min(max(total, -LARGEST_RESULT), LARGEST_RESULT)
