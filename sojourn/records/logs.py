"""A log has many rows for each life. To take each row for a life of its own would make units look far too durable."""

import numpy as np

from mdp.errors import option, warn
from mdp.input.validation import factorise
from mdp.kernels.arrays import Floats, Mask, indicator
from sojourn.records import roles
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
    if asset and (earlier := _earlier_rows(asset, lower, is_alive, kept)).any():
        return earlier
    if casting.is_said(roles.ASSET) and not asset:
        return nothing
    for column in [] if asset else casting.free:
        if _earlier_rows(column, lower, is_alive, kept).any():
            raise casting.stop(
                f"this looks like a log, with many rows for each {column.header!r}. Name that column with "
                f"{option('asset')} to use the last row of each life, or else say {option('asset', NONE)}",
                {"asset": column.header},
                {"asset": NONE},
            )
    for column in [asset] if asset else roles.ASSET.sure_among(casting.free)[:1]:
        names = np.array(column.cells)[is_alive & kept]
        if len(names) > MOST_ROWS_FOR_A_UNIT * len(set(names)) > FEWEST_STEPS:
            warn(f"each row is taken for a life of its own, although one {column.header!r} survives in several rows")
    return nothing


def _earlier_rows(asset: TableColumn, age: Floats, is_alive: Mask, kept: Mask) -> Mask:
    """In a log, an asset's age goes on rising from row to row while it survives, and stops doing so when it fails.

    The rows may run either way in time. None are marked if it is no log.
    """
    rows = np.flatnonzero(kept & ~asset.is_blank)
    if len(asset.distinct) > len(rows) - FEWEST_STEPS or len(asset.distinct) < 2:
        return np.zeros(len(kept), bool)
    owner = factorise(asset.cells)[1]
    for in_time in (rows, rows[::-1]):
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
