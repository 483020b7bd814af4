"""Transition tables: a row for each state, action and next state."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from mdp.errors import InputError, listing
from mdp.input import building
from mdp.input.sojourns import Outcomes, Shape
from mdp.kernels.arrays import owners, sum_by
from mdp.process import Process
from mdp.tables.disk import PathLike, excerpt, naming, warn
from mdp.tables.numerals import is_number
from mdp.tables.table import Table, folded, parse_table, write_table
from sojourn.files import losses

_ALIASES = {
    "state": "from fromstate statefrom idstatefrom current currentstate source origin s",
    "action": "idaction act decision choice a",
    "next_state": "nextstate to tostate stateto idstateto next newstate target destination successor",
    "probability": "prob probabilities transitionprobability chance pr p",
}
_CLOCKS = ("duration", "time")
_NOTES = re.compile(r"(notes?|comments?|remarks?|description|source|reference)")
_SAMPLED_COLUMNS = 100
"""A header is known by this many of its first cells, so that a very wide row is quick to pass over."""
_SAMPLED_CELLS = 20
"""A column that begins with this many numbers is a quantity, and the rest of it need not be examined."""
_BLANK_KEY = "fill it in on every row (a merged cell fills only its first), and remove any row of totals or units"
_BLANK_QUANTITY = (
    "a row's value holds only if that transition is taken, so repeat the value of a state and action "
    "on each of its rows, and write 0 where there is none"
)


def read(data: bytes, sheet: str | int | None, encoding: str | None, sojourn: Shape | None, normalize: bool) -> Process:
    table = parse_table(data, sheet, encoding, _is_header)
    keys = {key: _key_column(key, list(table.columns)) for key in building.KEYS}
    others = _names([each for each in table.columns if each not in keys.values() and _is_quantity(table, each)])
    _refuse_blanks(table, keys.values(), _BLANK_KEY)
    _refuse_blanks(table, others.values(), _BLANK_QUANTITY)
    columns: dict[str, object] = {key: table.columns[header] for key, header in keys.items()}
    columns |= zip(["probability", *others], table.numbers(keys["probability"], *others.values()))
    return Process.from_pairs(**building.from_table(columns, table.row_numbers), sojourn=sojourn, normalize=normalize)


def write(process: Process, path: PathLike) -> None:
    with naming(path):
        states = losses.texts(process.states, "state")
        actions = losses.texts(process.action_names, "action")
        names = list(_names(process.names))
    losses.report("a table", losses.of_table(process, names))
    rows = _outcomes(process)
    columns = {
        "state": states[process.state_of_pair[rows.pair]],
        "action": actions[process.action_of_pair[rows.pair]],
        "next_state": states[rows.target],
        "probability": rows.probability,
    }
    if (rows.duration != 1).any() or "time" in names:
        columns["duration"] = rows.duration
    columns |= {name: process.amount(original)[rows.pair] for name, original in zip(names, process.names)}
    write_table(path, list(columns), zip(*(each.tolist() for each in columns.values())))


def _candidates(key: str, headers: Sequence[str]) -> list[str]:
    """The headers that could be this column: its own name, else an alias, else a one-letter alias."""
    aliases = [each for each in headers if folded(each).replace("_", "") in _ALIASES[key].split()]
    # "Source" is more often where a figure came from than where a transition does.
    plain = [each for each in aliases if len(each) > 1 and not _NOTES.fullmatch(folded(each))]
    return [each for each in headers if folded(each) == key] or plain or aliases


def _is_header(row: Sequence[str]) -> bool:
    return sum(bool(_candidates(key, row[:_SAMPLED_COLUMNS])) for key in building.KEYS) >= 3


def _key_column(key: str, headers: list[str]) -> str:
    found = _candidates(key, headers)
    if not found:
        raise InputError(
            f"the table has no column {key!r}; it has {listing(headers)}, and needs {listing(building.KEYS)}"
        )
    if len(found) > 1:
        raise InputError(f"columns {listing(found)} could each be {key!r}; rename all but one")
    return found[0]


def _names(headers: Sequence[str]) -> dict[str, str]:
    """Each quantity's name, and its header. What stands in brackets is kept where it tells two apart."""
    uses = Counter(map(folded, headers))
    names: dict[str, str] = {}
    for header in headers:
        name = folded(header if uses[folded(header)] == 1 else re.sub(r"[()\[\]]", " ", header))
        if name in names or name in building.KEYS:
            raise InputError(f"{header!r} and {names.get(name, name)!r} are the same name in a table; rename one")
        names[name] = header
    return names


def _is_quantity(table: Table, header: str) -> bool:
    """Whether a column is meant as numbers. One that is left out in any doubt is named in a warning."""
    cells = table.columns[header]
    name = folded(header)
    is_notes = bool(_NOTES.fullmatch(name))
    if name in _CLOCKS or (not is_notes and all(map(is_number, cells[:_SAMPLED_CELLS]))):
        return True
    counts = Counter(cells)
    blanks = counts.pop("", 0)
    numeric = sum(count for cell, count in counts.items() if is_number(cell))
    if numeric == len(cells) or (not is_notes and numeric and 3 * numeric >= counts.total()):
        return True
    doubtful = next((cell for cell in counts if is_number(cell) or (not is_notes and re.match(r"\W?\d", cell))), None)
    if doubtful:
        warn(f"{table.place(header, cells.index(doubtful))} holds {excerpt(doubtful)}, but the column is read as notes")
    elif blanks == len(cells) and not is_notes:
        warn(f"column {header!r} was left out: it is blank, or holds formulas that were never calculated")
    return False


def _refuse_blanks(table: Table, headers: Iterable[str], advice: str) -> None:
    for header in headers:
        if not all(cells := table.columns[header]):
            raise InputError(f"{table.place(header, cells.index(''))}: the cell is blank; {advice}")


def _outcomes(process: Process) -> Outcomes:
    """The rows, pair by pair. Outcomes that only their quantities told apart become one row."""
    given = process.outcomes
    matrix = process.transitions
    if given is None:
        pair = owners(matrix.indptr)
        return Outcomes(pair, matrix.indices, matrix.data, process.duration[pair])
    keys, row = np.unique(np.column_stack([given.pair, given.target, given.duration]), axis=0, return_inverse=True)
    chance = sum_by(row.ravel(), given.probability, len(keys))
    return Outcomes(keys[:, 0].astype(int), keys[:, 1].astype(int), chance, keys[:, 2])
