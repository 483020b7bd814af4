"""Names for states and actions: along an axis, and for several at once."""

from collections.abc import Hashable
from contextlib import suppress
from itertools import count
from math import isfinite, nan
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mdp.kernels.arrays import Ints
from mdp.ordering import Order
from sojourn.plot.canvas import PLAIN, brief
from sojourn.plot.pooling import FEW_STATES, Pools

MOST_LISTED = 3
MOST_TICKS = 6
"""An axis of many states has so many."""
LONGEST_TICK = 18
LONGEST_LINE = 24
"""In a legend, whose width the picture loses."""
ROOM = 60
"""The characters that fit along an axis."""
ROOM_BESIDE_A_LEGEND = 44
SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}


def as_number(label: Hashable) -> float:
    """NaN unless the label is a finite number or the text of one."""
    if not isinstance(label, bool | np.bool_):
        with suppress(TypeError, ValueError, OverflowError):
            number = float(label)  # type: ignore[arg-type]
            return number if isfinite(number) else nan
    return nan


def name_of(order: Order, places: Ints) -> str:
    """One name for the labels at these places. A range in it holds no other label."""
    places = np.sort(places)
    breaks = (np.diff(places) > 1) | (np.diff(order.frames[places]) != 0)
    if breaks.sum() < MOST_LISTED:
        runs = np.split(places, np.flatnonzero(breaks) + 1)
        names = [name for run in runs for name in _names_in_run(order, run)]
        if len(names) <= MOST_LISTED:
            return _joined(names, ",")
    return _joined([brief(order.label(places[0])), f"and {len(places) - 1:,} more"], "")


def name_states(ax: Axes, order: Order, columns: Pools, room: int) -> None:
    """The state at place n is drawn around x = n. The names slant if they need more characters than `room`."""
    places, names = _ticks(order, columns, FEW_STATES)
    is_crowded = len(names) * (max(map(len, names)) + 0.5) > room
    ax.set_xticks(places, names, **(SLANTED if is_crowded else {}), **PLAIN)
    ax.set_xlim(columns.begin - 0.5, columns.end - 0.5)


def name_rows(ax: Axes, order: Order, rows: Pools) -> None:
    """Words are each named where numbers need not be, because no word can be guessed from its neighbours."""
    has_words = order.frames[rows.begin] != order.frames[rows.end - 1]
    places, names = _ticks(order, rows, FEW_STATES if has_words else 2 * MOST_TICKS)
    ax.set_yticks(places, names, **PLAIN)
    ax.set_ylim(rows.begin - 0.5, rows.end - 0.5)


def axis_name(name: str, pools: Pools, size: int, pool: str = "column") -> str:
    """With what is left off or pooled of the axis's `size` places."""
    drawn = pools.end - pools.begin
    remarks = []
    if drawn < size:
        remarks.append(f"{drawn:,} in use of {size:,}")
    if pools.width > 1:
        remarks.append(f"{pools.width:,} to a {pool}")
    return f"{name} ({'; '.join(remarks)})" if remarks else name


def _names_in_run(order: Order, run: Ints) -> list[str]:
    """Of a long run that is no range, only enough to show that they are too many to list."""
    if order.is_range(run[0], run[-1] + 1):
        return [_joined([brief(order.label(run[0])), f"to {brief(order.label(run[-1]))}"], "")]
    return [brief(order.label(each)) for each in run[: MOST_LISTED + 1]]


def _joined(names: list[str], separator: str) -> str:
    gap = "\n" if sum(map(len, names)) > LONGEST_LINE else " "
    return (separator + gap).join(names)


def _ticks(order: Order, pools: Pools, few: int) -> tuple[list[int], list[str]]:
    is_few = pools.end - pools.begin <= few
    places = list(range(pools.begin, pools.end)) if is_few else _round_places(order, pools)
    return places, [brief(order.label(each), LONGEST_TICK) for each in places]


def _round_places(order: Order, pools: Pools) -> list[int]:
    """Evenly spaced, at round labels if the labels count. A last one of another kind, such as "failed", is named."""
    steps = (each * 10**power for power in count() for each in (1, 2, 5))
    step = next(each for each in steps if pools.end - pools.begin <= MOST_TICKS * each)
    first = as_number(order.label(pools.begin))
    origin = int(first) if first.is_integer() else pools.begin
    places = list(range(pools.begin + -origin % step, pools.end, step))
    last = pools.end - 1
    if order.frames[last] != order.frames[last - 1]:
        return [*(each for each in places if last - each > step / 2), last]
    return places
