"""Gaussian elimination that never subtracts (Grassmann, Taksar and Heyman, 1985), in depth-first order.

Each state is expressed by the states not yet eliminated. In depth-first postorder those are only the ones that close a
loop, so a replacement chain has next to no fill. Each pivot is the sum of what flows out, so every chance and expected
count is right to a few last digits, however ill-conditioned the equations are.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from mdp.arrays import Floats, Ints
from mdp.compiled import Kernel, parts, readable
from mdp.linear.jumps import Jumps

LEAST_PIVOT = 1e-140
"""An escape rarer than this is rounded up, so that the values of an absurd policy stay finite."""
MOST_FILL = 10**8


@dataclass(frozen=True, eq=False)
class Substitution:
    """Row i of the factors has its earlier states from `cuts[2i]` and its later ones from `cuts[2i + 1]`."""

    order: Ints
    cuts: Ints
    columns: Ints
    entries: Floats
    pivots: Floats

    @classmethod
    def within(cls, jumps: Jumps, work: int) -> "Substitution | None":
        """The factors, or None if they take more steps than `work`."""
        indptr, indices, data = parts(jumps.matrix)
        order, room = _postorder(indptr, indices), min(work, jumps.size**2, max(MOST_FILL, 4 * len(data))) + jumps.size
        cuts, pivots = np.zeros(2 * jumps.size + 1, np.uint32), np.empty(jumps.size)
        factors = cuts, np.empty(room, np.uint32), np.empty(room), pivots
        done = _eliminate(indptr, indices, data, readable(jumps.weight), order, work, *factors)
        return cls(order, *factors) if done else None

    @property
    def accurate(self) -> bool:
        return bool(self.pivots.min() > LEAST_PIVOT)

    def solve(self, right: Floats, reduction: float) -> Floats:
        return _solve(self.order, self.cuts, self.columns, self.entries, self.pivots, readable(right))

    def solve_transposed(self, right: Floats, reduction: float) -> Floats:
        return _solve_transposed(self.order, self.cuts, self.columns, self.entries, self.pivots, readable(right))


@Kernel
def _postorder(indptr: Ints, indices: Ints) -> Ints:
    size = len(indptr) - 1
    order, path = np.empty(size, np.uint32), np.empty(size, np.uint32)
    following, seen = indptr[:-1].copy(), np.zeros(size, np.bool_)
    done = 0
    for root in range(size):
        depth = -1 if seen[root] else 0
        path[0], seen[root] = root, True
        while depth >= 0:
            state = path[depth]
            if following[state] == indptr[state + 1]:
                order[done] = state
                done, depth = done + 1, depth - 1
                continue
            target = indices[following[state]]
            following[state] += 1
            if not seen[target]:
                depth += 1
                path[depth], seen[target] = target, True
    return order


@Kernel
def _eliminate(
    indptr: Ints, indices: Ints, data: Floats, leak: Floats, order: Ints, work: int,
    cuts: Ints, columns: Ints, entries: Floats, pivots: Floats,
) -> bool:  # fmt: skip
    size, count = len(order), 0
    rank, later = np.empty(size, np.uint32), np.empty(size + 1, np.uint32)
    rank[order] = np.arange(size)
    row, ends, met = np.zeros(size), np.empty(size), np.full(size, -1, np.int32)
    earlier = [0][:0]
    for step in range(size):
        state, ahead = order[step], 0
        met[state], ending, share = step, leak[state], 1.0
        targets, chances, begin, end = indices, data, indptr[state], indptr[state + 1]
        while True:  # Add the state's own row, and then the row of each earlier state that it still refers to.
            for entry in range(begin, end):
                target = targets[entry]
                if met[target] != step:
                    met[target], row[target] = step, 0.0
                    if rank[target] < step:
                        heapq.heappush(earlier, int(np.int64(rank[target])))
                    else:
                        later[ahead] = target
                        ahead += 1
                row[target] += share * chances[entry]
            work -= int(np.int64(end - begin)) + 1
            if not earlier:
                break
            previous = heapq.heappop(earlier)
            share = row[order[previous]]
            columns[count], entries[count] = order[previous], share
            count, ending = count + 1, ending + share * ends[previous]
            targets, chances, begin, end = columns, entries, cuts[2 * previous + 1], cuts[2 * previous + 2]
        pivot = ending
        for position in range(ahead):
            pivot += row[later[position]]
        ending, pivot = ending + max(LEAST_PIVOT - pivot, 0.0), max(pivot, LEAST_PIVOT)
        for position in range(ahead):
            columns[count + position], entries[count + position] = later[position], row[later[position]] / pivot
        cuts[2 * step + 1], cuts[2 * step + 2], pivots[step], ends[step] = count, count + ahead, pivot, ending / pivot
        count += ahead
        if work < 0 or count + size > len(columns):
            return False
    return True


@Kernel
def _solve(order: Ints, cuts: Ints, columns: Ints, entries: Floats, pivots: Floats, right: Floats) -> Floats:
    result = np.empty(len(order))
    for step in range(len(order)):
        total = right[order[step]]
        for entry in range(cuts[2 * step], cuts[2 * step + 1]):
            total += entries[entry] * result[columns[entry]]
        result[order[step]] = total / pivots[step]
    for step in range(len(order) - 1, -1, -1):
        total = result[order[step]]
        for entry in range(cuts[2 * step + 1], cuts[2 * step + 2]):
            total += entries[entry] * result[columns[entry]]
        result[order[step]] = total
    return result


@Kernel
def _solve_transposed(order: Ints, cuts: Ints, columns: Ints, entries: Floats, pivots: Floats, right: Floats) -> Floats:
    result = right.copy()
    for step in range(len(order)):
        flow = result[order[step]]
        for entry in range(cuts[2 * step + 1], cuts[2 * step + 2]):
            result[columns[entry]] += entries[entry] * flow
    for step in range(len(order) - 1, -1, -1):
        flow = result[order[step]] = result[order[step]] / pivots[step]
        for entry in range(cuts[2 * step], cuts[2 * step + 1]):
            result[columns[entry]] += entries[entry] * flow
    return result
