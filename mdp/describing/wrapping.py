"""Fitting text to the width of a terminal, which would otherwise break its lines inside words."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len

GAP = "  "
NARROWEST = 16
"""Text is not wrapped into a column narrower than this."""
UNLIMITED = 10**9


def terminal_width() -> int:
    """Output to a file or a pipe is not wrapped, unless COLUMNS is set."""
    return shutil.get_terminal_size((UNLIMITED, 1)).columns


def wrapped(line: str, width: int) -> list[str]:
    """Later lines hang under the first."""
    return _lines(line, width, " " * (len(line) - len(line.lstrip())) + GAP)


def table_lines(rows: Sequence[Sequence[str]], width: int) -> Iterator[str]:
    """Cells wrap between words. Columns that still do not fit follow in further blocks, each led by the first."""
    columns = list(zip(*rows))
    widest = [max(map(cell_len, column)) for column in columns]
    least = [min(most, max(NARROWEST, _longest_word(column))) for column, most in zip(columns, widest)]
    for number, block in enumerate(_blocks(least, width)):
        if number:
            yield ""
        widths = _shrunk([widest[each] for each in block], [least[each] for each in block], width)
        for row in rows:
            cells = (_lines(row[each], room) for each, room in zip(block, widths))
            for line in zip_longest(*cells, fillvalue=""):
                yield (
                    GAP + GAP.join(cell + " " * (room - cell_len(cell)) for cell, room in zip(line, widths))
                ).rstrip()


def _lines(text: str, width: int, indent: str = "") -> list[str]:
    if cell_len(text) <= width:
        return [text]
    room = max(width * len(text) // cell_len(text), 1)  # Some scripts' letters are two cells wide.
    return textwrap.wrap(text, room, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _longest_word(column: Sequence[str]) -> int:
    return max((cell_len(word) for cell in column for word in cell.split()), default=0)


def _needed(widths: Sequence[int]) -> int:
    return sum(widths) + len(GAP) * len(widths)


def _blocks(widths: Sequence[int], room: int) -> list[list[int]]:
    blocks = [[0]] if widths else []
    for column in range(1, len(widths)):
        if len(blocks[-1]) > 1 and _needed([widths[each] for each in (*blocks[-1], column)]) > room:
            blocks.append([0])
        blocks[-1].append(column)
    return blocks


def _shrunk(widths: list[int], least: Sequence[int], room: int) -> list[int]:
    """The widest column gives way first."""
    while _needed(widths) > room and (loose := [at for at, each in enumerate(widths) if each > least[at]]):
        widths[max(loose, key=widths.__getitem__)] -= 1
    return widths
