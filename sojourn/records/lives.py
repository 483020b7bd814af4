"""Records of lifetimes: for each unit, the ages between which it failed, and the age at which it came into view."""

from typing import NamedTuple

import numpy as np

from mdp.errors import InputError, option, warn
from mdp.kernels.arrays import Floats, Ints, Mask, first
from mdp.tables.table import Table
from models.estimation.lifetimes import Lifetimes
from sojourn.records import logs, marks, roles
from sojourn.records.account import Account
from sojourn.records.ages import UNTIL, Ages, ages_in
from sojourn.records.casting import Casting, headers_of
from sojourn.records.choices import Choices
from sojourn.records.columns import TableColumn
from sojourn.records.counts import counts_in, repeated_rows
from sojourn.records.fairness import Traits, refuse_bias
from sojourn.records.lifetime_columns import LifeColumns, life_columns
from sojourn.records.marks import End
from sojourn.records.measurements import WILD
from sojourn.records.sources import Source

REASONS = {
    "undated": "the age, or a date that it needs, is missing",
    "unmarked": "it does not say whether the unit failed",
    "duplicate": "the same row again",
    "superseded": "a later row tells of the same life",
    "impossible": "an age is negative, or its ages are out of order",
    "unused": "it failed at age 0, which no continuous lifetime does",
}
_OPEN_ENDS = {"inf", "+inf", "-inf", "infinity", "∞", "-1", "-1.0"}
_ENTRY, _AGE, _LOWER, _UPPER = "entry", "age", "last seen working", "first found failed"


class _Bounds(NamedTuple):
    """A unit failed at an age between these. The lower is -∞ if it was never seen working, and either may be NaN."""

    lower: Floats
    upper: Floats
    ends: Ints


def is_suggested(source: Source) -> bool:
    """Whether its headers alone suggest lifetimes."""
    if roles.LAST_WORKING.suggested_in(source) and roles.FIRST_FAILED.suggested_in(source):
        return True
    return bool(
        roles.EVENT.suggested_in(source) and (roles.AGE.suggested_in(source) or roles.INSTALLED.suggested_in(source))
    )


def lifetimes(source: Source, choices: Choices, account: Account) -> Lifetimes:
    table = source.table
    casting, columns = life_columns(source, choices)
    account.reading["layout"] = "lifetimes" if columns.before is None else "lifetimes, between two inspections"
    timed = _timed(columns, has_open_ends=choices.until is not None or columns.installed is not None)
    ages = ages_in(casting, timed, columns.installed, account)
    if columns.before is None:
        lower, upper, ends = _at_the_end(casting, timed[_AGE], columns, ages, account)
    else:
        lower, upper, ends = _between(casting, timed, columns.event, ages, account)
    entry = _entries(columns.entry, ages, account, len(lower))
    lower = np.where(np.isneginf(lower), entry, lower)
    count = counts_in(table, columns.count, account)

    kept = count > 0
    kept = account.sifted(table, kept, "undated", np.isnan(lower) | np.isnan(upper) | np.isnan(entry), count)
    kept = account.sifted(table, kept, "unmarked", ends == End.UNMARKED, count)
    if not (columns.entry or columns.count):
        kept = account.sifted(table, kept, "superseded", logs.superseded(casting, columns.asset, lower, upper, kept))
    if columns.asset:
        account.reading["asset"] = repr(columns.asset.header)
        kept = account.sifted(table, kept, "duplicate", repeated_rows(table, kept), count)
    kept = account.sifted(table, kept, "impossible", ~((entry >= 0) & (entry <= lower) & (lower <= upper)), count)
    kept = account.sifted(table, kept, "unused", upper == 0, count)
    if not np.isfinite(upper[kept]).any():
        raise account.nothing_left("failure")
    refuse_bias(table, account, kept, Traits(count, ends, lower, ages.installed, columns.end))
    _warn_of_a_wild_age(table, np.where(kept, lower, 0))
    account.name_unused(table.columns)
    return Lifetimes(lower[kept], upper[kept], entry[kept], count[kept])


def _warn_of_a_wild_age(table: Table, age: Floats) -> None:
    distinct = np.unique(age)
    if len(distinct) > WILD and distinct[-1] > WILD * distinct[-2]:
        row = table.row_numbers[age.argmax()]
        warn(f"row {row}: the age {distinct[-1]:g} is over {WILD} times any other; if it is a code, blank it")


def _timed(columns: LifeColumns, has_open_ends: bool) -> dict[str, TableColumn]:
    """The columns that give ages, by their words in the account. A mark for an open end becomes a blank."""

    def opened(column: TableColumn) -> TableColumn:
        return TableColumn(column.header, ["" if cell.lower() in _OPEN_ENDS else cell for cell in column.cells])

    entry = {_ENTRY: columns.entry} if columns.entry else {}
    if columns.before:
        return {_LOWER: opened(columns.before), _UPPER: opened(columns.end), **entry}
    return {_AGE: opened(columns.end) if has_open_ends else columns.end, **entry}


def _entries(column: TableColumn | None, ages: Ages, account: Account, rows: int) -> Floats:
    if column is None:
        return np.zeros(rows)
    if column.is_blank.any():
        account.reading[_ENTRY] += f"; the {column.is_blank.sum():,} that are blank are taken to be watched from new"
    entry = np.where(column.is_blank, 0, ages.by_role[_ENTRY])
    return entry if ages.installed is None else np.maximum(entry, 0)  # A unit installed later is seen from new.


def _marked(casting: Casting, event: TableColumn, account: Account) -> Ints:
    ends, account.reading["failed"] = marks.ends_in(casting.source.table, event, casting.choices.failed)
    return ends


def _at_the_end(casting: Casting, column: TableColumn, columns: LifeColumns, ages: Ages, account: Account) -> _Bounds:
    """An age for each unit, at which it failed or was last seen working."""
    age = ages.by_role[_AGE]
    until = ages.by_role.get(UNTIL)
    is_future = age > ages.today.get(_AGE, np.inf)
    is_open = column.is_blank | is_future
    if columns.event:
        ends = _marked(casting, columns.event, account)
        if columns.event.says("found") and (ends == End.FAILED).any():
            _doubt_the_moment_of_failure(casting, columns.event)
    else:
        ends = _failed_if_ended(casting, is_open & (until is not None or columns.installed is not None), account)
    if (is_between := ends == End.FAILED_BETWEEN).any():
        raise InputError(
            f"row {casting.source.table.row_numbers[first(is_between)]}: a failure between two ages needs both; "
            f"name their columns with {option('before')} and {option('after')}"
        )
    is_alive = ends == End.SURVIVED
    if until is None:
        _require_an_end(casting, column, is_future & is_alive, is_alive)
    elif _AGE in ages.today and (is_later := (age > until) & ~is_open & (ends == End.FAILED)).any():
        account.reading[UNTIL] += f"; the {is_later.sum():,} that failed later count as survivors until then"
        ends[is_later] = End.SURVIVED
        is_open |= is_later
    age = np.where(is_open, np.where(ends == End.SURVIVED, np.nan if until is None else until, np.nan), age)
    return _Bounds(np.where(ends == End.FAILED_SOONER, -np.inf, age), np.where(ends == End.SURVIVED, np.inf, age), ends)


def _doubt_the_moment_of_failure(casting: Casting, event: TableColumn) -> None:
    advice = f"if units were only found failed at these ages, mark them Left in {event.header!r}, and the others Right"
    if not casting.is_said(roles.EVENT):
        raise casting.stop(f"{advice}; if they failed at them, name that column with {option('event')}")
    warn(f"each failure is taken to be at its age; {advice}")


def _failed_if_ended(casting: Casting, is_alive: Mask, account: Account) -> Ints:
    """With no column for it, a unit has failed unless its end is open."""
    account.reading["failed"] = "those that have ended" if is_alive.any() else "every unit, for no column says more"
    if not is_alive.any() and casting.free and not casting.is_said(roles.EVENT):
        unused = headers_of(casting.free)
        warn(f"every unit is taken to have failed; if one of {unused} says which did, use {option('event')}")
    return np.where(is_alive, End.SURVIVED, End.FAILED)


def _require_an_end(casting: Casting, column: TableColumn, is_future: Mask, is_alive: Mask) -> None:
    advice = f"say until when they were watched with {option(UNTIL)}"
    if is_future.any():
        row = first(is_future)
        place = casting.source.table.place(column.header, row)
        raise InputError(
            f"{place}: {column.cells[row]!r} has yet to come, so such units are still in service; {advice}"
        )
    if is_alive.any() and column.is_blank[is_alive].all():
        raise InputError(
            f"no survivor has anything in column {column.header!r}, and a fit without them would be far too gloomy; "
            + advice
        )


def _between(
    casting: Casting, timed: dict[str, TableColumn], event: TableColumn | None, ages: Ages, account: Account
) -> _Bounds:
    """The last age at which each unit was seen working, and the first at which it was found failed."""
    is_open = timed[_UPPER].is_blank | (ages.by_role[_UPPER] > ages.today.get(_UPPER, np.inf))
    lower = np.where(timed[_LOWER].is_blank & ~is_open, -np.inf, ages.by_role[_LOWER])
    upper = np.where(is_open, np.inf, ages.by_role[_UPPER])
    if event is None:
        return _Bounds(lower, upper, np.where(is_open, End.SURVIVED, End.FAILED))
    ends = _marked(casting, event, account)
    has_both = (lower > 0) & ~is_open & (upper != lower)
    is_one_sided = (ends == End.SURVIVED) | (ends == End.FAILED_SOONER)
    names_its_kinds = (ends >= End.FAILED_SOONER).any()  # A plain failure is then at the one age that is given.
    needs_an_end = ends == (End.FAILED_BETWEEN if names_its_kinds else End.FAILED)
    if (is_odd := (is_one_sided & has_both) | (needs_an_end & is_open)).any():
        place = casting.source.table.place(event.header, first(is_odd))
        raise InputError(f"{place}: that does not agree with column {timed[_UPPER].header!r}")
    only = np.where(is_open, lower, upper)
    is_exact = (ends == End.FAILED) & names_its_kinds & (is_open | timed[_LOWER].is_blank)
    lower = np.select([ends == End.FAILED_SOONER, (ends == End.SURVIVED) | is_exact], [-np.inf, only], lower)
    return _Bounds(lower, np.where(ends == End.SURVIVED, np.inf, only), ends)
