"""The symbolic factorisation: which states to eliminate together, and in what order. Only the pattern matters."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from mdp.chains.linear.embedded import is_hub
from mdp.clock import interruptibly
from mdp.kernels.arrays import Ints, Sparse, compact, ranks
from mdp.kernels.compilation import Kernel, pattern
from mdp.kernels.graph import postorder

MOST_FILL = 200_000_000
"""The entries in each factor. Both together take 3.2 GB."""
MOST_WORK = 5 * 10**11
"""The steps of one factorisation, which take some minutes."""
MOST_GROWTH = 1.5
"""Two policies share a plan if their joint pattern is at most this many times the later one's."""
OFF_DIAGONAL = 1e-9
"""An entry so small beside the unit diagonal that SuperLU drops it and never pivots."""

BEGIN, SIZE, OWN, CHILDREN = range(4)
"""The columns of `Fronts.table`: where a front's members begin, their number, its pivots, and its children."""


@dataclass(frozen=True, eq=False)
class Fronts:
    pattern: Sparse
    order: Ints
    rank: Ints
    """Each state's position in `order`."""
    members: Ints
    """The ranks of each front's states, front after front."""
    table: Ints
    fill: int
    work: int
    widest: int
    pending: int
    """Room for what is left of the fronts that wait for their parents."""

    @classmethod
    def planned(cls, matrix: Sparse, earlier: "Fronts | None") -> "Fronts | None":
        """For this matrix and, if they are alike, those of the earlier plan. None if it would not fit in memory."""
        if earlier and _is_within(*pattern(matrix), *pattern(earlier.pattern), np.full(matrix.shape[0], -1)):
            return earlier
        symmetric = _symmetric_pattern(matrix, earlier)
        order = _minimum_degree(symmetric)
        parent = np.full(len(order), -1)
        _parents(*_ranked(symmetric, order), parent, parent.copy())
        order = order[_children_first(parent)]
        members = np.empty(min(MOST_FILL, len(order) ** 2) + len(order), np.uint32)
        table = np.empty((len(order), CHILDREN + 1), np.int64)
        stack, met = np.full((2, len(order)), -1)
        count, pending = _gather_fronts(*_ranked(symmetric, order), stack, met, members, table)
        table = table[:count]
        size = table[:, SIZE].astype(float)
        own = table[:, OWN].astype(float)
        fill = int((own * (2 * size - own - 1) / 2).sum())
        work = int((size**3 - (size - own) ** 3).sum() / 3)
        if not count or fill > MOST_FILL or work > MOST_WORK:
            return None
        members = members[: int(size.sum())].copy()
        return cls(symmetric, order, ranks(order), members, table, fill, work, int(size.max()), pending)


def _symmetric_pattern(matrix: Sparse, earlier: Fronts | None) -> Sparse:
    ones = sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
    own = compact(ones + ones.T)
    if earlier is None:
        return own
    joint = compact(own + earlier.pattern)
    return joint if joint.nnz <= MOST_GROWTH * own.nnz else own


def _minimum_degree(symmetric: Sparse) -> Ints:
    """SuperLU's ordering, which it hands over cheaply with an incomplete factorisation that drops everything.

    Hubs would slow it down, and belong last anyway.
    """
    from scipy.sparse.linalg import spilu

    hubs = is_hub(np.diff(symmetric.indptr))
    rest = np.flatnonzero(~hubs)
    if len(rest):
        dominant = (OFF_DIAGONAL * symmetric[rest][:, rest] + sp.eye_array(len(rest))).tocsc()
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        factors = interruptibly(lambda: spilu(dominant, drop_tol=1, panel_size=1, **options))
        rest = rest[np.argsort(factors.perm_c)]
    return np.concatenate([rest, np.flatnonzero(hubs)])


def _ranked(symmetric: Sparse, order: Ints) -> tuple[Ints, Ints]:
    return pattern(compact(symmetric[order][:, order]))


def _children_first(parent: Ints) -> Ints:
    """An order of the elimination tree in which each subtree is a run. A parent is later, so roots are met first."""
    child = np.flatnonzero(parent >= 0)
    tree = sp.csr_array((np.ones(len(child)), (parent[child], child)), shape=(len(parent), len(parent)))
    return postorder(compact(tree))


@Kernel
def _parents(indptr: Ints, indices: Ints, parent: Ints, ancestor: Ints) -> None:
    """The elimination tree (Liu, 1990). Both arrays come in as -1."""
    for state in range(len(parent)):
        for entry in range(indptr[state], indptr[state + 1]):
            below = np.int64(indices[entry])
            while 0 <= below < state:
                above = ancestor[below]
                ancestor[below] = state
                if above < 0:
                    parent[below] = state
                below = above


@Kernel
def _gather_fronts(indptr: Ints, indices: Ints, stack: Ints, met: Ints, members: Ints, table: Ints) -> tuple[int, int]:
    """Give each state the members of its children and its own neighbours; if the last child had them all, join it.

    Returns the number of fronts, or 0 if `members` is too short, and the most room that their remainders take. The
    `stack` holds the `depth` fronts that wait for their parents.
    """
    size = len(table)
    count = depth = pending = most_pending = 0
    used = int(np.int64(0))  # A literal 0 would have `_sort` compiled twice.
    for state in range(size):
        if used + size - state > len(members):
            return 0, 0
        members[used] = state
        met[state] = state
        end = used + 1
        children = inherited = 0
        while depth:
            child = stack[depth - 1]
            first = table[child, BEGIN] + table[child, OWN]
            if members[first] != state:
                break
            left = table[child, SIZE] - table[child, OWN]
            if child == count - 1:
                inherited = left
            depth -= 1
            children += 1
            pending -= left * (left + 1)
            for place in range(first, first + left):
                member = members[place]
                if met[member] != state:
                    met[member] = state
                    members[end] = member
                    end += 1
        for entry in range(indptr[state], indptr[state + 1]):
            member = indices[entry]
            if member > state and met[member] != state:
                met[member] = state
                members[end] = member
                end += 1

        left = end - used - 1
        if inherited == left + 1:
            table[count - 1, OWN] += 1
            table[count - 1, CHILDREN] += children - 1
        else:
            _sort(members, used, end)
            table[count, BEGIN] = used
            table[count, SIZE] = left + 1
            table[count, OWN] = 1
            table[count, CHILDREN] = children
            count += 1
            used = end
        if left:
            stack[depth] = count - 1
            depth += 1
        pending += left * (left + 1)
        most_pending = max(most_pending, pending)
    return count, most_pending


@Kernel
def _sort(items: Ints, begin: int, end: int) -> None:
    """Shell's sort, since numpy's takes numba longer to compile than the rest of this file."""
    gap = end - begin
    while gap > 1:
        gap = gap // 3 | 1
        for place in range(begin + gap, end):
            item = items[place]
            while place - gap >= begin and items[place - gap] > item:
                items[place] = items[place - gap]
                place -= gap
            items[place] = item


@Kernel
def _is_within(indptr: Ints, indices: Ints, outer_indptr: Ints, outer_indices: Ints, met: Ints) -> bool:
    for state in range(len(met)):
        for entry in range(outer_indptr[state], outer_indptr[state + 1]):
            met[outer_indices[entry]] = state
        for entry in range(indptr[state], indptr[state + 1]):
            if met[indices[entry]] != state:
                return False
    return True
