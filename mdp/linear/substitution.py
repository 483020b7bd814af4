"""Gaussian elimination that never subtracts (Grassmann, Taksar and Heyman, 1985), in depth-first order.

Each state in turn is expressed by the states not yet eliminated. In this order those are only the ones that close a
loop, so a replacement chain has next to no fill. A pivot is the sum of what flows out, and not one minus what returns,
so every chance and expected count is right to a few last digits however ill-conditioned the equations are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdp.arrays import Floats, Ints
from mdp.compiled import Kernel, parts, readable
from mdp.graph import depth_first
from mdp.linear.jumps import Jumps

LEAST_PIVOT = 1e-140
"""An escape rarer than this is rounded up, so that the values of an absurd policy stay finite."""
MOST = 1e150
"""Results are cut off here, for the same reason."""


@dataclass(frozen=True, eq=False)
class Substitution:
    """The factors, by position in `order`. Row i has earlier states from `cuts[2i]`, later ones from `cuts[2i + 1]`."""

    order: Ints
    cuts: Ints
    columns: Ints
    entries: Floats
    pivots: Floats

    @classmethod
    def within(cls, jumps: Jumps, allowance: int) -> "Substitution | None":
        """The factors, or None once they take `allowance` steps more than a few for each entry so far."""
        size, order = jumps.size, depth_first(jumps.matrix)
        room = min(allowance + 6 * (jumps.matrix.nnz + size), size**2) + 2 * size
        made = cls(order, np.zeros(2 * size + 1, np.uint32), np.empty(room, np.uint32), np.empty(room), np.empty(size))
        factors = made.cuts, made.columns, made.entries, made.pivots
        indptr, indices, data = parts(jumps.matrix)
        return made if _eliminate(indptr, indices, data, readable(jumps.weight), order, allowance, *factors) else None

    @cached_property
    def accurate(self) -> bool:
        return bool(self.pivots.min() > LEAST_PIVOT)

    def solve(self, right: Floats, reduction: float) -> Floats:
        return _solve(self.order, self.cuts, self.columns, self.entries, self.pivots, readable(right))

    def solve_transposed(self, right: Floats, reduction: float) -> Floats:
        return _solve_transposed(self.order, self.cuts, self.columns, self.entries, self.pivots, readable(right))


@Kernel
def _eliminate(
    indptr: Ints, indices: Ints, data: Floats, leak: Floats, order: Ints, allowance: int,
    cuts: Ints, columns: Ints, entries: Floats, pivots: Floats,
) -> bool:  # fmt: skip
    size, count = len(order), 0
    rank, earlier, later = np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.uint32)
    rank[order] = np.arange(size)
    row, ends, met = np.zeros(size), np.empty(size), np.full(size, -1, np.int32)
    for step in range(size):
        state, waiting, ahead = order[step], 0, 0
        met[step], ending, share, begin, end = step, leak[state], 1.0, count, count
        for entry in range(indptr[state], indptr[state + 1]):
            columns[end], entries[end], end = rank[indices[entry]], data[entry], end + 1
        allowance += 6 * (end - begin + 1)
        while True:  # Add the state's own row, and then the row of each earlier state that it refers to, in order.
            for entry in range(np.uint32(begin), np.uint32(end)):
                target = columns[entry]
                if met[target] != step:
                    met[target], row[target], slot = step, 0.0, waiting
                    if target > step:
                        later[ahead], ahead = target, ahead + 1
                    else:
                        while slot and earlier[slot - 1] < target:
                            earlier[slot], slot = earlier[slot - 1], slot - 1
                        earlier[slot], waiting = target, waiting + 1
                row[target] += share * entries[entry]
            allowance -= end - begin + 1
            if not waiting:
                break
            previous, waiting = earlier[waiting - 1], waiting - 1
            share, begin, end = (
                row[previous],
                int(np.int64(cuts[2 * previous + 1])),
                int(np.int64(cuts[2 * previous + 2])),
            )
            columns[count], entries[count], count, ending = previous, share, count + 1, ending + share * ends[previous]
        pivot = ending
        for slot in range(ahead):
            pivot += row[later[slot]]
        ending, pivot = ending + max(LEAST_PIVOT - pivot, 0.0), max(pivot, LEAST_PIVOT)
        for slot in range(ahead):
            columns[count + slot], entries[count + slot] = later[slot], row[later[slot]] / pivot
        cuts[2 * step + 1], cuts[2 * step + 2], pivots[step], ends[step] = count, count + ahead, pivot, ending / pivot
        count += ahead
        if allowance < 0:
            return False
    return True


@Kernel
def _solve(order: Ints, cuts: Ints, columns: Ints, entries: Floats, pivots: Floats, right: Floats) -> Floats:
    ranked, result = np.empty(len(order)), np.empty(len(order))
    for step in range(len(order)):
        total = right[order[step]]
        for entry in range(cuts[2 * step], cuts[2 * step + 1]):
            total += entries[entry] * ranked[columns[entry]]
        ranked[step] = min(max(total / pivots[step], -MOST), MOST)
    for step in range(len(order) - 1, -1, -1):
        total = ranked[step]
        for entry in range(cuts[2 * step + 1], cuts[2 * step + 2]):
            total += entries[entry] * ranked[columns[entry]]
        ranked[step] = result[order[step]] = min(max(total, -MOST), MOST)
    return result


@Kernel
def _solve_transposed(order: Ints, cuts: Ints, columns: Ints, entries: Floats, pivots: Floats, right: Floats) -> Floats:
    ranked, result = np.zeros(len(order)), np.empty(len(order))
    for step in range(len(order)):
        flow = ranked[step] = ranked[step] + right[order[step]]
        for entry in range(cuts[2 * step + 1], cuts[2 * step + 2]):
            ranked[columns[entry]] += entries[entry] * flow
    for step in range(len(order) - 1, -1, -1):
        flow = result[order[step]] = min(max(ranked[step] / pivots[step], -MOST), MOST)
        for entry in range(cuts[2 * step], cuts[2 * step + 1]):
            ranked[columns[entry]] += entries[entry] * flow
    return result
