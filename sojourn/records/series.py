"""Columns whose headers differ only in a number: a year, a time, a wave of inspections, or a unit."""

import re
from typing import TypeAlias

import numpy as np

from mdp.errors import InputError, listing, option
from mdp.tables.table import folded
from sojourn.records.columns import CALENDAR, TableColumn
from sojourn.records.sources import Source

Series: TypeAlias = dict[float, TableColumn]
"""The columns by their numbers, in order."""

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_NUMBER = re.compile(r"(?<![\d.])\d{1,7}(?:\.\d+)?(?![\d.])")
_AT_A_TIME = "at after t time age year month week day hour cycle"


def yearly(source: Source, part: str | None) -> Series:
    """Only the headers that have this `part` count."""
    return _only(_all_series(source, part, _YEAR))


def numbered(source: Source, part: str | None, flag: str = "rating") -> Series:
    """Unless a part is given, the numbers must count up by one, or the headers must say that they are times."""
    found = _all_series(source, part, _NUMBER)
    likely = {stem: series for stem, series in found.items() if part or counts_up(series) or are_times(series)}
    return _only(likely, flag)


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


def _all_series(source: Source, part: str | None, number: re.Pattern[str]) -> dict[str, Series]:
    groups: dict[str, Series] = {}
    for header, column in source.columns.items():
        numbers = number.findall(header)
        if len(numbers) == 1 and folded(part or "") in folded(header) and not column.says("date"):
            groups.setdefault(folded(number.sub("", header)), {})[float(numbers[0])] = column
    return {stem: dict(sorted(group.items())) for stem, group in groups.items() if len(group) > 1}


def _only(found: dict[str, Series], flag: str = "rating") -> Series:
    if len(found) > 1:
        raise InputError(f"there are several series of columns; choose with {option(flag)} from {listing(found)}")
    return next(iter(found.values()), {})
