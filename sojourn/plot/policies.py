"""What is done in each state."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from formulations import Solution
from mdp.errors import InputError
from mdp.kernels.arrays import Floats, Ints, sum_by
from mdp.policy import AnyPolicy, Mixture, Policy
from sojourn.plot.canvas import INK, axes, brief, legend, name_axes, span
from sojourn.plot.pooling import FEW_STATES, Key, Pools, name_states
from sojourn.subjects import is_of

if TYPE_CHECKING:
    from models import SystemPolicy, SystemSolution

MOST_ROWS = 200
MOST_MARKS = 500
_MOST_WEIGHTS_NAMED = 12
"""The axis has room for the weights of this many of a mixture's policies."""
Entry = tuple[Artist, str]


def policy(
    subject: "Solution | AnyPolicy | SystemSolution | SystemPolicy",
    *,
    across: str | None = None,
    up: str | None = None,
    held: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The chance of each action in each state. A diamond marks a state in which a coin is tossed.

    A staged policy has a row for each stage, and a mixture one for each of its policies, in the colour of the likeliest
    action. A system's policy is drawn for two components, with the others held.

    Args:
        subject: A solution, a `Policy`, a `Mixture`, a `Policy` for each stage, or a `SystemPolicy`.
        across: For a system, the component along the bottom; by default, the first.
        up: The one up the side; by default, the next. Of a group, one member is drawn, or one on each axis.
        held: The levels of the others, by name, as for `SystemPolicy.at`; by default, new.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    drawn: Any = subject.evaluation.policy if isinstance(subject, Solution) else getattr(subject, "policy", subject)
    if is_of(drawn, "SystemPolicy"):
        from sojourn.plot.systems import draw_pair

        return draw_pair(drawn, across, up, held or {}, ax)
    if across or up or held:
        raise InputError("plot.policy: across, up and held are for a system's policy")
    rows = _rows(drawn)
    ax = axes(ax)
    process = rows[0].process
    columns = Pools.of(0, len(process.states))
    key = Key.of(process, (each.support.pairs for each in rows))
    if isinstance(drawn, Policy):
        entries = _draw_stationary(ax, drawn, columns, key)
    else:
        entries = _draw_rows(ax, rows, columns, key, len(rows if isinstance(drawn, Mixture) else drawn))
        _name_rows(ax, drawn)
    name_states(ax, process.states, columns, room=44)
    legend(ax, entries, beside=True)
    return ax


def _rows(drawn: Any) -> list[Policy]:
    """Of a long horizon, evenly spaced stages."""
    rows: Sequence[Any]
    if isinstance(drawn, Mixture):
        rows = drawn.policies
    elif isinstance(drawn, tuple | list):
        rows = drawn
    else:
        rows = [drawn]
    if not rows or not all(isinstance(each, Policy) and each.process is rows[0].process for each in rows):
        raise InputError(
            f"plot.policy needs a Solution, a Policy, a Mixture or one process's Policy for each stage, "
            f"not this {type(drawn).__name__}; Policy(process, rule) makes a Policy of a rule"
        )
    return [rows[each] for each in _spread(len(rows), len(rows) if isinstance(drawn, Mixture) else MOST_ROWS)]


def _draw_stationary(ax: Axes, rule: Policy, columns: Pools, key: Key) -> list[Entry]:
    shares = _shares(rule, columns, key)
    entries: list[Entry] = []
    tops = shares.cumsum(axis=0)
    for share, top, colour, name in zip(shares, tops, key.colours, _names_with_states(rule, key)):
        entries.append((ax.stairs(top, columns.edges - 0.5, baseline=top - share, fill=True, color=colour), name))
    _part_states(ax, columns)
    ax.set_ylim(0, 1.1)
    ax.set_yticks(np.linspace(0, 1, 5))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    name_axes(ax, _across(columns), "chance of the action" if columns.width == 1 else "share of the states")
    coins = rule.support.randomised
    where = f" in {brief(rule.process.states[coins[0]])}" if len(coins) == 1 else f" in {len(coins):,} states"
    return entries + _mark(ax, coins, np.full(len(coins), 1.05), "randomised" + where)


def _draw_rows(ax: Axes, rows: Sequence[Policy], columns: Pools, key: Key, height: int) -> list[Entry]:
    """Row n, counted from 1, is drawn around y = n."""
    likeliest = np.array([_shares(each, columns, key).argmax(axis=0) for each in rows])
    extent = -0.5, likeliest.shape[1] * columns.width - 0.5, height + 0.5, 0.5
    colours: dict[str, Any] = {"cmap": ListedColormap(key.colours), "vmin": -0.5, "vmax": len(key.colours) - 0.5}
    ax.imshow(likeliest, extent=extent, aspect="auto", origin="upper", interpolation="nearest", **colours)
    _part_states(ax, columns)
    if height <= FEW_STATES:
        ax.hlines(np.arange(1.5, height), *extent[:2], color="white", linewidth=1)
    name_axes(ax, _across(columns), "stage")
    coins = [each.support.randomised for each in rows]
    heights = np.repeat(_spread(height, len(rows)) + 1.0, [len(each) for each in coins])
    patches: list[Entry] = [(Patch(color=colour), name) for colour, name in zip(key.colours, key.names)]
    return patches + _mark(ax, np.concatenate(coins), heights, "randomised")


def _name_rows(ax: Axes, drawn: AnyPolicy) -> None:
    if isinstance(drawn, Mixture):
        named = _spread(len(drawn.weights), _MOST_WEIGHTS_NAMED)
        ax.set_yticks(named + 1, [f"{drawn.weights[each]:.4g}" for each in named])
        ax.set_ylabel("chance of following this policy")
    else:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _shares(rule: Policy, columns: Pools, key: Key) -> Floats:
    """For each colour and column, the mean chance of the colour's actions over the column's states."""
    sizes = np.diff(columns.edges)
    colour = key.of_action[rule.process.action_of_pair[rule.support.pairs]]
    sums = sum_by(
        colour * len(sizes) + rule.support.states // columns.width, rule.support.chances, len(key.names) * len(sizes)
    )
    return sums.reshape(len(key.names), -1) / sizes


def _names_with_states(rule: Policy, key: Key) -> list[str]:
    """An axis of many states cannot show where a threshold lies, so an action with one run of states names it."""
    colour = key.of_action[rule.process.action_of_pair[rule.support.pairs]]
    names = list(key.names)
    if len(rule) > FEW_STATES and len(names) <= 4:
        for place in range(len(names)):
            states = np.unique(rule.support.states[colour == place])
            if states[-1] - states[0] < len(states):
                names[place] += f"\n{span(rule.process.states, states[0], states[-1] + 1)}"
    return names


def _mark(ax: Axes, states: Ints, heights: Floats, name: str) -> list[Entry]:
    if not len(states):
        return []
    some = _spread(len(states), MOST_MARKS)
    (marks,) = ax.plot(states[some], heights[some], "D", color=INK, mec="white", markersize=7, clip_on=False)
    return [(marks, name)]


def _part_states(ax: Axes, columns: Pools) -> None:
    if columns.end <= FEW_STATES:
        ax.vlines(columns.edges[1:-1] - 0.5, 0, 1, transform=ax.get_xaxis_transform(), color="white", linewidth=1)


def _across(columns: Pools) -> str:
    return "state" if columns.width == 1 else f"state ({columns.width:,} to a column)"


def _spread(count: int, most: int) -> Ints:
    """At most so many of `count` positions, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
