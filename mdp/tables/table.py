"""A table: the rows of a grid under their header, which may itself stand under a title."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress, product
from pathlib import Path

import numpy as np

from mdp.errors import InputError, warn
from mdp.kernels.arrays import Floats, Ints
from mdp.tables import delimited, numerals
from mdp.tables.disk import PathLike, atomic, excerpt, naming, read_bytes
from mdp.tables.grid import Grid, read_grid
from mdp.tables.ratings import UNRATED

SUFFIXES = (".csv", ".tsv", ".xlsx")
_SAMPLED_ROWS = 200
_UNIT = re.compile(r"(?<=\w)\s*[(\[]([^()\[\]]*)[)\]]$")
_YEAR = re.compile(r"(19|20)\d\d(\.0)?")


@dataclass(frozen=True, eq=False)
class Table:
    columns: dict[str, list[str]]
    """By the header as it is written."""
    row_numbers: Ints
    separator: str | None

    def place(self, column: str, row: int) -> str:
        return f"row {self.row_numbers[row]}, column {column!r}"

    def numbers(self, *headers: str) -> list[Floats]:
        """Columns of numbers. They are read together, because one may show the decimal mark for all."""
        marks = numerals.marks_in([self.columns[each] for each in headers], self.separator, self.columns.values())
        return [numerals.parse(self.columns[each], marks, partial(self.place, each)) for each in headers]


def folded(header: str) -> str:
    """A header as a name: in lower case, with underscores between its words, and without its unit.

    >>> folded("Repair Cost (EUR)")
    'repair_cost'
    """
    text = unicodedata.normalize("NFKC", header).lower()
    return "_".join(re.findall(r"\w+", _UNIT.sub("", text))) or text


def unit_of(header: str) -> str:
    """What `folded` drops."""
    found = _UNIT.search(header)
    return found[1].strip() if found else ""


def read_rows(path: PathLike, *, sheet: str | int | None = None, encoding: str | None = None) -> list[dict[str, str]]:
    """The rows of a table, each as `{header: text}`.

    Args:
        path: A CSV, TSV or xlsx file.
        sheet: A workbook's sheet, by name or by number from 1. It is needed only if several could be meant.
        encoding: That of a text file with no byte-order mark. By default it is UTF-8, or else guessed with a warning.
    """
    with naming(path):
        columns = parse_table(read_bytes(path), sheet, encoding).columns
    return [dict(zip(columns, row)) for row in zip(*columns.values())]


def write_table(path: PathLike, header: Sequence[Hashable], rows: Iterable[Sequence[object]]) -> None:
    """Write a table, in which no text becomes a formula.

    Args:
        path: A name that ends in .csv, .tsv or .xlsx.
        header: The names of the columns.
        rows: The cells of each row. None is a blank cell.
    """
    table = ([_plain(value) for value in row] for row in chain([header], rows))
    with atomic(path) as draft, naming(path):
        suffix = checked_suffix(path)
        if suffix == ".xlsx":
            from mdp.tables import workbook

            workbook.write(draft, table)
        else:
            delimited.write(draft, table, "," if suffix == ".csv" else "\t")


def checked_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"a table's name must end in one of {', '.join(SUFFIXES)}")
    return suffix


def parse_table(
    data: bytes,
    sheet: str | int | None = None,
    encoding: str | None = None,
    is_header: Callable[[Sequence[str]], bool] = lambda row: False,
) -> Table:
    """The table under the first row that `is_header` knows, or else under the first that has a header's shape."""
    grid = read_grid(data, sheet, encoding, is_header)
    top = grid.rows(_SAMPLED_ROWS)
    known = next((position for position, row in enumerate(top) if is_header(row)), None)
    start = _header_by_shape(top) if known is None else known
    if known is None:
        _require_header(top[start : start + 2], grid.row_numbers[start])
    body = _body(grid, start)
    columns: dict[str, list[str]] = {}
    for name, cells, number in zip(top[start], body.columns, body.column_numbers):
        if name in columns:
            raise InputError(f"row {grid.row_numbers[start]}: two columns are headed {name!r}; rename one")
        if name:
            columns[name] = cells
        else:
            _check_unheaded(cells, body.row_numbers, number)
    _check_long_rows(grid, start, body)
    return Table(columns, body.row_numbers, grid.separator)


def extent(row: Sequence[str]) -> int:
    """How far a row reaches."""
    return max((position for position, cell in enumerate(row, 1) if cell), default=0)


def _plain(value: object) -> object:
    value = value.item() if isinstance(value, np.generic) else value
    return value if value is None or isinstance(value, int | float | str) else str(value)


def _header_by_shape(top: list[list[str]]) -> int:
    """The first row that reaches as far as most do, unless it is still a title or already data."""
    several = [position for position, row in enumerate(top) if sum(map(bool, row)) > 1 and row[0][:2] != "# "]
    if not several:
        return 0
    usual = Counter(extent(top[position]) for position in reversed(several)).most_common(1)[0][0]
    start = next(position for position in several if extent(top[position]) >= usual)
    numeric = [[numerals.is_number(cell) for cell in row] for row in top[: start + 3]] + [[], []]
    this, below, further = numeric[start : start + 3]
    if not any(this + below) and any(further) and extent(top[start + 1]) > extent(top[start]):
        return start + 1
    is_under_words = start - 1 in several and not any(numeric[start - 1])
    is_data = any(this) and below in (this, [])
    return start - 1 if is_under_words and is_data else start


def _require_header(rows: list[list[str]], number: int) -> None:
    """A row is data if it has numbers wherever the next does, unless those are years or count up, as headers may."""
    kinds = [list(map(numerals.is_number, row)) for row in rows]
    numbers = list(compress(rows[0], kinds[0]))
    are_waves = any(numbers == [str(first + at) for at in range(len(numbers))] for first in (0, 1))
    may_head = len(numbers) > 1 and (all(map(_YEAR.fullmatch, numbers)) or (are_waves and not all(kinds[0])))
    if kinds[0] == kinds[-1] and numbers and not may_head:
        raise InputError(f"it has no header: row {number} is already data; add a row above it that names the columns")


def _check_long_rows(grid: Grid, header: int, body: Grid) -> None:
    """A separator in a cell with no quotes shifts the rest of its row, although what spills over may be blank.

    If every row is as long, it is only that each ends with a separator.
    """
    if grid.widths is None:
        return
    widths = grid.widths[body.row_numbers - 1]
    width = grid.widths[grid.row_numbers[header] - 1]
    is_long = widths > max(width, widths.min())
    if not is_long.any():
        return

    def complaint(row: int) -> str:
        return f"row {body.row_numbers[row]} has {widths[row]} cells, but the header has {width}"

    advice = "put quotes around a cell that holds the separator"
    long_rows = np.flatnonzero(is_long).tolist()
    others = np.flatnonzero(~is_long)[:_SAMPLED_ROWS].tolist()
    headed = {name: cells for name, cells in zip(grid.row(header), body.columns) if name}
    numeric = [name for name, cells in headed.items() if all(numerals.is_number(cells[each]) for each in others)]
    for name, row in product(numeric, long_rows):
        cell = headed[name][row]
        if cell.lower() not in UNRATED and not numerals.is_number(cell):
            raise InputError(f"{complaint(row)}, and {excerpt(cell)} has slipped under {name!r}; {advice}")
    if numeric[-1:] == list(headed)[-1:]:
        return  # A slip would have pushed a number out from under the header, so what is there is a remark.
    warn(f"{complaint(long_rows[0])} ({len(long_rows):,} such in all); if its cells have slipped, {advice}")


def _body(grid: Grid, header: int) -> Grid:
    """The rows under the header, less any footnotes, and less its repeats, as where files were joined."""
    names = grid.row(header)
    end = len(grid.row_numbers)
    while end > header + 2 and _is_footnote(grid, end - 1):
        end -= 1
        warn(f"row {grid.row_numbers[end]} was left out as a footnote: {excerpt(grid.columns[0][end])}")
    rows = slice(header + 1, end)
    body = replace(grid, columns=[column[rows] for column in grid.columns], row_numbers=grid.row_numbers[rows])
    if names[0] in body.columns[0] and not any(map(numerals.is_number, names)):
        body = body.part([position for position, row in enumerate(body.rows()) if row != names], range(len(names)))
    if not body.row_numbers.size:
        raise InputError(f"there are no rows under the header in row {grid.row_numbers[header]}")
    return body


def _is_footnote(grid: Grid, row: int) -> bool:
    """Words alone in the first column, set apart from the table or following other such words."""
    alone = len(grid.columns) > 1 and extent(grid.row(row)) == 1 and " " in grid.columns[0][row]
    return alone and (extent(grid.row(row - 1)) == 1 or grid.row_numbers[row] > grid.row_numbers[row - 1] + 1)


def _check_unheaded(cells: list[str], row_numbers: Ints, column: int) -> None:
    """Remarks and a leading row count need no header. Other numbers without one mean that a row has slipped."""
    if column == 1 and all(map(str.isdecimal, cells)):
        return
    if stray := next(filter(numerals.is_number, dict.fromkeys(cells)), None):
        raise InputError(
            f"row {row_numbers[cells.index(stray)]}, column {column}: the number {stray!r} is under no header; "
            "name the column, or put quotes around a cell that holds the separator, as a decimal comma may"
        )
