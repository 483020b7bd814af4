"""A system's policy, for two components with the others held."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from mdp.errors import InputError
from models import SystemPolicy
from models.system.layout import Group, Layout
from sojourn.plot.canvas import INK, PALETTE, PLAIN, axes, brief, legend, name_axes, spread

COLOURS = ("#eef1f4", PALETTE[0], PALETTE[1], PALETTE[2], PALETTE[7])
NOTHING = 0
OTHERS_ONLY = 4
"""Between them, 1 is for the component along the bottom, 2 for the one up the side, and 3 for both."""
MOST_TICKS = 10
MOST_LEVELS = 120
"""Of more, evenly spaced ones are drawn."""


class Cell(NamedTuple):
    """What is most likely done in one state."""

    colour: int
    has_others: bool
    has_coin: bool


def makes_a_pair(policy: SystemPolicy) -> bool:
    """A lone component, or lots among several policies, is drawn as any stored policy is."""
    has_two = sum(group.count for group in policy._layout.groups) > 1
    return (has_two and len(policy.parts) == 1) or not (policy._stored and policy._stored.fits)


def draw_pair(
    policy: SystemPolicy, across: str | None, up: str | None, held: Mapping[str, Any], ax: Axes | None
) -> Axes:
    layout = policy._layout
    pair = _pair(layout, across, up)
    levels = [_drawn_levels(each) for each in pair]
    cells = np.array([[_cell(policy, pair, (x, y), held) for x in levels[0]] for y in levels[1]])
    colours, have_others, have_coins = cells.transpose(2, 0, 1)
    ax = axes(ax)
    edges = (np.arange(len(each) + 1) - 0.5 for each in levels)
    lines: dict[str, Any] = {"edgecolors": "white", "linewidth": 0.5} if colours.size <= 30**2 else {"rasterized": True}
    ax.pcolormesh(*edges, colours, cmap=ListedColormap(COLOURS), vmin=0, vmax=OTHERS_ONLY, **lines)
    names = _names(pair)
    words = ["nothing", f"replace {brief(names[0])}", f"replace {brief(names[1])}", "replace both", "only others"]
    entries: list[tuple[Artist, str]] = [(Patch(color=COLOURS[each]), words[each]) for each in np.unique(colours)]
    for marked, marker, text in ((have_others, ".", "others too"), (have_coins, "D", "a coin is tossed")):
        if marked.any():
            rows, columns = np.nonzero(marked)
            entries.append((ax.plot(columns, rows, marker, color=INK, markersize=3)[0], text))
    for axis, own in zip((ax.xaxis, ax.yaxis), levels):
        ticks = np.arange(len(own))[::-1][:: -(-len(own) // MOST_TICKS)][::-1]
        axis.set_ticks(ticks, [brief(own[each], 8) for each in ticks], **PLAIN)
    name_axes(ax, *(f"level of {each}" for each in names))
    legend(ax, entries, "beside")
    return ax


def _pair(layout: Layout, across: str | None, up: str | None) -> tuple[Group, Group]:
    """By default, the first two. A group may give a member to each axis."""
    spare = [each.name for each in layout.groups] + [each.name for each in layout.groups if each.count > 1]
    for name in filter(None, (across, up)):
        layout.axis_of(name)
        if name not in spare:
            raise InputError(f"the picture needs two components, but {name!r} is only one")
        spare.remove(name)
    if len(spare) < [across, up].count(None):
        raise InputError("the picture needs two components, but the system has only one")
    others = iter(sorted(spare, key=lambda name: name in (across, up)))
    return layout.groups[layout.axis_of(across or next(others))], layout.groups[layout.axis_of(up or next(others))]


def _names(pair: tuple[Group, Group]) -> list[str]:
    names = [each.name if each.count == 1 else f"one {each.name}" for each in pair]
    return [names[0], f"another {pair[1].name}"] if pair[0] == pair[1] else names


def _drawn_levels(group: Group) -> list[str]:
    return [group.levels[each] for each in spread(len(group.levels), MOST_LEVELS)]


def _cell(policy: SystemPolicy, pair: tuple[Group, Group], levels: tuple[str, str], held: Mapping[str, Any]) -> Cell:
    state = dict(held)
    for group in pair:
        drawn = [level for each, level in zip(pair, levels) if each == group]
        state[group.name] = [*drawn, *_rest(group, len(drawn), held)]
    chances = policy.at(state)
    replaced = list(next(iter(chances)))
    colour = NOTHING
    for bit, group, level in zip((1, 2), pair, levels):
        if (member := group.member(level)) in replaced:
            replaced.remove(member)
            colour += bit
    if replaced and colour == NOTHING:
        return Cell(OTHERS_ONLY, False, len(chances) > 1)
    return Cell(colour, bool(replaced), len(chances) > 1)


def _rest(group: Group, drawn: int, held: Mapping[str, Any]) -> list[Any]:
    """The levels of the members that are on no axis."""
    count = group.count - drawn
    given = held.get(group.name, [group.levels[0]] * count)
    rest = list(given) if isinstance(given, list | tuple) else [given]
    if len(rest) != count:
        raise InputError(f"{group.name!r} is drawn, which leaves {count} of it to hold, not {len(rest)}")
    return rest
