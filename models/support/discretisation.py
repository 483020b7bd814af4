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

from formulations.subjects.stored.solution import Solution
from mdp import InputError, Process
from mdp.dp import Bounds
from mdp.kernels.arrays import Floats, Ints, Mask, sum_by
from models.support.numerics import HALVINGS

TARGET = 1e-4
"""The relative error of the objective at which refinement stops."""
MARGIN = 2
"""The bounds allow for this many times the estimated error."""
SHARED_ERROR = 1e-6
"""The bounds allow this share for what all grids have in common, and so cannot show: quadrature, and limiting rates."""
COARSEST = 64
"""The cells of the grid that refinement starts from."""
GRIDS_COMPARED = 4
"""The error is estimated from this many grids in a row."""
FEWEST_CELLS = 8
"""In a grid that the user chooses. It is compared with one a quarter as fine."""
MOST_OVER_FINEST = 16
"""The user may choose a grid this many times as fine as refinement would go."""
ROUGH_GRID = 16
"""On this many cells, the error is allowed to be as large as the objective."""
MOST_JUMPS = 40
"""Only this many of a function's jumps, the highest, get an edge of their own."""
LEAST_JUMP = 1e-7
"""A step under this share of the function's size is no jump."""
NEAR_ZERO = 1e-9
"""A value under this share of the median, or a place under this share of the first probe, is as good as 0."""
LEAST_SIZE = 1e-200
"""Keeps a jump's relative height defined where the function is 0."""
DIGITS = 13
"""The significant digits of an age or a damage. The rest is the rounding of sums."""
LARGEST_EXPONENT = 280
"""Keeps the power of ten that rounds a value within the floats."""
COUNT_ROUNDING = 1e-9
"""A number of cells that is this little over a whole number is not rounded up."""
DIVIDED_CELLS = 2
"""How many cells on either side of a limit are divided."""
DIVIDED_EDGES = 8
"""The edges of a divided cell, counting its own two."""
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
    most = MOST_OVER_FINEST * finest
    if not FEWEST_CELLS <= grid <= most:
        raise InputError(f"the grid is {grid}; for this model it must be between {FEWEST_CELLS} and {most:,} cells")
    return [grid // 4, grid // 2, grid]


def roughness(grid: int) -> float:
    """On a grid as coarse as a user may like, the estimated error is itself rough, by about this share."""
    return (ROUGH_GRID / grid) ** 2


def jumps(function: Callable[[Floats], Floats], probes: Floats) -> Floats:
    """Where a function jumps: each probe's interval is bisected toward its steeper half, and only a step lasts."""
    # A root finder needs a change of sign, and a jump has none.
    left = probes[:-1]
    right = probes[1:]
    at_left = function(left)
    at_right = function(right)
    for _ in range(HALVINGS):
        middle = (left + right) / 2
        at_middle = function(middle)
        left_is_steeper = np.abs(at_middle - at_left) >= np.abs(at_right - at_middle)
        left = np.where(left_is_steeper, left, middle)
        at_left = np.where(left_is_steeper, at_left, at_middle)
        right = np.where(left_is_steeper, middle, right)
        at_right = np.where(left_is_steeper, at_middle, at_right)
    size = np.maximum(np.abs(at_right) + np.abs(at_left), NEAR_ZERO * np.median(at_left) + LEAST_SIZE)
    height = np.abs(at_right - at_left) / size
    found = np.flatnonzero((height > LEAST_JUMP) & (right > NEAR_ZERO * probes[1]))
    highest = found[np.argsort(-height[found], kind="stable")[:MOST_JUMPS]]
    return np.unique(tidy(right[highest]))


def tidy(values: ArrayLike) -> Floats:
    """Rounded to `DIGITS` digits, so that ten shocks of 0.1 are a damage of 1."""
    values = np.asarray(values, float)
    exponent = np.floor(np.log10(np.where(values > 0, values, 1)))
    unit = 10.0 ** np.clip(DIGITS - 1 - exponent, -LARGEST_EXPONENT, LARGEST_EXPONENT)
    return np.asarray(np.round(values * unit) / unit)


def cells_between(breaks: Sequence[float] | Floats, cells: int) -> Floats:
    """The edges of about this many cells, equal between one break and the next."""
    breaks = np.unique(breaks)
    shares = np.diff(breaks) / np.ptp(breaks)
    counts = np.ceil(shares * cells - COUNT_ROUNDING).astype(int).clip(1)
    pieces = [np.linspace(begin, end, count + 1)[1:] for begin, end, count in zip(breaks, breaks[1:], counts)]
    return np.concatenate([breaks[:1], *pieces])


def divided_near(edges: Floats, places: Ints, first_cell: int = 1) -> Floats:
    """The edges, with the cells on either side of some of them divided. Those before `first_cell` stay whole."""
    around = places[:, None] + np.arange(-DIVIDED_CELLS, DIVIDED_CELLS)
    near = np.unique(around.clip(first_cell, len(edges) - 2))
    inner = np.linspace(edges[near], edges[near + 1], DIVIDED_EDGES)[1:-1]
    return np.union1d(edges, tidy(inner))


class NoSuchShape(Exception):
    """The policy keeps a unit that is worse than one it replaces."""


def replacing_pairs(process: Process) -> Mask:
    replaces = np.array([name == "replace" for name in process.action_names])
    return np.asarray(replaces[process.action_of_pair])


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
    if not share:
        return float(levels[state])
    return float(levels[state] + share * (levels[state + 1] - levels[state]))
