"""The cells of a text file or a sheet, trimmed, without blank rows and columns, and still knowing their place."""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, islice, zip_longest

import numpy as np

from mdp.errors import InputError
from mdp.kernels.arrays import Ints
from mdp.tables import blocks, delimited, limits
from mdp.tables.disk import ZIP
from mdp.tables.text import as_seen, decode

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_OTHER_FORMATS = {
    "JSON": rb'\{\s*"|\[\s*[\[{]',
    "HTML or XML": rb"<(\?xml|!doctype|html|table)",
    "a PDF": rb"%PDF-",
    "Parquet": rb"PAR1\x15",
    "an SQLite database": rb"SQLite format",
    "a MATLAB file": rb"MATLAB \d",
    "a PRISM model": rb"(//[^\n]*\s*)*(mdp|dtmc|ctmc|pomdp)\s*\n",
}
_SAMPLED_BYTES = 2_000


@dataclass(frozen=True, eq=False)
class Grid:
    columns: list[list[str]]
    row_numbers: Ints
    column_numbers: list[int]
    separator: str | None
    """A workbook has none."""
    widths: Ints | None = None
    """How many cells each row of the file had, blank ones too. None where that says nothing."""

    def row(self, position: int) -> list[str]:
        return [column[position] for column in self.columns]

    def rows(self, most: int | None = None) -> list[list[str]]:
        return list(map(list, islice(zip(*self.columns), most)))

    def part(self, rows: Sequence[int], columns: Sequence[int]) -> "Grid":
        cells = [[self.columns[column][row] for row in rows] for column in columns]
        return Grid(
            cells, self.row_numbers[list(rows)], [self.column_numbers[each] for each in columns], self.separator
        )


def read_grid(
    data: bytes,
    sheet: str | int | None,
    encoding: str | None,
    is_header: Callable[[Sequence[str]], bool] = lambda row: False,
) -> Grid:
    if data.startswith(_OLD_OFFICE):
        raise InputError("it is an old .xls workbook, or has a password; save it as a plain .xlsx or as CSV")
    if data.startswith(ZIP):
        from mdp.tables import workbook

        return _grid(blocks.from_rows(workbook.rows(data, sheet, is_header)), None)
    if sheet is not None:
        raise InputError(f"sheet {sheet!r} was asked for, but this is not a workbook")
    _refuse_other_formats(data)
    text = as_seen(decode(data, encoding))
    separator = delimited.separator_of(text)
    return _grid(delimited.read(text, separator), separator)


def _refuse_other_formats(data: bytes) -> None:
    start = data[:_SAMPLED_BYTES].removeprefix(codecs.BOM_UTF8).lstrip()
    for name, signature in _OTHER_FORMATS.items():
        if re.match(signature, start, re.IGNORECASE):
            raise InputError(f"it is {name}, which is not read as a table; save it as CSV or .xlsx")


def _grid(source: Iterator[blocks.RowBlock], separator: str | None) -> Grid:
    columns: list[list[str]] = []
    numbers: list[int] = []
    widths: list[int] = []
    for block in source:
        parts, kept = _filled(block.columns, range(len(widths) + 1, len(widths) + len(block.widths) + 1))
        widths += block.widths
        limits.check_cells((len(numbers) + len(kept)) * max(len(columns), len(parts)))
        columns += [[""] * len(numbers) for _ in parts[len(columns) :]]
        for column, part in zip_longest(columns, parts, fillvalue=[""] * len(kept)):
            column += part
        numbers += kept
    if not numbers:
        raise InputError("it is empty")
    used = {number: column for number, column in enumerate(columns, 1) if any(column)}
    return Grid(
        list(used.values()),
        np.array(numbers),
        list(used),
        separator,
        None if separator in (None, " ") else np.array(widths),
    )


def _filled(columns: blocks.Columns, numbers: Sequence[int]) -> tuple[blocks.Columns, Sequence[int]]:
    """A block without the rows that are blank or a comment, and the numbers of the others."""
    if len(columns) > 1 and all(columns[1]):
        return columns, numbers
    kept = [any(row[1:]) or not (row[0] == "" or row[0].startswith("# ")) for row in zip(*columns)]
    return [list(compress(column, kept)) for column in columns], list(compress(numbers, kept))
