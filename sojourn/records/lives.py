"""Records of lifetimes: for each unit, the ages between which it failed, and the age at which it came into view."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from mdp.errors import InputError, listing, option, warn
from mdp.kernels.arrays import Floats, Mask, first
from mdp.tables.disk import excerpt
from mdp.tables.numerals import is_number
from mdp.tables.ratings import MISSING, rating_key
from mdp.tables.table import Table, folded
from models.estimation.lifetimes import Lifetimes
from sojourn.records import clock, layouts
from sojourn.records.account import Account
from sojourn.records.choices import Choices
from sojourn.records.sources import Source, words_of, year_in

REASONS = {
    "undated": "the age, or a date that it needs, is missing",
    "unmarked": "it does not say whether the unit failed",
    "duplicate": "the same row again",
    "impossible": "an age is negative, or its ages are out of order",
    "unused": "it failed at age 0, which no continuous lifetime does",
}
_FAILED = {"failed", "failure", "fail", "dead", "died", "broken", "event"}
_ALIVE = {
    "censored", "right censored", "suspended", "suspension", "survived", "survivor", "running", "working", "alive",
    "in service", "ok", "s", "c",
}  # fmt: skip
_YES = {"1", "true", "yes", "y", "t"}
_NO = {"0", "false", "no", "n"}
_SAYS_FAILED = {"event", "failed", "failure", "fail", "dead", "death", "died", "observed", "broken"}
_SAYS_ALIVE = {"censored", "suspended", "suspension", "survived", "alive", "running", "working"}
_FOR_EVER = {"inf", "+inf", "infinity", "∞"}
_SAYS_HOW_MANY = {"count", "quantity", "qty", "freq", "frequency"}
_MAY_SAY_HOW_MANY = {"n", "units", "number", "weight", "failures", "survivors"}
_MAY_BE_AN_AGE = {"age", "time", "duration", "from", "since", "start"}
_MAY_BE_A_LOOK = {"inspection", "inspected"}
_OTHER_UNITS = {"hours", "days", "weeks", "months", "cycles", "km", "miles", "mileage"}
_SAMPLED_CELLS = 500
_MOST_SET_ASIDE = 0.1
_FEW_ROWS = 5
"""More than this share of the records, and than this many, may not be set aside for one reason."""
_MOST_ROWS_FOR_A_UNIT = 1.5
"""With more on average among the survivors, the rows may be inspections."""
_MOST_KINDS_OF_MARK = 3
"""A column with no more different cells than this may be saying which units failed."""


class _Ages(NamedTuple):
    """An age is NaN where its cell is blank."""

    lower: Floats
    upper: Floats
    is_unmarked: Mask


def is_suggested(source: Source) -> bool:
    """Whether its headers alone suggest lifetimes."""
    is_marked = source.suggested("event") and (source.suggested("age") or source.suggested("installed"))
    return bool(is_marked or (source.suggested("last_working") and source.suggested("first_failed")))


def lifetimes(source: Source, choices: Choices, account: Account) -> Lifetimes:
    table = source.table
    calendar = _Calendar(source, choices, account)
    is_between = choices.before or choices.after or (not choices.time and source.suggested("first_failed"))
    lower, upper, is_unmarked = (_between if is_between else _at_the_end)(source, choices, account, calendar)
    entry = np.zeros(len(lower))
    if column := source.column("entry", choices.entry, [*calendar.taken, *source.suggested("asset")]):
        is_blank = _blanks(table.columns[column])
        entry = np.where(is_blank, 0, calendar.ages("entry", column))
        if is_blank.any():
            account.reading["entry"] += f"; the {is_blank.sum():,} that are blank are taken to be watched from new"
        entry = np.maximum(entry, 0) if calendar.installed else entry  # A unit installed later is seen from new.
    lower = np.where(np.isneginf(lower), entry, lower)
    tallies = [each for each in table.columns if words_of(each) & _SAYS_HOW_MANY]
    count = layouts.counts(source, replace(choices, count=choices.count or next(iter(tallies), None)), account)

    kept = count > 0
    kept = account.sifted(table, kept, "undated", np.isnan(lower) | np.isnan(upper) | np.isnan(entry), count)
    kept = account.sifted(table, kept, "unmarked", is_unmarked, count)
    if choices.asset:
        account.reading["asset"] = repr(source.find(choices.asset))
        kept = account.sifted(table, kept, "duplicate", np.array(layouts.repeated_rows(table)), count)
    kept = account.sifted(table, kept, "impossible", ~((entry >= 0) & (entry <= lower) & (lower <= upper)), count)
    kept = account.sifted(table, kept, "unused", upper == 0, count)
    if not np.isfinite(upper[kept]).any():
        raise account.nothing_left("failure")
    _refuse_much_set_aside(account, count.sum())
    _doubt_unused(source, choices, account, np.isinf(upper))
    return Lifetimes(lower[kept], upper[kept], entry[kept], count[kept])


def _refuse_much_set_aside(account: Account, total: float) -> None:
    """Such rows are seldom a fair sample: they tend to be all the survivors, or to show that a column was misread."""
    for reason in ("undated", "unmarked", "impossible"):
        if account.counts[reason] > max(_MOST_SET_ASIDE * total, _FEW_ROWS):
            raise InputError(
                f"{account.counts[reason]:,} of {total:,.0f} records would be set aside because {REASONS[reason]}, the "
                f"first at {account.places[reason][0]}. That would bias the fit, so correct or remove them. "
                f"The records were read as {account.in_words()}"
            )


def _doubt_unused(source: Source, choices: Choices, account: Account, is_alive: Mask) -> None:
    """A column that was left out may be the one that matters."""
    unused = account.unused(source.table)
    if not is_alive.any() and not choices.event and unused:
        warn(f"every unit is taken to have failed; if one of {listing(unused)} says which did, use {option('event')}")
    for words, role in ((_MAY_BE_AN_AGE, "entry"), (_MAY_SAY_HOW_MANY, "count"), (_MAY_BE_A_LOOK, "before")):
        doubted = [each for each in unused if words_of(each) & words and is_number(source.table.columns[each][0])]
        if doubted and role not in account.reading:
            warn(f"column {listing(doubted)} was not used; if it should be, name it with {option(role)}")
    assets = [source.find(choices.asset)] if choices.asset else source.suggested("asset")
    if assets and "entry" not in account.reading and "count" not in account.reading:
        names = list(compress(source.table.columns[assets[0]], is_alive.tolist()))
        if len(names) > _MOST_ROWS_FOR_A_UNIT * len(set(names)) > _FEW_ROWS:
            warn(f"each row is taken for a life of its own, although one {assets[0]!r} survives in several rows")


class _Calendar:
    """It turns a column into ages: as they stand, or from the time at which each unit was installed."""

    def __init__(self, source: Source, choices: Choices, account: Account) -> None:
        self._table = source.table
        self._date_format = choices.date_format
        self._account = account
        named = [source.find(each) for each in (choices.time, choices.before, choices.after, choices.entry) if each]
        unlikely = [each for each in source.suggested("installed") if not self._may_be_of_the_calendar(each)]
        self.installed = source.column("installed", choices.installed, [*named, *unlikely])
        self.taken = [self.installed]

    def ages(self, role: str, column: str, table: Table | None = None) -> Floats:
        """Where units were installed at dates, a column that holds none holds ages."""
        table = table or self._table
        times, is_dated = clock.times(table, column, self._date_format if "age" not in words_of(column) else None)
        self.taken.append(column)
        self._account.reading[role] = repr(column)
        is_calendar = "age" not in words_of(column) and (is_dated or clock.are_years(times))
        if self.installed is None:
            if is_dated or (is_calendar and (role == "until" or words_of(column) & {"year", "date"})):
                what = f"{option('until')} is a date" if role == "until" else f"column {column!r} holds dates"
                raise InputError(
                    f"{what}, and not ages; name the column of the installation with {option('installed')}"
                )
            return times
        installed, is_installed_dated = clock.times(self._table, self.installed, self._date_format)
        is_installed_calendar = is_installed_dated or clock.are_years(installed)
        if is_dated and not is_installed_calendar:
            raise InputError(f"only one of the columns {column!r} and {self.installed!r} holds dates")
        if "age" in words_of(column) or (is_installed_calendar and not is_calendar):
            self._refuse_mixed(table, column, times)
            return times
        self._account.reading[role] += f" less {self.installed!r}" + (", in years" if is_dated else "")
        return times - installed

    def at(self, moment: object, column: str) -> Floats:
        """Each unit's age at a time that the user names, to fill the blanks of a column."""
        table = Table({str(moment): [str(moment)]}, np.zeros(1, int), None)
        ages = self.ages("until", str(moment), table)
        is_counted = "less" in self._account.reading["until"]
        if self.installed and not is_counted:
            raise InputError(f"{option('until')} must be a date or a year, as column {self.installed!r} has")
        if is_counted and words_of(column) & _OTHER_UNITS:
            raise InputError(f"{option('until')} gives ages in years, but column {column!r} is in another unit")
        return ages

    def _may_be_of_the_calendar(self, column: str) -> bool:
        """Unlike "installed by" or "installed capacity"."""
        cells = [each for each in self._table.columns[column][:_SAMPLED_CELLS] if each.lower() not in MISSING]
        is_timed = words_of(column) & {"date", "year", "on", "at", "time"} or len(words_of(column)) == 1
        return bool(is_timed) or all(year_in(each) and not is_number(each) for each in cells)

    def _refuse_mixed(self, table: Table, column: str, times: Floats) -> None:
        if words_of(column) & {"year", "date"} and clock.are_years(times[times > 0]) and (times <= 0).any():
            raise InputError(
                f"{table.place(column, first(times <= 0))}: this is no year; leave it blank for a survivor"
            )


def _at_the_end(source: Source, choices: Choices, account: Account, calendar: _Calendar) -> _Ages:
    """An age for each unit, at which it failed or was last seen working."""
    account.reading["layout"] = "lifetimes"
    named = [*calendar.taken, *(source.find(each) for each in (choices.event, choices.entry, choices.count) if each)]
    others = [each for each in source.table.columns if each not in named]
    if choices.time is None and len(others) == 1:
        column = others[0]
    else:
        taken = [*named, *source.suggested("entry"), *filter(partial(_is_a_mark, source), source.suggested("event"))]
        ends = source.suggested("end", taken) if calendar.installed else []
        column = source.find(choices.time) if choices.time else _only(source, [*ends, *source.suggested("age", taken)])
    age = calendar.ages("age", column)
    is_blank = _blanks(source.table.columns[column])
    if choices.until is not None:
        age = np.where(is_blank, calendar.at(choices.until, column), age)

    event = source.column("event", choices.event, [*calendar.taken, *source.suggested("count")]) or _marked_in_words(
        source, calendar.taken
    )
    if event:
        failed = _failed(source, event, choices.failed, account)
    else:
        failed = _failed_if_dated(source, choices, account, calendar, is_blank)
    if choices.until is None and (is_blank & (failed == 0)).any() and not (~is_blank & (failed == 0)).any():
        raise InputError(
            f"no survivor has anything in column {column!r}, and a fit without them would be far too gloomy; "
            f"say until when they were watched with {option('until')}"
        )
    age[is_blank & (failed == 1)] = np.nan
    return _Ages(age, np.where(failed == 1, age, np.inf), np.isnan(failed))


def _failed_if_dated(source: Source, choices: Choices, account: Account, calendar: _Calendar, is_blank: Mask) -> Floats:
    """With no column for it, a unit has failed unless its end is blank."""
    if choices.failed is not None:
        raise source.undecided("event", list(source.table.columns))
    has_survivors = is_blank.any() and (bool(calendar.installed) or choices.until is not None)
    account.reading["failed"] = (
        "those whose end is not blank" if has_survivors else "every unit, for no column says more"
    )
    return np.where(is_blank & has_survivors, 0.0, 1.0)


def _only(source: Source, candidates: list[str]) -> str:
    """The column of the age at the end. One that speaks of a start is not it."""
    found = list(dict.fromkeys(candidates))
    if len(found) != 1 or words_of(found[0]) & {"start", "initial", "first"}:
        raise source.undecided("time", found if len(found) > 1 else list(source.table.columns))
    return found[0]


def _marked_in_words(source: Source, taken: list[str | None]) -> str | None:
    """A column that says failed and suspended, whatever its header."""
    for column, cells in source.table.columns.items():
        keys = set(map(rating_key, cells[:_SAMPLED_CELLS]))
        if column not in taken and keys & _ALIVE and keys & (_FAILED | {"f"}) and keys <= _ALIVE | _FAILED | {"f"}:
            return column
    return None


def _blanks(cells: list[str]) -> Mask:
    return np.array([each.lower() in MISSING for each in cells])


def _is_a_mark(source: Source, column: str) -> bool:
    """Whether it has few different cells, and no year among them."""
    cells = set(source.table.columns[column])
    return 1 < len(cells) <= _MOST_KINDS_OF_MARK and not any(map(year_in, cells))


def _failed(source: Source, column: str, given: Sequence[str] | None, account: Account) -> Floats:
    """1 for a failure, 0 for a survivor, and NaN for a blank."""
    cells = source.table.columns[column]
    keys = {cell: rating_key(cell) for cell in dict.fromkeys(cells)}
    said = {cell: key for cell, key in keys.items() if key not in MISSING}
    if given is None:
        meaning = _meanings(source, column, said)
    else:
        wanted = set(map(rating_key, given))
        if absent := wanted - set(keys.values()):
            raise InputError(f"column {column!r} has no {listing(sorted(absent))}; it has {listing(said)}")
        are_blanks_alive = set(said.values()) <= wanted  # Only the failures are marked.
        meaning = {cell: key in wanted for cell, key in (keys if are_blanks_alive else said).items()}
    failing = [cell for cell, has_failed in meaning.items() if has_failed]
    account.reading["failed"] = f"those whose {column!r} is {listing(failing) or 'nothing that it has'}"
    return np.array([meaning.get(cell, np.nan) for cell in cells], float)


def _meanings(source: Source, column: str, keys: dict[str, str]) -> dict[str, bool]:
    """Whether each cell means a failure. A yes or a no is the answer to the header."""
    words = words_of(column)
    says_failed = bool(words & _SAYS_FAILED)
    says_alive = bool(words & _SAYS_ALIVE) or folded(column) == "in_service"
    is_reversed = says_alive != bool(words & {"not", "non", "no", "never", "free", "without"})
    is_explained = bool(re.search(r"[=:]", column))  # The header has a key of its own.
    advice = f"say which values mean a failure with {option('failed')}"
    answers = dict.fromkeys(_YES, not is_reversed) | dict.fromkeys(_NO, is_reversed)
    known = dict.fromkeys(_FAILED, True) | dict.fromkeys(_ALIVE, False) | answers
    known["f"] = is_reversed if "t" in keys.values() else True
    if strangers := [cell for cell, key in keys.items() if key not in known]:
        place = source.table.place(column, source.table.columns[column].index(strangers[0]))
        raise InputError(f"{place}: it is not clear whether {excerpt(strangers[0])} is a failure; {advice}")
    if (is_explained or says_failed == says_alive) and (
        unclear := [cell for cell, key in keys.items() if key in answers]
    ):
        raise InputError(f"in column {column!r}, {listing(unclear)} could mean either way; {advice}")
    has_blanks = len(keys) < len(set(source.table.columns[column]))
    if has_blanks and len({known[key] for key in keys.values()}) == 1:
        raise InputError(f"column {column!r} has only {listing(keys)} and blanks; {advice}, or fill the blanks in")
    return {cell: known[key] for cell, key in keys.items()}


def _between(source: Source, choices: Choices, account: Account, calendar: _Calendar) -> _Ages:
    """The last age at which each unit was seen working, and the first at which it was found failed."""
    choices.refuse("failures between two inspections", "time", "until")
    account.reading["layout"] = "lifetimes, between two inspections"
    before = source.required("last_working", choices.before, calendar.taken, flag="before")
    after = source.required("first_failed", choices.after, [*calendar.taken, before], flag="after")
    cells = ["" if each.lower() in _FOR_EVER else each for each in source.table.columns[after]]
    lower = calendar.ages("last seen working", before)
    upper = calendar.ages(
        "first found failed", after, Table({after: cells}, source.table.row_numbers, source.table.separator)
    )
    never_working = _blanks(source.table.columns[before])
    never_failed = _blanks(cells)
    lower[never_working & ~never_failed] = -np.inf
    upper[never_failed] = np.inf
    event = source.column("event", choices.event, calendar.taken) or _marked_in_words(source, calendar.taken)
    if not event:
        return _Ages(lower, upper, np.zeros(len(lower), bool))
    failed = _failed(source, event, choices.failed, account)
    if (odd := (failed == 0) & np.isfinite(upper) & (upper != lower) | (failed == 1) & np.isinf(upper)).any():
        raise InputError(f"{source.table.place(event, first(odd))}: that does not agree with column {after!r}")
    return _Ages(lower, np.where(failed == 0, np.inf, upper), np.isnan(failed))
