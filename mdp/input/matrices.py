"""A process that is stated by a matrix for each action, turned into its moves."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from mdp.errors import InputError, listing, unknown, warn
from mdp.input.moves import Amount, ByMove, Moves
from mdp.input.validation import MENDED_AT_MOST, checked_states, refuse_transposed
from mdp.kernels.arrays import Floats, Ints, Mask, first, indicator, sum_by


@dataclass(frozen=True, eq=False)
class _ActionMatrix:
    """Its pairs are those of the states that offer it."""

    name: Hashable
    is_offered: Mask
    source: Ints
    target: Ints
    weight: Floats

    @property
    def pair(self) -> Ints:
        """For each move, counted among its own."""
        return np.asarray((np.cumsum(self.is_offered) - 1)[self.source])


class Matrices:
    def __init__(self, transitions: Mapping[Any, Any], states: Sequence[Hashable] | None, is_continuous: bool) -> None:
        if not isinstance(transitions, Mapping) or not transitions:
            raise InputError('transitions must map each action to its matrix, as in {"run": [[0.9, 0.1], [0, 1]]}')
        self._is_continuous = is_continuous
        self._labels = _labels_of(next(iter(transitions.values()))) if states is None else states
        self._actions = [self._action(name, matrix) for name, matrix in transitions.items()]
        sizes = {each.name: len(each.is_offered) for each in self._actions}
        if len(set(sizes.values())) > 1:
            raise InputError(f"the matrices must be of one size, but their numbers of rows are {sizes}")
        self._states = checked_states(self._labels, len(self._actions[0].is_offered))

    def moves(self, quantities: Mapping[str, Any], rates: Mapping[str, Any], duration: Any, sojourn: Any) -> Moves:
        actions = self._actions
        counts = [int(each.is_offered.sum()) for each in actions]
        accruing = {name: self._amount(each, repr(name), 0) for name, each in rates.items()}
        for name, amount in accruing.items():
            if isinstance(amount, ByMove):
                raise InputError(f"{name!r} accrues before the next state is known; give a matrix in quantities")
        return Moves(
            states=self._states,
            state_of_pair=np.concatenate([np.flatnonzero(each.is_offered) for each in actions]),
            actions=[name for each, count in zip(actions, counts) for name in [each.name] * count],
            pair=np.concatenate([begin + each.pair for each, begin in zip(actions, np.cumsum([0, *counts]))]),
            target=np.concatenate([each.target for each in actions]),
            weight=np.concatenate([each.weight for each in actions]),
            is_continuous=self._is_continuous,
            quantities={name: self._amount(each, repr(name), 0) for name, each in quantities.items()},
            rates=accruing,
            duration=None if duration is None else self._amount(duration, "the duration", 1),
            sojourn=sojourn,
        )

    def refuse_transposed(self) -> None:
        shape = (len(self._states),) * 2
        for action in self._actions:
            sums = sum_by(action.source, action.weight, len(self._states))
            if np.abs(sums[action.is_offered] - 1).max(initial=0) > MENDED_AT_MOST:
                matrix = sp.coo_array((action.weight, (action.source, action.target)), shape=shape)
                refuse_transposed(matrix, f"in the matrix of action {action.name!r}, ")

    def _action(self, name: Hashable, given: Any) -> _ActionMatrix:
        """In continuous time a row of zeros is a state that is never left, so only None withholds the action."""
        what = f"the matrix of action {name!r}"
        matrix = self._array(given, what)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"{what} has shape {matrix.shape}; it must be square")
        is_blank = np.zeros(matrix.shape[0], bool) if sp.issparse(matrix) else np.isnan(matrix).all(axis=1)
        entries = sp.coo_array(matrix)
        kept = (entries.data != 0) & ~is_blank[entries.row]
        source = entries.row[kept]
        if (missing := np.isnan(entries.data[kept])).any():
            raise InputError(f"{what} has a gap in row {source[first(missing)] + 1}; write 0 there")
        is_offered = ~is_blank if self._is_continuous else indicator(source, len(is_blank))
        return _ActionMatrix(name, is_offered, source, entries.col[kept], entries.data[kept])

    def _amount(self, given: Any, what: str, default: float) -> Amount:
        names = [each.name for each in self._actions]
        by_action = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
        for name in by_action:
            if name not in names:
                raise InputError(f"{what}: {unknown('action', name, names)}")
        arrays = [self._sized(by_action.get(name, default), f"{what} for action {name!r}") for name in names]
        if not isinstance(given, Mapping) and arrays[0].ndim == 2 and len(names) == len(self._states) > 1:
            warn(f"{what} is read by state and next state; if its columns are the actions, give {{action: column}}")
        for action, array in zip(self._actions, arrays):
            self._refuse_unpaid_diagonal(action, array, what)
        if all(each.ndim == 1 for each in arrays):
            return np.concatenate([array[action.is_offered] for action, array in zip(self._actions, arrays)])
        lumps = [name for name, array in zip(names, arrays) if array.ndim == 1 and np.nan_to_num(array).any()]
        if self._is_continuous and lumps:
            warn(
                f"{what} is a matrix for some action, so for {listing(lumps)} too it is paid at the move that ends the "
                "sojourn, which under a discount is worth less; to pay it at once, make it a quantity of its own"
            )
        return ByMove(np.concatenate(list(map(_at_moves, self._actions, arrays))))

    def _refuse_unpaid_diagonal(self, action: _ActionMatrix, array: Any, what: str) -> None:
        """In continuous time, some books put what a state earns per unit of time there."""
        if not self._is_continuous or array.ndim == 1:
            return
        returns = indicator(action.source[(action.source == action.target) & (action.weight > 0)], len(self._states))
        if (unpaid := (np.nan_to_num(array.diagonal()) != 0) & ~returns).any():
            raise InputError(
                f"{what} for action {action.name!r} is not 0 on the diagonal at state {self._states[first(unpaid)]!r}, "
                "where no move is made; give what accrues in a state as rates"
            )

    def _sized(self, given: Any, what: str) -> Any:
        """For each state, or for each state and next state."""
        size = len(self._states)
        array = self._array(given, what)
        if array.shape not in ((), (size,), (size, size)):
            raise InputError(
                f"{what} has shape {array.shape}; give a number, a list of {size} or a {size} by {size} matrix"
            )
        return array if array.ndim else np.full(size, array)

    def _array(self, given: Any, what: str) -> Any:
        """None becomes NaN, also where it stands for a whole row."""
        if sp.issparse(given):
            return sp.csr_array(given, dtype=float)
        for axis in getattr(given, "axes", ()):
            if list(axis) not in (list(self._labels or ()), list(range(len(axis)))):
                raise InputError(f"{what} is labelled {list(axis)}; its labels must be the states, in their order")
        if isinstance(given, list | tuple) and any(map(np.iterable, given)):
            given = [[None] * len(given) if row is None else row for row in given]
        try:
            return np.asarray(given, float)
        except (TypeError, ValueError):
            raise InputError(f"{what} must be numbers, in rows of one length") from None


def _labels_of(matrix: Any) -> list[Hashable] | None:
    """Only a pandas table has any."""
    return list(matrix.index) if hasattr(matrix, "axes") else None


def _at_moves(action: _ActionMatrix, array: Any) -> Floats:
    if array.ndim == 1 or not len(action.source):
        return np.asarray(array[action.source] if array.ndim == 1 else [], float)
    return np.asarray(array[action.source, action.target])
