"""An LP as an MPS or LP file, in the part of each format that HiGHS, GLPK and CBC all read alike.

Readers differ on an objective's constant, so it is the cost of a variable that a row fixes at 1. MPS has no agreed way
to maximise, so there the objective is negated. HiGHS's own writer keeps to neither, and does not notice a full disk.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from mdp.kernels.arrays import Floats, Sparse

LONGEST_NAME = 80
"""CBC takes 100 characters, and a repeated name gets a number."""
OBJECTIVE = "objective"
_ROW_KINDS = {"<=": "L", ">=": "G", "==": "E"}


@dataclass(frozen=True, eq=False)
class PortableProgram:
    """Optimise `cost @ x` over x ≥ 0, where each row of `matrix @ x` has its relation to `right`."""

    sign: int
    cost: Floats
    matrix: Sparse
    relations: list[str]
    right: Floats
    columns: list[str]
    rows: list[str]

    def with_constant(self, constant: float) -> "PortableProgram":
        return PortableProgram(
            self.sign,
            np.r_[self.cost, constant],
            sp.block_diag([self.matrix, sp.csr_array([[1.0]])], "csr"),
            [*self.relations, "=="],
            np.r_[self.right, 1],
            [*self.columns, "constant"],
            [*self.rows, "constant is 1"],
        )

    def as_mps(self) -> Iterator[str]:
        """It writes the free format, and not the fixed one."""
        rows = _portable(self.rows)
        if self.sign < 0:
            yield "* The objective is negated: the greatest value of the problem is minus the least of this one."
        yield from ("NAME sojourn FREE", "ROWS", f" N {OBJECTIVE}")
        yield from (f" {_ROW_KINDS[relation]} {name}" for relation, name in zip(self.relations, rows))
        yield "COLUMNS"
        costs = (self.sign * self.cost + 0.0).tolist()
        for name, cost, entries in zip(_portable(self.columns), costs, _lines_of(sp.csr_array(self.matrix.T))):
            yield f" {name} {OBJECTIVE} {cost!r}"
            yield from (f" {name} {rows[row]} {value!r}" for row, value in entries)
        yield "RHS"
        yield from (f" right {name} {value!r}" for name, value in zip(rows, self.right.tolist()) if value)
        yield "ENDATA"

    def as_lp(self) -> Iterator[str]:
        """Each term has a line of its own, for some readers limit a line's length."""
        columns = _portable(self.columns)
        yield from ("Minimize" if self.sign > 0 else "Maximize", f" {OBJECTIVE}:")
        yield from map(_term, self.cost.tolist(), columns)
        yield "Subject To"
        rows = zip(_portable(self.rows), _lines_of(self.matrix), self.relations, self.right.tolist())
        for name, entries, relation, right in rows:
            yield f" {name}:"
            yield from (_term(value, columns[column]) for column, value in entries or [(0, 0.0)])
            yield f"  {relation.replace('==', '=')} {right!r}"
        yield "End"


def _lines_of(matrix: Sparse) -> Iterator[list[tuple[int, float]]]:
    for begin, end in pairwise(matrix.indptr.tolist()):
        yield list(zip(matrix.indices[begin:end].tolist(), matrix.data[begin:end].tolist()))


def _term(value: float, name: str) -> str:
    return f"  {'-' if value < 0 else '+'} {abs(value)!r} {name}"


def _portable(names: list[str]) -> list[str]:
    """Names that every reader of both formats accepts, and that stay distinct."""
    taken: dict[str, None] = {}
    for position, name in enumerate(names):
        plain = re.sub(r"[^A-Za-z0-9.]+", "_", name).strip("_")[:LONGEST_NAME]
        if plain == "end":  # That word ends an LP file.
            plain = "end_state"
        taken[f"{plain}__{position}" if plain in taken else plain] = None
    return list(taken)
