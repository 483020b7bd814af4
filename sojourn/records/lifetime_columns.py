"""Which columns of a table of lifetimes hold what, and whether one that is left over may matter."""

from dataclasses import dataclass

import numpy as np

from mdp.errors import InputError, option, warn
from sojourn.records import clock, marks, roles
from sojourn.records.casting import Casting, headers_of
from sojourn.records.choices import Choices
from sojourn.records.columns import LENGTHS, MOSTLY, TableColumn
from sojourn.records.counts import count_column
from sojourn.records.sources import Source

_OF_EVERY_LAYOUT = roles.EVENT, roles.COUNT, roles.ENTRY, roles.INSTALLED, roles.ASSET
_STARTS = "start from begin"


@dataclass(frozen=True)
class LifeColumns:
    end: TableColumn
    """It has the age at the end; or with `before`, the first at which the unit was found failed."""
    before: TableColumn | None
    event: TableColumn | None
    count: TableColumn | None
    entry: TableColumn | None
    installed: TableColumn | None
    asset: TableColumn | None


def life_columns(source: Source, choices: Choices) -> tuple[Casting, LifeColumns]:
    is_between = choices.before or choices.after or (not choices.time and roles.FIRST_FAILED.suggested_in(source))
    if is_between:
        choices.refuse("failures between two inspections", "time", "until")
    own = (roles.LAST_WORKING, roles.FIRST_FAILED) if is_between else (roles.AGE_OR_END,)
    casting = Casting(source, choices, *own, *_OF_EVERY_LAYOUT)
    asset = casting.column(roles.ASSET) if casting.is_said(roles.ASSET) else None
    installed = casting.column(roles.INSTALLED)
    event = casting.column(roles.EVENT)
    count = count_column(casting, roles.COUNT)
    entry = casting.column(roles.ENTRY)
    before = casting.required(roles.LAST_WORKING) if is_between else None
    end = casting.required(roles.FIRST_FAILED) if is_between else _end(casting, installed)
    if installed and not choices.date_format and _is_a_doubtful_origin(installed, end):
        casting.doubt(roles.INSTALLED, [installed])
    if not (is_between or entry or installed or casting.is_said(roles.ENTRY)):
        entry = _start(casting, end, event, count)
    columns = LifeColumns(end, before, event, count, entry, installed, asset)
    _doubt_the_rest(casting, columns)
    return casting, columns


def _end(casting: Casting, installed: TableColumn | None) -> TableColumn:
    role = roles.AGE_OR_END if installed else roles.AGE
    if not casting.is_said(role) and len(casting.free) == 1:
        return casting.guess(role, casting.free[0])
    if not (installed or casting.is_said(role) or role.suggested_among(casting.free)):
        _suggest_a_pair(casting)
    is_sure = casting.is_said(role) or role.sure_among(casting.free)
    end = casting.required(role)
    if not is_sure:
        warn(f"column {end.header!r} is taken for {role.meaning}; to confirm that, name it with {option('time')}")
    return end


def _is_a_doubtful_origin(installed: TableColumn, end: TableColumn) -> bool:
    """Beside "hours", a bare number under "installed" may be a meter's reading to take off, or something else."""
    if not installed.holds_numbers or installed.unit or clock.are_years(installed.rough_numbers[~installed.is_blank]):
        return False
    return bool(end.unit and not end.says(f"{LENGTHS} {roles.END}"))


def _suggest_a_pair(casting: Casting) -> None:
    starts, ends = ([column for column in casting.free if column.says(words)] for words in (_STARTS, "end stop to"))
    if len(starts) == len(ends) == 1 and starts[0].holds_times and ends[0].holds_times:
        raise _three_readings(casting, starts[0], ends[0])


def _start(
    casting: Casting, end: TableColumn, event: TableColumn | None, count: TableColumn | None
) -> TableColumn | None:
    """A start beside an end is a late entry only where single units are marked as failed or not."""
    starts = [column for column in casting.free if column.says_only(_STARTS, "time") and column.holds_times]
    if not starts:
        return None
    is_marked = event and "interval" not in " ".join(event.distinct).lower()
    if is_marked and not count and len(starts) == 1 and not starts[0].holds_dates:
        return casting.guess(roles.ENTRY, starts[0])
    if casting.is_said(roles.AGE) and not is_marked and not count:
        casting.doubt(roles.ENTRY, starts)
    raise _three_readings(casting, starts[0], end)


def _three_readings(casting: Casting, start: TableColumn, end: TableColumn) -> InputError:
    calls: list[dict[str, str | None]] = [
        {"time": None, "before": start.header, "after": end.header},
        {"time": end.header, "entry": start.header},
        {"time": end.header, "installed": start.header},
    ]
    return casting.stop(
        f"the columns {start.header!r} and {end.header!r} may be the ages between which units failed, the ages between "
        "which they were watched, or the times at which they were installed and removed",
        *(calls[2:] if start.holds_dates else calls),
    )


def _doubt_the_rest(casting: Casting, columns: LifeColumns) -> None:
    """A column that is left out may be the one that matters. If its cells fit too, the fit stops."""
    free = casting.free
    if not columns.event:
        if casting.choices.failed is not None:
            raise casting.undecided(roles.EVENT, [column for column in free if roles.EVENT.cells(column)] or free)
        if not columns.before:
            casting.doubt(roles.EVENT, [column for column in free if _may_be_an_event(column)])
    if not columns.count:
        casting.doubt(roles.COUNT, [column for column in free if _may_be_a_count(column)])
    earlier = [column for column in free if _is_never_later(column, columns.end)]
    if not columns.entry:
        casting.doubt(roles.ENTRY, [column for column in earlier if column.says("entry entered truncation start")])
    looks = [column for column in earlier if column.says("inspection inspected")]
    if looks and not columns.before and not casting.is_said(roles.AGE):
        calls: list[dict[str, str | None]] = [
            {"time": None, "before": looks[0].header, "after": columns.end.header},
            {},
        ]
        raise casting.stop(f"column {headers_of(looks)} may hold {roles.LAST_WORKING.meaning}", *calls)
    for role, column, doubted in (
        (roles.ENTRY, columns.entry, [other for other in earlier if other.says("age time duration from since")]),
        (roles.COUNT, columns.count, [other for other in free if other.says("n units number weight failures")]),
        (roles.LAST_WORKING, columns.before, looks),
    ):
        doubted = [other for other in doubted if other.holds_numbers]
        if doubted and not column and not casting.is_said(role):
            warn(f"column {headers_of(doubted)} was not used; if it should be, name it with {option(role.flag)}")


def _may_be_an_event(column: TableColumn) -> bool:
    """A table that counts the failures and the survivors in columns of their own is doubted too."""
    counts_them = column.says("failures failed survivors suspensions censored") and column.holds_numbers
    return marks.may_be_marks(column) or counts_them


def _may_be_a_count(column: TableColumn) -> bool:
    if not (column.says(roles.COUNT_WORDS) and roles.COUNT.cells(column)):
        return False
    return bool((column.rough_numbers % 1 == 0).all())


def _is_never_later(column: TableColumn, end: TableColumn) -> bool:
    """Whether it could hold some earlier age of the same units."""
    if column.holds_dates and end.holds_dates:
        return True
    if not (column.holds_numbers and end.holds_numbers) or column.numbers_the_rows:
        return False
    return bool(np.nanmax(column.rough_numbers) > 0 and np.mean(column.rough_numbers > end.rough_numbers) <= 1 - MOSTLY)
