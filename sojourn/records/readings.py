"""The ways in which measurements of wear are kept, each turned into one reading after another."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdp.errors import InputError, listing, option, warn
from mdp.kernels.arrays import Floats, Ints
from mdp.tables.table import Table
from sojourn.records import clock, roles, series
from sojourn.records.account import Account
from sojourn.records.assets import asset_column, owners_of
from sojourn.records.casting import Casting, headers_of
from sojourn.records.choices import Choices
from sojourn.records.columns import TableColumn
from sojourn.records.ratings import are_measurements
from sojourn.records.sources import Source


class Readings(NamedTuple):
    """Each array has an entry for each reading."""

    table: Table
    """It has no cells, but the number of each reading's row."""
    asset: Ints
    time: Floats
    amount: Floats
    casting: Casting


def is_suggested(source: Source) -> bool:
    """Whether no header speaks of a rating, and one speaks of wear or several columns hold measurements."""
    if roles.RATING.suggested_in(source):
        return False
    first, *rest = source.columns.values()
    several = _wide_columns(source, None) or (rest if first.is_a_span and len(rest) > 1 else [])
    cells = {cell for column in several for cell in column.distinct}
    return bool(roles.AMOUNT.suggested_in(source)) or are_measurements(cells)


def readings_in(source: Source, choices: Choices, account: Account) -> Readings:
    account.reading["layout"] = "measurements of wear"
    wide = _wide_columns(source, choices.amount)
    casting = Casting(source, choices, roles.TIME, roles.ASSET, *[roles.AMOUNT] * (not wide))
    if not wide:
        return _in_rows(casting, account)
    for column in wide:
        casting.take("amount", column)
    series.warn_of_strays(wide, casting.free)
    account.reading["amount"] = listing(column.header for column in wide)
    amounts = np.array(clock.numbers(source.table, *wide))
    if choices.time or not _runs_along_rows(amounts):
        return _column_per_unit(casting, amounts, account)
    return _column_per_time(casting, wide, amounts, account)


def _wide_columns(source: Source, name: str | None) -> list[TableColumn]:
    """The several columns that hold amounts, or none if one column has them all."""
    if name is None:
        found = series.yearly(source, None) or series.numbered(source, None, "amount")
        is_timed = roles.TIME.suggested_in(source) or roles.TIME_IN_USE.suggested_in(source)
        if not (found or is_timed) and len(roles.AMOUNT.suggested_in(source)) > 1:
            found = series.among(source.columns.values(), "amount")
        rest = [column for column in source.columns.values() if column not in found.values()]
        return [] if roles.AMOUNT.sure_among(rest) else list(found.values())
    matching = source.matching(name)
    if not matching and "," in name:
        return [Casting(source, Choices()).find(part.strip()) for part in name.split(",")]
    if len(matching) < 2:
        return []
    return list(series.numbered(source, name, "amount").values())


def _runs_along_rows(amounts: Floats) -> bool:
    """Wear moves one way with time, and either way from unit to unit. `amounts` has a row for each column."""

    def steadiness(axis: int) -> float:
        signs = np.sign(np.diff(amounts, axis=axis))
        return float(abs(np.nansum(signs)) / max(np.count_nonzero(~np.isnan(signs)), 1))

    return steadiness(0) > steadiness(1)


def _time_column(casting: Casting) -> TableColumn:
    return casting.required(roles.TIME if roles.TIME.suggested_among(casting.free) else roles.TIME_IN_USE)


def _in_rows(casting: Casting, account: Account) -> Readings:
    table = casting.source.table
    time = _time_column(casting)
    if not (casting.is_said(roles.AMOUNT) or roles.AMOUNT.suggested_among(casting.free)):
        _suggest_a_column_per_unit(casting, time)
    amount = casting.required(roles.AMOUNT)
    if {"since", "last"} <= amount.words:
        warn(f"column {amount.header!r} is taken for the wear so far; if it is each reading's rise, add those up")
    read = clock.inspection_times(table, time, casting.choices.date_format)
    is_one_unit = not casting.free or (casting.is_said(roles.ASSET) and not casting.column(roles.ASSET))
    asset = None if is_one_unit else asset_column(casting, time)
    owners = owners_of(asset) if asset else np.zeros(len(amount.cells), int)
    account.reading["asset"] = repr(asset.header) if asset else "all the rows are of one"
    account.reading |= {"amount": repr(amount.header), "time": repr(time.header), "unit": read.unit}
    for column in casting.free:
        if column.says("replaced repaired replacement repair renewed"):
            warn(f"column {column.header!r} is not used; for each repair, add a row at its time with the wear it left")
    return Readings(table, owners, clock.on_one_scale([read], [owners])[0], clock.numbers(table, amount)[0], casting)


def _suggest_a_column_per_unit(casting: Casting, time: TableColumn) -> None:
    free = casting.free
    if len(free) > 1 and all(column.holds_numbers for column in free) and len(time.distinct) == len(time.cells):
        reason = (
            f"the columns {headers_of(free)} may each be one unit's wear; list those that are with {option('amount')}"
        )
        raise casting.stop(reason, {"amount": ",".join(column.header for column in free)})


def _column_per_unit(casting: Casting, amounts: Floats, account: Account) -> Readings:
    casting.choices.refuse("a column for each unit", "asset")
    table = casting.source.table
    time = _time_column(casting) if len(casting.free) != 1 or casting.choices.time else casting.free[0]
    read = clock.inspection_times(table, time, casting.choices.date_format)
    (times,) = clock.on_one_scale([read], [np.zeros(len(time.cells), int)])
    account.reading["layout"] += ", with a column for each unit"
    account.reading |= {"time": repr(time.header), "unit": read.unit}
    units, rows = np.indices(amounts.shape).reshape(2, -1)
    return Readings(_rows_of(table, rows), units, times[rows], amounts.ravel(), casting)


def _column_per_time(casting: Casting, wide: list[TableColumn], amounts: Floats, account: Account) -> Readings:
    source = casting.source
    yearly = series.yearly(source, casting.choices.amount)
    by_time = yearly or series.among(wide, "amount")
    if list(by_time.values()) != wide:
        raise InputError("the wear grows along the rows, so each header must have one number, its time, in order")
    account.reading["layout"] += ", with a row for each unit"
    account.reading |= {
        "time": "the numbers in the headers",
        "unit": clock.YEARS if yearly else series.unit_of(by_time),
    }
    columns, rows = np.indices(amounts.shape).reshape(2, -1)
    return Readings(_rows_of(source.table, rows), rows, np.array(list(by_time))[columns], amounts.ravel(), casting)


def _rows_of(table: Table, rows: Ints) -> Table:
    return replace(table, columns={}, row_numbers=table.row_numbers[rows])
