"""The ways in which records are kept, each turned into pairs of ratings with the time between them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np

from mdp.errors import InputError, listing, option
from mdp.kernels.arrays import Floats, first
from mdp.tables.table import Table
from sojourn.records import clock
from sojourn.records.account import Account, Place
from sojourn.records.choices import Choices
from sojourn.records.pairing import Pairing, Sighting
from sojourn.records.sources import MOST_COLUMNS_LISTED, Source, speaks_of_time, year_in

_LARGEST_COUNT = 1e12
"""Far above any fleet, and well within the whole numbers that a float holds exactly."""


def read(sources: Sequence[Source], choices: Choices, pairing: Pairing) -> None:
    if len(sources) > 1:
        choices.refuse("snapshots", "before", "after", "count")
        _snapshots(sources, choices, pairing)
        return
    with sources[0].named():
        _layout(sources[0], choices)(sources[0], choices, pairing)


def _layout(source: Source, choices: Choices) -> Callable[[Source, Choices, Pairing], None]:
    if choices.before or choices.after:
        return _before_and_after
    if choices.time or (choices.rating and choices.rating in source.table.columns):
        return _history
    if source.yearly_columns(choices.rating):
        return _column_per_year
    if not choices.rating and source.suggested("before") and source.suggested("after"):
        return _before_and_after
    if not source.suggested("time") and source.numbered_columns(choices.rating):
        return _column_per_wave
    if choices.rating or source.suggested("time"):
        return _history
    raise InputError(
        f"name the columns with {option('before')} and {option('after')}, "
        f"or with {option('asset')}, {option('time')} and {option('rating')}; "
        f"for lifetimes use {option('lifetime', True)}, and for measurements of wear {option('amount')}; "
        f"the table has {listing(source.table.columns, MOST_COLUMNS_LISTED)}"
    )


def places(source: Source, named: bool = False) -> list[Place]:
    return [Place(source.name if named else "", row) for row in source.table.row_numbers.tolist()]


def _before_and_after(source: Source, choices: Choices, pairing: Pairing) -> None:
    choices.refuse("before/after rows", "time", "rating")
    before = source.required("before", choices.before)
    after = source.required("after", choices.after, [before])
    if before == after:
        raise InputError(f"column {before!r} cannot be both before and after")
    pairing.reading |= {"layout": "before and after", "before": repr(before), "after": repr(after)}
    intervals, pairing.reading["interval"] = _intervals(source, choices, before, after)
    columns = source.table.columns
    assets = counts(source, choices, pairing).astype(int).tolist()
    repeats = _repeats(source, choices, [before, after])
    for row, place in enumerate(places(source)):
        if repeats[row]:
            pairing.set_aside("duplicate", place, assets[row])
        else:
            pairing.add_pair(columns[before][row], columns[after][row], intervals[row], place, assets[row])


def _intervals(source: Source, choices: Choices, before: str, after: str) -> tuple[Floats, str]:
    rows = len(source.table.row_numbers)
    given = choices.interval
    if (fixed := _fixed_interval(given)) is not None:
        return np.full(rows, fixed), f"{fixed:g}"
    if dates := _date_columns(source, given):
        (start, _), (end, dated) = (clock.inspection_times(source.table, each, choices.date_format) for each in dates)
        return _not_negative(end - start, source, dates[1]), with_unit(f"{dates[1]!r} less {dates[0]!r}", dated)
    if column := source.column("interval", None if given is None else str(given), [before, after]):
        return _not_negative(clock.numbers(source.table, column), source, column), repr(column)
    if (years := (year_in(after) or np.nan) - (year_in(before) or np.nan)) > 0:
        return np.full(rows, years), f"{years:g} years, from the headers"
    raise InputError(f"give the time between the two ratings with {option('interval')}: a number or a column")


def with_unit(reading: str, dated: bool) -> str:
    return f"{reading}, in years" if dated else reading


def _fixed_interval(given: float | str | None) -> float | None:
    try:
        interval = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    if not 0 < interval < np.inf:
        raise InputError(f"the interval is {given!r}; it must be a positive number")
    return interval


def _date_columns(source: Source, given: float | str | None) -> list[str]:
    """The columns of the earlier and the later date, if the interval is their difference."""
    if isinstance(given, str) and " - " in given and given not in source.table.columns:
        return [source.find(each.strip()) for each in reversed(given.split(" - ", 1))]
    found = [source.suggested(role, dated=True) for role in ("before", "after")]
    return [each[0] for each in found] if given is None and list(map(len, found)) == [1, 1] else []


def _not_negative(values: Floats, source: Source, column: str) -> Floats:
    if (bad := values < 0).any():
        raise InputError(f"{source.table.place(column, first(bad))}: the interval is {values[first(bad)]:g}, below 0")
    return values


def counts(source: Source, choices: Choices, account: Account) -> Floats:
    if not (column := source.column("count", choices.count)):
        return np.ones(len(source.table.row_numbers))
    account.reading["count"] = repr(column)
    (found,) = source.table.numbers(column)
    if (bad := (found < 0) | (found % 1 != 0) | (found > _LARGEST_COUNT)).any():
        raise InputError(f"{source.table.place(column, first(bad))}: a count must be a whole number from 0 to 1e12")
    return found


def _repeats(source: Source, choices: Choices, ratings: list[str]) -> list[bool]:
    """The rows that repeat an earlier one. Only an asset and a date can tell a repeat from a like record."""
    dated = source.suggested("time") or source.suggested("before", dated=True) or year_in(ratings[0])
    if not (source.find(choices.asset) if choices.asset else dated and source.suggested("asset", ratings)):
        return [False] * len(source.table.row_numbers)
    return repeated_rows(source.table)


def repeated_rows(table: Table) -> list[bool]:
    earliest: dict[tuple[str, ...], int] = {}
    return [earliest.setdefault(cells, row) != row for row, cells in enumerate(zip(*table.columns.values()))]


def _column_per_year(source: Source, choices: Choices, pairing: Pairing) -> None:
    yearly = source.yearly_columns(choices.rating)
    if len(yearly) == 2:
        before, after = yearly.values()
        _before_and_after(source, replace(choices, before=before, after=after, rating=None), pairing)
        return
    choices.refuse("a column for each year", "interval", "count")
    pairing.reading["layout"] = "a column for each year"
    _in_columns(source, yearly, choices, pairing)


def _column_per_wave(source: Source, choices: Choices, pairing: Pairing) -> None:
    waves = source.numbered_columns(choices.rating)
    is_timed = _fixed_interval(choices.interval) is None and (choices.interval or source.suggested("interval"))
    if is_timed and len(waves) == 2:
        before, after = waves.values()
        _before_and_after(source, replace(choices, before=before, after=after, rating=None), pairing)
        return
    choices.refuse("a column for each wave", "count")
    rest = [each for each in source.table.columns if each not in waves.values()]
    if choices.interval is None and (timed := source.suggested("interval") or list(filter(speaks_of_time, rest))):
        raise InputError(
            f"waves are read as evenly spaced, but column {timed[0]!r} may say otherwise; give their spacing with "
            f"{option('interval')}, or give each inspection a row of its own"
        )
    interval = 1.0 if choices.interval is None else _fixed_interval(choices.interval)
    if interval is None:
        raise InputError("the interval between waves must be a number")
    pairing.reading |= {"layout": "a column for each wave", "interval": f"{interval:g} from one wave to the next"}
    _in_columns(source, {interval * number: column for number, column in waves.items()}, choices, pairing)


def _in_columns(source: Source, by_time: dict[float, str], choices: Choices, pairing: Pairing) -> None:
    rows = places(source)
    asset = source.column("asset", choices.asset, by_time.values())
    keys = source.table.columns[asset] if asset else [str(place.row) for place in rows]
    pairing.reading["rating"] = listing(by_time.values())
    pairing.add_histories(
        Sighting(key, time, time, rating, place)
        for time, column in by_time.items()
        for key, rating, place in zip(keys, source.table.columns[column], rows)
    )


def _history(source: Source, choices: Choices, pairing: Pairing) -> None:
    choices.refuse("a history, whose times give the intervals", "interval", "count")
    time = source.required("time", choices.time)
    asset, rating = _asset_and_rating(source, choices, time)
    times, dated = clock.inspection_times(source.table, time, choices.date_format)
    pairing.reading |= {"layout": "a history for each asset", "asset": repr(asset), "rating": repr(rating)}
    pairing.reading["time"] = with_unit(repr(time), dated)
    columns = source.table.columns
    moments = times.tolist()
    pairing.add_histories(map(Sighting, columns[asset], moments, moments, columns[rating], places(source)))


def _asset_and_rating(source: Source, choices: Choices, time: str | None) -> tuple[str, str]:
    rating = source.required("rating", choices.rating, [time, choices.asset])
    return asset_column(source, choices, [time, rating]), rating


def asset_column(source: Source, choices: Choices, taken: list[str | None]) -> str:
    """Where no header suggests the asset, it is the first column, as in most registers, or the only one left."""
    others = [each for each in source.table.columns if each not in taken]
    leading = others[0] if len(others) == 1 else next(iter(source.table.columns))
    if not choices.asset and leading not in taken and not source.suggested("asset", taken):
        return leading
    return source.required("asset", choices.asset, taken)


def _snapshots(sources: Sequence[Source], choices: Choices, pairing: Pairing) -> None:
    inspections: list[Sighting] = []
    for number, (source, times) in enumerate(zip(sources, _snapshot_times(sources, choices, pairing))):
        with source.named():
            asset, rating = _asset_and_rating(source, choices, source.column("time", choices.time))
        pairing.reading |= {"asset": repr(asset), "rating": repr(rating)}
        columns = source.table.columns
        inspections += map(Sighting, columns[asset], repeat(number), times, columns[rating], places(source, named=True))
    pairing.add_histories(inspections)


def _snapshot_times(sources: Sequence[Source], choices: Choices, pairing: Pairing) -> list[Iterable[float]]:
    """The time of each row of each snapshot: by the interval given, by a column, or by the year in the file's name."""
    pairing.reading["layout"] = "snapshots"
    if choices.interval is not None:
        choices.refuse("snapshots a fixed interval apart", "time")
        if (interval := _fixed_interval(choices.interval)) is None:
            raise InputError(
                f"the interval between snapshots must be a number; name a column of dates with {option('time')}"
            )
        pairing.reading["interval"] = f"{interval:g}"
        return [repeat(number * interval) for number in range(len(sources))]
    if choices.time or all(source.suggested("time") for source in sources):
        return [_times(source, choices, pairing) for source in sources]
    years = [year for source in sources if (year := year_in(source.name))]
    if len(set(years)) < len(sources):
        raise InputError(
            f"give the time between the snapshots with {option('interval')}, or a column of dates with {option('time')}"
        )
    pairing.reading["time"] = f"the years in the files' names, {', '.join(f'{year:g}' for year in years)}"
    return [repeat(year) for year in years]


def _times(source: Source, choices: Choices, pairing: Pairing) -> list[float]:
    with source.named():
        column = source.required("time", choices.time)
        times, dated = clock.inspection_times(source.table, column, choices.date_format)
    pairing.reading["time"] = with_unit(repr(column), dated)
    return [float(each) for each in times]
