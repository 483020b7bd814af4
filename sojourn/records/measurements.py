"""Measurements of wear, turned into rises with the time that each took.

Wear never falls, but readings do. A large fall is taken for a repair, and its interval is set aside. A small one is an
error of measurement. To drop it would make wear look faster, so it counts as a rise too small to see, and the next rise
is measured from the highest reading so far. That holds only while errors are small beside the rises. Where they are
not, only every so many readings are used.
"""

import math
from typing import NamedTuple

import numpy as np

from mdp.errors import InputError, option, unknown, warn
from mdp.kernels.arrays import Floats, Ints, Mask, indicator
from mdp.tables.table import Table
from sojourn.records import roles
from sojourn.records.account import Account
from sojourn.records.choices import Choices
from sojourn.records.readings import readings_in
from sojourn.records.sources import Source

REASONS = {
    "unmeasured": "the amount is blank",
    "undated": "the time is missing",
    "unnamed": "the asset is blank",
    "duplicate": "the same asset and time again; if they differ other than by a repair, none is used",
    "unmatched": "the asset appears only once",
    "improved": "the wear fell by more than an error of measurement, which takes a repair",
    "wild": "the amount is so far from all the others that it must be a code or a slip",
}
SAME_READING = 1e-9
"""Two readings that differ by this share of the largest are one, but for rounding."""
WILD = 10
"""A reading is wild if it is this many times as far from the median as nine in ten are."""
REPAIR_OVER_FALLS = 6
"""Where most falls are errors, a repair is this many times their median: four standard deviations of a normal error."""
RISE_OVER_ERROR = 6
"""Readings are used so far apart that the mean rise is this many times the last digit, or the median fall."""
MANY_UNSEEN = 0.05
"""That matters only if more than this share of the readings stay level or fall."""
MOST_UNRECORDED = 0.1
"""With repairs in more of the intervals than this, small falls are as likely to be repairs as errors."""
MOST_REPEATED = 0.1
"""If more of the rows than this clash with another of their asset and time, the asset's column is the wrong one."""


class Rises(NamedTuple):
    interval: Floats
    rise: Floats
    least: float
    """The least rise that the readings can show."""
    falls: int
    """How many of the rises are readings that fell a little."""
    assets: int
    stride: int
    """Every so many readings were used."""
    mean_rate: float
    """It comes from first and last readings alone, which errors do not bias."""


def rises(source: Source, choices: Choices, account: Account) -> Rises:
    table, asset, time, amount, casting = readings_in(source, choices, account)
    account.name_unused(column.header for column in casting.free)
    names = int(asset.max()) + 2
    kept = account.sifted(table, np.ones(len(time), bool), "unnamed", asset < 0)
    kept = account.sifted(table, kept, "unmeasured", np.isnan(amount))
    kept = account.sifted(table, kept, "undated", np.isnan(time))
    kept = account.sifted(table, kept, "wild", _wild(amount, kept))
    order = np.lexsort((time, asset))
    rows = order[kept[order]]
    steps = (np.diff(asset[rows]) == 0) & (np.diff(time[rows]) > 0)
    wear = _direction(np.diff(amount[rows])[steps], choices.best, account) * amount
    repeats, clashes = _repeats(rows, asset, time, wear)
    if clashes > max(MOST_REPEATED * len(rows), names):
        if "asset" in casting.guessed:
            raise casting.undecided(roles.ASSET, [casting.guessed["asset"], *casting.free])
        warn("many readings of one asset and time disagree; if they are of different parts, give each part a name")
    kept = account.sifted(table, kept, "duplicate", repeats)
    is_alone = np.bincount(asset[kept] + 1, minlength=names)[asset + 1] == 1
    kept = account.sifted(table, kept, "unmatched", is_alone)
    order = np.lexsort((-wear, time, asset))
    rows = order[kept[order]]
    if not len(rows):
        raise account.nothing_left("pair of readings")
    follows = np.diff(asset[rows]) == 0
    is_used = follows & ~_repairs(table, account, rows, follows, time[rows], wear[rows])
    found = _rises(is_used, time[rows], wear[rows], assets=int((~follows).sum()) + 1)
    if found.falls and found.stride > 1 and account.counts["improved"] > MOST_UNRECORDED * follows.sum():
        raise InputError(
            "so many readings fall, by little and by much, that repairs cannot be told from errors; "
            "for each repair, add a row at its time with the wear that it left"
        )
    return found


def _wild(amount: Floats, kept: Mask) -> Mask:
    if not kept.any():
        return kept
    distance = np.abs(amount - np.median(amount[kept]))
    usual = np.quantile(distance[kept], 0.9)
    return np.asarray((distance > WILD * usual) & (usual > 0))


def _repeats(rows: Ints, asset: Ints, time: Floats, wear: Floats) -> tuple[Mask, int]:
    """The rows to set aside, and how many of them disagree with another. `rows` are in order of asset and time.

    Two on one occasion, of which one is under half as worn as the other, are as found and as left after a repair.
    """
    is_first = np.r_[True, (np.diff(asset[rows]) != 0) | (np.diff(time[rows]) != 0)][: len(rows)]
    occasion = np.cumsum(is_first) - 1
    above_new = wear[rows] - wear[rows].min(initial=np.inf)
    least, most = (each.reduceat(above_new, np.flatnonzero(is_first)) for each in (np.minimum, np.maximum))
    is_repair = ((np.bincount(occasion) == 2) & (least < most / 2))[occasion]
    clash = (least < most)[occasion] & ~is_repair
    return indicator(rows[(~is_first & ~is_repair) | clash], len(asset)), int(clash.sum())


def _direction(changes: Floats, best: str | None, account: Account) -> int:
    """1 if the amount is the wear, and -1 if it is what is left, such as a thickness."""
    if best not in (None, "high", "low"):
        raise unknown("best end", best, ["high", "low"])
    falls = int((changes < 0).sum())
    lead = int((changes > 0).sum()) - falls
    if best is None and falls and lead < math.sqrt(lead + 2 * falls):  # Chance alone gives such a lead.
        raise InputError(
            f"{(changes < 0).sum():,} readings fall and {(changes > 0).sum():,} rise; if the amount is what is left, "
            f"such as a thickness, say {option('best', 'high')}, and otherwise {option('best', 'low')}"
        )
    if best == "high":
        account.reading["amount"] += ", whose fall is the wear"
    return -1 if best == "high" else 1


def _repairs(table: Table, account: Account, rows: Ints, follows: Mask, time: Floats, wear: Floats) -> Mask:
    """For each step from one of the rows to the next. Those that hide some wear are set aside."""
    is_at_once = follows & (np.diff(time) == 0)
    changes = np.where(follows & ~is_at_once, np.diff(wear), 0)
    if not (changes > 0).any():
        raise InputError("no reading is above the one before it, so the records show no wear")
    largest_error = changes[changes > 0].mean()
    falls = -changes[changes < 0]
    if len(falls) and np.median(falls) <= largest_error:
        largest_error = max(largest_error, REPAIR_OVER_FALLS * np.median(falls))
    has_improved = changes < -largest_error
    count = len(table.row_numbers)
    account.sifted(table, indicator(rows, count), "improved", indicator(rows[1:][has_improved], count))
    return np.asarray(is_at_once | has_improved)


def _rises(is_used: Mask, time: Floats, wear: Floats, assets: int) -> Rises:
    """`is_used` is for each step from one reading to the next. A run of those is a *stretch*."""
    changes = np.diff(wear)[is_used]
    if not changes.sum() > 0:
        raise InputError("the readings fall as much as they rise, so the records show no wear")
    gaps = np.diff(np.unique(wear))
    resolution = float(gaps[gaps > SAME_READING * np.abs(wear).max()].min(initial=gaps.max()))
    typical_fall = float(np.median(-changes[changes < 0])) if (changes < 0).any() else 0.0
    is_blurred = np.mean(changes <= 0) > MANY_UNSEEN
    stride = math.ceil(RISE_OVER_ERROR * max(resolution, typical_fall) / changes.mean()) if is_blurred else 1

    stretch = np.r_[0, np.cumsum(~is_used)]
    place = np.arange(len(wear)) - np.searchsorted(stretch, stretch)
    read = np.flatnonzero((place % stride == 0) | np.r_[~is_used, True])
    levels, rank = np.unique(wear[read], return_inverse=True)
    lift = len(levels) * stretch[read]  # So that one running maximum serves every stretch.
    highest = levels[np.maximum.accumulate(rank + lift) - lift]
    is_within = np.diff(stretch[read]) == 0
    interval = np.diff(time[read])[is_within]
    falls = int((np.diff(wear[read])[is_within] < 0).sum())
    least = max(resolution / 2, typical_fall)
    return Rises(interval, np.diff(highest)[is_within], least, falls, assets, stride, changes.sum() / interval.sum())
