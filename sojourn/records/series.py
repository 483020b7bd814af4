"""Columns whose headers differ only in a number: a year, a time, a wave of inspections, or a unit."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from mdp.errors import InputError, listing, option, warn
from mdp.tables.table import folded
from sojourn.records.columns import CALENDAR, TableColumn
from sojourn.records.sources import Source

Series: TypeAlias = dict[float, TableColumn]
"""The columns by their numbers, in order."""

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_NUMBER = re.compile(r"(?<![\d.])(?:[1-9]\d{0,2}(?:,\d{3})+|\d{1,7})(?:\.\d+)?(?![\d.])")
_CENTURY = 100
_AT_A_TIME = "at after t time age year month week day hour cycle"


def yearly(source: Source, part: str | None) -> Series:
    """Only the headers that have this `part` count."""
    return _only(_all_series(source.columns.values(), part, _YEAR))


def numbered(source: Source, part: str | None, flag: str = "rating") -> Series:
    """Unless a part is given, the numbers must count up by one, or the headers must say that they are times."""
    found = _all_series(source.columns.values(), part, _NUMBER)
    likely = {stem: series for stem, series in found.items() if part or counts_up(series) or are_times(series)}
    return _only(likely, flag)


def among(columns: Iterable[TableColumn], flag: str) -> Series:
    """Any numbers will do, since these columns are known to hold one kind of thing."""
    return _only(_all_series(columns, None, _NUMBER), flag)


def warn_of_strays(used: Sequence[TableColumn], rest: Iterable[TableColumn]) -> None:
    """As "wear_1y" is, among "wear_3m" and "wear_6m"."""
    start = _NUMBER.split(used[0].header)[0]
    alike = re.compile(rf"{re.escape(start)}\d")
    if start and (strays := [column.header for column in rest if alike.match(column.header) and column.holds_numbers]):
        warn(f"column {listing(strays)} was not used; if it should be, write its header as {used[0].header!r} is")


def counts_up(series: Series) -> bool:
    return bool((np.diff(list(series)) == 1).all())


def are_times(series: Series) -> bool:
    stem = _stem(next(iter(series.values())))
    return not any(map(str.isalpha, stem.header)) or stem.says(_AT_A_TIME) or bool(stem.unit)


def unit_of(series: Series) -> str:
    return _stem(next(iter(series.values()))).unit or "the unit of the numbers in the headers"


def year_in(text: str) -> float | None:
    years = _YEAR.findall(text)
    return float(years[0]) if len(years) == 1 else None


def speaks_of_time(column: TableColumn) -> bool:
    """As "year2" does, but not "year built"."""
    return folded(_stem(column).header) in CALENDAR


def _stem(column: TableColumn) -> TableColumn:
    return TableColumn(_NUMBER.sub(" ", column.header).replace("_", " ").strip(), column.cells)


def _all_series(columns: Iterable[TableColumn], part: str | None, number: re.Pattern[str]) -> dict[str, Series]:
    groups: dict[str, Series] = {}
    for column in columns:
        numbers = number.findall(column.header)
        if len(numbers) == 1 and folded(part or "") in folded(column.header) and not column.says("date"):
            groups.setdefault(folded(number.sub("", column.header)), {})[float(numbers[0].replace(",", ""))] = column
    return {stem: dict(sorted(group.items())) for stem, group in groups.items() if len(group) > 1}


def _only(found: dict[str, Series], flag: str = "rating") -> Series:
    if len(found) > 1:
        raise InputError(f"there are several series of columns; choose with {option(flag)} from {listing(found)}")
    series = next(iter(found.values()), {})
    if series and _may_span_a_century(headers := [column.header for column in series.values()]):
        raise InputError(f"the headers {listing(headers)} may have years on both sides of 2000; write them in full")
    return series


def _may_span_a_century(headers: Collection[str]) -> bool:
    """The numbers all have two digits, and lie closer together if the small ones follow the large."""
    numbers = [number for header in headers for number in _NUMBER.findall(header)]
    return all(len(number) == 2 for number in numbers) and np.diff(list(map(int, numbers))).max() > _CENTURY / 2
