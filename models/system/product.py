"""A matrix that is never stored: a product of sparse factors, each of which acts along one axis of an array."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

from mdp.kernels.arrays import Floats, Ints, Sparse, compact
from mdp.kernels.compilation import Kernel, in_parallel, parts, readable

STRIP = 512
"""So many neighbours are worked on together. The rows of one strip stay in the cache."""
MOST_DENSE = 32
"""Along the last axis there are no strips, and a matrix up to this size is quicker as a dense one."""


class Factor(ABC):
    size: int
    terms: int
    """The most that it adds up for one entry of that."""

    @abstractmethod
    def apply(self, source: Floats, result: Floats) -> None: ...

    @property
    @abstractmethod
    def transposed(self) -> "Factor": ...


class Along(Factor):
    """A matrix that acts on the middle axis of an array of shape (`before`, its columns, `after`)."""

    def __init__(self, matrix: Sparse, before: int = 1, after: int = 1) -> None:
        self._matrix = compact(matrix)
        self._before = before
        self._after = after
        self._parts = parts(self._matrix)
        rows, columns = matrix.shape
        is_for_blas = after == 1 and max(rows, columns) <= MOST_DENSE
        self._dense = matrix.T.toarray() if is_for_blas else None
        self.size = before * rows * after
        self.terms = int(np.diff(self._matrix.indptr).max())

    def apply(self, source: Floats, result: Floats) -> None:
        before = self._before
        after = self._after
        arguments = *self._parts, self._matrix.shape[1]
        work = before * self._matrix.nnz * after
        if self._dense is not None:
            np.matmul(source.reshape(before, -1), self._dense, out=result.reshape(before, -1))
        elif after == 1:
            in_parallel(_multiply_rows, (*arguments, readable(source), result), self.size, work)
        else:
            in_parallel(_multiply_strips, (*arguments, after, readable(source), result), before * strips(after), work)

    @cached_property
    def transposed(self) -> "Along":
        return Along(self._matrix.T, self._before, self._after)


class Gather(Factor):
    """It picks the entries at these `places`, from a vector of `count`."""

    terms = 1

    def __init__(self, places: Ints, count: int) -> None:
        self._places = readable(places.astype(np.int32, copy=False).view(np.uint32))
        self._count = count
        self.size = len(places)

    def apply(self, source: Floats, result: Floats) -> None:
        in_parallel(_gather, (self._places, readable(source), result), self.size, self.size)

    @property
    def transposed(self) -> Factor:
        return _Scatter(self, self._places, self._count)


class _Scatter(Factor):
    def __init__(self, gather: Gather, places: Ints, count: int) -> None:
        self._gather = gather
        self._places = places
        self.size = count
        self.terms = len(places)

    def apply(self, source: Floats, result: Floats) -> None:
        result.fill(0)
        _scatter(self._places, readable(source), result)

    @property
    def transposed(self) -> Factor:
        return self._gather


class Scratch:
    """Two arrays that hold the results on the way, in turn. Any products that one thread uses may share them."""

    def __init__(self) -> None:
        self._arrays = [np.empty(0), np.empty(0)]

    def take(self, turn: int, size: int) -> Floats:
        if len(self._arrays[turn % 2]) < size:
            self._arrays[turn % 2] = np.empty(size)
        return self._arrays[turn % 2][:size]


@dataclass(frozen=True, eq=False)
class Product:
    factors: Sequence[Factor]
    """In the order in which they act."""
    scratch: Scratch

    def __call__(self, vector: Floats, out: Floats | None = None) -> Floats:
        *leading, last = self.factors
        for turn, factor in enumerate(leading):
            result = self.scratch.take(turn, factor.size)
            factor.apply(vector, result)
            vector = result
        if out is None:
            out = np.empty(last.size)
        last.apply(vector, out)
        return out

    @cached_property
    def transposed(self) -> "Product":
        return Product([each.transposed for each in reversed(self.factors)], self.scratch)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The kernels use every core. BLAS's threads would spin between its calls, and halve their speed."""
    with threadpool_limits(1, "blas"):
        yield


def along_axes(matrices: Sequence[Sequence[Sparse]]) -> list[Factor]:
    """The Kronecker product of one matrix for each axis, each given by its factors in the order in which they act."""
    shape = [each[0].shape[1] for each in matrices]
    factors: list[Factor] = []
    for axis, own in enumerate(matrices):
        factors += [Along(each, math.prod(shape[:axis]), math.prod(shape[axis + 1 :])) for each in own]
        shape[axis] = own[-1].shape[0]
    return factors


def merged(matrices: Sequence[Sparse]) -> list[Sparse]:
    """The same product, with neighbours multiplied out wherever that leaves less work."""
    found = [matrices[0]]
    for matrix in matrices[1:]:
        both = matrix @ found[-1]
        if _work(both) <= _work(matrix) + _work(found[-1]):
            found[-1] = both
        else:
            found.append(matrix)
    return [compact(each) for each in found]


def selection(columns: Ints, count: int) -> Sparse:
    """The matrix that picks these entries from a vector of `count`."""
    rows = len(columns)
    arrays = np.ones(rows), columns.astype(np.int32, copy=False), np.arange(rows + 1, dtype=np.int32)
    return sp.csr_array(arrays, shape=(rows, count))


def strips(length: int) -> int:
    return -(-length // STRIP)


def _work(matrix: Sparse) -> int:
    """Its entries, and the reading and writing of one pass."""
    return int(matrix.nnz + sum(matrix.shape))


@Kernel
def _gather(begin: int, end: int, places: Ints, source: Floats, result: Floats) -> None:
    for at in range(begin, end):
        result[at] = source[places[at]]


@Kernel
def _scatter(places: Ints, source: Floats, result: Floats) -> None:
    for at in range(len(places)):
        result[places[at]] += source[at]


@Kernel
def _multiply_rows(
    begin: int, end: int, indptr: Ints, indices: Ints, data: Floats, columns: int, source: Floats, result: Floats
) -> None:
    rows = len(indptr) - 1
    for block in range(begin // rows, (end - 1) // rows + 1):
        given = source[block * columns :]
        found = result[block * rows :]
        for row in range(max(begin - block * rows, 0), min(end - block * rows, rows)):
            total = 0.0
            for entry in range(indptr[row], indptr[row + 1]):
                total += data[entry] * given[indices[entry]]
            found[row] = total


@Kernel
def _multiply_strips(
    begin: int, end: int, indptr: Ints, indices: Ints, data: Floats, columns: int, after: int,
    source: Floats, result: Floats,
) -> None:  # fmt: skip
    rows = len(indptr) - 1
    per_block = -(-after // STRIP)
    for strip in range(begin, end):
        block = strip // per_block
        first = strip % per_block * STRIP
        width = min(STRIP, after - first)
        for row in range(rows):
            found = result[(block * rows + row) * after + first :]
            for at in range(width):
                found[at] = 0.0
            for entry in range(indptr[row], indptr[row + 1]):
                chance = data[entry]
                given = source[(block * columns + int(indices[entry])) * after + first :]
                for at in range(width):
                    found[at] += chance * given[at]
