"""Two ways to state a process, each turned into the arguments of `Process.from_pairs`."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from mdp.errors import InputError, listing
from mdp.input.sojourns import Outcomes
from mdp.input.validation import Place, factorise, numbers, pair_means, refuse_negative
from mdp.kernels.arrays import Floats, Ints, first

Successors: TypeAlias = Mapping[Any, float] | Iterable[tuple[Any, float]]

Actions: TypeAlias = Callable[[Any], Iterable[Hashable]] | Sequence[Hashable]

LABELS = ("state", "action", "next_state")
KEYS = (*LABELS, "probability")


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


def from_table(table: Any, row_numbers: Ints | None = None) -> dict[str, Any]:
    """A table of transitions, pair by pair. Messages count the rows from 1, or use `row_numbers`."""
    columns = _columns(table)
    rows = len(columns["state"])
    states, position = factorise([*columns.pop("state"), *columns.pop("next_state")])
    names, action = factorise(columns.pop("action"))
    state = position[:rows]
    target = position[rows:]
    first_row, pair = _in_order_of_appearance(state.astype(np.int64) * len(names) + action)

    def place(row: int) -> str:
        number = row + 1 if row_numbers is None else row_numbers[row]
        return f"row {number} (state {states[state[row]]!r}, action {names[action[row]]!r})"

    values = {name: numbers(column, rows, repr(name), place) for name, column in columns.items()}
    _refuse_repeated_rows(pair.astype(np.int64) * len(states) + target, list(values.values()), place)
    chance = values.pop("probability")
    refuse_negative(chance, "the probability", place)
    clock = "duration" if "duration" in values else "time"
    duration = values.pop(clock, np.ones(rows))
    refuse_negative(duration, f"the {clock}", place)
    return {
        "state_of_pair": state[first_row],
        "transitions": Outcomes(pair, target, chance, duration),
        "quantities": {name: pair_means(pair, chance, each, len(first_row)) for name, each in values.items()},
        "states": states,
        "actions": [names[each] for each in action[first_row].tolist()],
    }


def _in_order_of_appearance(keys: Ints) -> tuple[Ints, Ints]:
    """Where each distinct key first appears, and which of them each entry is."""
    _, first_place, number = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first_place)
    return first_place[order], np.argsort(order)[number]


def _columns(table: Any) -> dict[str, Any]:
    if not hasattr(table, "keys"):
        rows = list(table)
        table = {name: [row.get(name) for row in rows] for name in dict.fromkeys(key for row in rows for key in row)}
    columns = {name: table[name] for name in list(table.keys())}
    if missing := [key for key in KEYS if key not in columns]:
        raise InputError(f"the table has no column {listing(missing)}; it has {listing(columns) or 'none'}")
    if {len(column) for column in columns.values()} != {len(columns["state"])} or not len(columns["state"]):
        raise InputError("the table needs at least one row, and its columns must be equally long")
    return columns | {key: columns[key].tolist() for key in LABELS if hasattr(columns[key], "tolist")}


def _refuse_repeated_rows(transition: Ints, values: list[Floats], place: Place) -> None:
    """Rows that share a next state are distinct outcomes, unless they agree in every cell."""
    if np.diff(np.sort(transition)).all():
        return
    order = np.lexsort([*values, transition])
    same = np.logical_and.reduce([np.diff(column[order]) == 0 for column in [*values, transition]])
    if same.any():
        earlier, later = order[first(same) : first(same) + 2]
        raise InputError(f"{place(later)} is a duplicate of {place(earlier)}; remove it, or add the two up")
