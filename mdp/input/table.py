"""A table with a row for each transition, turned into the arguments of `Process.from_pairs`."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import compress
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from mdp.errors import InputError, listing, option
from mdp.input.columns import CLOCKS, ENDINGS, KEYS, LABELS, NOTES, RATE, key_columns, quantity_names, units_of
from mdp.input.sojourns import Outcomes, Shape
from mdp.input.validation import MENDED_AT_MOST, Place, factorise, numbers, pair_means, refuse_negative
from mdp.kernels.arrays import Floats, Ints, Mask, first, indicator, sum_by
from mdp.tables.disk import warn
from mdp.tables.table import folded

END = "end"
STAY = "stay"
"""The state to which a `done` row leads, and the action of any state in which the process ends."""
ONCE = "_once"
"""In a table of rates, a quantity whose name ends so is paid at the transition. The others accrue."""


class _Rows(NamedTuple):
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


def arguments(
    columns: Mapping[str, Any], sojourn: Shape | None, ends: Iterable[Hashable], row_numbers: Ints | None = None
) -> dict[str, Any]:
    """Messages count the rows from 1, or use `row_numbers`."""
    count = len(columns["state"])
    if {len(column) for column in columns.values()} != {count} or not count:
        raise InputError("the table needs at least one row, and its columns must be equally long")
    sources, actions, targets = (_plain(columns[key]) for key in LABELS)
    given = {name: each for name, each in columns.items() if name not in LABELS}
    ended = _ended(given, count)
    ends = {str(each) for each in ends}
    if ended.any():
        targets = _with_endings(sources, targets, ended, given)
        ends |= set(map(str, compress(targets, ended)))
    states, position = factorise([*sources, *targets])
    names, action = factorise(actions)
    state = position[:count]
    firsts, pair = _in_order_of_appearance(state.astype(np.int64) * len(names) + action)

    def place(row: int) -> str:
        number = row + 1 if row_numbers is None else row_numbers[row]
        return f"row {number} (state {states[state[row]]!r}, action {names[action[row]]!r})"

    rows = _Rows(pair, position[count:], firsts, place)
    values = {name: numbers(column, count, repr(name), place) for name, column in given.items()}
    found = _in_steps(rows, values, sojourn) if "probability" in values else _in_rates(rows, values, sojourn, state)
    found |= {"state_of_pair": state[firsts], "states": states, "actions": [names[x] for x in action[firsts].tolist()]}
    return _with_ends(found, ends)


def _plain(column: Any) -> list[Hashable]:
    return column.tolist() if hasattr(column, "tolist") else list(column)


def _ended(given: dict[str, Any], count: int) -> Mask:
    """The rows that end the process. Their columns of true and false are taken out."""
    ended = np.zeros(count, bool)
    for name in [each for each in given if str(each).lower() in ENDINGS]:
        cells = np.asarray(given[name])
        if cells.dtype == bool:
            ended |= cells
            del given[name]
        elif np.isin(cells, (0, 1)).all() and cells.any():
            warn(f"column {name!r} holds 0 and 1, so it is a quantity; to end the process there, write true and false")
    return ended


def _with_endings(
    sources: list[Hashable], targets: list[Hashable], ended: Mask, given: dict[str, Any]
) -> list[Hashable]:
    """A row that ends the process keeps its next state if nothing happens there anyway. It may be a named target."""
    acts = np.array([one != other for one, other in zip(sources, targets)])
    for name, each in given.items():
        if name not in ("probability", RATE, *CLOCKS):
            acts |= np.asarray(each) != 0
    lively = set(compress(sources, acts))
    end = _unused(END, {*sources, *targets})
    return [end if is_ended and each in lively else each for each, is_ended in zip(targets, ended.tolist())]


def _unused(name: str, taken: set[Hashable]) -> str:
    while name in taken:
        name += "*"
    return name


def _in_order_of_appearance(keys: Ints) -> tuple[Ints, Ints]:
    """Where each distinct key first appears, and which of them each entry is."""
    _, first_place, number = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first_place)
    return first_place[order], np.argsort(order)[number]


def _in_steps(rows: _Rows, values: dict[str, Floats], sojourn: Shape | None) -> dict[str, Any]:
    chance = values["probability"]
    refuse_negative(chance, "the probability", rows.place)
    is_whole = np.abs(sum_by(rows.pair, chance, len(rows.first)) - 1) <= MENDED_AT_MOST
    _refuse_repeated_rows(rows, list(values.values()), is_whole)
    del values["probability"]
    clock = "duration" if "duration" in values else "time"
    duration = values.pop(clock, np.ones(len(chance)))
    refuse_negative(duration, f"the {clock}", rows.place)
    return {
        "transitions": Outcomes(rows.pair, rows.target, chance, duration),
        "quantities": {name: pair_means(rows.pair, chance, each, len(rows.first)) for name, each in values.items()},
        "sojourn": sojourn,
    }


def _in_rates(rows: _Rows, values: dict[str, Floats], sojourn: Shape | None, state: Ints) -> dict[str, Any]:
    """Each sojourn is exponential. A pair that is never left is looked at again after one unit of time, on average."""
    if "duration" in values or "time" in values or sojourn not in (None, "exponential"):
        raise InputError("in a table of rates the sojourns are exponential, with the rates' own means; give no others")
    count = len(rows.first)
    _refuse_repeated_rows(rows, list(values.values()), np.zeros(count, bool))
    rate = values.pop(RATE)
    net = sum_by(rows.pair, rate, count)
    is_diagonal = (rate < 0) & (rows.target == state) & (np.abs(net[rows.pair]) <= MENDED_AT_MOST * -rate)
    rate[is_diagonal] = 0  # A generator's diagonal says nothing new.
    refuse_negative(rate, "the rate", rows.place)
    total = sum_by(rows.pair, rate, count)
    chance = rate / np.where(total > 0, total, 1)[rows.pair]
    duration = 1 / np.where(total > 0, total, 1)
    stuck = np.flatnonzero(total == 0)
    pair = np.r_[rows.pair, stuck]
    target = np.r_[rows.target, state[rows.first[stuck]]]
    once = {name: each for name, each in values.items() if name.endswith(ONCE)}
    return {
        "transitions": Outcomes(pair, target, np.r_[chance, np.ones(len(stuck))], duration[pair]),
        "quantities": {name.removesuffix(ONCE): sum_by(rows.pair, chance * each, count) for name, each in once.items()},
        "rates": {name: _accruing(rows, name, each) for name, each in values.items() if name not in once},
        "sojourn": "exponential",
    }


def _accruing(rows: _Rows, name: str, values: Floats) -> Floats:
    if (differs := values != values[rows.first][rows.pair]).any():
        raise InputError(
            f"{rows.place(first(differs))}: {name!r} accrues for each unit of time, so it must be the same on each "
            f"row of a state and action; put what is paid at a transition in a column {name + ONCE!r}"
        )
    return values[rows.first]


def _refuse_repeated_rows(rows: _Rows, values: list[Floats], is_whole: Mask) -> None:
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


def _with_ends(found: dict[str, Any], ends: set[str]) -> dict[str, Any]:
    """A state with no rows of its own stays put and pays nothing, if it is named as an end. It may also be a typo."""
    states = found["states"]
    idle = np.flatnonzero(~indicator(found["state_of_pair"], len(states)))
    if strays := [states[each] for each in idle if str(states[each]) not in ends]:
        raise InputError(
            f"state {listing(strays)} has no action; if the process ends there, give it a row that stays put, "
            f"or name it with {option('until', python='ends=')}"
        )
    if not len(idle):
        return found
    own = found["transitions"]
    ones = np.ones(len(idle))
    added = len(found["actions"]) + np.arange(len(idle)), idle, ones, ones
    parts = own.pair, own.target, own.probability, own.duration
    paid = {
        kind: {name: np.r_[each, 0 * ones] for name, each in found.get(kind, {}).items()}
        for kind in ("quantities", "rates")
    }
    return (
        found
        | paid
        | {
            "state_of_pair": np.r_[found["state_of_pair"], idle],
            "transitions": Outcomes(*map(np.concatenate, zip(parts, added))),
            "actions": [*found["actions"], *[STAY] * len(idle)],
        }
    )
