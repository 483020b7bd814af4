"""Neighbours are pooled where there are too many to draw: states into columns, and actions into colours."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mdp.kernels.arrays import Ints
from mdp.process import Process
from sojourn.plot.canvas import PALETTE, PLAIN, brief, ramp, span

FEW_STATES = 20
"""Up to this many states are each named."""
MOST_COLUMNS = 400


class Pools(NamedTuple):
    """The positions from `begin` up to `end`, in runs of `width`. The last run may be shorter."""

    begin: int
    end: int
    width: int

    @classmethod
    def of(cls, begin: int, end: int, most: int = MOST_COLUMNS) -> "Pools":
        return cls(begin, end, -((begin - end) // most))

    @property
    def edges(self) -> Ints:
        return np.append(np.arange(self.begin, self.end, self.width), self.end)

    def sums(self, values: Any) -> Any:
        """Along the first axis."""
        return np.add.reduceat(values[: self.end], self.edges[:-1])

    def names(self, labels: Sequence[object]) -> list[str]:
        return [span(labels, begin, end) for begin, end in zip(self.edges, self.edges[1:])]


class Key(NamedTuple):
    """The colours of a picture's actions. `of_action` gives each action's place among them, or -1."""

    of_action: Ints
    names: list[str]
    colours: list[Any]

    @classmethod
    def of(cls, process: Process, pairs: Iterable[Ints]) -> "Key":
        """Where the palette is enough for a process, an action has the same colour in all of its pictures."""
        count = len(process.action_names)
        uses = sum((np.bincount(process.action_of_pair[each], minlength=count) for each in pairs), np.zeros(count))
        used = np.flatnonzero(uses)
        of_action = np.full(count, -1)
        if len(used) > len(PALETTE):
            return cls._pooled(process.action_names, used, int(uses.argmax()))
        of_action[used] = np.arange(len(used))
        places = used if count <= len(PALETTE) else range(len(used))
        return cls(of_action, [brief(process.action_names[each]) for each in used], [PALETTE[each] for each in places])

    @classmethod
    def _pooled(cls, actions: Sequence[Hashable], used: Ints, commonest: int) -> "Key":
        """So many actions tend to be the levels of one, so they get shades in order. The commonest stays apart."""
        others = used[used != commonest]
        of_action = np.full(len(actions), -1)
        pools = Pools.of(0, len(others), 6)
        names = pools.names([actions[each] for each in others])
        of_action[others] = np.arange(len(others)) // pools.width
        of_action[commonest] = len(names)
        return cls(of_action, [*names, brief(actions[commonest])], [*ramp("viridis", len(names)), "#cccccc"])


def name_states(ax: Axes, states: Sequence[Hashable], columns: Pools, room: int) -> None:
    """The state at position n is drawn around x = n. The names slant if they need more characters than `room`."""
    positions = _named_positions(columns)
    names = [brief(states[each], 18) for each in positions]
    crowded = len(names) * (max(map(len, names)) + 0.5) > room
    slanted: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(positions, names, **slanted, **PLAIN)
    ax.set_xlim(columns.begin - 0.5, columns.end - 0.5)


def _named_positions(columns: Pools) -> list[int]:
    count = columns.end - columns.begin
    if count <= FEW_STATES:
        return list(range(columns.begin, columns.end))
    step = next(each * 10**power for power in range(12) for each in (1, 2, 5) if count <= 6 * each * 10**power)
    return list(range(columns.begin + -columns.begin % step, columns.end, step))
