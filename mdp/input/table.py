"""A table with a row for each transition, turned into its moves."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from mdp.errors import InputError, listing, option
from mdp.input.arrows import Arrows
from mdp.input.columns import KEYS, LABELS, NOTES, RATE, key_columns, quantity_names, units_of
from mdp.input.moves import STAY, ByMove, Moves
from mdp.input.sojourns import Shape
from mdp.input.validation import MENDED_AT_MOST, Place, factorise, numbers, plain_labels, refuse_negative
from mdp.kernels.arrays import Floats, Ints, Mask, first, indicator, sum_by
from mdp.tables.table import folded

ONCE = "_once"
"""In a table of rates, a quantity whose name ends so is paid at the transition. The others accrue."""


class _TableRows(NamedTuple):
    pair: Ints
    target: Ints
    first: Ints
    """Each pair's first row."""
    place: Place


def named_columns(table: Any) -> tuple[dict[str, Any], dict[str, str]]:
    """The columns of a table in memory, and their units.

    If its four keys have their own names, the other columns keep theirs too. Otherwise all are read as a file's are.
    """
    if isinstance(table, str | PathLike):
        raise InputError(f"from_table takes a table in memory; read the file {str(table)!r} with sojourn.load")
    if not hasattr(table, "keys"):
        rows = list(table)
        for number, row in enumerate(rows, start=1):
            if not hasattr(row, "get"):
                raise InputError(f"row {number} of the table must map column names to values, but is {row!r}")
        table = {name: [row.get(name) for row in rows] for name in dict.fromkeys(key for row in rows for key in row)}
    given = {name: table[name] for name in list(table.keys())}
    if set(KEYS) <= set(given):
        return given, {}
    given = {str(name): each for name, each in given.items()}
    keys = key_columns(list(given))
    others = quantity_names([each for each in given if each not in keys.values() and not NOTES.fullmatch(folded(each))])
    return {name: given[header] for name, header in (keys | others).items()}, units_of(others)


def moves_of(
    columns: Mapping[str, Any], sojourn: Shape | None, ends: Iterable[Hashable], row_numbers: Ints | None = None
) -> Moves:
    """Messages count the rows from 1, or use `row_numbers`."""
    count = len(columns["state"])
    if {len(column) for column in columns.values()} != {count} or not count:
        raise InputError("the table needs at least one row, and its columns must be equally long")
    sources, actions, targets = (plain_labels(columns[key]) for key in LABELS)
    given = {name: each for name, each in columns.items() if name not in LABELS}
    arrows = Arrows(sources, actions, targets, given, {str(each) for each in ends})
    states, position = factorise([*arrows.sources, *arrows.targets])
    names, action = factorise(actions)
    state = position[:count]
    firsts, pair = _in_order_of_appearance(state.astype(np.int64) * len(names) + action)

    def place(row: int) -> str:
        number = row + 1 if row_numbers is None else row_numbers[row]
        return f"row {number} (state {states[state[row]]!r}, action {names[action[row]]!r})"

    rows = _TableRows(pair, position[count:], firsts, place)
    values = {name: numbers(column, count, repr(name), place) for name, column in given.items()}
    moves = Moves(
        states=states,
        state_of_pair=state[firsts],
        actions=[names[each] for each in action[firsts].tolist()],
        pair=rows.pair,
        target=rows.target,
        weight=values.pop("probability" if "probability" in values else RATE),
        is_continuous="probability" not in given,
        labels=arrows.labels(states),
        start=states.index(arrows.start),
        sojourn=sojourn,
    )
    paying = _in_rates(moves, rows, values) if moves.is_continuous else _in_steps(moves, rows, values)
    return _with_ends(paying, arrows.ends)


def _in_order_of_appearance(keys: Ints) -> tuple[Ints, Ints]:
    """Where each distinct key first appears, and which of them each entry is."""
    _, first_place, number = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first_place)
    return first_place[order], np.argsort(order)[number]


def _in_steps(moves: Moves, rows: _TableRows, values: dict[str, Floats]) -> Moves:
    refuse_negative(moves.weight, "the probability", rows.place)
    is_whole = np.abs(sum_by(rows.pair, moves.weight, moves.pair_count) - 1) <= MENDED_AT_MOST
    _refuse_repeated_rows(rows, [moves.weight, *values.values()], is_whole)
    clock = "duration" if "duration" in values else "time"
    duration = values.pop(clock, np.ones(len(rows.pair)))
    refuse_negative(duration, f"the {clock}", rows.place)
    return replace(moves, quantities={name: ByMove(each) for name, each in values.items()}, duration=ByMove(duration))


def _in_rates(moves: Moves, rows: _TableRows, values: dict[str, Floats]) -> Moves:
    if "duration" in values or "time" in values or moves.sojourn not in (None, "exponential"):
        raise InputError("in a table of rates the sojourns are exponential, with the rates' own means; give no others")
    _refuse_repeated_rows(rows, [moves.weight, *values.values()], np.zeros(moves.pair_count, bool))
    refuse_negative(np.where(moves.is_diagonal(), 0, moves.weight), "the rate", rows.place)
    once = {name.removesuffix(ONCE): ByMove(each) for name, each in values.items() if name.endswith(ONCE)}
    accruing = {name: _accruing(rows, name, each) for name, each in values.items() if not name.endswith(ONCE)}
    return replace(moves, quantities=once, rates=accruing)


def _accruing(rows: _TableRows, name: str, values: Floats) -> Floats:
    if (differs := values != values[rows.first][rows.pair]).any():
        raise InputError(
            f"{rows.place(first(differs))}: {name!r} accrues for each unit of time, so it must be the same on each "
            f"row of a state and action; put what is paid at a transition in a column {name + ONCE!r}"
        )
    return values[rows.first]


def _refuse_repeated_rows(rows: _TableRows, values: list[Floats], is_whole: Mask) -> None:
    """Rows that agree in every cell are a slip, unless their pair's chances need them all to sum to 1."""
    transition = rows.pair.astype(np.int64) * (rows.target.max() + 1) + rows.target
    if np.diff(np.sort(transition)).all():
        return
    order = np.lexsort([*values, transition])
    same = np.logical_and.reduce([np.diff(column[order]) == 0 for column in [*values, transition]])
    same &= ~is_whole[rows.pair[order[1:]]]
    if same.any():
        earlier, later = order[first(same) : first(same) + 2]
        raise InputError(f"{rows.place(later)} is a duplicate of {rows.place(earlier)}; remove it, or add the two up")


def _with_ends(moves: Moves, ends: set[str]) -> Moves:
    """A state with no rows of its own stays put and pays nothing, if it is named as an end. It may also be a typo."""
    states = moves.states
    idle = np.flatnonzero(~indicator(moves.state_of_pair, len(states)))
    if strays := [states[each] for each in idle.tolist() if str(states[each]) not in ends]:
        raise InputError(
            f"state {listing(strays)} has no action; if the process ends there, give it a row that stays put, "
            f"or name it with {option('until', python='ends=')}"
        )
    if not len(idle):
        return moves
    ones = np.ones(len(idle))
    zeros = np.zeros(len(idle))
    return replace(
        moves,
        state_of_pair=np.r_[moves.state_of_pair, idle],
        actions=[*moves.actions, *[STAY] * len(idle)],
        pair=np.r_[moves.pair, moves.pair_count + np.arange(len(idle))],
        target=np.r_[moves.target, idle],
        weight=np.r_[moves.weight, ones],
        quantities={name: ByMove(np.r_[each.values, zeros]) for name, each in moves.quantities.items()},
        rates={name: np.r_[each, zeros] for name, each in moves.rates.items()},
        duration=moves.duration and ByMove(np.r_[moves.duration.values, ones]),
    )
