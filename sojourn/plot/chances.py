"""A stationary policy with named actions: the chance of each, stacked over the states."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from mdp.policy import Policy
from mdp.process import order_of
from sojourn.plot.canvas import Entry, legend, name_axes
from sojourn.plot.coins import coins_in_words, mark_coins
from sojourn.plot.keys import Key
from sojourn.plot.naming import ROOM_BESIDE_A_LEGEND, axis_name, name_of, name_states
from sojourn.plot.pooling import FEW_STATES, Places, Pools

MOST_WITH_STATES = 4
"""A legend has room for the states of this many actions."""
COIN_HEIGHT = 1.05


def draw_chances(ax: Axes, rule: Policy, key: Key) -> None:
    order = order_of(rule.process)
    columns = Pools.of(0, len(rule))
    entries = _stack(ax, rule, key, columns)
    if len(rule) <= FEW_STATES:
        ax.vlines(columns.edges[1:-1] - 0.5, 0, 1, color="white", linewidth=1)
    coins = rule.support.randomised
    places = np.sort(order.places[coins])
    entries += mark_coins(ax, places, np.full(len(coins), COIN_HEIGHT), coins_in_words(rule, coins))
    ax.set_ylim(0, 2 * COIN_HEIGHT - 1)
    ax.set_yticks(np.linspace(0, 1, 5))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    name_states(ax, order, columns, ROOM_BESIDE_A_LEGEND)
    name_axes(
        ax,
        axis_name("state", columns, columns.end),
        "chance of the action" if columns.width == 1 else "share of the states",
    )
    legend(ax, entries, "beside")


def _stack(ax: Axes, rule: Policy, key: Key, columns: Pools) -> list[Entry]:
    cells = Places(columns.run_of(order_of(rule.process).places), columns.number)
    shares = key.chances(rule, cells) / cells.sizes
    entries: list[Entry] = []
    for share, top, colour, name in zip(shares, shares.cumsum(axis=0), key.colours, _names_with_states(rule, key)):
        entries.append((ax.stairs(top, columns.edges - 0.5, baseline=top - share, fill=True, color=colour), name))
    return entries


def _names_with_states(rule: Policy, key: Key) -> list[str]:
    """An axis of many states cannot show where a threshold lies, so an action with one run of states names it."""
    names = list(key.names)
    if len(rule) <= FEW_STATES or len(names) > MOST_WITH_STATES:
        return names
    order = order_of(rule.process)
    colours = key.of_pairs(rule)
    for colour in range(len(names)):
        places = np.unique(order.places[rule.support.states[colours == colour]])
        if places[-1] - places[0] < len(places):
            names[colour] += f"\n{name_of(order, places)}"
    return names
