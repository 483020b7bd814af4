"""The parts of a description. They say what there is to show, and nothing of how it looks."""

import sys
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

WHOLE = sys.maxsize - 1
"""As a table's `most`, this keeps all of its rows."""


class Rows(NamedTuple):
    """A table. Its rows may be made as they are read, since a reader is shown only the first."""

    title: str
    header: Sequence[object]
    rows: Iterable[Sequence[object]]
    remark: str = ""
    most: int | None = None
    """How many rows to show, if that is not left to the output."""
    figures: Collection[int] = ()
    """The positions of the columns whose text is numbers."""

    def first(self, most: int) -> tuple[list[Sequence[object]], bool]:
        """The rows to show, and whether there are more."""
        most = self.most or most
        some = list(islice(self.rows, most + 1))
        return some[:most], len(some) > most


class Picture(NamedTuple):
    """`draw` is given the package `sojourn`, which this layer cannot import, and the matplotlib axes."""

    caption: str
    draw: Callable[[Any, Any], object]


@dataclass(frozen=True)
class Section:
    """Only a page shows the heading, the pictures and the aside. A section with no heading is the answer itself."""

    heading: str = ""
    sentences: Sequence[str] = ()
    tables: Iterable[Rows] = ()
    pictures: Iterable[Picture] = ()
    notes: Sequence[str] = ()
    """Each is a clause, with no capital and no full stop."""
    aside: str = ""
