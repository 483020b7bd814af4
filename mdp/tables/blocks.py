"""A large table is read a block of rows at a time: what stays in the processor's cache is handled twice as fast."""

from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import NamedTuple, TypeAlias

from mdp.tables import limits

Columns: TypeAlias = list[list[str]]

_ROWS_AT_ONCE = 256


class RowBlock(NamedTuple):
    columns: Columns
    """Equally long, of trimmed cells."""
    widths: list[int]


def from_rows(rows: Iterator[list[str]]) -> Iterator[RowBlock]:
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        limits.check_cells(len(some) * max(map(len, some)))
        columns = [list(map(str.strip, column)) for column in zip_longest(*some, fillvalue="")]
        yield RowBlock(columns or [[""] * len(some)], list(map(len, some)))


def from_plain_text(lines: str, separator: str) -> Iterator[RowBlock]:
    """Whole lines without quotes. If they are equally long, one split finds every cell."""
    lines = lines.removesuffix("\n")
    rows = lines.count("\n") + 1
    width = lines.partition("\n")[0].count(separator) + 1
    cells = lines.replace("\n", f"{separator}\n{separator}").split(separator)
    if len(cells) + 1 != rows * (width + 1) or cells[width :: width + 1].count("\n") != rows - 1:
        yield from from_rows(line.split(separator) for line in lines.split("\n"))
        return
    block = [cells[column :: width + 1] for column in range(width)]
    is_trim = lines.isascii() and " " not in lines and (separator == "\t" or "\t" not in lines)
    yield RowBlock(block if is_trim else [list(map(str.strip, column)) for column in block], [width] * rows)
