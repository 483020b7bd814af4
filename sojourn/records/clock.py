"""A column of times, and the unit that they are in: numbers keep theirs, and dates become years."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from mdp.errors import InputError, listing, option, warn
from mdp.kernels.arrays import Floats, Ints
from mdp.tables import numerals
from mdp.tables.table import Table
from sojourn.records import dates
from sojourn.records.columns import DURATION, UNITS, TableColumn

YEARS = "years"
DAYS_IN_A_YEAR = 365.25
_MONTHS_IN_A_YEAR = 12
_CALENDAR_YEARS = (1800, 2200)
"""A number outside these is no year, but digits run together or a count of days."""
_NO_END = 9999
_DAY_COUNTS = (10_000, 73_050)
"""A spreadsheet counts these days from 1927 to 2099."""
_FAR_YEARS = 60
"""An inspection that is so long before or after nearly all the others is mistyped."""
_YEAR = re.compile(r"(19|20)\d\d([.,]\d+)?")
_SAME_TIME = 1e-7
"""Two times that are fewer days apart differ only by rounding."""


class Times(NamedTuple):
    """The values are NaN where a cell is blank or a date is mistyped."""

    values: Floats
    kind: Literal["dates", "years", "numbers"]
    """Dates are in days since 1970, and years are those of the calendar."""
    unit: str
    """It is that of a difference, once the times are `on_one_scale`."""

    @property
    def is_of_the_calendar(self) -> bool:
        return self.kind != "numbers"


def numbers(table: Table, *columns: TableColumn) -> list[Floats]:
    """Columns of numbers, with NaN where one is missing."""
    filled = {column.header: np.where(column.is_blank, "0", np.array(column.cells, object)) for column in columns}
    whole = replace(table, columns=table.columns | {header: cells.tolist() for header, cells in filled.items()})
    return [np.where(column.is_blank, np.nan, values) for column, values in zip(columns, whole.numbers(*filled))]


def unit_of(column: TableColumn) -> str:
    by_name = {"year": YEARS, "month": "months", "quarter": "quarters", "week": "weeks", "day": "days", "hour": "hours"}
    named = (unit for word, unit in by_name.items() if word in column.words)
    return column.unit or next(named, f"the unit of {column.header!r}")


def times(table: Table, column: TableColumn, date_format: str | None) -> Times:
    if column.holds_durations and not date_format:
        return Times(_hours(table, column), "numbers", "hours")
    if date_format or (column.distinct and not column.holds_numbers):
        return Times(dates.days_in(table, column, date_format), "dates", YEARS)
    (values,) = numbers(table, column)
    given = values[~np.isnan(values)]
    _refuse_mixed_units(table, column)
    if column.is_a_span or not len(given):
        return Times(values, "numbers", unit_of(column))
    if are_years(given):
        return Times(values, "years", YEARS)
    _refuse_run_together(column, given)
    return Times(values, "numbers", unit_of(column))


def days_if_any(table: Table, column: TableColumn) -> Floats | None:
    """For a column that only serves to check a guess, and so need not be readable."""
    try:
        return dates.days_in(table, column, None) if column.holds_dates else None
    except InputError:
        return None


def inspection_times(table: Table, column: TableColumn, date_format: str | None) -> Times:
    """As `times`. But among dates or years, a few that are no years, or are decades from all the rest, are mistyped."""
    years = sum(bool(_YEAR.fullmatch(cell)) for cell in column.cells)
    if (
        not (date_format or column.is_a_span)
        and years
        and years >= (1 - dates.MOST_MISTYPED) * (~column.is_blank).sum()
    ):
        readable = TableColumn(column.header, [cell if numerals.is_number(cell) else "" for cell in column.cells])
        found = Times(numbers(table, readable)[0], "years", YEARS)
    else:
        found = warned_of_day_counts(times(table, column, date_format), column)
    values = found.values
    if found.is_of_the_calendar and not np.isnan(values).all():
        early, late = np.nanquantile(values, [dates.MOST_MISTYPED / 3, 1 - dates.MOST_MISTYPED / 3], method="nearest")
        reach = max(_FAR_YEARS * (DAYS_IN_A_YEAR if found.kind == "dates" else 1), 2 * (late - early))
        values[(values < early - reach) | (values > late + reach)] = np.nan
    return found


def warned_of_day_counts(found: Times, column: TableColumn) -> Times:
    """Moments that may be a spreadsheet's dates are left as they are, since they may also be a meter's readings."""
    given = found.values[~np.isnan(found.values)]
    least, most = _DAY_COUNTS
    if found.is_of_the_calendar or column.is_a_span or not (len(given) and least <= given.min() <= given.max() <= most):
        return found
    warn(
        f"column {column.header!r} may hold a spreadsheet's dates, and the result is then in days; "
        f"for years, say {option('date_format', 'excel')}"
    )
    return found._replace(unit=f"days, if {column.header!r} holds a spreadsheet's dates")


def are_years(given: Floats) -> bool:
    """Whether they could all be years of the calendar. 9999 stands for one that has not come."""
    real = given[given != _NO_END]
    return bool(len(real) and _CALENDAR_YEARS[0] <= real.min() and real.max() <= _CALENDAR_YEARS[1])


def on_one_scale(columns: Sequence[Times], owners: Sequence[Ints]) -> list[Floats]:
    """The times, with dates as years of the calendar. Only times with the same owner are to be subtracted.

    A year is 365.25 days. But if each owner's dates are whole months apart, a month is a twelfth, so that monthly and
    yearly rounds of inspections take whole periods.
    """
    dated = [(found.values, owner) for found, owner in zip(columns, owners) if found.kind == "dates"]
    if not dated:
        return [found.values for found in columns]
    by_month = len(dated) < len(columns) or _are_whole_months_apart(*map(np.concatenate, zip(*dated)))
    return [_in_years(found.values, by_month) if found.kind == "dates" else found.values for found in columns]


def _in_years(days: Floats, by_month: bool) -> Floats:
    if not by_month:
        return dates.EPOCH.year + days / DAYS_IN_A_YEAR
    months, into_the_month = _months_and_days(days)
    return dates.EPOCH.year + months / _MONTHS_IN_A_YEAR + into_the_month / DAYS_IN_A_YEAR


def _months_and_days(days: Floats) -> tuple[Ints, Floats]:
    months = np.floor(np.nan_to_num(days)).astype("datetime64[D]").astype("datetime64[M]")
    return months.astype(int), days - months.astype("datetime64[D]").astype(int)


def _are_whole_months_apart(days: Floats, owner: Ints) -> bool:
    known = np.flatnonzero(~np.isnan(days))
    order = known[np.argsort(owner[known], kind="stable")]
    _, into_the_month = _months_and_days(days[order])
    return bool((np.abs(np.diff(into_the_month))[np.diff(owner[order]) == 0] < _SAME_TIME).all())


def _hours(table: Table, column: TableColumn) -> Floats:
    hours = {}
    for cell in column.distinct:
        if not (found := DURATION.fullmatch(cell)):
            place = table.place(column.header, column.cells.index(cell))
            raise InputError(f"{place}: {cell!r} is not hours and minutes, such as 410:30, as the other cells are")
        days, whole, minutes, seconds = (float(part or 0) for part in found.groups())
        hours[cell] = 24 * days + whole + minutes / 60 + seconds / 3600
    return np.array([hours.get(cell, np.nan) for cell in column.cells])


def _refuse_mixed_units(table: Table, column: TableColumn) -> None:
    for other in (TableColumn(header, cells) for header, cells in table.columns.items()):
        if other.says_only("unit units uom", " ".join([*column.words, "time"])):
            cells = {cell.lower() for cell in other.distinct}
            units = [unit for unit, words in UNITS.items() if not cells.isdisjoint(words.split())]
            if len(units) > 1:
                raise InputError(
                    f"by column {other.header!r}, {column.header!r} mixes {listing(units)}; put it in one unit"
                )


def _refuse_run_together(column: TableColumn, given: Floats) -> None:
    if "date" in column.header.lower():
        raise InputError(
            f"column {column.header!r} holds dates as bare numbers, which cannot be subtracted; {dates.advice()}"
        )
    for digits in (100, 10_000):
        months = given // (digits // 100) % 100
        if are_years(given // digits) and ((months >= 1) & (months <= _MONTHS_IN_A_YEAR) & (given % 1 == 0)).all():
            raise InputError(
                f"column {column.header!r} looks like dates whose digits are run together; {dates.advice()}"
            )
