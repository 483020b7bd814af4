"""What a column looks like: the words of its header, and the kind of its cells."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdp.kernels.arrays import Floats, Mask
from mdp.tables import numerals
from mdp.tables.ratings import MISSING
from mdp.tables.table import folded, unit_of

BLANK = MISSING | {"*"}
"""Minitab writes a star for a value that is missing."""
UNITS = {
    "years": "years yrs yr", "months": "months", "weeks": "weeks", "days": "days", "hours": "hours hrs hr h",
    "minutes": "minutes mins", "seconds": "seconds secs", "cycles": "cycles cycle", "km": "km",
    "miles": "miles mileage",
}  # fmt: skip
"""The words for each unit in which an age may be counted."""
LENGTHS = "age life lifetime duration ttf"
CALENDAR = frozenset(["date", "year", "time", "age"])
MOST_SAMPLED = 500
MOSTLY = 0.8
"""A column is of the kind that this share of its cells have. The others are reported when it is read."""
FEWEST_NUMBERED = 4

_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}-\d\d?$|\d\d?[-/]\d{4}$|(\d\d?[-/. ]+)?[A-Za-z]{3,9}[-/., ]+\d")
_MONTH = re.compile(r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
DURATION = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
"""Hours and minutes, as a spreadsheet or pandas writes a length of time."""


@dataclass(frozen=True, eq=False)
class TableColumn:
    header: str
    cells: list[str]

    @cached_property
    def words(self) -> frozenset[str]:
        """They leave out any unit in brackets."""
        return words_of(self.header)

    def says(self, words: str) -> bool:
        """Whether its header has one of these words."""
        return not self.words.isdisjoint(words.split())

    def says_only(self, words: str, fillers: str = "") -> bool:
        """Whether its header has one of the words, and nothing else but those and the fillers."""
        return self.says(words) and self.words <= {*words.split(), *fillers.split()}

    def is_called(self, names: str) -> bool:
        return folded(self.header) in names.split()

    @cached_property
    def unit(self) -> str | None:
        """The unit of age that its header names."""
        said = self.words | words_of(unit_of(self.header))
        return next((unit for unit, words in UNITS.items() if not said.isdisjoint(words.split())), None)

    @property
    def is_a_span(self) -> bool:
        """Whether its header says that it holds lengths of time, and not moments."""
        return bool(self.unit) or self.says(LENGTHS)

    @cached_property
    def is_blank(self) -> Mask:
        return np.array([cell.lower() in BLANK for cell in self.cells], bool)

    @cached_property
    def distinct(self) -> list[str]:
        """The cells that are not blank, each once."""
        return [cell for cell in dict.fromkeys(self.cells) if cell.lower() not in BLANK]

    @cached_property
    def holds_numbers(self) -> bool:
        return self._is_mostly([numerals.is_number(cell) and "/" not in cell for cell in self._sample])

    @cached_property
    def holds_dates(self) -> bool:
        return self._is_mostly(list(map(_looks_like_a_date, self._sample)))

    @cached_property
    def holds_durations(self) -> bool:
        return self._is_mostly([bool(DURATION.fullmatch(cell)) for cell in self._sample])

    @property
    def holds_times(self) -> bool:
        return self.holds_numbers or self.holds_dates or self.holds_durations

    @cached_property
    def rough_numbers(self) -> Floats:
        """They are good enough to judge the column by, with NaN for a cell that is no number."""
        by_cell = {cell: numerals.roughly(cell) for cell in self.distinct}
        return np.array([by_cell.get(cell, np.nan) for cell in self.cells])

    @property
    def numbers_the_rows(self) -> bool:
        is_unique = len(self.distinct) == len(self.cells) >= FEWEST_NUMBERED
        return is_unique and self.holds_numbers and bool((np.diff(self.rough_numbers) == 1).all())

    @property
    def _sample(self) -> list[str]:
        return self.distinct[:MOST_SAMPLED]

    @staticmethod
    def _is_mostly(are_of_the_kind: list[bool]) -> bool:
        """One stray cell is let pass, however few there are."""
        count = sum(are_of_the_kind)
        return count > 0 and count >= min(MOSTLY * len(are_of_the_kind), len(are_of_the_kind) - 1)


def words_of(header: str) -> frozenset[str]:
    return frozenset(folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).split("_"))


def _looks_like_a_date(cell: str) -> bool:
    """A word in it must be a month, so that "Pump 12" is none."""
    found = _DATE.match(cell)
    return bool(found and (not re.search("[A-Za-z]", found[0]) or _MONTH.search(found[0])))
