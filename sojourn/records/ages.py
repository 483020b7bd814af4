"""Ages: as a column gives them, or from the time at which each unit was installed."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mdp.errors import InputError, option
from mdp.kernels.arrays import Floats, first
from mdp.tables.table import Table
from sojourn.records import clock, dates, roles
from sojourn.records.account import Account
from sojourn.records.casting import Casting
from sojourn.records.clock import Times
from sojourn.records.columns import LENGTHS, TableColumn

UNTIL = "until"
_INSTALLED = "installed"
_DAYS_OF_GRACE = 2
"""A date is in the future if it is so far ahead of this computer's clock, whose time zone may be another."""


class Ages(NamedTuple):
    """Each is NaN where its cell is blank."""

    by_role: dict[str, Floats]
    installed: Floats | None
    today: dict[str, Floats]
    """For each role whose column holds dates or years: each unit's age now."""


def ages_in(
    casting: Casting, columns: Mapping[str, TableColumn], installed: TableColumn | None, account: Account
) -> Ages:
    """The ages by role, and at `until` if that is given. They are all in one unit, which goes into the account."""
    table = casting.source.table
    rows = len(table.row_numbers)
    read = {role: _times(table, column, casting.choices.date_format) for role, column in columns.items()}
    account.reading |= {role: repr(column.header) for role, column in columns.items()}
    if (until := casting.choices.until) is not None:
        read[UNTIL] = _moment(str(until), rows, casting.choices.date_format)
        account.reading[UNTIL] = repr(str(until))
    if installed is None:
        _refuse_moments(casting, columns, read)
        account.reading["unit"] = next(iter(read.values())).unit
        return Ages({role: found.values for role, found in read.items()}, None, {})

    origin = _times(table, installed, casting.choices.date_format)
    moments = {role: found for role, found in read.items() if _is_a_moment(table, columns.get(role), found, origin)}
    if UNTIL in read and UNTIL not in moments:
        raise InputError(f"{option(UNTIL)} must be a date or a year, as column {installed.header!r} has")
    if dated := [role for role in moments if moments[role].kind == "dates" and not origin.is_of_the_calendar]:
        raise InputError(f"only one of {account.reading[dated[0]]} and the column {installed.header!r} holds dates")
    spans = [column for role, column in columns.items() if role not in moments]
    account.reading["unit"] = _unit(installed, origin, spans) if moments else next(iter(read.values())).unit
    for role in moments:
        account.reading[role] += f" less {installed.header!r}"
    start, *later = clock.on_one_scale([origin, *moments.values()], [np.arange(rows)] * (len(moments) + 1))
    by_role = {role: found.values for role, found in read.items()}
    by_role |= {role: values - start for role, values in zip(moments, later)}
    today = dict.fromkeys(moments, _this_year() - start) if origin.is_of_the_calendar else {}
    return Ages(by_role, start, today)


def _times(table: Table, column: TableColumn, date_format: str | None) -> Times:
    is_an_age = column.is_a_span and (column.holds_numbers or column.holds_durations)
    return clock.times(table, column, None if is_an_age else date_format)


def _moment(text: str, rows: int, date_format: str | None) -> Times:
    """A date may be written as those of the records are, or in any of the usual ways."""
    table = Table({UNTIL: [text]}, np.ones(1, int), None)
    column = TableColumn(UNTIL, [text])
    for form in dict.fromkeys([date_format, None]):
        try:
            found = clock.times(table, column, form)
        except InputError:
            continue
        return found._replace(values=np.repeat(found.values, rows))
    raise InputError(f"{option(UNTIL)} is {text!r}; give an age, a year, or a date such as 2024-01-31")


def _this_year() -> float:
    return dates.EPOCH.year + (dates.days_of(dates.now()) + _DAYS_OF_GRACE) / clock.DAYS_IN_A_YEAR


def _is_a_moment(table: Table, column: TableColumn | None, found: Times, origin: Times) -> bool:
    """Whether the installation is to be taken off. The column is None for `until`."""
    if found.kind == "dates":
        return True
    if not origin.is_of_the_calendar:
        return column is None or not column.says(LENGTHS)
    if column is None or column.is_a_span:
        return found.kind == "years"
    given = found.values[~np.isnan(found.values)]
    if column.says("year date") or not roles.AGE.hint(column):
        if found.kind != "years" and clock.are_years(given[given > 0]):
            place = table.place(column.header, first(found.values <= 0))
            raise InputError(f"{place}: this is no year; leave it blank for a survivor")
        return found.kind == "years" or not len(given)
    # Under a header such as "time", numbers near 2000 are no years if more than one of them has yet to come.
    return found.kind == "years" and len(set(given[given > _this_year()])) <= 1


def _unit(installed: TableColumn, origin: Times, spans: list[TableColumn]) -> str:
    if not origin.is_of_the_calendar:
        return clock.warned_of_day_counts(origin, installed).unit
    if others := [column for column in spans if column.holds_durations or column.unit not in (None, clock.YEARS)]:
        raise InputError(f"the dates give ages in years, but column {others[0].header!r} is in another unit")
    return clock.YEARS


def _refuse_moments(casting: Casting, columns: Mapping[str, TableColumn], read: Mapping[str, Times]) -> None:
    for role, found in read.items():
        column = columns.get(role)
        if found.kind == "dates" or (found.kind == "years" and column and column.says("year date")):
            what = f"column {column.header!r} holds dates" if column else f"{option(UNTIL)} is a date"
            calls = [{_INSTALLED: other.header} for other in casting.free if other.holds_dates]
            advice = f"name the column of the installation with {option(_INSTALLED)}"
            raise casting.stop(f"{what}, and not ages; {advice}", *calls)
