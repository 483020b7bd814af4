"""Turning a continuous model into a finite process, and saying how far off that is.

Every model's scheme is of second order: halving the cells divides the error by four. The error is estimated from four
grids in a row, as the largest of the last change, a quarter of the one before and a sixteenth of the one before that,
so that grids that agree by luck are not believed. For a scheme of that order this is about three times the true error.
Where a limit falls between grid points is luck, though, so the bounds allow for twice the estimate, and refinement goes
on until that meets the target.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from formulations.solution import Solution
from mdp.dp import Bounds
from mdp.errors import InputError
from mdp.kernels.arrays import Floats, Ints, Mask, sum_by
from mdp.process import Process

TARGET = 1e-4
MARGIN = 2
"""The bounds allow for this many times the estimated error."""
SHARED_ERROR = 1e-6
"""The bounds allow this share for what all grids have in common, and so cannot show: quadrature, and limiting rates."""
COARSEST = 64
GRIDS_COMPARED = 4
MOST_JUMPS = 40
UNSEEN = 1e-9
"""A flow under this share of the replacements is too slight to belong to a rule."""


@dataclass(frozen=True)
class Discretisation:
    grid: int
    error: float
    """The estimated error of the objective, relative to it."""
    bounds: Bounds = (-math.inf, math.inf)
    """The proven bounds on the optimum of the process on this grid."""


@dataclass
class Refinement:
    """The solution on each grid so far, from the coarsest to the finest."""

    chosen: bool
    """Whether the user chose the grid."""
    solutions: dict[int, Solution] = field(default_factory=dict)
    measured: dict[int, float] = field(default_factory=dict)
    """How far a grid's objective was seen to move when some of its cells were divided."""

    @property
    def grid(self) -> int:
        return max(self.solutions)

    @property
    def finest(self) -> Solution:
        return self.solutions[self.grid]

    @property
    def error(self) -> float:
        """Estimated, and relative to the objective."""
        if not self._change:
            return 0.0
        return self._change / abs(self.finest.objective) if self.finest.objective else math.inf

    def is_fine_enough(self, direct: float | None) -> bool:
        """Whether the estimated error meets the target, and the distance from the direct route does too."""
        if len(self.solutions) < GRIDS_COMPARED or MARGIN * self.error > TARGET:
            return False
        return direct is None or MARGIN * abs(self.finest.objective - direct) <= TARGET * abs(direct)

    def widened(self, bounds: Bounds) -> Bounds:
        """From bounds for the finest grid to bounds for the model."""
        share = SHARED_ERROR + (roughness(self.grid) if self.chosen else 0)
        reach = MARGIN * self._change + share * abs(self.finest.objective)
        return bounds[0] - reach, bounds[1] + reach

    def drift(self, sign: int) -> float:
        """How much further the objective falls, or rises if `sign` is -1, should it go on as on the last grids.

        This assumes no order of convergence. It is infinite if the steps do not shrink.
        """
        objectives = np.array([each.objective for each in self.solutions.values()][-GRIDS_COMPARED:])
        steps = -sign * np.diff(objectives)
        if not (steps > SHARED_ERROR * np.abs(objectives[1:])).all():
            return 0.0
        ratio = steps[-1] / steps[-2]
        return float(steps[-1] * ratio / (1 - ratio)) if ratio < 1 else math.inf

    @property
    def _change(self) -> float:
        """The largest of the last changes, each scaled to the finest grid."""
        if len(self.solutions) < 3:
            return math.inf
        changes = [self.measured.get(self.grid, 0.0)]
        for coarser, finer in pairwise(list(self.solutions)[-GRIDS_COMPARED:]):
            change = self.solutions[finer].objective - self.solutions[coarser].objective
            changes.append(abs(change) * (2 * coarser / self.grid) ** 2)
        return max(changes)


def grid_sizes(grid: int | None, finest: int) -> list[int]:
    """The grids to solve on in turn, which end with the user's if there is one."""
    if grid is None:
        return [COARSEST << doublings for doublings in range((finest // COARSEST).bit_length())]
    if not 8 <= grid <= 16 * finest:
        raise InputError(f"the grid is {grid}; for this model it must be between 8 and {16 * finest:,} cells")
    return [grid // 4, grid // 2, grid]


def roughness(grid: int) -> float:
    """On a grid as coarse as a user may like, the estimated error is itself rough, by about this share."""
    return (16 / grid) ** 2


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


def divided_near(edges: Floats, places: Ints, first_cell: int = 1) -> Floats:
    """The edges, with the two cells on either side of some of them divided. Those before `first_cell` stay whole."""
    near = np.unique((places[:, None] + np.arange(-2, 2)).clip(first_cell, len(edges) - 2))
    inner = np.linspace(edges[near], edges[near + 1], 8)[1:-1]
    return np.union1d(edges, tidy(inner))


class NoSuchShape(Exception):
    """The policy keeps a unit that is worse than one it replaces."""


def replacing_pairs(process: Process) -> Mask:
    return np.asarray(np.array([name == "replace" for name in process.action_names])[process.action_of_pair])


def replacing_flow(solution: Solution) -> Floats:
    """How often the action "replace" is taken in each state."""
    return _flow_by_state(solution, replacing=True)


def keeping_chance(solution: Solution) -> Floats:
    """The chance that a unit is not replaced in each state; 0 in one that is never reached."""
    kept = _flow_by_state(solution, replacing=False)
    return kept / np.where(kept > 0, kept + replacing_flow(solution), 1)


def _flow_by_state(solution: Solution, replacing: bool) -> Floats:
    process = solution.process
    counted = replacing_pairs(process) == replacing
    return sum_by(process.state_of_pair, solution.occupation * counted, len(process.states))


def read_limit(solution: Solution, levels: Sequence[float] | Floats) -> float | None:
    """The level from which the action "replace" is taken, or None if it never is.

    The states are in order of level, and `levels` has one entry more than there are working states. A limit that the
    policy randomises is interpolated.
    """
    count = len(levels) - 1
    replaced = replacing_flow(solution)[:count]
    kept = _flow_by_state(solution, replacing=False)[:count]
    slight = UNSEEN * solution.quantities["replacements"]
    if not (replaced > slight).any():
        return None
    state = int(np.argmax(replaced > slight))
    if kept[state + 1 :].max(initial=0) > slight:
        raise NoSuchShape
    share = kept[state] / (kept[state] + replaced[state])
    return float(levels[state] + share * (levels[state + 1] - levels[state]) if share else levels[state])
