"""Where the time is spent."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from formulations import Solution
from mdp.criteria import Discounted
from mdp.errors import InputError
from mdp.evaluation import Evaluation
from mdp.kernels.arrays import Floats
from sojourn.plot.canvas import BLUE, axes, name_axes, require
from sojourn.plot.pooling import FEW_STATES, Pools, name_states

NEGLIGIBLE = 1e-5
"""At either end of a long axis, states that hold less than this share between them are left off."""
_FEW_BARS = 10
"""Up to this many bars have room for their share above them."""
_LEAST_SHOWN = 5e-4
"""A smaller share would be printed as 0.0%."""


def time_shares(subject: Solution | Evaluation, *, ax: Axes | None = None) -> Axes:
    """The share of the time that is spent in each state. Of many states, only the range that is visited is shown.

    Args:
        subject: A solution or an evaluation. Under a discount, the shares are of the discounted time.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    require(subject, Solution | Evaluation, "plot.time_shares needs a Solution or an Evaluation")
    shares = np.asarray(subject.time_shares)
    states = subject.process.states
    if not np.isfinite(shares).all() or not shares.any():
        raise InputError("plot.time_shares: the total time is 0 or infinite, so it has no shares")
    columns = _visited(shares)
    ax = axes(ax)
    if columns.end - columns.begin <= FEW_STATES:
        _draw_bars(ax, shares, columns)
    else:
        ax.stairs(columns.sums(shares), columns.edges - 0.5, fill=True, color=BLUE)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    name_states(ax, states, columns, room=60)
    time = "discounted time" if isinstance(subject.criterion, Discounted) else "time"
    name_axes(ax, _across(columns, len(states)), f"share of the {time}")
    return ax


def _visited(shares: Floats) -> Pools:
    begin, last = np.searchsorted(shares.cumsum(), [NEGLIGIBLE, 1 - NEGLIGIBLE]).tolist()
    return Pools.of(0, len(shares)) if len(shares) <= FEW_STATES else Pools.of(begin, last + 1)


def _draw_bars(ax: Axes, shares: Floats, columns: Pools) -> None:
    heights = columns.sums(shares)
    bars = ax.bar(columns.edges[:-1], heights, color=BLUE)
    if len(heights) <= _FEW_BARS:
        ax.bar_label(bars, [_percentage(each) for each in heights], size=9)


def _percentage(share: float) -> str:
    if share >= _LEAST_SHOWN:
        return f"{share:.1%}"
    return "<0.1%" if share else "0"


def _across(columns: Pools, states: int) -> str:
    drawn = columns.end - columns.begin
    remarks = []
    if drawn < states:
        remarks.append(f"{drawn:,} in use of {states:,}")
    if columns.width > 1:
        remarks.append(f"{columns.width:,} to a column")
    return f"state ({'; '.join(remarks)})" if remarks else "state"
