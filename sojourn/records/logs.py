"""A log has many rows for each life. To take each row for a life of its own would make units look far too durable."""

from collections.abc import Iterator

import numpy as np

from mdp.errors import option, warn
from mdp.input.validation import factorise
from mdp.kernels.arrays import Floats, Ints, Mask, indicator
from sojourn.records import clock, roles
from sojourn.records.casting import NONE, Casting
from sojourn.records.columns import TableColumn

NEARLY_ALWAYS = 0.9
FEWEST_STEPS = 5
"""It takes so many rows that follow on from another to show a log."""
MOST_ROWS_FOR_A_UNIT = 1.5
"""With more on average among the survivors, the rows may be inspections."""


def superseded(casting: Casting, asset: TableColumn | None, lower: Floats, upper: Floats, kept: Mask) -> Mask:
    """The rows of a log that are not the last of their life. It stops at a log whose assets the user has not named."""
    nothing = np.zeros(len(kept), bool)
    is_alive = np.isinf(upper)
    named = [asset] if asset else roles.ASSET.sure_among(casting.free)[:1]

    def earlier_rows(column: TableColumn) -> Mask:
        orders = _likely_orders(casting, lower) if column in named else _as_listed(len(kept))
        return _earlier_rows(column, orders, lower, is_alive, kept)

    if asset and (earlier := earlier_rows(asset)).any():
        return earlier
    if casting.is_said(roles.ASSET) and not asset:
        return nothing
    for column in [] if asset else casting.free:
        if earlier_rows(column).any():
            raise casting.stop(
                f"this looks like a log, with many rows for each {column.header!r}. Name that column with "
                f"{option('asset')} to use the last row of each life, or else say {option('asset', NONE)}",
                {"asset": column.header},
                {"asset": NONE},
            )
    for column in named:
        names = np.array(column.cells)[is_alive & kept]
        if len(names) > MOST_ROWS_FOR_A_UNIT * len(set(names)) > FEWEST_STEPS:
            warn(f"each row is taken for a life of its own, although one {column.header!r} survives in several rows")
        if _never_starts_again(column, lower, kept & ~is_alive):
            warn(
                f"each {column.header!r} is older at every failure than at the one before; "
                "if these are a meter's readings, give the time since the last renewal instead"
            )
    return nothing


def _as_listed(rows: int) -> Iterator[Ints]:
    yield np.arange(rows)
    yield np.arange(rows)[::-1]


def _likely_orders(casting: Casting, age: Floats) -> Iterator[Ints]:
    """The rows in order of time: by a date, as they are listed, or else by age, if each asset had one life."""
    for column in casting.free:
        if (days := clock.days_if_any(casting.source.table, column)) is not None:
            yield np.lexsort((age, days))
    yield from _as_listed(len(age))
    yield np.argsort(age, kind="stable")


def _never_starts_again(asset: TableColumn, age: Floats, has_failed: Mask) -> bool:
    """A table that is merely sorted by age does not count."""
    rows = np.flatnonzero(has_failed)
    owner = factorise(asset.cells)[1][rows]
    order = np.argsort(owner, kind="stable")
    rises = np.diff(age[rows][order])[np.diff(owner[order]) == 0]
    return len(rises) >= 2 * FEWEST_STEPS and bool((rises > 0).all() and (np.diff(age[rows]) < 0).any())


def _earlier_rows(asset: TableColumn, orders: Iterator[Ints], age: Floats, is_alive: Mask, kept: Mask) -> Mask:
    """In a log, an asset's age goes on rising from row to row while it survives, and stops doing so when it fails.

    None are marked if it is no log in any of the orders.
    """
    is_known = kept & ~asset.is_blank
    if len(asset.distinct) > is_known.sum() - FEWEST_STEPS or len(asset.distinct) < 2:
        return np.zeros(len(kept), bool)
    owner = factorise(asset.cells)[1]
    for rows in orders:
        in_time = rows[is_known[rows]]
        order = in_time[np.argsort(owner[in_time], kind="stable")]
        has_next = np.diff(owner[order]) == 0
        rise = np.diff(age[order])
        survives = has_next & is_alive[order[:-1]]
        fails = has_next & ~survives
        goes_on = survives & (rise >= 0)
        is_rising = (rise[survives] > 0).sum() >= max(FEWEST_STEPS, survives.sum() / 2)
        is_renewed = (rise[fails] >= 0).sum() <= (1 - NEARLY_ALWAYS) * fails.sum()
        if is_rising and is_renewed and goes_on.sum() >= NEARLY_ALWAYS * survives.sum():
            return indicator(order[:-1][goes_on], len(kept))
    return np.zeros(len(kept), bool)
