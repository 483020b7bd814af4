"""A fleet, interval by interval."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mdp.errors import unknown
from sojourn.plot.canvas import BLUE, axes, legend, name_axes, ramp, require
from sojourn.plot.pooling import Pools

if TYPE_CHECKING:
    from models.condition import Projection

MOST_BANDS = 10
MOST_BARS = 60


def projection(subject: "Projection", quantity: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A fleet's expected assets in each state, the worst at the bottom, interval by interval.

    Args:
        subject: What `Condition.project` returned.
        quantity: The name of a quantity, such as "spend", to draw in place of the assets.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    from models.condition import Projection

    require(subject, Projection, "plot.projection needs what Condition.project returns")
    if quantity is not None and quantity not in subject.quantities:
        raise unknown("quantity", quantity, subject.quantities)
    ax = axes(ax)
    if quantity is None:
        _draw_counts(ax, subject)
    else:
        _draw_quantity(ax, subject, quantity)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return ax


def _draw_counts(ax: Axes, fleet: "Projection") -> None:
    bands = Pools.of(0, len(fleet.states), MOST_BANDS)
    last = len(fleet.counts) - 1
    times = Pools.of(0, last).edges
    names = bands.names(fleet.states)
    counts = bands.sums(fleet.counts[times].T)
    layers = ax.stackplot(times, counts[::-1], colors=ramp("RdYlBu", len(names)), edgecolor="white", linewidth=0.4)
    ax.margins(0)
    name_axes(ax, "intervals from now", "assets in each state")
    legend(ax, zip(layers[::-1], names), beside=True)


def _draw_quantity(ax: Axes, fleet: "Projection", quantity: str) -> None:
    amounts = fleet.quantities[quantity]
    intervals = np.arange(1, len(amounts) + 1)
    if len(amounts) <= MOST_BARS:
        ax.bar(intervals, amounts, color=BLUE)
        ax.set_xlim(0.4, len(amounts) + 0.6)
    else:
        ax.plot(intervals, amounts, color=BLUE)
    name_axes(ax, "interval", f"{quantity}, whole fleet")
