"""Where the time is spent."""

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter

from formulations import Solution
from mdp import Discounted, Evaluation, InputError
from mdp.display import percent
from mdp.kernels.arrays import Floats, sum_by
from mdp.ordering import Order
from mdp.process import order_of
from sojourn.plot.canvas import BLUE, IMAGE, axes, brief, name_axes, remark, require
from sojourn.plot.grids import NOWHERE, GridAxis, StateGrid
from sojourn.plot.naming import ROOM, axis_name, name_states
from sojourn.plot.pooling import FEW_STATES, Pools

NEGLIGIBLE = 1e-5
"""At either end of a long axis, states that hold less than this share between them are left off."""
BLUES = LinearSegmentedColormap.from_list("shares", ["#e8edf1", "#56b4e9", BLUE, "#08254a"])
"""It begins short of white, to tell a state with no time from a cell with no state."""
_FEW_BARS = 10
"""Up to this many bars have room for their share above them."""
_LEAST_SHOWN = 5e-4
"""A smaller share would be printed as 0.0%."""


def time_shares(subject: Solution | Evaluation, *, ax: Axes | None = None) -> Axes:
    """The share of the time that is spent in each state. Of many states, only the range that is visited is shown.

    States of two parts make a grid, as in `policy`, with a shade for the share.

    Args:
        subject: A solution or an evaluation. Under a discount, the shares are of the discounted time.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    require(subject, Solution | Evaluation, "plot.time_shares needs a Solution or an Evaluation")
    shares = np.asarray(subject.time_shares)
    if not np.isfinite(shares).all() or not shares.any():
        raise InputError("plot.time_shares: the total time is 0 or infinite, so it has no shares")
    ax = axes(ax)
    name = "share of the discounted time" if isinstance(subject.criterion, Discounted) else "share of the time"
    grid = StateGrid.of(subject.process.states)
    if grid and np.delete(shares, grid.strays).any():
        _draw_grid(ax, shares, grid, name)
        _name_strays(ax, shares, grid, subject.process.states)
    else:
        _draw_columns(ax, shares, order_of(subject.process), name)
    return ax


def _draw_columns(ax: Axes, by_state: Floats, order: Order, name: str) -> None:
    shares = by_state[order.positions]
    columns = _visited(shares)
    if columns.end - columns.begin <= FEW_STATES:
        _draw_bars(ax, shares, columns)
    else:
        ax.stairs(columns.sums(shares), columns.edges - 0.5, fill=True, color=BLUE)
    ax.yaxis.set_major_formatter(_as_percent())
    name_states(ax, order, columns, ROOM)
    name_axes(ax, axis_name("state", columns, len(shares)), name)


def _draw_grid(ax: Axes, shares: Floats, whole: StateGrid, name: str) -> None:
    grid = StateGrid(*(_cropped(part, shares) for part in whole))
    cells = grid.cells
    sums = np.where(cells.sizes, cells.sums(shares), np.nan).reshape(-1, grid.across.pools.number)
    image = ax.imshow(sums, BLUES, vmin=0, extent=grid.extent, origin="lower", **IMAGE)
    ax.figure.colorbar(image, ax=ax, label=name, format=_as_percent())
    grid.frame(ax)


def _name_strays(ax: Axes, shares: Floats, grid: StateGrid, states: Sequence[Hashable]) -> None:
    if named := [f"{brief(states[each])} ({_percentage(shares[each])} of the time)" for each in grid.strays]:
        remark(ax, f"not drawn: {', '.join(named)}")


def _cropped(part: GridAxis, shares: Floats) -> GridAxis:
    is_pair = part.places != NOWHERE
    sums = sum_by(part.places[is_pair], shares[is_pair], part.size)
    return GridAxis(part.name, part.order, part.places, _visited(sums / sums.sum()))


def _visited(shares: Floats) -> Pools:
    begin, last = np.searchsorted(shares.cumsum(), [NEGLIGIBLE, 1 - NEGLIGIBLE]).tolist()
    return Pools.of(0, len(shares)) if len(shares) <= FEW_STATES else Pools.of(begin, last + 1)


def _draw_bars(ax: Axes, shares: Floats, columns: Pools) -> None:
    heights = columns.sums(shares)
    bars = ax.bar(columns.edges[:-1], heights, color=BLUE)
    if len(heights) <= _FEW_BARS:
        ax.bar_label(bars, [_percentage(each) for each in heights], size=9)


def _as_percent() -> FuncFormatter:
    return FuncFormatter(lambda share, _: percent(share))


def _percentage(share: float) -> str:
    if share >= _LEAST_SHOWN:
        return f"{share:.1%}"
    return "<0.1%" if share else "0%"
