"""The preconditioner: an embedded chain Q, put in order and split into L, to earlier states, and U, to later ones.

A Gauss-Seidel pass each way solves (I - L)(I - U) x = b, which is I - Q but for the product LU: the paths that go back
and then forward. Two things make that *neglected* mass matter less. An order that follows the likely transitions leaves
few such paths. And on a deep chain, such as a grid, values vary little along them, so most of their mass can be
counted as staying put (Axelsson and Lindskog, 1986). Each row is then divided by what is left of its diagonal.
"""

from typing import NamedTuple

import numpy as np

from mdp.chains.linear.embedded import EmbeddedChain
from mdp.kernels.arrays import Floats, Ints, ranks
from mdp.kernels.compilation import Kernel, parts
from mdp.kernels.graph import postorder

COMPENSATION = 0.9
"""The share of the neglected mass that counts as staying put. Under 1, it keeps each diagonal entry away from 0."""
LIKELY_SHARE = 0.25
"""A transition is likely if its chance is at least this share of the likeliest in its row."""


class Splitting(NamedTuple):
    """By position in `order`. Row i has earlier states from `cuts[2i]`, and later ones from `cuts[2i + 1]`."""

    order: Ints
    cuts: Ints
    columns: Ints
    entries: Floats
    scales: Floats
    """What each row was multiplied by."""
    upper_mass: float
    """The mean of U's rows."""
    neglected: float
    """The mean of LU's."""

    @classmethod
    def in_own_order(cls, chain: EmbeddedChain, is_deep: bool) -> "Splitting":
        return cls._of(chain, np.arange(chain.size, dtype=np.uint32), is_deep)

    @classmethod
    def along_likely(cls, chain: EmbeddedChain, is_deep: bool) -> "Splitting":
        return cls._of(chain, postorder(chain.matrix, LIKELY_SHARE), is_deep)

    @classmethod
    def _of(cls, chain: EmbeddedChain, order: Ints, is_deep: bool) -> "Splitting":
        size = chain.size
        cuts = np.zeros(2 * size + 1, np.uint32)
        columns = np.empty(chain.matrix.nnz, np.uint32)
        entries = np.empty(chain.matrix.nnz)
        scales = np.empty(size)
        upper_mass = np.zeros(size)
        arguments = *parts(chain.matrix), order, ranks(order), COMPENSATION if is_deep else 0.0
        neglected = _split(*arguments, cuts, columns, entries, scales, upper_mass)
        return cls(order, cuts, columns, entries, scales, float(upper_mass.mean()), neglected / size)


@Kernel
def _split(
    indptr: Ints, indices: Ints, data: Floats, order: Ints, rank: Ints, compensation: float,
    cuts: Ints, columns: Ints, entries: Floats, scales: Floats, upper_mass: Floats,
) -> float:  # fmt: skip
    """A row is filled from both ends, with no branch to mispredict. A later state's upper mass is still 0."""
    neglected = 0.0
    for step in range(len(order)):
        state = order[step]
        begin = front = np.int64(cuts[2 * step])
        end = back = begin + indptr[state + 1] - indptr[state]
        forward = back_and_forward = 0.0
        for entry in range(indptr[state], indptr[state + 1]):
            target = rank[indices[entry]]
            is_earlier = np.int64(target < step)
            back -= 1 - is_earlier
            slot = np.uint32(back + is_earlier * (front - back))
            front += is_earlier
            columns[slot] = target
            entries[slot] = data[entry]
            forward += (1 - is_earlier) * data[entry]
            back_and_forward += data[entry] * upper_mass[target]
        scale = 1 / (1 - compensation * back_and_forward)
        for entry in range(np.uint32(begin), np.uint32(end)):
            entries[entry] *= scale
        cuts[2 * step + 1] = front
        cuts[2 * step + 2] = end
        scales[step] = scale
        upper_mass[step] = scale * forward
        neglected += back_and_forward
    return neglected
