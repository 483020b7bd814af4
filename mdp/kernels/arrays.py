"""Names for the array types used throughout, and the few array idioms that recur."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = sp.csr_array

EPSILON = float(np.finfo(float).eps)
TINY = 1e-300
"""Stands in for 0 where a number is divided by, or its logarithm taken."""

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    array.setflags(write=False)
    return array


def first(mask: Mask) -> int:
    """Where the first true entry is."""
    return int(np.argmax(mask))


def largest_magnitude(values: Floats) -> float:
    """The same as `abs(values).max()`, with no copy."""
    return float(max(values.max(), -values.min()))


def has_both_signs(values: Floats) -> bool:
    return bool(values.min() < 0 < values.max())


def owners(offsets: Ints) -> Ints:
    """The run that each item belongs to, given where the runs start; for CSR row pointers, the row of each entry."""
    return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))


def sum_by(group: Ints, values: NDArray[Any], count: int) -> Floats:
    return np.bincount(group, values, count).astype(float, copy=False)


def least_by(group: Ints, values: NDArray[Any], count: int) -> Ints:
    """The position of the least value in each group, the first of any tied, or -1 for an empty group."""
    least = np.full(count, np.inf)
    np.minimum.at(least, group, values.astype(float))
    attaining = np.flatnonzero(values == least[group])[::-1]
    position = np.full(count, -1)
    position[group[attaining]] = attaining
    return position


def ranks(order: Ints) -> Ints:
    """Each item's position in an order."""
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order), dtype=order.dtype)
    return rank


def in_own_order(ranked: Floats, order: Ints) -> Floats:
    """Undoes `values[order]`."""
    values = np.empty_like(ranked)
    values[order] = ranked
    return values


def indicator(positions: Ints | Mask | int, size: int) -> Mask:
    mask = np.zeros(size, bool)
    mask[positions] = True
    return mask


def placement(rows: Ints, size: int, values: Floats | None = None) -> Sparse:
    """The matrix that sends item i to `rows[i]`."""
    entries = np.ones(len(rows)) if values is None else values
    return sp.csr_array((entries, (rows, np.arange(len(rows)))), shape=(size, len(rows)))


def grouped(group: Ints) -> Ints:
    """The same as a stable `argsort`, by counting."""
    return np.asarray(placement(group, group.max() + 1).indices)


def compact(matrix: Sparse) -> Sparse:
    """The matrix in CSR form with the 32-bit indices that the compiled loops expect."""
    if matrix.format != "csr" or matrix.dtype != float:
        matrix = sp.csr_array(matrix, dtype=float)
    matrix.indices = matrix.indices.astype(np.int32, copy=False)
    matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix
