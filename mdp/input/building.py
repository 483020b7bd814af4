"""A process that is stated by functions, turned into the arguments of `Process.from_pairs`."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from mdp.errors import InputError

Successors: TypeAlias = Mapping[Any, float] | Iterable[tuple[Any, float]]

Actions: TypeAlias = Callable[[Any], Iterable[Hashable]] | Sequence[Hashable]


def explore(
    start: Hashable,
    actions: Actions,
    transitions: Callable[[Any, Any], Successors],
    max_states: int,
) -> tuple[list[tuple[Hashable, Hashable]], dict[str, Any]]:
    """The pairs that can be reached from the start, and their transitions."""
    if not isinstance(start, Hashable):
        raise InputError(f"the start {start!r} cannot be a state; use numbers, text or tuples")
    states = [start]
    position = {start: 0}
    pairs = []
    targets = []
    chances = []
    offsets = [0]
    for state in states:
        for action in _offered(actions, state):
            for successor, chance in _successors(transitions(state, action), state, action):
                if successor not in position:
                    position[successor] = len(states)
                    states.append(successor)
                targets.append(position[successor])
                chances.append(chance)
            pairs.append((state, action))
            offsets.append(len(targets))
        if len(states) > max_states:
            raise InputError(
                f"over {max_states:,} states are reached, {states[-1]!r} too; bound them or raise max_states"
            )
    return pairs, {
        "state_of_pair": np.array([position[state] for state, _ in pairs], int),
        "transitions": sp.csr_array((chances, targets, offsets), shape=(len(pairs), len(states)), dtype=float),
        "states": states,
        "actions": [action for _, action in pairs],
    }


def _offered(actions: Actions, state: Hashable) -> Iterable[Hashable]:
    """A lone action need not be in a list."""
    offered = actions(state) if callable(actions) else actions
    return [offered] if isinstance(offered, str) or not isinstance(offered, Iterable) else offered


def _successors(given: Successors, state: Hashable, action: Hashable) -> list[tuple[Hashable, float]]:
    try:
        items = given.items() if isinstance(given, Mapping) else given
        found = [(successor, float(chance)) for successor, chance in items if chance != 0]
        hash(tuple(found))
        return found
    except (TypeError, ValueError):
        raise InputError(
            f"state {state!r}, action {action!r}: transitions returned {given!r}, "
            "and not {next state: probability} with hashable states"
        ) from None
