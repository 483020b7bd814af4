"""A fleet, interval by interval."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mdp.display import percent, rounded
from mdp.errors import unknown
from mdp.ordering import Order
from sojourn.plot.canvas import BLUE, INK, RED, axes, legend, name_axes, ramp, require, whole_numbers
from sojourn.plot.naming import name_of
from sojourn.plot.pooling import Pools

if TYPE_CHECKING:
    from models.condition import Projection
    from models.fleet.curve import BudgetPoint
    from models.fleet.description import Year
    from models.fleet.plan import FleetPlan

MOST_BANDS = 10
MOST_BARS = 60
ROOM_FOR_A_LEGEND = 1.2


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
    ax.xaxis.set_major_locator(whole_numbers())
    return ax


def plan(subject: "FleetPlan", what: str = "poor", *, ax: Axes | None = None) -> Axes:
    """A fleet's plan, year by year or against the budget.

    Args:
        subject: What `solve` returned for a fleet.
        what: "poor" for the poor share beside doing nothing, "spend" for the spend beside the budget, or "budget" for
            the plan's `curve`.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    from models import FleetPlan

    require(subject, FleetPlan, "plot.plan needs the plan of a fleet")
    if what not in ("poor", "spend", "budget"):
        raise unknown("picture", what, ["poor", "spend", "budget"])
    ax = axes(ax)
    if what == "budget":
        draw_budgets(subject.curve(), ax)
        return ax
    if what == "poor":
        _draw_poor(ax, subject.years)
    else:
        _draw_spend(ax, subject.years)
    ax.xaxis.set_major_locator(whole_numbers())
    return ax


def draw_budgets(points: "Sequence[BudgetPoint]", ax: Axes) -> None:
    budgets, mean, last = np.array(points, float).T
    lines = ax.plot(budgets, mean, "o-", color=BLUE) + ax.plot(budgets, last, "o--", color=RED)
    legend(ax, zip(lines, ["mean over the years", "in the last year"]))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda money, _: rounded(money)))
    _as_poor_share(ax, "yearly budget")


def _draw_poor(ax: Axes, years: "Sequence[Year]") -> None:
    numbers = [each.year for each in years]
    (idle,) = ax.plot(numbers, [each.poor_if_idle for each in years], ".--", color=RED)
    (planned,) = ax.plot(numbers, [each.poor for each in years], ".-", color=BLUE)
    entries = [(idle, "doing nothing"), (planned, "the plan")]
    if years[0].target is not None:
        entries.append((ax.plot(numbers, np.array([each.target for each in years]), "_", color=INK)[0], "the target"))
    legend(ax, entries)
    _as_poor_share(ax, "year")


def _draw_spend(ax: Axes, years: "Sequence[Year]") -> None:
    numbers = np.array([each.year for each in years])
    ax.bar(numbers, [each.spend for each in years], color=BLUE)
    if years[0].budget is not None:
        budget = ax.hlines(np.array([each.budget for each in years]), numbers - 0.5, numbers + 0.5, color=INK)
        legend(ax, [(budget, "the budget")])
        ax.set_ylim(0, ROOM_FOR_A_LEGEND * (max(each.budget or 0.0 for each in years) or 1.0))
    ax.set_xlim(0.4, len(years) + 0.6)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda money, _: rounded(money)))
    name_axes(ax, "year", "spend")


def _as_poor_share(ax: Axes, across: str) -> None:
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    name_axes(ax, across, "poor share")


def _draw_counts(ax: Axes, fleet: "Projection") -> None:
    bands = Pools.of(0, len(fleet.states), MOST_BANDS)
    last = len(fleet.counts) - 1
    times = Pools.of(0, last).edges
    # The bands keep the model's order, from best to worst, because ratings may count either way.
    order = Order.of(fleet.states)
    names = [name_of(order, order.places[begin:end]) for begin, end in pairwise(bands.edges)]
    counts = bands.sums(fleet.counts[times].T)
    layers = ax.stackplot(times, counts[::-1], colors=ramp("RdYlBu", len(names)), edgecolor="white", linewidth=0.4)
    ax.margins(0)
    name_axes(ax, "intervals from now", "assets in each state")
    legend(ax, zip(layers[::-1], names), "beside")


def _draw_quantity(ax: Axes, fleet: "Projection", quantity: str) -> None:
    amounts = fleet.quantities[quantity]
    intervals = np.arange(1, len(amounts) + 1)
    if len(amounts) <= MOST_BARS:
        ax.bar(intervals, amounts, color=BLUE)
        ax.set_xlim(0.4, len(amounts) + 0.6)
    else:
        ax.plot(intervals, amounts, color=BLUE)
    name_axes(ax, "interval", f"{quantity}, whole fleet")
