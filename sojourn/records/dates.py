"""Dates as people write them, as days since 1970."""

import re
from collections import Counter
from datetime import datetime, timedelta

import numpy as np

from mdp.errors import InputError, option
from mdp.kernels.arrays import Floats
from mdp.tables.disk import excerpt
from mdp.tables.table import Table
from sojourn.records.columns import TableColumn

EPOCH = datetime(1970, 1, 1)
EXCEL_EPOCH = datetime(1899, 12, 30)
"""The day from which a spreadsheet counts."""
MOST_MISTYPED = 0.15
"""Up to this share of the dates may be unreadable. They are then taken as missing."""

_FORMATS = ("%Y-%m-%d", "%Y-%m", "%d-%m-%Y", "%m-%d-%Y", "%m-%Y", "%d-%m-%y", "%m-%d-%y")
_WORDY_FORMATS = ("%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y", "%b-%Y", "%d-%B-%Y", "%B-%d-%Y", "%B-%Y")
_TIME_OF_DAY = re.compile(
    r"[T ](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?\s*(?P<half>[ap])?(?:\.?m\.?)?\s*"
    r"(?:(?:UTC|GMT)?(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?.*",
    re.IGNORECASE,
)
_EARLIEST = 1_500
"""A date before this year is mistyped."""
_DECISIVE = 3
"""If some dates are mistyped, it takes so many to show whether the day or the month comes first."""
_FEW_DECIDING = 0.02
"""It takes as many if the dates that show it are under this share of the rows."""


def days_in(table: Table, column: TableColumn, date_format: str | None) -> Floats:
    """The days are NaN where a cell is blank or mistyped. The time of day counts."""
    parts = {cell: (cell, 0.0) if date_format else _date_and_time(cell) for cell in column.distinct}
    dates = [parts[cell][0] if cell in parts else None for cell in column.cells]
    counts = Counter(date for date in dates if date is not None)
    formats = [date_format] if date_format else [*_FORMATS, *_WORDY_FORMATS]
    readings = [_read_as(counts, form, bool(date_format)) for form in formats]
    best = max(readings, key=len)

    def refused(date: str, complaint: str) -> InputError:
        row = dates.index(date)
        return InputError(f"{table.place(column.header, row)}: {complaint % excerpt(column.cells[row])}; {advice()}")

    if sum(counts[date] for date in best) < (1 - MOST_MISTYPED) * counts.total():
        raise refused(next(date for date in counts if date not in best), "%s is not read as a date")
    rivals = [other for other in readings if _is_rival(other, best, counts)]
    if differing := [date for other in rivals for date in best if other.get(date, best[date]) != best[date]]:
        raise refused(differing[0], "in %s the day or the month may come first")
    days = {cell: best.get(date, np.nan) + time for cell, (date, time) in parts.items()}
    return np.array([days.get(cell, np.nan) for cell in column.cells])


def advice() -> str:
    return f"give the format with {option('date_format')}, such as '%d/%m/%Y', '%m%y' or 'excel'"


def days_of(moment: datetime) -> float:
    offset = moment.utcoffset() or timedelta()
    return (moment.replace(tzinfo=None) - EPOCH - offset) / timedelta(days=1)


def now() -> datetime:
    return datetime.now()


def _date_and_time(cell: str) -> tuple[str, float]:
    """The date with dashes, and the time in days, by Greenwich if its zone is given."""
    found = _TIME_OF_DAY.search(cell)
    date = re.sub(r"[-/., ]+", "-", cell[: found.start()] if found else cell).strip("-")
    if not found:
        return date, 0.0
    hours = int(found["hour"])
    if found["half"] and 1 <= hours <= 12:
        hours = hours % 12 + 12 * (found["half"].lower() == "p")
    zone = found["zone"] or "0"
    time = timedelta(hours=hours, minutes=int(found["minute"]), seconds=float(found["second"] or 0))
    offset = timedelta(hours=int(zone), minutes=int(zone[0] + (found["zone_minutes"] or "0")))
    return date, (time - offset) / timedelta(days=1)


def _is_rival(other: dict[str, float], best: dict[str, float], counts: Counter[str]) -> bool:
    """Whether the dates that speak against another reading may themselves be mistyped."""
    against = best.keys() - other.keys()
    are_few = len(best) < len(counts) or sum(counts[date] for date in against) < _FEW_DECIDING * counts.total()
    return are_few and len(against) < _DECISIVE if against else True


def _read_as(counts: Counter[str], form: str, is_given: bool) -> dict[str, float]:
    """The dates that have this form, until too many rows have turned out not to."""
    days = {}
    most_mistyped = MOST_MISTYPED * counts.total()
    this_year = now().year
    for text, count in counts.items():
        try:
            moment = _exactly(text, form) if is_given else datetime.strptime(text, form)
            if "%y" in form:  # Records are of the past, so it is the latest year with those two digits that has begun.
                moment = moment.replace(year=this_year - (this_year - moment.year) % 100)
        except (ValueError, OverflowError, re.error):
            moment = None
        if moment and moment.year >= _EARLIEST:
            days[text] = days_of(moment)
        elif (most_mistyped := most_mistyped - count) < 0:
            break
    return days


def _exactly(cell: str, form: str) -> datetime:
    if form == "excel":
        return EXCEL_EPOCH + timedelta(float(cell))
    # A spreadsheet takes 0905, for September 2005, as a number, and drops its zero.
    digits = cell.removesuffix(".0")
    width = len(datetime(2000, 1, 1).strftime(form))
    return datetime.strptime(digits.zfill(width) if digits.isdecimal() else cell, form)
