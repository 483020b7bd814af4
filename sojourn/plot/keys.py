"""The colours that stand for actions."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mdp import Policy, Process
from mdp.kernels.arrays import Floats, Ints, sum_by
from mdp.ordering import Order
from sojourn.plot.canvas import PALETTE, brief, ramp
from sojourn.plot.naming import as_number, name_of
from sojourn.plot.pooling import Places, Pools

MOST_NUMBERED_NAMES = 3
"""Up to this many actions that are numbers are taken for names, and more for amounts."""
GREYS = ("#cccccc", "#888888", "#444444")
"""For what stands apart from a scale of shades."""
SHADES = "viridis"
MOST_SHADES = 6
ON_THE_SCALE = -1


class Key(NamedTuple):
    """`of_action` gives the place of each action in use among the names and colours, or `ON_THE_SCALE`."""

    of_action: Ints
    names: list[str]
    colours: list[Any]
    amounts: Floats | None = None
    """If there is a scale, each action's number, or NaN."""

    @classmethod
    def of(cls, process: Process, pairs: Iterable[Ints]) -> "Key":
        return cls._named(process, _uses(process, pairs))

    @classmethod
    def with_scale(cls, process: Process, pairs: Iterable[Ints]) -> "Key":
        """Actions that are amounts go on a scale, and a few others beside them, such as "stop", are grey."""
        uses = _uses(process, pairs)
        amounts = np.fromiter(map(as_number, process.action_names), float)
        is_amount = ~np.isnan(amounts)
        words = np.flatnonzero(uses * ~is_amount)
        if is_amount.sum() <= MOST_NUMBERED_NAMES or len(words) > len(GREYS) or not uses[is_amount].any():
            return cls._named(process, uses)
        names = [brief(process.action_names[each]) for each in words]
        return cls(_numbered(words, len(uses)), names, list(GREYS[: len(words)]), amounts)

    @property
    def has_scale(self) -> bool:
        return self.amounts is not None

    def of_pairs(self, rule: Policy) -> Ints:
        """For each pair that the rule takes."""
        return self.of_action[rule.process.action_of_pair[rule.support.pairs]]

    def chances(self, rule: Policy, cells: Places) -> Floats:
        """For each colour and cell, the chances of the colour's actions, summed over the cell's states."""
        colours = self.of_pairs(rule)
        is_named = colours != ON_THE_SCALE
        shape = len(self.names), cells.number + 1
        slots = colours * shape[1] + cells.of_state[rule.support.states]
        return sum_by(slots[is_named], rule.support.chances[is_named], shape[0] * shape[1]).reshape(shape)[:, :-1]

    @classmethod
    def _named(cls, process: Process, uses: Ints) -> "Key":
        """Where the palette is enough for a process, an action has the same colour in all of its pictures."""
        order = Order.of(process.action_names)
        places = np.flatnonzero(uses[order.positions])
        if len(places) > len(PALETTE):
            return cls._pooled(order, places, order.places[uses.argmax()])
        names = [action_name(order.label(each)) for each in places.tolist()]
        colours = [PALETTE[each] for each in (places if len(uses) <= len(PALETTE) else range(len(places)))]
        return cls(_numbered(order.positions[places], len(uses)), names, colours)

    @classmethod
    def _pooled(cls, order: Order, places: Ints, commonest: int) -> "Key":
        """So many actions tend to be the levels of one, so they get shades in order. The commonest stays apart."""
        others = places[places != commonest]
        pools = np.split(others, Pools.of(0, len(others), MOST_SHADES).edges[1:-1])
        of_place = np.full(len(order.labels), ON_THE_SCALE)
        for number, pool in enumerate(pools):
            of_place[pool] = number
        of_place[commonest] = len(pools)
        names = [*(name_of(order, each) for each in pools), action_name(order.label(commonest))]
        return cls(of_place[order.places], names, [*ramp(SHADES, len(pools)), GREYS[0]])


def _uses(process: Process, pairs: Iterable[Ints]) -> Ints:
    """For each action, in how many of the pairs it is taken."""
    uses = np.zeros(len(process.action_names), int)
    for each in pairs:
        uses += np.bincount(process.action_of_pair[each], minlength=len(uses))
    return uses


def _numbered(named: Ints, actions: int) -> Ints:
    of_action = np.full(actions, ON_THE_SCALE)
    of_action[named] = np.arange(len(named))
    return of_action


def action_name(label: Any) -> str:
    """A bare number in a legend could be taken for a state or a chance."""
    return brief(label) if np.isnan(as_number(label)) else f"action {brief(label)}"
