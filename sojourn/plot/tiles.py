"""Policies as cells in the colour of the likeliest action: a grid, or a row for each stage or each of a mixture."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from mdp.kernels.arrays import Floats, Ints
from mdp.policy import Mixture, Policy
from mdp.process import order_of
from sojourn.plot import canvas
from sojourn.plot.canvas import Entry
from sojourn.plot.coins import mark_coins
from sojourn.plot.grids import StateGrid, rule_cells
from sojourn.plot.keys import SHADES, Key, action_name
from sojourn.plot.naming import ROOM_BESIDE_A_LEGEND, axis_name, name_states
from sojourn.plot.pooling import Places, Pools

MOST_ROWS = 200
"""Of a longer horizon, evenly spaced stages are drawn."""
MOST_WEIGHTS_NAMED = 12
"""The axis has room for the weights of this many of a mixture's policies."""
MOST_LEVELS = 20
"""Up to this many whole amounts have a band each on the colour bar."""


def draw_grid(ax: Axes, rule: Policy, grid: StateGrid) -> None:
    support = rule.support
    key = Key.with_scale(rule.process, [support.pairs[~np.isin(support.states, grid.strays)]])
    entries = _paint(ax, [rule], key, grid.cells, grid.across.pools.number, extent=grid.extent, origin="lower")
    grid.frame(ax)
    coins = np.setdiff1d(support.randomised, grid.strays)
    entries += mark_coins(ax, grid.across.places[coins], grid.up.places[coins])
    _explain(ax, key, entries)
    if strays := [rule.process.states[each] for each in grid.strays]:
        named = (f"{canvas.brief(each)} ({' or '.join(map(action_name, rule[each]))})" for each in strays)
        canvas.remark(ax, f"not drawn: {', '.join(named)}")


def draw_stages(ax: Axes, stages: Sequence[Policy]) -> None:
    _draw_rows(ax, stages, canvas.spread(len(stages), MOST_ROWS), "stage")
    ax.yaxis.set_major_locator(canvas.whole_numbers())


def draw_mixture(ax: Axes, mixture: Mixture) -> None:
    _draw_rows(ax, mixture.policies, np.arange(len(mixture.policies)), "chance of following this policy")
    named = canvas.spread(len(mixture.weights), MOST_WEIGHTS_NAMED)
    ax.set_yticks(named + 1, [f"{mixture.weights[each]:.4g}" for each in named])


def _draw_rows(ax: Axes, rules: Sequence[Policy], drawn: Ints, name: str) -> None:
    """Rule n, counted from 1, is drawn around y = n."""
    rows = [rules[each] for each in drawn]
    order = order_of(rows[0].process)
    columns = Pools.of(0, len(order.labels))
    cells = Places(columns.run_of(order.places), columns.number)
    key = Key.with_scale(rows[0].process, (each.support.pairs for each in rows))
    entries = _paint(
        ax, rows, key, cells, columns.number, extent=(*columns.extent, len(rules) + 0.5, 0.5), origin="upper"
    )
    rule_cells(ax, columns, Pools.of(1, len(rules) + 1))
    coins = [order.places[each.support.randomised] for each in rows]
    entries += mark_coins(ax, np.concatenate(coins), np.repeat(drawn + 1, [len(each) for each in coins]))
    name_states(ax, order, columns, ROOM_BESIDE_A_LEGEND)
    ax.set_ylim(len(rules) + 0.5, 0.5)
    canvas.name_axes(ax, axis_name("state", columns, columns.end), name)
    _explain(ax, key, entries)


def _paint(ax: Axes, rules: Sequence[Policy], key: Key, cells: Places, width: int, **place: Any) -> list[Entry]:
    """The rules' cells, one after another, in rows of `width`. Named actions lie over those on the scale."""
    if key.amounts is not None:
        amounts = np.array([_mean_amounts(each, key.amounts, cells) for each in rules])
        _paint_amounts(ax, amounts.reshape(-1, width), place)
    if key.names:
        colours = np.array([_likeliest_colours(each, key, cells) for each in rules]).reshape(-1, width)
        ax.imshow(colours, ListedColormap(key.colours), vmin=-0.5, vmax=len(key.names) - 0.5, **place, **canvas.IMAGE)
    return [(Patch(color=colour), name) for colour, name in zip(key.colours, key.names)]


def _likeliest_colours(rule: Policy, key: Key, cells: Places) -> Floats:
    """NaN in a cell that is empty, or in which amounts are likelier."""
    chances = key.chances(rule, cells)
    on_the_scale = cells.sizes - chances.sum(axis=0)
    return np.where(chances.max(axis=0) > on_the_scale, chances.argmax(axis=0), np.nan)


def _mean_amounts(rule: Policy, amounts: Floats, cells: Places) -> Floats:
    """Over each cell's states, of the likeliest amount in each; NaN where there is none."""
    support = rule.support
    taken = amounts[rule.process.action_of_pair[support.pairs]]
    is_amount = ~np.isnan(taken)
    by_state = amounts[rule.process.action_of_pair[replace(support, chances=support.chances * is_amount).likeliest()]]
    counts = cells.sums(~np.isnan(by_state) * 1.0)
    return cells.sums(np.nan_to_num(by_state)) / np.where(counts, counts, np.nan)


def _paint_amounts(ax: Axes, amounts: Floats, place: dict[str, Any]) -> None:
    least = float(np.nanmin(amounts))
    most = float(np.nanmax(amounts))
    shades = colormaps[SHADES]
    if canvas.are_whole(amounts) and most - least < MOST_LEVELS:
        shades = shades.resampled(int(most - least) + 1)
        least -= 0.5
        most += 0.5
    image = ax.imshow(amounts, shades, vmin=least, vmax=most, **place, **canvas.IMAGE)
    canvas.tick_whole_numbers(ax.figure.colorbar(image, ax=ax, label="action").ax.yaxis, amounts)


def _explain(ax: Axes, key: Key, entries: list[Entry]) -> None:
    """A colour bar takes the legend's usual place."""
    if entries:
        canvas.legend(ax, entries, "above" if key.has_scale else "beside")
