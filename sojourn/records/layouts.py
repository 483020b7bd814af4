"""The ways in which ratings are kept, each turned into pairs of ratings with the time between them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np

from mdp.errors import InputError, listing, option
from mdp.input.validation import factorise
from mdp.kernels.arrays import Floats, Mask, first
from sojourn.records import clock, roles, series
from sojourn.records.account import Place
from sojourn.records.assets import asset_column, owners_of, refuse_renumbering
from sojourn.records.casting import Casting, headers_of
from sojourn.records.choices import Choices
from sojourn.records.clock import Times
from sojourn.records.columns import TableColumn
from sojourn.records.counts import count_column, counts_in, repeated_rows
from sojourn.records.pairing import Pairing, Sighting
from sojourn.records.sources import Source

_AS_GIVEN = "the unit of the interval that was given"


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
    if choices.time or (choices.rating and choices.rating in source.columns):
        return _history
    if series.yearly(source, choices.rating):
        return _column_per_year
    if not choices.rating and roles.BEFORE.suggested_in(source) and roles.AFTER.suggested_in(source):
        return _before_and_after
    if not roles.TIME.suggested_in(source) and series.numbered(source, choices.rating):
        return _column_per_wave
    if choices.rating or roles.TIME.suggested_in(source):
        return _history
    raise InputError(
        f"name the columns with {option('before')} and {option('after')}, "
        f"or with {option('asset')}, {option('time')} and {option('rating')}; "
        f"for lifetimes use {option('lifetime', True)}, and for measurements of wear {option('amount')}; "
        f"the table has {headers_of(source.columns.values())}"
    )


def places(source: Source, named: bool = False) -> list[Place]:
    return [Place(source.name if named else "", row) for row in source.table.row_numbers.tolist()]


def _before_and_after(source: Source, choices: Choices, pairing: Pairing) -> None:
    choices.refuse("before/after rows", "time", "rating")
    casting = Casting(source, choices, roles.BEFORE, roles.AFTER, roles.RECORDS, roles.ASSET)
    before = casting.required(roles.BEFORE)
    after = casting.required(roles.AFTER)
    pairing.reading |= {"layout": "before and after", "before": repr(before.header), "after": repr(after.header)}
    intervals, pairing.reading["interval"], pairing.reading["unit"] = _intervals(casting, before, after)
    counts = counts_in(source.table, count_column(casting, roles.RECORDS), pairing).astype(int).tolist()
    asset = _asset_if_any(casting)
    is_dated = (
        roles.TIME.suggested_in(source) or roles.EARLIER_DATE.suggested_in(source) or series.year_in(before.header)
    )
    # Only an asset and a date can tell a repeat from a like record.
    has_repeats = asset and (is_dated or casting.is_said(roles.ASSET))
    is_repeat: Mask = repeated_rows(source.table) & bool(has_repeats)
    names = asset.cells if asset else [""] * len(counts)
    pairing.asset_header = asset.header if asset else None
    for row, place in enumerate(places(source)):
        if is_repeat[row]:
            pairing.set_aside("duplicate", place, counts[row])
        else:
            pairing.add_pair(names[row], before.cells[row], after.cells[row], intervals[row], place, counts[row])


def _asset_if_any(casting: Casting) -> TableColumn | None:
    """The rows are told apart without it, so the likeliest will do."""
    if casting.is_said(roles.ASSET):
        return casting.column(roles.ASSET)
    return next(iter(roles.ASSET.sure_among(casting.free)), None)


def _intervals(casting: Casting, before: TableColumn, after: TableColumn) -> tuple[Floats, str, str]:
    """Each row's interval, where it came from, and its unit."""
    source = casting.source
    rows = len(source.table.row_numbers)
    given = casting.choices.interval
    if (fixed := _fixed_interval(given)) is not None:
        return np.full(rows, fixed), f"{fixed:g}", _AS_GIVEN
    if dated := [casting.take("interval", column) for column in _date_columns(casting)]:
        read = [clock.inspection_times(source.table, column, casting.choices.date_format) for column in dated]
        start, end = clock.on_one_scale(read, [np.arange(rows)] * 2)
        how = f"{dated[1].header!r} less {dated[0].header!r}"
        return _not_negative(end - start, source, dated[1]), how, read[1].unit
    column = casting.take("interval", casting.find(str(given), roles.INTERVAL)) if given else None
    if column := column or casting.column(roles.INTERVAL):
        (values,) = clock.numbers(source.table, column)
        return _not_negative(values, source, column), repr(column.header), clock.unit_of(column)
    if (years := (series.year_in(after.header) or np.nan) - (series.year_in(before.header) or np.nan)) > 0:
        return np.full(rows, years), f"{years:g} years, from the headers", clock.YEARS
    raise InputError(
        f"give the time between the two ratings with {option('interval')}: a number or a column; "
        f"if these are the ages between which units failed, say {option('lifetime', True)}"
    )


def _fixed_interval(given: float | str | None) -> float | None:
    try:
        interval = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    if not 0 < interval < np.inf:
        raise InputError(f"the interval is {given!r}; it must be a positive number")
    return interval


def _date_columns(casting: Casting) -> list[TableColumn]:
    """The columns of the earlier and the later date, if the interval is their difference."""
    given = casting.choices.interval
    if isinstance(given, str) and " - " in given and given not in casting.source.columns:
        return [casting.find(name.strip()) for name in reversed(given.split(" - ", 1))]
    earlier, later = (role.sure_among(casting.free) for role in (roles.EARLIER_DATE, roles.LATER_DATE))
    return [*earlier, *later] if given is None and len(earlier) == len(later) == 1 and earlier != later else []


def _not_negative(values: Floats, source: Source, column: TableColumn) -> Floats:
    if (bad := values < 0).any():
        place = source.table.place(column.header, first(bad))
        raise InputError(f"{place}: the interval is {values[first(bad)]:g}, below 0")
    return values


def _as_a_pair(source: Source, columns: series.Series, choices: Choices, pairing: Pairing) -> None:
    before, after = (column.header for column in columns.values())
    _before_and_after(source, replace(choices, before=before, after=after, rating=None), pairing)


def _column_per_year(source: Source, choices: Choices, pairing: Pairing) -> None:
    yearly = series.yearly(source, choices.rating)
    if len(yearly) == 2:
        _as_a_pair(source, yearly, choices, pairing)
        return
    choices.refuse("a column for each year", "interval", "count")
    pairing.reading |= {"layout": "a column for each year", "unit": clock.YEARS}
    _in_columns(source, yearly, choices, pairing)


def _column_per_wave(source: Source, choices: Choices, pairing: Pairing) -> None:
    """The numbers in the headers are the times, in units of any interval that is given."""
    waves = series.numbered(source, choices.rating)
    rest = [column for column in source.columns.values() if column not in waves.values()]
    intervals = roles.INTERVAL.suggested_among(rest)
    if _fixed_interval(choices.interval) is None and (choices.interval or intervals) and len(waves) == 2:
        _as_a_pair(source, waves, choices, pairing)
        return
    choices.refuse("a column for each wave", "count")
    timed = intervals or [column for column in rest if series.counts_up(waves) and series.speaks_of_time(column)]
    if choices.interval is None and timed:
        raise InputError(
            f"waves are read as evenly spaced, but column {timed[0].header!r} may say otherwise; "
            f"give their spacing with {option('interval')}, or give each inspection a row of its own"
        )
    interval = 1.0 if choices.interval is None else _fixed_interval(choices.interval)
    if interval is None:
        raise InputError("the interval between waves must be a number")
    if series.counts_up(waves):
        spacing, unit = f"{interval:g} from one wave to the next", "the time from one wave to the next"
    else:
        spacing, unit = f"{interval:g} for each unit of the numbers in the headers", series.unit_of(waves)
    pairing.reading |= {"layout": "a column for each wave", "interval": spacing}
    pairing.reading["unit"] = unit if choices.interval is None else _AS_GIVEN
    _in_columns(source, {interval * number: column for number, column in waves.items()}, choices, pairing)


def _in_columns(source: Source, by_time: series.Series, choices: Choices, pairing: Pairing) -> None:
    casting = Casting(source, choices, roles.ASSET)
    for column in by_time.values():
        casting.take("rating", column)
    series.warn_of_strays(list(by_time.values()), casting.free)
    rows = places(source)
    asset = casting.column(roles.ASSET)
    keys = asset.cells if asset else [str(place.row) for place in rows]
    pairing.asset_header = asset.header if asset else None
    pairing.reading["rating"] = listing(column.header for column in by_time.values())
    pairing.add_histories(
        Sighting(key, time, time, rating, place)
        for time, column in by_time.items()
        for key, rating, place in zip(keys, column.cells, rows)
    )


def _history(source: Source, choices: Choices, pairing: Pairing) -> None:
    choices.refuse("a history, whose times give the intervals", "interval", "count")
    casting = Casting(source, choices, roles.TIME, roles.RATING, roles.ASSET)
    time = casting.required(roles.TIME)
    rating = casting.required(roles.RATING)
    read = clock.inspection_times(source.table, time, choices.date_format)
    asset = asset_column(casting, time)
    pairing.asset_header = asset.header
    pairing.reading["layout"] = "a history for each asset"
    pairing.reading |= {"asset": repr(asset.header), "rating": repr(rating.header), "time": repr(time.header)}
    pairing.reading["unit"] = read.unit
    moments = clock.on_one_scale([read], [owners_of(asset)])[0].tolist()
    pairing.add_histories(map(Sighting, asset.cells, moments, moments, rating.cells, places(source)))


def _snapshots(sources: Sequence[Source], choices: Choices, pairing: Pairing) -> None:
    pairing.reading["layout"] = "snapshots"
    is_dated = choices.interval is None and (choices.time or all(map(roles.TIME.suggested_in, sources)))
    read = [] if is_dated else _times_of_files(sources, choices, pairing)
    castings, assets, ratings = [], [], []
    for source in sources:
        with source.named():
            casting = Casting(source, choices, roles.TIME, roles.RATING, roles.ASSET)
            if is_dated:
                time = casting.required(roles.TIME)
                read.append(clock.inspection_times(source.table, time, choices.date_format))
                pairing.reading["time"] = repr(time.header)
            ratings.append(casting.required(roles.RATING))
            assets.append(asset_column(casting, None))
            castings.append(casting)
    refuse_renumbering(castings)
    pairing.asset_header = assets[-1].header
    pairing.reading |= {"asset": repr(assets[-1].header), "rating": repr(ratings[-1].header), "unit": read[-1].unit}
    owners = factorise([name for asset in assets for name in asset.cells])[1]
    times = clock.on_one_scale(read, np.split(owners, np.cumsum([len(asset.cells) for asset in assets])[:-1]))
    pairing.add_histories(
        sighting
        for number, (source, asset, rating, moments) in enumerate(zip(sources, assets, ratings, times))
        for sighting in map(Sighting, asset.cells, repeat(number), moments.tolist(), rating.cells, places(source, True))
    )


def _times_of_files(sources: Sequence[Source], choices: Choices, pairing: Pairing) -> list[Times]:
    """One time for all the rows of each snapshot: by the interval that is given, or by the year in the file's name."""
    if choices.interval is not None:
        choices.refuse("snapshots a fixed interval apart", "time")
        if (interval := _fixed_interval(choices.interval)) is None:
            raise InputError(
                f"the interval between snapshots must be a number; name a column of dates with {option('time')}"
            )
        pairing.reading["interval"] = f"{interval:g}"
        moments, unit = [number * interval for number in range(len(sources))], _AS_GIVEN
    else:
        moments, unit = [year for source in sources if (year := series.year_in(source.name))], clock.YEARS
        if len(set(moments)) < len(sources):
            raise InputError(
                f"give the time between the snapshots with {option('interval')}, "
                f"or a column of dates with {option('time')}"
            )
        pairing.reading["time"] = f"the years in the files' names, {', '.join(f'{year:g}' for year in moments)}"
    return [Times(np.full(len(own.table.row_numbers), at), "numbers", unit) for own, at in zip(sources, moments)]
