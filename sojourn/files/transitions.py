"""Transition tables: a row for each state, action and next state."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from mdp.errors import InputError, warn
from mdp.input.columns import CLOCKS, ENDINGS, KEYS, NOTES, candidates, key_columns, quantity_names, units_of
from mdp.input.sojourns import Outcomes, Shape
from mdp.kernels.arrays import Floats, Mask, owners, sum_by
from mdp.process import Process, from_columns
from mdp.tables.disk import PathLike, excerpt, naming
from mdp.tables.numerals import is_number, literals
from mdp.tables.table import Table, folded, parse_table, write_table
from sojourn.files import losses

_SAMPLED_COLUMNS = 100
"""A header is known by this many of its first cells, so that a very wide row is quick to pass over."""
_SAMPLED_CELLS = 20
"""A column that begins with this many numbers is a quantity, and the rest of it need not be examined."""
_TRUTHS = dict.fromkeys(["true", "yes", "t", "y"], True) | dict.fromkeys(["false", "no", "f", "n"], False)
_BLANK_KEY = "fill it in on every row (a merged cell fills only its first), and remove any row of totals or units"
_BLANK_QUANTITY = (
    "a row's value holds only if that transition is taken, so repeat the value of a state and action "
    "on each of its rows, and write 0 where there is none"
)


def read(
    data: bytes,
    sheet: str | int | None,
    encoding: str | None,
    sojourn: Shape | None,
    normalize: bool,
    ends: Iterable[Hashable],
) -> Process:
    table = parse_table(data, sheet, encoding, _is_header)
    keys = key_columns(list(table.columns))
    rest = [each for each in table.columns if each not in keys.values()]
    endings = [
        each for each in rest if folded(each) in ENDINGS and any(x.lower() in _TRUTHS for x in set(table.columns[each]))
    ]
    others = quantity_names([each for each in rest if each not in endings and _is_quantity(table, each)])
    _refuse_blanks(table, keys.values(), _BLANK_KEY)
    _refuse_blanks(table, others.values(), _BLANK_QUANTITY)
    columns: dict[str, object] = {key: table.columns[header] for key, header in keys.items()}
    *_, (weight, weight_header) = keys.items()
    numeric = [weight_header, *others.values()]
    values = table.numbers(*numeric)
    columns |= zip([weight, *others], values)
    columns |= {folded(each): _truths(table, each) for each in endings}
    written = partial(_literals, [table.columns[each] for each in numeric], values)
    units = units_of(others)
    return from_columns(columns, units, sojourn, ends, normalize, row_numbers=table.row_numbers, literals=written)


def write(process: Process, path: PathLike) -> None:
    with naming(path):
        states = losses.texts(process.states, "state")
        actions = losses.texts(process.action_names, "action")
        names = list(quantity_names(process.names))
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


def _literals(cells: Sequence[Sequence[str]], values: Sequence[Floats]) -> dict[float, Fraction]:
    return {number: literal for column in zip(cells, values) for number, literal in literals(*column).items()}


def _is_header(row: Sequence[str]) -> bool:
    return sum(bool(candidates(key, row[:_SAMPLED_COLUMNS])) for key in KEYS) >= 3


def _truths(table: Table, header: str) -> Mask:
    """A blank is false."""
    cells = table.columns[header]
    if strays := [each for each in dict.fromkeys(cells) if each and each.lower() not in _TRUTHS]:
        raise InputError(
            f"{table.place(header, cells.index(strays[0]))}: {excerpt(strays[0])} is neither true nor false"
        )
    return np.array([_TRUTHS.get(each.lower(), False) for each in cells])


def _is_quantity(table: Table, header: str) -> bool:
    """Whether a column is meant as numbers. One that is left out in any doubt is named in a warning."""
    cells = table.columns[header]
    name = folded(header)
    is_notes = bool(NOTES.fullmatch(name))
    if name in CLOCKS or (not is_notes and all(map(is_number, cells[:_SAMPLED_CELLS]))):
        return True
    counts = Counter(cells)
    blanks = counts.pop("", 0)
    numeric = sum(count for cell, count in counts.items() if is_number(cell))
    if numeric == len(cells) or (not is_notes and numeric and 3 * numeric >= counts.total()):
        return True
    doubtful = next((cell for cell in counts if is_number(cell) or (not is_notes and re.match(r"\W?\d", cell))), None)
    if doubtful:
        warn(f"{table.place(header, cells.index(doubtful))} holds {excerpt(doubtful)}, but the column is read as notes")
    elif name in ENDINGS and counts:
        warn(f"column {header!r} was left out; to end the process in some rows, write true and false there")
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
