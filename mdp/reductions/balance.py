"""The balance rows of the occupation-measure LP."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mdp.kernels.arrays import Floats, Ints, Mask, Sparse, owners, sum_by
from mdp.kernels.bellman import Dynamics


class Balance(NamedTuple):
    """The occupation measures of all policies: `counted @ z` for z ≥ 0 with `matrix @ z = right`."""

    matrix: Sparse
    right: Floats
    counted: Sparse
    decision: Ints
    """The decision that each variable is a flow through."""
    columns: Sequence[tuple[str, Ints]]
    """Runs of variables: a name, and their pairs (or states, for "rest" and "end")."""
    rows: Sequence[tuple[str, Ints]]
    """Runs of equations: a name, and their states."""

    @property
    def is_counted(self) -> Mask:
        """Which variables are part of the occupation measure. The others carry the start to it, or end it."""
        return np.asarray(np.diff(self.counted.tocsc().indptr) > 0)


def net_outflow(dynamics: Dynamics, pairs: Mask | None = None) -> Sparse:
    """What each pair takes out of each state, less what it brings in, with the chance of staying left out of both."""
    if pairs is not None:
        dynamics = dynamics.rows(np.flatnonzero(pairs))
    matrix = dynamics.matrix
    count = dynamics.pair_count
    entry_pair = owners(matrix.indptr)
    moves = matrix.indices != dynamics.state_of_pair[entry_pair]
    chance = dynamics.factor * matrix.data[moves]
    outflow = sum_by(entry_pair[moves], chance, count) + dynamics.ending_chance
    rows = np.r_[dynamics.state_of_pair, matrix.indices[moves]]
    columns = np.r_[np.arange(count), entry_pair[moves]]
    result = sp.csr_array((np.r_[outflow, -chance], (rows, columns)), shape=(dynamics.size, count))
    result.eliminate_zeros()
    return result
