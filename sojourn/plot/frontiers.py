"""The trade-off between the objective and a limit."""

from numbers import Real

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from formulations import Frontier, Solution
from formulations.subjects.stored.values import value_by_state
from mdp.errors import InputError
from mdp.kernels.arrays import Floats
from sojourn.plot.canvas import BLUE, RED, Entry, axes, legend, name_axes, require
from sojourn.plot.views import Window, close_view

MOST_DOTS = 120
"""More corners than this would merge into a thick line."""
SAMPLES = 200
_ROUNDING = 1e-9
"""A limit that is this near to the curve's end, relative to its size, is at the end."""


def frontier(subject: Frontier, chosen: Solution | float | None = None, *, ax: Axes | None = None) -> Axes:
    """The trade-off curve with its corners.

    An end so far off that it would flatten the rest is out of view. An arrowhead marks where the curve leaves,
    and the legend says where it goes. The chosen point is always in view.

    Args:
        subject: What `sojourn.frontier` returned.
        chosen: A point to mark: a limit, on the curve; or a solution, wherever it lies.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    require(subject, Frontier, "plot.frontier needs a Frontier")
    point = None if chosen is None else _chosen_point(subject, chosen)
    corners = np.array([(each.against, each.objective) for each in subject.points if np.isfinite(each.objective)])
    view = close_view(corners, point, subject._height_)
    curve = _sampled(subject, corners, view)
    ax = axes(ax)
    name = "the best attainable, traced only in part" if subject.notes else "the best attainable"
    entries: list[Entry] = [(ax.plot(*curve.T, color=BLUE)[0], name)]
    if len(corners) <= MOST_DOTS:
        entries.append((ax.plot(*corners.T, "o", color=BLUE, markersize=3.5)[0], subject._marks_))
    if point:
        _extend_flat(ax, subject, point[0])
        entries.append((_ring(ax, *point), f"chosen: {_figures(*point)}"))
    if view:
        entries += _close_in(ax, view, curve)
    ax.locator_params("x", nbins=6)
    name_axes(ax, str(subject.against), str(subject.objective))
    legend(ax, entries)
    return ax


def _sampled(subject: Frontier, corners: Floats, view: Window | None) -> Floats:
    """Between corners the curve may be an arc, so it is sampled there too."""
    first, last = corners[[0, -1], 0]
    limits = np.union1d(corners[:, 0], np.linspace(first, last, SAMPLES))
    if view:
        limits = np.union1d(limits, np.linspace(view.low[0], view.high[0], SAMPLES).clip(first, last))
    return np.array([(each, subject._height_(each)) for each in limits])


def _close_in(ax: Axes, view: Window, curve: Floats) -> list[Entry]:
    """Limit the axes to the view, and mark each end of the curve that is then out of sight."""
    ax.set_xlim(view.low[0], view.high[0])
    ax.set_ylim(view.low[1], view.high[1])
    entries: list[Entry] = []
    for inward in (curve, curve[::-1]):
        if not view.holds(inward[0]):
            crossing, arrowhead = view.crossing(inward)
            (mark,) = ax.plot(*crossing, arrowhead, color=BLUE, markersize=7, clip_on=False)
            entries.append((mark, f"goes on to {_figures(*inward[0])}"))
    return entries


def _figures(limit: float, objective: float) -> str:
    return f"{objective:.6g} at {limit:.6g}"


def _chosen_point(subject: Frontier, chosen: Solution | float) -> tuple[float, float]:
    require(chosen, Solution | Real, "plot.frontier: chosen must be a Solution or a limit")
    if isinstance(chosen, Solution):
        limit, height = (value_by_state(chosen.evaluation, each)[0] for each in (subject.against, subject.objective))
    else:
        limit = float(chosen)
        height = subject._height_(float(chosen))
    if not np.isfinite([limit, height]).all():
        reach = f"{subject.points[0].against:.7g} to {subject.points[-1].against:.7g}"
        raise InputError(f"plot.frontier: nothing lies at {subject.against} = {limit:.7g}; the curve runs from {reach}")
    return limit, height


def _extend_flat(ax: Axes, subject: Frontier, limit: float) -> None:
    """Past its loose end a limit no longer binds."""
    end = float(np.clip(limit, subject.points[0].against, subject.points[-1].against))
    if not np.isclose(end, limit, rtol=_ROUNDING, atol=0):
        ax.plot([end, limit], [subject._height_(end), subject._height_(limit)], ":", color=BLUE)


def _ring(ax: Axes, across: float, up: float) -> Artist:
    return ax.plot([across], [up], "o", color=RED, markersize=10, fillstyle="none", markeredgewidth=2)[0]
