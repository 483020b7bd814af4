"""Where a policy leads: its chances after some steps, and its chance of reaching a set of states."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import reduce
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from mdp.describing.html import html_table
from mdp.describing.sections import Rows, Section
from mdp.display import MOST_ROWS
from mdp.errors import InputError
from mdp.kernels.arrays import Floats, Mask, Sparse, compact, placement
from mdp.policy import AnyPolicy, Policy, Staged, parts_of
from mdp.process import Process, order_of

MOST_ENTRIES = 50_000_000
"""A power of a sparse matrix fills in, and one with more entries than this takes over half a gigabyte."""
ARRIVALS = "arrivals"


class TransitionMatrix(Mapping[Hashable, dict[Hashable, float]]):
    """It reads as `{state: {next state: chance}}`. `sparse` and `numpy.asarray` give it in the process's order."""

    def __init__(self, process: Process, sparse: Sparse) -> None:
        self._process = process
        self.sparse = sparse

    def __getitem__(self, state: Hashable) -> dict[Hashable, float]:
        position = self._process.find(state)
        if position is None:
            raise KeyError(state)
        row = self.sparse[[position]]
        entries = np.argsort(order_of(self._process).places[row.indices])
        return {self._process.states[row.indices[each]]: float(row.data[each]) for each in entries}

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._process.states)

    def __len__(self) -> int:
        return len(self._process.states)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self.sparse.toarray(), dtype=dtype)

    def _repr_html_(self) -> str:
        return html_table(self._caption, *corner_of(self, self._process, MOST_ROWS))

    def __repr__(self) -> str:
        from mdp.describing.text import lines_of  # It loads rich.

        table = Rows(self._caption, *corner_of(self, self._process, MOST_ROWS))
        return "\n".join(lines_of([Section(tables=[table])])).lstrip("\n")

    @property
    def _caption(self) -> str:
        cut = f", for the first {MOST_ROWS} of {len(self):,} states" if len(self) > MOST_ROWS else ""
        return f"The chance of each column's state from each row's{cut}"


def corner_of(matrix: TransitionMatrix, process: Process, most: int) -> tuple[list[object], list[list[object]]]:
    """A header and rows, for the states that are shown first."""
    positions = order_of(process).positions[:most]
    states: list[object] = [process.states[each] for each in positions.tolist()]
    rows = matrix.sparse[positions][:, positions].toarray().tolist()
    return ["", *states], [[state, *row] for state, row in zip(states, rows)]


def chances_after(policy: AnyPolicy, steps: int) -> Sparse:
    if not isinstance(steps, Integral) or steps < 1:
        raise InputError(f"steps is {steps!r}; it must be a whole number, at least 1")
    return compact(sum(weight * _power(part, int(steps)) for weight, part in parts_of(policy)))


def _power(policy: Policy | Staged, steps: int) -> Sparse:
    if isinstance(policy, tuple):
        if steps > len(policy):
            raise InputError(f"steps is {steps}, but the policy has only {len(policy)} stages")
        return reduce(_product, map(_one_step, policy[:steps]))
    factors = []
    square = _one_step(policy)
    while steps > 1:
        if steps % 2:
            factors.append(square)
        square = _product(square, square)
        steps //= 2
    return reduce(_product, factors, square)


def _one_step(policy: Policy) -> Sparse:
    support = policy.support
    return placement(support.states, len(policy), support.chances) @ policy.process.transitions[support.pairs]


def _product(left: Sparse, right: Sparse) -> Sparse:
    """Its rows are rescaled, or the rounding of their sums would double with every squaring."""
    most = np.minimum((left > 0) @ np.diff(right.indptr).astype(float), right.shape[1]).sum()
    if most > MOST_ENTRIES:
        raise InputError(f"the chances after so many steps could have {most:,.0f} entries; take fewer, or simulate")
    product = left @ right
    return sp.csr_array(sp.diags_array(1 / product.sum(axis=1)) @ product)


def counting_arrivals(process: Process, target: Mask, ends: Mask) -> Process:
    """The process, held still in the target and where it ends. It counts the chance of entering the target."""
    moves_on = ~(target | ends)[process.state_of_pair]
    staying = placement(process.state_of_pair, len(target), (~moves_on).astype(float)).T
    transitions = compact(sp.diags_array(1.0 * moves_on) @ process.transitions + staying)
    transitions.eliminate_zeros()
    arrivals = moves_on * (process.transitions @ target.astype(float))
    return replace(process, transitions=transitions, quantities={ARRIVALS: arrivals}, rates={}, outcomes=None)
