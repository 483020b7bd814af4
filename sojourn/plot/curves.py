"""Curves with a point on them: the frontier, the bounds as they close, and a model's own."""

from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from formulations import Frontier, Solution
from formulations.values import value_by_state
from mdp.errors import InputError
from mdp.kernels.arrays import EPSILON, Floats
from sojourn.plot.canvas import BLUE, INK, ORANGE, RED, axes, legend, name_axes, require

if TYPE_CHECKING:
    from models import ModelSolution

FEW_POINTS = 60
"""Up to this many points of a curve get a dot each."""
SAMPLES = 200
_ROUNDING = 1e-9
"""A limit that is this near to the curve's end, relative to its size, is at the end."""


def frontier(subject: Frontier, chosen: Solution | float | None = None, *, ax: Axes | None = None) -> Axes:
    """The trade-off curve with its corners.

    Args:
        subject: What `sojourn.frontier` returned.
        chosen: A point to mark: a limit, on the curve; or a solution, wherever it lies.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    require(subject, Frontier, "plot.frontier needs a Frontier")
    point = None if chosen is None else _chosen_point(subject, chosen)
    corners = np.array([(each.against, each.objective) for each in subject.points]).T
    ax = axes(ax)
    # Between corners the curve may be an arc, so it is sampled there too.
    limits = np.union1d(corners[0], np.linspace(corners[0, 0], corners[0, -1], SAMPLES))
    (line,) = ax.plot(limits, [subject.objective_at(each) for each in limits], color=BLUE)
    entries: list[tuple[Artist, str]] = [(line, "the best attainable")]
    if len(subject.points) <= 2 * FEW_POINTS:
        entries.append((ax.plot(*corners, "o", color=BLUE, markersize=3.5)[0], "corners"))
    if point:
        _extend_flat(ax, subject, point[0])
        entries.append((_ring(ax, *point), f"chosen: {point[1]:.6g} at {point[0]:.6g}"))
    ax.locator_params("x", nbins=6)
    name_axes(ax, str(subject.against), str(subject.objective))
    legend(ax, entries)
    return ax


def convergence(subject: Solution, *, gap: bool = False, ax: Axes | None = None) -> Axes:
    """The bounds on the optimum at each step of a solve.

    Args:
        subject: A solution that was found with `steps=True`.
        gap: Whether to draw the distance between the bounds, on a log scale. Several solutions may then share the axes.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    require(subject, Solution, "plot.convergence needs a Solution")
    if not subject.steps:
        raise InputError("plot.convergence: the solution kept no steps; solve with steps=True")
    ax = axes(ax)
    steps = np.array([(each.number, *each.bounds) for each in subject.steps]).T
    numbers = steps[0]
    bounds = np.where(np.isfinite(steps[1:]), steps[1:], np.nan)
    # A model's objective may be its direct route's, while the steps are those of its grid.
    solved = getattr(subject, "discretisation", None) or subject
    optimum = float(np.clip(subject.objective, *solved.bounds))
    if gap:
        _draw_gap(ax, numbers, np.maximum(bounds[1] - bounds[0], EPSILON * (abs(optimum) or 1)), subject.method)
    else:
        _draw_bounds(ax, numbers, bounds, optimum)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    name_axes(ax, "step", "upper bound - lower bound" if gap else subject.goal)
    return ax


def curve(subject: "ModelSolution", *, ax: Axes | None = None) -> Axes:
    """A named model's own curve, such as cost against the age limit, with the solution's rule marked.

    Args:
        subject: The solution of a model that has a curve, which `Condition` has not.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    if not hasattr(subject, "model"):
        raise InputError(f"plot.curve needs the solution of a named model, not this {type(subject).__name__}")
    from models.hooks import Curve, checked

    own = checked(subject.model.curve, (Curve,), subject.rule)
    places = np.asarray(own.x)
    ax = axes(ax)
    ax.plot(places, own.y, _style(len(places)), color=BLUE, markersize=3.5)
    if np.array_equal(places, np.round(places)):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if own.marked is not None:
        legend(ax, [(ax.axvline(own.marked, color=RED, linestyle="--", linewidth=1.2), f"the rule: {own.marked:.6g}")])
    name_axes(ax, own.x_label, own.y_label)
    return ax


def _chosen_point(subject: Frontier, chosen: Solution | float) -> tuple[float, float]:
    require(chosen, Solution | Real, "plot.frontier: chosen must be a Solution or a limit")
    if isinstance(chosen, Solution):
        limit, height = (value_by_state(chosen.evaluation, each)[0] for each in (subject.against, subject.objective))
    else:
        limit = float(chosen)
        height = subject.objective_at(float(chosen))
    if not np.isfinite([limit, height]).all():
        reach = f"{subject.points[0].against:.7g} to {subject.points[-1].against:.7g}"
        raise InputError(f"plot.frontier: nothing lies at {subject.against} = {limit:.7g}; the curve runs from {reach}")
    return limit, height


def _extend_flat(ax: Axes, subject: Frontier, limit: float) -> None:
    """Past its loose end a limit no longer binds."""
    end = float(np.clip(limit, subject.points[0].against, subject.points[-1].against))
    if not np.isclose(end, limit, rtol=_ROUNDING, atol=0):
        ax.plot([end, limit], [subject.objective_at(end), subject.objective_at(limit)], ":", color=BLUE)


def _ring(ax: Axes, across: float, up: float) -> Artist:
    return ax.plot([across], [up], "o", color=RED, markersize=10, fillstyle="none", markeredgewidth=2)[0]


def _draw_gap(ax: Axes, numbers: Floats, gaps: Floats, method: str) -> None:
    if np.isnan(gaps).all():
        raise InputError(f"plot.convergence: no step of {method} has both bounds, so there is no gap to draw")
    ax.semilogy(numbers, gaps, _style(len(numbers)), markersize=3.5, label=method)
    ax.legend(frameon=False, fontsize="small")


def _draw_bounds(ax: Axes, numbers: Floats, bounds: Floats, optimum: float) -> None:
    (upper,) = ax.plot(numbers, bounds[1], _style(len(numbers)), color=ORANGE, markersize=3.5)
    (lower,) = ax.plot(numbers, bounds[0], _style(len(numbers)), color=BLUE, markersize=3.5)
    level = ax.axhline(optimum, color=INK, linestyle="--", linewidth=0.8)
    distances = np.abs(bounds[np.isfinite(bounds)] - optimum)
    # The first bounds may be so wide that they would flatten all the others.
    if len(distances) and distances.max() > (reach := 2 * max(abs(optimum), float(np.median(distances)))) > 0:
        low, high = np.clip([np.nanmin(bounds), np.nanmax(bounds)], optimum - reach, optimum + reach)
        ax.set_ylim(min(low, optimum) - reach / 20, max(high, optimum) + reach / 20)
    legend(ax, [(upper, "upper bound"), (level, f"optimum: {optimum:.7g}"), (lower, "lower bound")])


def _style(points: int) -> str:
    return "o-" if points <= FEW_POINTS else "-"
