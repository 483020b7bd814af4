"""An account of the records: how they were read, and which were set aside. Every kind of fit reports it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mdp.describing.content import plain
from mdp.describing.described import Described, View
from mdp.describing.sections import Rows, Section
from mdp.errors import InputError, listing
from mdp.kernels.arrays import Floats, Mask
from mdp.tables.table import Table


class Place(NamedTuple):
    file: str
    row: int

    def __str__(self) -> str:
        return f"{self.file!r} row {self.row}" if self.file else f"row {self.row}"


class Account:
    """`reasons` explains each reason to set a record aside, in the order in which they are reported."""

    def __init__(self, reasons: Mapping[str, str]) -> None:
        self.reasons = reasons
        self.reading: dict[str, str] = {}
        self.counts = Counter[str]()
        self.places: defaultdict[str, list[Place]] = defaultdict(list)

    def set_aside(self, reason: str, place: Place, count: int = 1) -> None:
        self.counts[reason] += count
        self.places[reason].append(place)

    def sifted(self, table: Table, kept: Mask, reason: str, unusable: Mask, counts: Floats | None = None) -> Mask:
        """The rows that are still kept, once the unusable ones among them are set aside."""
        rows = np.flatnonzero(kept & unusable)
        self.counts[reason] += len(rows) if counts is None else int(counts[rows].sum())
        self.places[reason] += (Place("", each) for each in table.row_numbers[rows].tolist())
        return kept & ~unusable

    def name_unused(self, headers: Iterable[str]) -> None:
        """Add the columns that the reading does not name, so that a reader can miss one."""
        said = " ".join(self.reading.values())
        if unused := [header for header in headers if repr(header) not in said]:
            self.reading["not used"] = listing(unused)

    def fields(self) -> dict[str, Any]:
        reasons = [each for each in self.reasons if self.counts[each]]
        return {
            "set_aside": {each: self.counts[each] for each in reasons},
            "set_aside_rows": {each: tuple(map(str, sorted(set(self.places[each])))) for each in reasons},
            "reading": self.reading,
        }

    def nothing_left(self, what: str) -> InputError:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.counts.items() if count) or "none"
        return InputError(
            f"no {what} is left to fit (set aside: {reasons}); the records were read as {self.in_words()}"
        )

    def in_words(self) -> str:
        return "; ".join(f"{role}: {how}" for role, how in self.reading.items())


class Accounted(Described):
    """A fit, whose description ends with what was set aside and how the records were read."""

    def to_dict(self) -> dict[str, Any]:
        """Every field as strict JSON holds it, with None for a number that is not finite."""
        content: dict[str, Any] = plain(self._content_(View()))
        return content

    def _content_(self, view: View) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


def unit_in_words(reading: Mapping[str, str]) -> str:
    return f"Time is in {reading['unit']}."


def account_of(fit: Any, reasons: Mapping[str, str]) -> Iterator[Section]:
    rows = [
        [f"{count:,} {reason}", f"{reasons[reason]}; first at {fit.set_aside_rows[reason][0]}"]
        for reason, count in fit.set_aside.items()
    ]
    yield Section("The records", [] if rows else ["Nothing was set aside."], [Rows("Set aside", [], rows)])
    yield Section("The reading", tables=[Rows("Read as", [], fit.reading.items())])
