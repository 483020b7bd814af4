"""A chain seen only when it changes state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from mdp.arrays import Floats, Ints, Sparse
from mdp.compiled import Kernel, parts, readable
from mdp.dynamics import Dynamics


@dataclass(frozen=True, eq=False)
class Jumps:
    """The equations (I - P) x = b as (I - Q) x = b / outflow, where Q has no diagonal.

    The outflow is a sum of the chances to move or end, never one minus the chance to stay, so it is accurate.
    """

    matrix: Sparse
    outflow: Floats
    weight: Floats
    """The chain's weight for each jump; for a leaky chain, the chance that the jump is the end."""

    @classmethod
    def of(cls, chain: Dynamics) -> "Jumps":
        leak = readable(chain.weight * chain.leaky)
        data, indices, indptr, outflow = _jumps(*parts(chain.matrix), chain.factor, leak)
        return cls(sp.csr_array((data, indices, indptr), shape=chain.matrix.shape), outflow, chain.weight / outflow)

    @property
    def size(self) -> int:
        return len(self.outflow)

    @cached_property
    def width(self) -> int:
        """The widest level of a search, with the hubs left out. It stands for the separator that would fill in."""
        entered, left = np.bincount(self.matrix.indices, minlength=self.size), np.diff(self.matrix.indptr)
        plain = np.flatnonzero(entered + left <= 10 * np.sqrt(self.size))
        if not left[plain].any():
            return self.size - len(plain)
        root = int(left[plain].astype(bool).argmax())
        depth = csgraph.dijkstra(self.matrix[plain][:, plain], directed=False, indices=root, unweighted=True)
        return int(np.bincount(depth[np.isfinite(depth)].astype(int)).max()) + self.size - len(plain)


@Kernel
def _jumps(indptr: Ints, indices: Ints, data: Floats, factor: float, leak: Floats) -> tuple[Floats, Ints, Ints, Floats]:
    chances, targets = np.empty(len(data)), np.empty(len(data), np.int32)
    offsets, outflow = np.zeros(len(indptr), np.int32), np.empty(len(leak))
    count = 0
    for state in range(len(leak)):
        moving = 0.0
        for entry in range(indptr[state], indptr[state + 1]):
            if indices[entry] != state:
                chances[count], targets[count] = data[entry], indices[entry]
                moving += data[entry]
                count += 1
        outflow[state], offsets[state + 1] = factor * moving + leak[state], count
        scale = factor / outflow[state]
        for entry in range(offsets[state], count):
            chances[entry] *= scale
    return chances[:count], targets[:count], offsets, outflow
