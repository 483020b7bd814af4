"""The cells of a text file or a sheet, trimmed, without blank rows and columns, and still knowing their place."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mdp.arrays import Ints
from mdp.errors import InputError
from sojourn.files import delimited, limits, numerals
from sojourn.files.disk import ZIP
from sojourn.files.text import decode

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_INVISIBLE = "\u200b\u200e\u200f\u2060"


@dataclass(frozen=True, eq=False)
class Grid:
    cells: NDArray[np.object_]
    row_numbers: Ints
    column_numbers: Ints
    separator: str | None
    """None for a workbook."""

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks in use. Semicolons are the sign of a locale where a point may group thousands."""
        shown = numerals.marks_shown(self.cells.ravel().tolist())
        if self.separator in (None, ","):
            return shown | {"."}
        return shown or (set() if self.separator == ";" else {"."})


def read_grid(
    data: bytes,
    sheet: str | int | None,
    encoding: str | None,
    is_header: Callable[[Sequence[str]], bool] = lambda row: False,
) -> Grid:
    if data.startswith(_OLD_OFFICE):
        raise InputError("it is an old .xls workbook, or has a password; save it as a plain .xlsx or as CSV")
    if data.startswith(ZIP):
        from sojourn.files import workbook

        return _grid(workbook.rows(data, sheet, is_header), None)
    if sheet is not None:
        raise InputError(f"sheet {sheet!r} was asked for, but this is not a workbook")
    text = decode(data, encoding)
    for character in _INVISIBLE:
        text = text.replace(character, "")
    separator = delimited.separator_of(text)
    return _grid(delimited.rows(text, separator), separator)


def _grid(rows: Iterable[list[str]], separator: str | None) -> Grid:
    # One flat list, because a million small ones would keep the garbage collector busy.
    flat: list[str] = []
    lengths, width = [], 0
    for row in rows:
        flat += row
        lengths.append(len(row))
        if len(row) > width or not len(lengths) % 1024:
            width = max(width, len(row))
            limits.check_cells(len(lengths) * width)
    cells = np.full((len(lengths), width), "", object)
    cells[np.arange(width) < np.array(lengths, int)[:, None]] = np.fromiter(map(str.strip, flat), object, len(flat))
    filled = cells.astype(bool)
    for number in np.flatnonzero(filled.sum(axis=1) == 1):
        filled[number] &= not cells[number, 0].startswith("# ")
    kept_rows, kept_columns = np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))
    if not kept_rows.size:
        raise InputError("it is empty")
    if (len(kept_rows), len(kept_columns)) != cells.shape:
        cells = cells[np.ix_(kept_rows, kept_columns)]
    return Grid(cells, kept_rows + 1, kept_columns + 1, separator)
