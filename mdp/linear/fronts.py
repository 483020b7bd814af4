"""The plan of a factorisation: which states to eliminate together, and in what order. Only the pattern matters."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from mdp.arrays import Ints, Sparse, compact
from mdp.compiled import Kernel, parts
from mdp.graph import depth_first
from mdp.monitor import patiently

MOST_FILL = 200_000_000
MOST_WORK = 5 * 10**11


@dataclass(frozen=True, eq=False)
class Fronts:
    """`members` are by rank. A row of `table` has a front's first member, size, pivots and number of children."""

    pattern: Sparse
    order: Ints
    rank: Ints
    members: Ints
    table: Ints
    fill: int
    work: int
    widest: int
    pending: int
    """Room for what is left of the fronts that wait for their parents."""

    @classmethod
    def planned(cls, matrix: Sparse, earlier: "Fronts | None") -> "Fronts | None":
        """For this matrix and, if they are alike, those of the earlier plan. None if it would not fit in memory."""
        if earlier and _is_within(*parts(matrix)[:2], *parts(earlier.pattern)[:2]):
            return earlier
        ones = sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
        pattern = compact(ones + ones.T)
        if earlier and (both := compact(pattern + earlier.pattern)).nnz <= 1.5 * pattern.nnz:
            pattern = both
        order = _minimum_degree(pattern)
        order = order[_children_first(_parents(*_ranked(pattern, order)))]
        members, table = (
            np.empty(min(MOST_FILL, len(order) ** 2) + len(order), np.uint32),
            np.empty((len(order), 4), np.int64),
        )
        count, pending = _gather_fronts(*_ranked(pattern, order), members, table)
        _, size, own, _ = table[:count].T.astype(float)
        fill, work = (own * (2 * size - own - 1) / 2).sum(), (size**3 - (size - own) ** 3).sum() / 3
        if not count or fill > MOST_FILL or work > MOST_WORK:
            return None
        members, table = members[: int(size.sum())].copy(), table[:count]
        return cls(pattern, order, np.argsort(order), members, table, int(fill), int(work), int(size.max()), pending)


def _minimum_degree(pattern: Sparse) -> Ints:
    """SuperLU's ordering, which it hands over cheaply with an incomplete factorisation that drops everything.

    States with very many neighbours would slow it down, and belong last anyway.
    """
    from scipy.sparse.linalg import spilu

    is_hub = np.diff(pattern.indptr) > 10 * np.sqrt(pattern.shape[0])
    rest = np.flatnonzero(~is_hub)
    if len(rest):
        dominant = (1e-9 * pattern[rest][:, rest] + sp.eye_array(len(rest))).tocsc()
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        rest = rest[np.argsort(patiently(lambda: spilu(dominant, drop_tol=1, panel_size=1, **options)).perm_c)]
    return np.concatenate([rest, np.flatnonzero(is_hub)])


def _ranked(pattern: Sparse, order: Ints) -> tuple[Ints, Ints]:
    return parts(compact(pattern[order][:, order]))[:2]


def _children_first(parent: Ints) -> Ints:
    """An order of the elimination tree in which each subtree is a run. Numbered backwards, roots are met first."""
    last, child = len(parent) - 1, np.flatnonzero(parent >= 0)
    tree = sp.csr_array((np.ones(len(child)), (last - parent[child], last - child)), shape=(last + 1, last + 1))
    return np.asarray(last - depth_first(compact(tree)).astype(int))


@Kernel
def _parents(indptr: Ints, indices: Ints) -> Ints:
    """The elimination tree (Liu, 1990)."""
    parent, ancestor = np.full(len(indptr) - 1, -1), np.full(len(indptr) - 1, -1)
    for state in range(len(parent)):
        for entry in range(indptr[state], indptr[state + 1]):
            below = np.int64(indices[entry])
            while 0 <= below < state:
                above, ancestor[below] = ancestor[below], state
                if above < 0:
                    parent[below] = state
                below = above
    return parent


@Kernel
def _gather_fronts(indptr: Ints, indices: Ints, members: Ints, table: Ints) -> tuple[int, int]:
    """Give each state the members of its children and its own neighbours; if the last child had them all, join it."""
    size = len(table)
    stack, met = np.empty(size, np.int64), np.full(size, -1)
    count = used = depth = pending = most_pending = 0
    for state in range(size):
        if used + size - state > len(members):
            return 0, 0
        members[used], met[state], end, children, inherited = state, state, used + 1, 0, 0
        while depth and members[table[stack[depth - 1], 0] + table[stack[depth - 1], 2]] == state:
            begin, length, own, _ = table[stack[depth - 1]]
            inherited = length - own if stack[depth - 1] == count - 1 else inherited
            depth, children, pending = depth - 1, children + 1, pending - (length - own) * (length - own + 1)
            for member in members[begin + own : begin + length]:
                if met[member] != state:
                    members[end], met[member], end = member, state, end + 1
        for member in indices[indptr[state] : indptr[state + 1]]:
            if member > state and met[member] != state:
                members[end], met[member], end = member, state, end + 1
        left = end - used - 1
        if inherited == left + 1:
            table[count - 1, 2], table[count - 1, 3] = table[count - 1, 2] + 1, table[count - 1, 3] + children - 1
        else:
            members[used:end].sort()
            table[count, 0], table[count, 1], table[count, 2], table[count, 3] = used, left + 1, 1, children
            count, used = count + 1, end
        stack[depth], depth, pending = count - 1, depth + (left > 0), pending + left * (left + 1)
        most_pending = max(most_pending, pending)
    return count, most_pending


@Kernel
def _is_within(indptr: Ints, indices: Ints, outer_indptr: Ints, outer_indices: Ints) -> bool:
    met = np.full(len(indptr) - 1, -1)
    for state in range(len(met)):
        for entry in range(outer_indptr[state], outer_indptr[state + 1]):
            met[outer_indices[entry]] = state
        for entry in range(indptr[state], indptr[state + 1]):
            if met[indices[entry]] != state:
                return False
    return True
