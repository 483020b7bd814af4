"""A table of records, from a file or from memory, and which of its columns holds what."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mdp.errors import InputError, listing, option, unknown
from mdp.tables.disk import naming, read_bytes
from mdp.tables.table import Table, folded, parse_table

MOST_COLUMNS_LISTED = 20
"""More than a message usually lists, because the reader must choose among them."""

# The words that suggest each role, the surest first.
_WORDS = {
    "before": ["before from previous prev prior initial old start first earlier"],
    "after": ["after to next final new end second later current"],
    "interval": ["interval elapsed gap dt"],
    "rating": ["rating condition cond grade", "state score class status"],
    "asset": ["asset id key", "number no name structure bridge unit section"],
    "amount": ["wear amount", "depth loss thickness crack corrosion degradation", "measurement measured reading value"],
    "event": ["event censored failed suspended", "failure fail suspension censor censoring cens dead death status"],
}
# These are a time or an age, so a word of the calendar in the header is as it should be.
_TIMED = {
    "age": ["age lifetime life ttf", "time duration hours days months years cycles km miles mileage"],
    "end": ["end ended removed removal retired failure failed replaced exit last"],
    "entry": ["entry entered truncation truncated enrolled t0"],
    "installed": ["installed installation install built commissioned commissioning"],
}
# These must be the whole header: "year built" is no time of inspection.
_HEADERS = {
    "time": ["date time period inspected inspection_date date_inspected", "year inspection_year month quarter t"],
    "interval": ["years months days duration years_between time_between"],
    "count": ["count records frequency"],
    "event": ["in_service"],
    "entry": ["start_age age_at_start initial_age age_in start_time start first_observed observed_from"],
    "last_working": ["last_working last_seen_working last_ok last_good last_inspection lower left lower_bound"],
    "first_failed": ["first_failed found_failed first_found_failed first_seen_failed upper right upper_bound"],
}
_CALENDAR = {"date", "year", "time", "age"}
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_WAVE = re.compile(r"(?<!\d)\d\d?(?!\d)")
_ASSET_NUMBER = re.compile(r"^(structure|bridge|unit|section)_(number|no)(_\d+)?$")


@dataclass(frozen=True, eq=False)
class Source:
    table: Table
    path: str | None

    @classmethod
    def of(cls, given: Any, sheet: str | int | None, encoding: str | None) -> "Source":
        if not isinstance(given, str | os.PathLike):
            return cls(_from_memory(given), None)
        with naming(given):
            return cls(parse_table(read_bytes(given), sheet, encoding), os.fspath(given))

    @property
    def name(self) -> str:
        return Path(self.path).name if self.path else ""

    def named(self) -> AbstractContextManager[None]:
        return naming(self.path) if self.path else nullcontext()

    def find(self, name: str, role: str = "") -> str:
        """The column that a user means: by its header, in any case, or by a part that only it has in that role."""
        headers = list(self.table.columns)
        same = [each for each in headers if folded(each) == folded(name)]
        found = [name] if name in headers else same or [each for each in headers if folded(name) in folded(each)]
        if len(found) > 1 and not same:
            found = self.suggested(role, set(headers) - set(found)) or found
        if len(found) > 1:
            raise InputError(f"{name!r} could be column {listing(found)}; give the whole header")
        if not found:
            raise unknown("column", name, headers)
        return found[0]

    def suggested(self, role: str, taken: Collection[str | None] = (), dated: bool = False) -> list[str]:
        """The columns whose headers suggest a role. With `dated`, those that hold its date."""
        headers = [each for each in self.table.columns if each not in taken]
        worded = [each for each in headers if role == "interval" or dated == bool(words_of(each) & _CALENDAR)]
        tiers = [[each for each in worded if words_of(each) & set(tier.split())] for tier in _WORDS.get(role, [])]
        tiers += [[each for each in headers if words_of(each) & set(tier.split())] for tier in _TIMED.get(role, [])]
        tiers += [[each for each in headers if folded(each) in tier.split()] for tier in _HEADERS.get(role, [])]
        found = next(filter(None, tiers), [])
        if role == "asset":  # Of a register's many numbers and structures, it is the "structure number".
            found = [each for each in found if _ASSET_NUMBER.search(folded(each))] or found
        return found

    def column(
        self, role: str, given: str | None, taken: Collection[str | None] = (), flag: str | None = None
    ) -> str | None:
        """The column that was named, or else the only one that suggests itself, if any does.

        `flag` is the option that names it, if that is not called as the role is.
        """
        found = self.suggested(role, taken) if given is None else [self.find(given, role)]
        if len(found) > 1:
            raise self.undecided(flag or role, found)
        return found[0] if found else None

    def required(
        self, role: str, given: str | None, taken: Collection[str | None] = (), flag: str | None = None
    ) -> str:
        if found := self.column(role, given, taken, flag):
            return found
        raise self.undecided(flag or role, list(self.table.columns))

    def undecided(self, role: str, candidates: Sequence[str]) -> InputError:
        return InputError(
            f"choose the {role!r} column with {option(role)} from {listing(candidates, MOST_COLUMNS_LISTED)}"
        )

    def yearly_columns(self, part: str | None) -> dict[float, str]:
        """Columns whose headers differ only in a year, by year."""
        return self._series(part, _YEAR)

    def numbered_columns(self, part: str | None) -> dict[float, str]:
        """Columns whose headers differ only in a number, which counts up by one."""
        found = self._series(part, _WAVE)
        return found if (np.diff(list(found)) == 1).all() else {}

    def _series(self, part: str | None, number: re.Pattern[str]) -> dict[float, str]:
        groups: dict[str, dict[float, str]] = {}
        for header in self.table.columns:
            numbers = number.findall(header)
            if len(numbers) == 1 and folded(part or "") in folded(header) and "date" not in words_of(header):
                groups.setdefault(folded(number.sub("", header)), {})[float(numbers[0])] = header
        series = {name: dict(sorted(group.items())) for name, group in groups.items() if len(group) > 1}
        if len(series) > 1:
            raise self.undecided("rating", list(series))
        return next(iter(series.values()), {})


def year_in(text: str) -> float | None:
    years = _YEAR.findall(text)
    return float(years[0]) if len(years) == 1 else None


def speaks_of_time(header: str) -> bool:
    """As "year2" does, but not "year built"."""
    return folded(_WAVE.sub("", header)) in _CALENDAR


def words_of(header: str) -> set[str]:
    return set(folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).split("_"))


def _from_memory(given: Any) -> Table:
    """A mapping of columns, a pandas table, or a list of mappings."""
    try:
        if not hasattr(given, "keys"):
            rows = list(given)
            given = {name: [row.get(name) for row in rows] for name in dict.fromkeys(key for r in rows for key in r)}
        columns = {str(name): ["" if each is None else str(each).strip() for each in given[name]] for name in given}
    except (TypeError, AttributeError):
        raise InputError("records must be a file, a mapping of columns, a list of mappings or a pandas table") from None
    lengths = {len(column) for column in columns.values()}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError("the records need at least one row, and their columns must be equally long")
    return Table(columns, np.arange(1, lengths.pop() + 1), None)
