"""When an inspection was made: a number as it stands, or a date in years."""

import math
import re
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice

import numpy as np

from mdp.errors import InputError, option
from mdp.kernels.arrays import Floats
from mdp.tables import numerals
from mdp.tables.disk import excerpt
from mdp.tables.ratings import MISSING
from mdp.tables.table import Table, folded

_FORMATS = ("%Y-%m-%d", "%Y-%m", "%d-%m-%Y", "%m-%d-%Y", "%m-%Y", "%d-%m-%y", "%m-%d-%y")
_WORDY_FORMATS = ("%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y", "%b-%Y", "%d-%B-%Y", "%B-%d-%Y", "%B-%Y")
_TIME_OF_DAY = re.compile(r"[T ]\d\d?:\d\d.*")
_YEARS = (1800, 2200)
"""In a column of dates, a number outside these is no year, but digits run together or a count of days."""
_EARLIEST = 1_500
"""A date before this year is mistyped."""
_MOST_MISTYPED = 0.15
"""Up to this share of the dates may be unreadable. They are then taken as missing."""
_DECISIVE = 3
"""If some are, it takes so many dates to show whether the day or the month comes first."""
_FEW_DECIDING = 0.02
"""It takes as many if the dates that show it are under this share of the rows."""
_FAR_YEARS = 60
"""An inspection that is so long before or after nearly all the others is mistyped."""
_YEAR = re.compile(r"(19|20)\d\d([.,]\d+)?")
_SAMPLED_CELLS = 20
_MONTHS_IN_A_YEAR = 12
_DAYS_IN_A_YEAR = 365.25
_EXCEL_EPOCH = datetime(1899, 12, 30)
"""The day from which a spreadsheet counts."""


def numbers(table: Table, column: str) -> Floats:
    """A column's numbers, with NaN where one is missing."""
    missing = [cell.lower() in MISSING for cell in table.columns[column]]
    cells = ["0" if absent else cell for cell, absent in zip(table.columns[column], missing)]
    return np.where(missing, np.nan, replace(table, columns={column: cells}).numbers(column)[0])


def times(table: Table, column: str, date_format: str | None) -> tuple[Floats, bool]:
    """A column's times, with NaN where one is missing or is a mistyped date, and whether they were dates."""
    cells = table.columns[column]
    counts = Counter(cell for cell in cells if cell.lower() not in MISSING)
    are_numbers = [numerals.is_number(cell) and "/" not in cell for cell in islice(counts, _SAMPLED_CELLS)]
    if date_format is None and 2 * sum(are_numbers) >= len(are_numbers):
        return _plain_times(table, column), False
    formats = [date_format] if date_format else [*_FORMATS, *_WORDY_FORMATS]
    readings = [_dates(counts, each, bool(date_format), _MOST_MISTYPED * counts.total()) for each in formats]
    best = max(readings, key=len)
    if sum(counts[each] for each in best) < (1 - _MOST_MISTYPED) * counts.total():
        bad = next(each for each in counts if each not in best)
        raise InputError(f"{table.place(column, cells.index(bad))}: {excerpt(bad)} is not read as a date; {_advice()}")
    rivals = [each for each in readings if _is_rival(each, best, counts)]
    if differing := [cell for other in rivals for cell in best if other.get(cell, best[cell]) != best[cell]]:
        place = table.place(column, cells.index(differing[0]))
        raise InputError(f"{place}: in {differing[0]!r} the day or the month may come first; {_advice()}")
    return np.array([best.get(cell, math.nan) for cell in cells]), True


def inspection_times(table: Table, column: str, date_format: str | None) -> tuple[Floats, bool]:
    """As `times`. But among dates or years, a few that are no years, or are decades from all the rest, are mistyped."""
    cells = table.columns[column]
    others = [bool(cell) and not _YEAR.fullmatch(cell) for cell in cells]
    are_plain_years = date_format is None and sum(others) <= _MOST_MISTYPED * sum(map(bool, cells))
    if are_plain_years:
        table = replace(table, columns={column: [cell if numerals.is_number(cell) else "" for cell in cells]})
    found, is_dated = (numbers(table, column), False) if are_plain_years else times(table, column, date_format)
    if (is_dated or are_plain_years) and not np.isnan(found).all():
        early, late = np.nanquantile(found, [_MOST_MISTYPED / 3, 1 - _MOST_MISTYPED / 3], method="nearest")
        reach = max(_FAR_YEARS, 2 * (late - early))
        found[(found < early - reach) | (found > late + reach)] = np.nan
    return found, is_dated


def are_years(values: Floats) -> bool:
    """Whether those that are given could all be years of the calendar."""
    given = values[~np.isnan(values)]
    return bool(len(given) and _YEARS[0] <= given.min() and given.max() <= _YEARS[1])


def _is_rival(other: dict[str, float], best: dict[str, float], counts: Counter[str]) -> bool:
    """Whether the dates that speak against another reading may themselves be mistyped."""
    against = best.keys() - other.keys()
    are_few = len(best) < len(counts) or sum(counts[each] for each in against) < _FEW_DECIDING * counts.total()
    return are_few and len(against) < _DECISIVE if against else True


def _plain_times(table: Table, column: str) -> Floats:
    values = numbers(table, column)
    earliest, latest = _YEARS
    if "date" in folded(column) and ((values < earliest) | (values > latest)).any():
        raise InputError(f"column {column!r} holds dates as bare numbers, which cannot be subtracted; {_advice()}")
    given = values[~np.isnan(values)]
    for digits in (100, 10_000):
        months = given // (digits // 100) % 100
        if are_years(given // digits) and ((months >= 1) & (months <= _MONTHS_IN_A_YEAR) & (given % 1 == 0)).all():
            raise InputError(f"column {column!r} looks like dates whose digits are run together; {_advice()}")
    return values


def _advice() -> str:
    return f"give the format with {option('date_format')}, such as '%d/%m/%Y', '%m%y' or 'excel'"


def _dates(counts: Counter[str], form: str, exact: bool, most_mistyped: float) -> dict[str, float]:
    """The cells that have this form, in years, until more than so many rows have turned out not to."""
    years = {}
    for cell, count in counts.items():
        try:
            date = _exactly(cell, form) if exact else datetime.strptime(_with_dashes(cell), form)
        except (ValueError, OverflowError, re.error):
            date = None
        if date and _EARLIEST <= date.year <= _YEARS[1]:
            # Months count as twelfths, so that yearly and monthly rounds give whole numbers of periods.
            years[cell] = date.year + (date.month - 1) / _MONTHS_IN_A_YEAR + (date.day - 1) / _DAYS_IN_A_YEAR
        elif (most_mistyped := most_mistyped - count) < 0:
            break
    return years


def _with_dashes(cell: str) -> str:
    return re.sub(r"[-/., ]+", "-", _TIME_OF_DAY.sub("", cell))


def _exactly(cell: str, form: str) -> datetime:
    if form == "excel":
        return _EXCEL_EPOCH + timedelta(float(cell))
    # A spreadsheet takes 0905, for September 2005, as a number, and drops its zero.
    digits = cell.removesuffix(".0")
    width = len(datetime(2000, 1, 1).strftime(form))
    return datetime.strptime(digits.zfill(width) if digits.isdecimal() else cell, form)
