"""The embedded chain: a chain seen only when it changes state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from mdp.kernels.arrays import Floats, Ints, Mask, Sparse
from mdp.kernels.bellman import Dynamics
from mdp.kernels.compilation import Kernel, parts, readable

HUB_DEGREE = 10
"""A hub has more neighbours than this many times the square root of the number of states."""


@dataclass(frozen=True, eq=False)
class EmbeddedChain:
    """The equations (I - P) x = b as (I - Q) x = b / outflow, where Q has no diagonal.

    The outflow is a sum of the chances to move or end, never one minus the chance to stay, so it is accurate.
    """

    matrix: Sparse
    outflow: Floats
    weight: Floats
    """The chain's weight for each jump; if it is substochastic, the chance that the jump is the end."""

    @classmethod
    def of(cls, chain: Dynamics) -> "EmbeddedChain":
        size = chain.size
        chances = np.empty(chain.matrix.nnz)
        targets = np.empty(chain.matrix.nnz, np.int32)
        offsets = np.zeros(size + 1, np.int32)
        outflow = np.empty(size)
        _embed(*parts(chain.matrix), chain.factor, readable(chain.ending_chance), chances, targets, offsets, outflow)
        matrix = sp.csr_array((chances[: offsets[-1]], targets[: offsets[-1]], offsets), shape=(size, size))
        return cls(matrix, outflow, chain.weight / outflow)

    @property
    def size(self) -> int:
        return len(self.outflow)

    @cached_property
    def width(self) -> int:
        """The hubs, and the widest level of a search among the other states. It stands for the separator."""
        ways_in = np.bincount(self.matrix.indices, minlength=self.size)
        ways_out = np.diff(self.matrix.indptr)
        others = np.flatnonzero(~is_hub(ways_in + ways_out))
        hubs = self.size - len(others)
        if not ways_out[others].any():
            return hubs
        root = int(ways_out[others].astype(bool).argmax())
        depth = csgraph.dijkstra(self.matrix[others][:, others], directed=False, indices=root, unweighted=True)
        return int(np.bincount(depth[np.isfinite(depth)].astype(int)).max()) + hubs


def is_hub(degree: Ints) -> Mask:
    return np.asarray(degree > HUB_DEGREE * np.sqrt(len(degree)))


@Kernel
def _embed(
    indptr: Ints, indices: Ints, data: Floats, factor: float, ending_chance: Floats,
    chances: Floats, targets: Ints, offsets: Ints, outflow: Floats,
) -> None:  # fmt: skip
    count = np.uint32(0)
    for state in range(len(outflow)):
        begin = count
        moving = 0.0
        for entry in range(indptr[state], indptr[state + 1]):
            if indices[entry] != state:
                chances[count] = data[entry]
                targets[count] = indices[entry]
                moving += data[entry]
                count = np.uint32(count + 1)
        offsets[state + 1] = count
        outflow[state] = factor * moving + ending_chance[state]
        scale = factor / outflow[state]
        for entry in range(begin, count):
            chances[entry] *= scale
