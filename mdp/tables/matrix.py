"""A square matrix of probabilities: bare, or with its states named above it, beside it, or both."""

from collections import Counter
from dataclasses import dataclass

import scipy.sparse as sp

from mdp.errors import InputError, listing, warn
from mdp.input.validation import mend_rows
from mdp.kernels.arrays import Floats, frozen
from mdp.tables import numerals
from mdp.tables.disk import PathLike, naming, read_bytes
from mdp.tables.grid import Grid, read_grid
from mdp.tables.numerals import is_number
from mdp.tables.table import extent, folded

_MARGINS = ("total", "sum", "row_sum", "row_total", "check")
_ROUGHLY_ONE = 0.01
"""Numbers whose sum is this near to 1 may be rounded probabilities."""


@dataclass(frozen=True, eq=False)
class Matrix:
    """What `read_matrix` returns.

    Attributes:
        states: Their names, in the order of the rows; None where the file names none.
        probabilities: The square matrix, with a row for each state that is left.
    """

    states: tuple[str, ...] | None
    probabilities: Floats


def read_matrix(
    path: PathLike, *, sheet: str | int | None = None, normalize: bool = False, encoding: str | None = None
) -> Matrix:
    """A transition matrix, with a row for each state that is left and a column for each that is entered.

    Args:
        path: A CSV, TSV or xlsx file. The states may be named above the matrix, beside it, both, or not at all.
        sheet: A workbook's sheet, by name or by number from 1. It is needed only if several could be meant.
        normalize: Whether to rescale rows of probabilities that miss 1 by more than rounding can explain.
        encoding: That of a text file with no byte-order mark. By default it is UTF-8, or else guessed with a warning.
    """
    with naming(path):
        states, grid = _split(_without_prose(read_grid(read_bytes(path), sheet, encoding)))

        def place(row: int) -> str:
            return f"row {grid.row_numbers[row]}" + (f" (state {states[row]!r})" if states else "")

        values = _numbers(grid)
        return Matrix(states, frozen(mend_rows(sp.csr_array(values), place, normalize).toarray()))


def _without_prose(grid: Grid) -> Grid:
    """Leave out the title, the footnotes, and the remarks to the right. Labels on the right move to the left."""
    rows = grid.rows()
    width = max(next((at for at in range(len(row), 0, -1) if is_number(row[at - 1])), 0) for row in rows)

    def is_prose(row: list[str]) -> bool:
        words = [cell for cell in row if cell]
        names_rows = set(words) <= set(grid.columns[0])
        return not is_number(words[0]) and (len(words) == 1 or (extent(row) < width and not names_rows))

    kept = [position for position, row in enumerate(rows) if not is_prose(row)]
    if not kept or not width:
        raise InputError("it holds no matrix of numbers")
    body = range(kept[0], kept[-1] + 1)
    columns = [column for column in range(width) if any(rows[row][column] for row in body)]
    heads = {rows[body[0]][column] for column in columns}
    labels = [at for at in range(width, len(grid.columns)) if {rows[row][at] for row in body[1:]} == heads]
    return grid.part(body, labels[:1] + columns)


def _split(grid: Grid) -> tuple[tuple[str, ...] | None, Grid]:
    """The states, if any are named, and the square of probabilities in their order."""
    top = grid.row(0)
    side = grid.columns[0]
    has_corner = not is_number(top[0]) and _are_labels(top[1:])
    if (has_corner or (not top[-1] and top[:-1] == side[1:])) and _are_labels(side[1:]):
        return _labelled(grid)
    if len(top) == len(side):
        return None, grid
    if len(side) == len(top) + 1 and _are_labels(top) and not _sum_to_one(top):
        return _distinct(top), grid.part(range(1, len(side)), range(len(top)))
    if len(top) == len(side) + 1 and _are_labels(side) and not all(map(_sum_to_one, grid.rows())):
        return _distinct(side), grid.part(range(len(side)), range(1, len(top)))
    raise InputError(f"the matrix is not square: it has {len(side)} rows and {len(top)} columns")


def _are_labels(cells: list[str]) -> bool:
    """Names or whole numbers, and not a run of probabilities."""
    chances = [cell for cell in cells if is_number(cell) and (cell[:2] in ("0.", "0,") or cell.endswith("%"))]
    return bool(cells) and all(cells) and not (set(chances) - {"0.0", "0,0"})


def _sum_to_one(cells: list[str]) -> bool:
    marks = {".": ".", ",": ","}
    return all(map(is_number, cells)) and abs(float(numerals.parse(cells, marks, str).sum()) - 1) < _ROUGHLY_ONE


def _labelled(grid: Grid) -> tuple[tuple[str, ...], Grid]:
    top = grid.row(0)
    states = _distinct(grid.columns[0][1:])
    # R leaves out the corner, so that its header stands one cell to the left.
    heads = _distinct(top[1:] if top[-1] else top[:-1])
    key = _key if len({state.casefold() for state in states}) < len(states) else lambda label: _key(label).casefold()
    column = {key(head): position for position, head in enumerate(heads, 1)}
    rows = set(map(key, states))
    if missing := [state for state in states if key(state) not in column]:
        raise InputError(f"state {listing(missing)} has a row but no column; the columns are {listing(heads)}")
    if extra := [head for head in heads if key(head) not in rows and folded(head) not in _MARGINS]:
        raise InputError(f"state {listing(extra)} has a column but no row; give it one, even if it only stays put")
    return states, grid.part(range(1, len(states) + 1), [column[key(state)] for state in states])


def _key(label: str) -> str:
    """A spreadsheet may write 8 on one side and 8.0 on the other."""
    return label.removesuffix(".0")


def _distinct(labels: list[str]) -> tuple[str, ...]:
    label, count = Counter(map(_key, labels)).most_common(1)[0]
    if count > 1:
        raise InputError(f"state {label!r} is named twice; or, if the matrix names no states, it is not square")
    return tuple(labels)


def _numbers(grid: Grid) -> Floats:
    size = len(grid.columns)
    cells = [cell for row in grid.rows() for cell in row]

    def place(cell: int) -> str:
        return f"row {grid.row_numbers[cell // size]}, column {grid.column_numbers[cell % size]}"

    if blanks := [position for position, cell in enumerate(cells) if cell in ("", "-", "–")]:
        warn(f"{len(blanks)} blank cell(s) of the matrix were read as 0, the first at {place(blanks[0])}")
    for position in blanks:
        cells[position] = "0"
    return numerals.parse(cells, numerals.marks_in([cells], grid.separator), place).reshape(size, size)
