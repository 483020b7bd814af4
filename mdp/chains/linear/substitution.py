"""Gaussian elimination that never subtracts (Grassmann, Taksar and Heyman, 1985), in depth-first order.

Each state in turn is expressed by the states not yet eliminated. In this order those are only the ones that close a
loop, so a replacement chain has next to no fill. A pivot is the sum of what flows out, and not one minus what returns,
so every chance and expected count is right to a few last digits however ill-conditioned the equations are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdp.chains.linear.embedded import EmbeddedChain
from mdp.kernels.arrays import Floats, Ints, in_own_order, ranks
from mdp.kernels.compilation import Kernel, parts, readable
from mdp.kernels.graph import postorder

LEAST_PIVOT = 1e-140
"""An escape rarer than this is rounded up, so that the values of an absurd policy stay finite."""
LARGEST_RESULT = 1e150
"""Results are cut off here, for the same reason."""
FREE_STEPS = 10
"""The steps for each entry of the matrix that do not count as fill."""


@dataclass(frozen=True, eq=False)
class Substitution:
    """The factors, by position in `order`. Row i has earlier states from `cuts[2i]`, later ones from `cuts[2i + 1]`."""

    order: Ints
    cuts: Ints
    columns: Ints
    entries: Floats
    pivots: Floats

    @classmethod
    def within(cls, chain: EmbeddedChain, allowance: int) -> "Substitution | None":
        """The factors, or None once they take `allowance` steps more than the free ones so far."""
        size = chain.size
        order = postorder(chain.matrix)
        room = min(allowance + FREE_STEPS * (chain.matrix.nnz + size), size**2) + 2 * size
        cuts = np.zeros(2 * size + 1, np.uint32)
        columns = np.empty(room, np.uint32)
        entries = np.empty(room)
        pivots = np.empty(size)
        given = *parts(chain.matrix), readable(chain.weight), order, ranks(order), allowance
        scratch = np.empty((2, size)), np.full((3, size), size, np.uint32)
        if _eliminate(*given, *scratch, cuts, columns, entries, pivots):
            return cls(order, cuts, columns, entries, pivots)
        return None

    @cached_property
    def accurate(self) -> bool:
        return bool(self.pivots.min() > LEAST_PIVOT)

    def solve(self, right: Floats, reduction: float) -> Floats:
        ranked = right[self.order]
        _solve(self.cuts, self.columns, self.entries, self.pivots, ranked)
        return in_own_order(ranked, self.order)

    def solve_transposed(self, right: Floats, reduction: float) -> Floats:
        ranked = right[self.order]
        _solve_transposed(self.cuts, self.columns, self.entries, self.pivots, ranked)
        return in_own_order(ranked, self.order)


@Kernel
def _eliminate(
    indptr: Ints, indices: Ints, data: Floats, ending_chance: Floats, order: Ints, rank: Ints, allowance: int,
    amounts: Floats, places: Ints, cuts: Ints, columns: Ints, entries: Floats, pivots: Floats,
) -> bool:  # fmt: skip
    size = len(order)
    row = amounts[0]  # The row in hand, at the states for which `met` holds its step.
    met = places[0]
    earlier = places[1]  # Its eliminated states, `waiting` of them, with the first one last.
    later = places[2]  # Its other states, `ahead` of them.
    ends = amounts[1]  # Each finished row's chance of ending.
    count = 0
    for step in range(size):
        state = order[step]
        met[step] = step
        ending = ending_chance[state]
        waiting = ahead = 0
        share = 1.0
        begin = end = count
        for entry in range(indptr[state], indptr[state + 1]):
            columns[end] = rank[indices[entry]]
            entries[end] = data[entry]
            end += 1
        allowance += FREE_STEPS * (end - begin + 1)

        # Add the state's own row, and then the row of each earlier state that it refers to, in order.
        while True:
            for entry in range(np.uint32(begin), np.uint32(end)):
                target = columns[entry]
                if met[target] != step:
                    met[target] = step
                    row[target] = 0.0
                    if target > step:
                        later[ahead] = target
                        ahead += 1
                    else:
                        slot = waiting
                        while slot and earlier[slot - 1] < target:
                            earlier[slot] = earlier[slot - 1]
                            slot -= 1
                        earlier[slot] = target
                        allowance -= waiting - slot
                        waiting += 1
                row[target] += share * entries[entry]
            allowance -= end - begin + 1
            if not waiting:
                break
            waiting -= 1
            previous = earlier[waiting]
            share = row[previous]
            begin = int(np.int64(cuts[2 * previous + 1]))
            end = int(np.int64(cuts[2 * previous + 2]))
            ending += share * ends[previous]
            columns[count] = previous
            entries[count] = share
            count += 1

        # What is left flows to later states or ends. Its sum is the pivot.
        pivot = ending
        for slot in range(ahead):
            pivot += row[later[slot]]
        ending += max(LEAST_PIVOT - pivot, 0.0)
        pivot = max(pivot, LEAST_PIVOT)
        for slot in range(ahead):
            columns[count + slot] = later[slot]
            entries[count + slot] = row[later[slot]] / pivot
        pivots[step] = pivot
        ends[step] = ending / pivot
        cuts[2 * step + 1] = count
        count += ahead
        cuts[2 * step + 2] = count
        if allowance < 0:
            return False
    return True


@Kernel
def _solve(cuts: Ints, columns: Ints, entries: Floats, pivots: Floats, ranked: Floats) -> None:
    for step in range(len(ranked)):
        total = ranked[step]
        for entry in range(cuts[2 * step], cuts[2 * step + 1]):
            total += entries[entry] * ranked[columns[entry]]
        ranked[step] = min(max(total / pivots[step], -LARGEST_RESULT), LARGEST_RESULT)
    for step in range(len(ranked) - 1, -1, -1):
        total = ranked[step]
        for entry in range(cuts[2 * step + 1], cuts[2 * step + 2]):
            total += entries[entry] * ranked[columns[entry]]
        ranked[step] = min(max(total, -LARGEST_RESULT), LARGEST_RESULT)


@Kernel
def _solve_transposed(cuts: Ints, columns: Ints, entries: Floats, pivots: Floats, ranked: Floats) -> None:
    for step in range(len(ranked)):
        flow = ranked[step]
        for entry in range(cuts[2 * step + 1], cuts[2 * step + 2]):
            ranked[columns[entry]] += entries[entry] * flow
    for step in range(len(ranked) - 1, -1, -1):
        flow = min(max(ranked[step] / pivots[step], -LARGEST_RESULT), LARGEST_RESULT)
        ranked[step] = flow
        for entry in range(cuts[2 * step], cuts[2 * step + 1]):
            ranked[columns[entry]] += entries[entry] * flow
