"""Curves with a point on them: the bounds as they close, and a model's own."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from formulations import Result
from mdp.errors import InputError
from mdp.kernels.arrays import EPSILON, Floats
from sojourn.plot import canvas
from sojourn.plot.canvas import BLUE, INK, ORANGE, RED

if TYPE_CHECKING:
    from models import ModelSolution

FEW_POINTS = 60
"""Up to this many points of a curve get a dot each."""


def convergence(subject: Result, *, gap: bool = False, ax: Axes | None = None) -> Axes:
    """The bounds on the optimum at each step of a solve.

    Args:
        subject: A solution that was found with `steps=True`.
        gap: Whether to draw the distance between the bounds, on a log scale. Several solutions may then share the axes.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    canvas.require(subject, Result, "plot.convergence needs a Solution")
    if not subject.steps:
        raise InputError("plot.convergence: the solution kept no steps; solve with steps=True")
    ax = canvas.axes(ax)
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
    ax.xaxis.set_major_locator(canvas.whole_numbers())
    canvas.name_axes(ax, "step", "upper bound - lower bound" if gap else subject.goal)
    return ax


def curve(subject: "ModelSolution", *, ax: Axes | None = None) -> Axes:
    """A named model's own curve, such as cost against the age limit, with the solution's rule marked.

    Args:
        subject: The solution of a model that has a curve, which `Condition` has not.
        ax: The matplotlib axes to draw on and return; by default, a new figure's.
    """
    from models import ModelSolution
    from models.hooks import Curve, checked

    canvas.require(subject, ModelSolution, "plot.curve needs the solution of a named model")
    own = checked(subject.model.curve, (Curve,), subject.rule)
    places = np.asarray(own.x)
    ax = canvas.axes(ax)
    ax.plot(places, own.y, _style(len(places)), color=BLUE, markersize=3.5)
    canvas.tick_whole_numbers(ax.xaxis, places)
    if own.marked is not None:
        canvas.legend(
            ax, [(ax.axvline(own.marked, color=RED, linestyle="--", linewidth=1.2), f"the rule: {own.marked:.6g}")]
        )
    canvas.name_axes(ax, own.x_label, own.y_label)
    return ax


def _draw_gap(ax: Axes, numbers: Floats, gaps: Floats, method: str) -> None:
    if np.isnan(gaps).all():
        raise InputError(f"plot.convergence: no step of {method} has both bounds, so there is no gap to draw")
    ax.semilogy(numbers, gaps, _style(len(numbers)), markersize=3.5, label=method)
    ax.legend(frameon=False, fontsize="small")


def _draw_bounds(ax: Axes, numbers: Floats, bounds: Floats, optimum: float) -> None:
    # The larger dots still show where the bounds meet.
    (upper,) = ax.plot(numbers, bounds[1], _style(len(numbers)), color=ORANGE, markersize=6)
    (lower,) = ax.plot(numbers, bounds[0], _style(len(numbers)), color=BLUE, markersize=3.5)
    level = ax.axhline(optimum, color=INK, linestyle="--", linewidth=0.8)
    distances = np.abs(bounds[np.isfinite(bounds)] - optimum)
    # The first bounds may be so wide that they would flatten all the others.
    if len(distances) and distances.max() > (reach := 2 * max(abs(optimum), float(np.median(distances)))) > 0:
        low, high = np.clip([np.nanmin(bounds), np.nanmax(bounds)], optimum - reach, optimum + reach)
        ax.set_ylim(min(low, optimum) - reach / 20, max(high, optimum) + reach / 20)
    canvas.legend(ax, [(upper, "upper bound"), (level, f"optimum: {optimum:.7g}"), (lower, "lower bound")])


def _style(points: int) -> str:
    return "o-" if points <= FEW_POINTS else "-"
