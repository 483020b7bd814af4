"""The column that says how each life ended."""

import re
from collections.abc import Collection, Sequence
from enum import IntEnum

import numpy as np

from mdp.errors import InputError, listing, option
from mdp.kernels.arrays import Ints
from mdp.tables.disk import excerpt
from mdp.tables.ratings import rating_key
from mdp.tables.table import Table, folded
from sojourn.records.columns import TableColumn


class End(IntEnum):
    UNMARKED = 0
    FAILED = 1
    SURVIVED = 2
    FAILED_SOONER = 3
    """It is left-censored: it had failed when it was first looked at."""
    FAILED_BETWEEN = 4


_SAYS_FAILED = "event failed failure fail dead death died observed broken"
_SAYS_ALIVE = "censored suspended suspension survived alive running working"
HEADERS = "event failed censored suspended broken survived"
HINTS = "failure fail suspension censor censoring cens dead death died"
FILLERS = "is has not non no never flag indicator type code right"
CODES = frozenset(["-1", "0", "1", "2", "3"])

_FAILED = {"failed", "failure", "fail", "dead", "died", "broken", "event", "exact", "uncensored"}
_ALIVE = {
    "censored", "right censored", "suspended", "suspension", "survived", "survivor", "running", "working", "alive",
    "in service", "ok", "pass", "passed", "s", "c",
}  # fmt: skip
_YES = {"1", "true", "yes", "y", "t"}
_NO = {"0", "false", "no", "n"}
_CENSORED = {"left censored": End.FAILED_SOONER, "interval censored": End.FAILED_BETWEEN}
_SIDES = {"left": End.FAILED_SOONER, "right": End.SURVIVED, "interval": End.FAILED_BETWEEN}
_MOST_KINDS = 8
"""A column with more different cells is not searched for marks."""


def are_in_words(column: TableColumn) -> bool:
    """Whether its cells alone say which units failed. "Left" and "right" alone may be the sides of a vehicle."""
    keys = _keys_if_few(column)
    failures = {*_FAILED, *_CENSORED, "f", "interval"}
    survivors = {*_ALIVE, "right"}
    return bool(keys & failures and keys & survivors and keys <= {*failures, *survivors, *_SIDES})


def may_be_marks(column: TableColumn) -> bool:
    """Whether its cells look like marks of some kind, whatever they mean."""
    keys = _keys_if_few(column)
    if len(keys) == 1:
        return bool(column.is_blank.any() and not column.holds_dates)
    is_worded = keys & {*_FAILED, *_ALIVE, *_CENSORED, *_SIDES} - {"s", "c"}
    return bool(keys and (is_worded or keys <= {*_YES, *_NO, "f"} or keys == {"1", "2"}))


def ends_in(table: Table, column: TableColumn, failed: Sequence[str] | None) -> tuple[Ints, str]:
    """Each row's `End`, and how the column was read. `failed` lists the cells that mean a failure, if the user has."""
    keys = {cell: _key(cell) for cell in column.distinct}
    censored = _kinds_of_censoring(column, set(keys.values()))
    if failed is None:
        others = {cell: key for cell, key in keys.items() if key not in censored}
        has_failed = _meanings(table, column, others)
    else:
        has_failed = _as_told(column, keys, failed)
    meanings = {cell: End.FAILED if is_failure else End.SURVIVED for cell, is_failure in has_failed.items()}
    meanings |= {cell: censored[key] for cell, key in keys.items() if key in censored}
    if failed is None and column.is_blank.any() and len(set(meanings.values())) == 1:
        raise InputError(f"column {column.header!r} has only {listing(keys)} and blanks; {_advice()}, or fill them in")
    return np.array([meanings.get(cell, End.UNMARKED) for cell in column.cells], int), _in_words(column, meanings)


def _key(cell: str) -> str:
    return rating_key(re.sub(r"(?<=[a-z])[-_]?(?=censored)", " ", cell, flags=re.IGNORECASE)).replace(
        "un cens", "uncens"
    )


def _keys_if_few(column: TableColumn) -> set[str]:
    return set(map(_key, column.distinct)) if len(column.distinct) <= _MOST_KINDS else set()


def _kinds_of_censoring(column: TableColumn, keys: Collection[str]) -> dict[str, End]:
    """Beside "failed" alone, "left" may be a unit that left the study."""
    is_of_censoring = column.says("censor censored censoring cens") or {"right", "interval", "exact"} & set(keys)
    initials = {side[0]: end for side, end in _SIDES.items()} if "r" in keys and {"l", "i"} & set(keys) else {}
    return _CENSORED | (_SIDES if is_of_censoring else {}) | initials


def _as_told(column: TableColumn, keys: dict[str, str], failed: Sequence[str]) -> dict[str, bool]:
    wanted = set(map(_key, failed))
    every = {cell: _key(cell) for cell in dict.fromkeys(column.cells)}
    if absent := wanted - set(every.values()):
        raise InputError(f"column {column.header!r} has no {listing(sorted(absent))}; it has {listing(keys)}")
    are_blanks_alive = set(keys.values()) <= wanted  # Only the failures are marked.
    return {cell: key in wanted for cell, key in (every if are_blanks_alive else keys).items()}


def _meanings(table: Table, column: TableColumn, keys: dict[str, str]) -> dict[str, bool]:
    """Whether each cell means a failure. A yes or a no is the answer to the header."""
    says_failed = column.says(_SAYS_FAILED)
    says_alive = column.says(_SAYS_ALIVE) or folded(column.header) == "in_service"
    is_reversed = says_alive != column.says("not non no never free without")
    has_its_own_key = bool(re.search(r"[=:]", column.header))
    answers = dict.fromkeys(_YES, not is_reversed) | dict.fromkeys(_NO, is_reversed)
    known = dict.fromkeys(_FAILED, True) | dict.fromkeys(_ALIVE, False) | answers
    known["f"] = is_reversed if "t" in keys.values() else True
    if strangers := [cell for cell, key in keys.items() if key not in known]:
        place = table.place(column.header, column.cells.index(strangers[0]))
        raise InputError(f"{place}: it is not clear whether {excerpt(strangers[0])} is a failure; {_advice()}")
    unclear = [cell for cell, key in keys.items() if key in answers]
    if unclear and (has_its_own_key or says_failed == says_alive):
        raise InputError(f"in column {column.header!r}, {listing(unclear)} could mean either way; {_advice()}")
    return {cell: known[key] for cell, key in keys.items()}


def _advice() -> str:
    return f"say which values mean a failure with {option('failed')}"


def _in_words(column: TableColumn, meanings: dict[str, End]) -> str:
    kinds = {End.FAILED: "", End.FAILED_SOONER: " (by that age)", End.FAILED_BETWEEN: " (between two ages)"}
    cells = {end: [cell for cell in meanings if meanings[cell] == end] for end in kinds}
    failures = " or ".join(f"{listing(cells[end])}{when}" for end, when in kinds.items() if cells[end])
    return f"those whose {column.header!r} is {failures}" if failures else f"none, by column {column.header!r}"
