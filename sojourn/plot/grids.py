"""States of two parts, laid out with the first along the bottom and the second up the side."""

import re
from collections.abc import Hashable, Sequence
from itertools import compress, islice, repeat
from operator import itemgetter, methodcaller
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mdp.kernels.arrays import Ints, Mask
from mdp.ordering import Order
from sojourn.plot.canvas import name_axes
from sojourn.plot.naming import ROOM_BESIDE_A_LEGEND, axis_name, name_rows, name_states
from sojourn.plot.pooling import Places, Pools

MOST_STRAYS = 4
"""A line under the picture can name this many states that are not in the grid."""
LEAST_FILLED = 0.05
"""In an emptier grid the parts hardly vary apart, and the cells are too small to see."""
MOST_RULED = 40
"""Lines between more rows or columns than this would drown their colours."""
UNNAMED = ("first part of the state", "second part of the state")
NOWHERE = -1

_PART = r"""\s*(?:(\w+)=)?('[^']*'|"[^"]*"|\([^()]*\)|[^,()]*[^,()\s])\s*"""
_PAIR = re.compile(rf"\w*\({_PART},{_PART}\)")
"""The text of a tuple or a named tuple. Its groups are each part's name and value."""


class GridAxis(NamedTuple):
    name: str
    order: Order
    places: Ints
    """For each state, or `NOWHERE`."""
    pools: Pools

    @classmethod
    def of(cls, name: str, values: list[Hashable], is_pair: Mask) -> "GridAxis":
        order = Order.of(list(dict.fromkeys(values)))
        place_of = dict(zip(order.labels, order.places.tolist()))
        places = np.full(len(is_pair), NOWHERE)
        places[is_pair] = np.fromiter(map(place_of.__getitem__, values), int)
        return cls(name, order, places, Pools.of(0, len(place_of)))

    @property
    def size(self) -> int:
        return len(self.order.labels)

    @property
    def title(self) -> str:
        return axis_name(self.name, self.pools, self.size, "cell")


class StateGrid(NamedTuple):
    across: GridAxis
    up: GridAxis

    @classmethod
    def of(cls, states: Sequence[Hashable]) -> "StateGrid | None":
        """None unless all but a few of the states are pairs, or the text of pairs, that fill enough of a grid."""
        for read in (_from_tuples, _from_text):
            # The first few states settle it for most processes, however large.
            if read(list(islice(states, MOST_STRAYS + 1))) and (parts := read(states)):
                grid = cls(*parts)
                return grid if grid._is_worth_drawing() else None
        return None

    @property
    def strays(self) -> Ints:
        return np.flatnonzero(self.across.places == NOWHERE)

    @property
    def cells(self) -> Places:
        across, up = self
        number = across.pools.number * up.pools.number
        is_drawn = across.pools.holds(across.places) & up.pools.holds(up.places)
        cells = up.pools.run_of(up.places) * across.pools.number + across.pools.run_of(across.places)
        return Places(np.where(is_drawn, cells, number), number)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        return *self.across.pools.extent, *self.up.pools.extent

    def frame(self, ax: Axes) -> None:
        """Name the axes, and rule the cells."""
        name_states(ax, self.across.order, self.across.pools, ROOM_BESIDE_A_LEGEND)
        name_rows(ax, self.up.order, self.up.pools)
        name_axes(ax, self.across.title, self.up.title)
        rule_cells(ax, self.across.pools, self.up.pools)

    def _is_worth_drawing(self) -> bool:
        """States that print alike, such as "(0, 1)" and "(0,1)", would hide one another."""
        across, up = self
        is_pair = across.places != NOWHERE
        pairs = int(is_pair.sum())
        are_distinct = len(np.unique((across.places * up.size + up.places)[is_pair])) == pairs
        is_filled = pairs >= LEAST_FILLED * across.size * up.size
        is_most = len(self.strays) <= min(MOST_STRAYS, pairs)
        return min(across.size, up.size) > 1 and is_filled and is_most and are_distinct


def rule_cells(ax: Axes, columns: Pools, rows: Pools) -> None:
    if columns.number <= MOST_RULED:
        ax.vlines(columns.edges[1:-1] - 0.5, *rows.extent, color="white", linewidth=0.6)
    if rows.number <= MOST_RULED:
        ax.hlines(rows.edges[1:-1] - 0.5, *columns.extent, color="white", linewidth=0.6)


def _from_tuples(states: Sequence[Any]) -> list[GridAxis]:
    is_pair = np.fromiter(map(isinstance, states, repeat(tuple)), bool)
    is_pair[is_pair] = np.fromiter(map(len, compress(states, is_pair.tolist())), int) == len(UNNAMED)
    pairs = list(compress(states, is_pair.tolist()))
    if not pairs:
        return []
    names = getattr(pairs[0], "_fields", UNNAMED)
    return [GridAxis.of(name, list(map(itemgetter(side), pairs)), is_pair) for side, name in enumerate(names)]


def _from_text(states: Sequence[Hashable]) -> list[GridAxis]:
    matches = list(map(_PAIR.fullmatch, map(str, states)))
    is_pair = np.fromiter(map(bool, matches), bool)
    groups = list(map(re.Match.groups, filter(None, matches)))
    if not groups:
        return []
    parts = []
    for side, unnamed in enumerate(UNNAMED):
        values = map(methodcaller("strip", "'\""), map(itemgetter(2 * side + 1), groups))
        parts.append(GridAxis.of(groups[0][2 * side] or unnamed, list(values), is_pair))
    return parts
