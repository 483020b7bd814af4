"""Turning a continuous model into a finite process, and saying how far off that is.

Every model's scheme is of second order: halving the cells divides the error by four. The error is estimated from three
grids in a row, as the larger of the last change and a quarter of the one before, so that two grids that agree by luck
are not believed. For a scheme of that order this is about three times the true error. Where a limit falls between grid
points is luck, though, so refinement goes on until the estimate is half the target.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from formulations.solution import Solution
from mdp.arrays import Floats, sum_by
from mdp.errors import InfeasibleError, InputError

TARGET = 1e-4
COARSEST = 128
MOST_JUMPS = 40
UNSEEN = 1e-9
"""A flow under this share of the replacements is too slight to belong to a rule."""


@dataclass(frozen=True)
class Discretisation:
    grid: int
    error: float
    """The estimated error of the objective, relative to it."""


def refined(solve_on: Callable[[int], Solution], grid: int | None, finest: int) -> tuple[Solution, Discretisation]:
    """The solution on the user's grid, or on the first whose estimated error meets the target."""
    if grid is not None and not 8 <= grid <= 16 * finest:
        raise InputError(f"the grid is {grid}; for this model it must be between 8 and {16 * finest:,} cells")
    sizes = [grid // 4, grid // 2, grid] if grid else [COARSEST << k for k in range(20) if COARSEST << k <= finest]
    objectives = [np.inf, np.inf]
    for size in sizes:
        try:
            solution = solve_on(size)
        except InfeasibleError:  # A finer grid may yet hold a rule that meets the constraints.
            if size == sizes[-1] or (grid is None and size >= 8 * COARSEST):
                raise
            objectives.append(np.inf)
            continue
        earlier, previous, last = *objectives[-2:], solution.objective
        objectives.append(last)
        change = max(abs(last - previous), abs(previous - earlier) / 4) if np.isfinite(earlier + previous) else np.inf
        found = Discretisation(size, float(change / abs(last)) if last else np.inf if change else 0.0)
        if found.error <= TARGET / 2 and grid is None:
            break
    return solution, found


def jumps(function: Callable[[Floats], Floats], probes: Floats) -> Floats:
    """Where a function jumps: each probe's interval is bisected toward its steeper half, and only a step lasts."""
    left, right = probes[:-1], probes[1:]
    at_left, at_right = function(left), function(right)
    for _ in range(64):
        middle = (left + right) / 2
        at_middle = function(middle)
        early = np.abs(at_middle - at_left) >= np.abs(at_right - at_middle)
        left, at_left = np.where(early, left, middle), np.where(early, at_left, at_middle)
        right, at_right = np.where(early, middle, right), np.where(early, at_middle, at_right)
    height = np.abs(at_right - at_left) / np.maximum(
        np.abs(at_right) + np.abs(at_left), 1e-9 * np.median(at_left) + 1e-200
    )
    found = np.flatnonzero((height > 1e-7) & (right > 1e-9 * probes[1]))
    return np.unique(tidy(right[found[np.argsort(-height[found], kind="stable")[:MOST_JUMPS]]]))


def tidy(values: ArrayLike) -> Floats:
    """Rounded to 13 digits, so that ten shocks of 0.1 are a damage of 1."""
    values = np.asarray(values, float)
    unit = 10.0 ** np.clip(12 - np.floor(np.log10(np.where(values > 0, values, 1))), -280, 280)
    return np.asarray(np.round(values * unit) / unit)


def cells_between(breaks: Sequence[float] | Floats, cells: int) -> Floats:
    """The edges of about this many cells, equal between one break and the next."""
    breaks = np.unique(breaks)
    counts = np.ceil(np.diff(breaks) / np.ptp(breaks) * cells - 1e-9).astype(int).clip(1)
    pieces = [np.linspace(begin, end, count + 1)[1:] for begin, end, count in zip(breaks, breaks[1:], counts)]
    return np.concatenate([breaks[:1], *pieces])


class NoSuchShape(Exception):
    """The policy keeps a unit that is worse than one it replaces."""


def read_limit(solution: Solution, levels: Sequence[float] | Floats) -> float | None:
    """The level from which the action "replace" is taken, or None if it never is.

    The states are in order of level, and `levels` has one entry more than there are working states. A limit that the
    policy randomises is interpolated.
    """
    process, flow, count = solution.process, solution.occupation, len(levels) - 1
    replacing = np.array([name == "replace" for name in process.action_names])[process.action_of_pair]
    replaced, kept = (
        sum_by(process.state_of_pair, flow * part, len(process.states))[:count] for part in (replacing, ~replacing)
    )
    slight = UNSEEN * solution.quantities["replacements"]
    if not (replaced > slight).any():
        return None
    state = int(np.argmax(replaced > slight))
    if kept[state + 1 :].max(initial=0) > slight:
        raise NoSuchShape
    share = kept[state] / (kept[state] + replaced[state])
    return float(levels[state] + share * (levels[state + 1] - levels[state]) if share else levels[state])
