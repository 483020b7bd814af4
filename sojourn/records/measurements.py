"""Measurements of wear, turned into rises with the time that each took.

Wear never falls, but readings do. A fall of more than the mean rise is taken for a repair, and its interval is set
aside. A smaller one is an error of measurement. To drop it would make wear look faster, so it counts as a rise too
small to see, and the next rise is measured from the highest reading so far.
"""

from typing import NamedTuple

import numpy as np

from mdp.errors import InputError, option, unknown
from mdp.kernels.arrays import Floats, Ints, Mask, indicator
from mdp.tables.table import Table
from sojourn.records import clock, layouts
from sojourn.records.account import Account
from sojourn.records.choices import Choices
from sojourn.records.sources import Source

REASONS = {
    "unmeasured": "the amount is blank",
    "undated": "the time is missing",
    "unnamed": "the asset is blank",
    "duplicate": "the same asset and time again; if the amounts differ, none of them is used",
    "unmatched": "the asset appears only once",
    "improved": "the wear fell by more than the mean rise, which takes a repair",
}
SAME_READING = 1e-9
"""Two readings that differ by this share of the largest are one, but for rounding."""


class Rises(NamedTuple):
    interval: Floats
    rise: Floats
    least: float
    """The least rise that the readings can show."""
    falls: int
    """How many of the rises are readings that fell a little."""
    assets: int


def rises(source: Source, choices: Choices, account: Account) -> Rises:
    table = source.table
    time_column = source.required("time" if source.suggested("time") else "age", choices.time, flag="time")
    amount_column = source.required("amount", choices.amount, [time_column, choices.asset])
    asset_column = layouts.asset_column(source, choices, [time_column, amount_column])
    time, is_dated = clock.times(table, time_column, choices.date_format)
    amount = clock.numbers(table, amount_column)
    account.reading |= {"layout": "measurements of wear", "asset": repr(asset_column), "amount": repr(amount_column)}
    account.reading["time"] = layouts.with_unit(repr(time_column), is_dated)
    numbers = {"": -1}
    asset = np.array([numbers.setdefault(each, len(numbers)) for each in table.columns[asset_column]])

    kept = account.sifted(table, np.ones(len(time), bool), "unnamed", asset < 0)
    kept = account.sifted(table, kept, "unmeasured", np.isnan(amount))
    kept = account.sifted(table, kept, "undated", np.isnan(time))
    order = np.lexsort((time, asset))
    kept = account.sifted(table, kept, "duplicate", _repeats(order[kept[order]], asset, time, amount))
    kept = account.sifted(
        table, kept, "unmatched", np.bincount(asset[kept] + 1, minlength=len(numbers) + 1)[asset + 1] == 1
    )
    rows = order[kept[order]]
    if not len(rows):
        raise account.nothing_left("pair of readings")
    follows = np.diff(asset[rows]) == 0
    wear = _direction(np.diff(amount[rows])[follows], choices.best, account) * amount[rows]
    return _between_repairs(table, account, rows, follows, time[rows], wear)


def _repeats(rows: Ints, asset: Ints, time: Floats, amount: Floats) -> Mask:
    """The `rows` are in order of asset and time."""
    is_first = np.r_[True, (np.diff(asset[rows]) != 0) | (np.diff(time[rows]) != 0)][: len(rows)]
    occasion = np.cumsum(is_first) - 1
    disagree = np.bincount(occasion, amount[rows] != amount[rows[is_first]][occasion]) > 0
    return indicator(rows[~is_first | disagree[occasion]], len(asset))


def _direction(changes: Floats, best: str | None, account: Account) -> int:
    """1 if the amount is the wear, and -1 if it is what is left, such as a thickness."""
    if best not in (None, "high", "low"):
        raise unknown("best end", best, ["high", "low"])
    if best is None and (changes < 0).sum() >= (changes > 0).sum() and changes.any():
        raise InputError(
            f"{(changes < 0).sum():,} readings fall and {(changes > 0).sum():,} rise; if the amount is what is left, "
            f"such as a thickness, say {option('best', 'high')}, and otherwise {option('best', 'low')}"
        )
    if best == "high":
        account.reading["amount"] += ", whose fall is the wear"
    return -1 if best == "high" else 1


def _between_repairs(table: Table, account: Account, rows: Ints, follows: Mask, time: Floats, wear: Floats) -> Rises:
    changes = np.diff(wear)
    gains = changes[follows & (changes > 0)]
    if not len(gains):
        raise InputError("no reading is above the one before it, so the records show no wear")
    is_repair = follows & (changes < -gains.mean())
    account.sifted(
        table,
        indicator(rows, len(table.row_numbers)),
        "improved",
        indicator(rows[1:][is_repair], len(table.row_numbers)),
    )
    is_used = follows & ~is_repair
    levels, rank = np.unique(wear, return_inverse=True)
    lift = len(levels) * np.r_[0, np.cumsum(~is_used)]  # So that one running maximum serves every stretch.
    highest = levels[np.maximum.accumulate(rank + lift) - lift]
    gaps = np.diff(levels)
    resolution = float(gaps[gaps > SAME_READING * np.abs(levels).max()].min(initial=gaps.max()))
    falls = -changes[is_used & (changes < 0)]
    least = max(resolution / 2, float(np.median(falls)) if len(falls) else 0.0)
    return Rises(np.diff(time)[is_used], np.diff(highest)[is_used], least, len(falls), int((~follows).sum()) + 1)
