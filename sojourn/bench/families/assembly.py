"""What the families are put together with."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import scipy.sparse as sp

from mdp import InputError, Process
from mdp.kernels.arrays import Floats, Ints, Sparse

Action = tuple[Sparse, dict[str, Floats]]
"""What one action does, and what it pays, in every state."""


def chain(moves: Sequence[tuple[Ints, Floats | float]]) -> Sparse:
    """From moves, each a target and a chance for every state."""
    size = len(moves[0][0])
    targets = np.concatenate([target for target, _ in moves])
    chances = np.concatenate([np.broadcast_to(chance, size) for _, chance in moves])
    return sp.csr_array((chances, (np.tile(np.arange(size), len(moves)), targets)), shape=(size, size))


def offering(actions: Sequence[Action]) -> Process:
    """The process in which every state has all of these actions."""
    size = actions[0][0].shape[0]
    names = actions[0][1]
    state, action = np.divmod(np.arange(size * len(actions)), len(actions))
    transitions = sp.vstack([step for step, _ in actions], format="csr")[action * size + state]
    quantities = {name: np.column_stack([paid[name] for _, paid in actions]).ravel() for name in names}
    return Process.from_pairs(state, transitions, quantities)


def require(least: int, **counts: int) -> None:
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < least:
            raise InputError(f"{name} is {count!r}; it must be a whole number, at least {least}")
