"""Scaling an LP's rows for a solver with absolute tolerances."""

import numpy as np

from formulations.solving.highs import LEAST_ENTRY
from mdp.kernels.arrays import Floats, Sparse


def row_scales(matrix: Sparse) -> Floats:
    """For each row, the power of 2 that brings the geometric mean of its extreme entries to 1, within reason."""
    filled = np.diff(matrix.indptr) > 0
    sizes = np.abs(matrix.data)
    largest = np.ones(len(filled))
    least = np.ones(len(filled))
    if filled.any():
        largest[filled] = np.maximum.reduceat(sizes, matrix.indptr[:-1][filled])
        least[filled] = np.minimum.reduceat(sizes, matrix.indptr[:-1][filled])
    middle = (np.log2(largest) + np.log2(np.maximum(least, LEAST_ENTRY * largest))) / 2
    return np.asarray(np.exp2(-np.round(middle)))
