"""Which columns of a table of lifetimes hold what, and whether one that is left over may matter."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from mdp.errors import InputError, option, warn
from mdp.kernels.arrays import Floats
from sojourn.records import clock, marks, roles
from sojourn.records.casting import Casting, headers_of
from sojourn.records.choices import Choices
from sojourn.records.columns import LENGTHS, MOSTLY, TableColumn
from sojourn.records.counts import count_column
from sojourn.records.sources import Source

_OF_EVERY_LAYOUT = roles.EVENT, roles.COUNT, roles.ENTRY, roles.INSTALLED, roles.ASSET
_STARTS = "start from begin"
IN_STEP = 0.5
"""An age whose correlation with the time between two dates is less than this measures something else."""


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
    if casting.is_said(role):
        return casting.required(role)
    if len(casting.free) == 1:
        return casting.guess(role, casting.free[0])
    is_sure = role.sure_among(casting.free)
    if not (installed or is_sure):
        _suggest_a_pair(casting)
    end = casting.required(role)
    _doubt_the_age(casting, end, installed)
    if not is_sure:
        warn(f"column {end.header!r} is taken for {role.meaning}; to confirm that, name it with {option('time')}")
    return end


def _doubt_the_age(casting: Casting, age: TableColumn, installed: TableColumn | None) -> None:
    """A life with few values may be a nominal one, and mere "hours" those of a job, or the time of day."""
    if age.holds_dates:
        return
    is_nominal = not roles.varies(age)
    if is_nominal and (rivals := [other for other in casting.free if roles.AGE.hint(other) and roles.AGE.rival(other)]):
        raise casting.undecided(roles.AGE, [*rivals, age])
    is_vague = len(age.words) == 1 or not roles.AGE_OR_END.sure_among([age])
    if not (is_nominal or (is_vague and not age.says(LENGTHS))):
        return
    table = casting.source.table
    dated = {column: clock.days_if_any(table, column) for column in [*casting.free, *filter(None, [installed])]}
    days = {column: found for column, found in dated.items() if found is not None}
    spans = {(start, end): days[end] - days[start] for start, end in permutations(days, 2)}
    spans = {pair: span for pair, span in spans.items() if (span > 0).any() and np.mean(span < 0) <= 1 - MOSTLY}
    if not spans:
        return
    ages = clock.times(table, age, None).values
    if not any(_are_in_step(ages, span) for span in spans.values()):
        start, end = next(iter(spans))
        raise casting.stop(
            f"column {age.header!r} does not go with the time from {start.header!r} to {end.header!r}, "
            f"so it is not clear which is {roles.AGE.meaning}",
            {"installed": start.header, "time": end.header},
            {},
        )


def _are_in_step(one: Floats, other: Floats) -> bool:
    both = ~np.isnan(one + other)
    is_varied = len(set(one[both])) > 1 and len(set(other[both])) > 1
    return is_varied and bool(np.corrcoef(one[both], other[both])[0, 1] >= IN_STEP)


def _is_a_doubtful_origin(installed: TableColumn, end: TableColumn) -> bool:
    """Beside "hours", a bare number under "installed" may be a meter's reading to take off, or something else."""
    if not installed.holds_numbers or installed.unit or _are_years(installed):
        return False
    return bool(end.unit and not end.says(f"{LENGTHS} {roles.END}"))


def _are_years(column: TableColumn) -> bool:
    return column.holds_numbers and clock.are_years(column.rough_numbers[~column.is_blank])


def _suggest_a_pair(casting: Casting) -> None:
    """Two columns that start and end, by their headers; or by their cells, of which some are equal or open."""
    timed = [column for column in casting.free if column.holds_times]
    starts, ends = ([column for column in timed if column.says(words)] for words in (_STARTS, "end stop to"))
    if len(starts) == len(ends) == 1 and not roles.AGE.suggested_among(casting.free):
        raise _three_readings(casting, starts[0], ends[0])
    ages = [column for column in timed if roles.AGE.rival(column)]
    for start, end in permutations(ages, 2) if len(ages) == 2 else ():
        is_closed = start.rough_numbers < end.rough_numbers
        if not (start.rough_numbers > end.rough_numbers).any() and 0 < is_closed.mean() < MOSTLY:
            raise _three_readings(casting, start, end)


def _start(
    casting: Casting, end: TableColumn, event: TableColumn | None, count: TableColumn | None
) -> TableColumn | None:
    """A start beside an end is a late entry only where single units are marked as failed or not."""
    starts = [column for column in casting.free if column.says_only(_STARTS, "time") and column.holds_times]
    if not starts:
        return None
    is_marked = event and "interval" not in " ".join(event.distinct).lower()
    if _are_years(starts[0]) and not _are_years(end):
        casting.doubt(roles.ENTRY, starts)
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
        casting.doubt(roles.ENTRY, [column for column in earlier if _may_be_an_entry(casting, column, columns.end)])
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


def _may_be_an_entry(casting: Casting, column: TableColumn, end: TableColumn) -> bool:
    """Unlike a "start temperature", or a "start year" beside hours."""
    if column.says("age") and not column.says("inspection inspected") and "time" in casting.guessed:
        return True
    is_alike = column.holds_dates or roles.AGE.hint(column) or (_are_years(column) and _are_years(end))
    return column.says("entry entered truncation") or (
        column.says("start") and bool(is_alike or len(column.words) == 1)
    )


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
