"""How damage builds up under shocks: its range, and its steps on a grid or a lattice."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mdp.errors import InputError
from mdp.kernels.arrays import Floats, Ints, Sparse, owners, sum_by
from models.support.discretisation import UNSEEN, cells_between, jumps, tidy
from models.support.formulas import FAR_PROBES, FARTHEST, Formula, where_defined
from models.support.laws import Continuous, Discrete, Law
from models.support.numerics import HALVINGS

MOST_LEVELS = 500_000
"""The most damages on a lattice."""
MOST_SUMS = 40 * MOST_LEVELS
"""The most sums of sizes that are formed at once, before equal ones are merged."""
WHOLE_LATTICE = 20_000
"""With one size of shock, the range runs to the failure level if that takes fewer shocks than this."""
LATTICE_REACH = 3
"""Otherwise a lattice ends at this many times the usual damage."""
LATTICE_ROUNDING = 1e-11
"""A damage within this share of a level of the lattice is at that level."""
SKEWED = 8
"""If the range is this many typical lives long, even cells would leave too few where most units are."""
BARELY_USED = 1e-9
"""The damage, as a share of the first cell, that stands for the least that a shock can do."""

END_PROBES = np.geomspace(1e-6, 1e12, 4_000)
"""The damages at which the failure level is looked for, in typical shocks."""
NO_SURVIVAL = 1e-14
"""A chance of surviving that is no greater counts as 0."""
CLEAR_SURVIVAL = 1e-13
"""With a greater chance than this at the failure level itself, a unit does survive there."""
JUST_PAST_END = 1 + 1e-12
"""The failure level is then moved up by this factor."""
JUST_AFTER = 1 + 1e-13
"""Moves a damage past a jump that lies exactly there."""
SAME_EDGE = 1e-9
"""Two edges within this share of the usual range are one."""

PATHS = 256
"""The usual range is found from this many simulated units."""
SHOCKS_AT_ONCE = 256
"""Each is followed through this many shocks in a round."""
MOST_ROUNDS = 100
"""There are at most this many rounds."""
UNLIKELY = 1e-7
"""A unit is left once its discounted chance of having survived is no more than this."""
JUST_BEFORE = 1 - 1e-9
"""Moves a damage inside the range, where the model's functions must have values."""
USUAL_QUANTILE = 0.98
"""The usual range takes in this share of the damages at which the simulated paths stop."""
NEAR_END = 1.5
"""It runs on to the failure level if that is under this many times as far."""
LARGEST_SHOCK = 100
"""In the mean size, no shock counts as more than this many typical ones."""

COARSE_CELLS = 32
"""These are enough for a grid whose edges only mark out the range."""
PROBE_CELLS = 128
"""These are enough to show roughly where something happens."""
JUMP_CELLS = 1_024
"""Jumps are looked for in this many cells, one in each."""
TAIL_REACH = 1e3
"""The widening cells run to this many times the usual damage."""
CELLS_PER_TAIL_CELL = 8
"""There is one of them for so many of the others."""
NEAR_SHOCKS = 5
"""Cells are narrowest within this many mean shocks of the failure level."""
FEWEST_SPANS = 5
"""But only if that level is at least this many times as far from 0."""
STRETCH_POINTS = 50_000
"""The map from even cells to crowded ones is tabulated at this many damages."""


@dataclass(frozen=True, eq=False)
class ShockSteps:
    """At each level: the shock rate, where a shock leaves a unit that survives it, and the chance that it does not."""

    levels: Floats
    rate: Floats
    surviving: Sparse
    failing: Floats


class Beyond(NamedTuple):
    """The shock rate and the chance of surviving a shock, for all damages past the end of the range."""

    rate: float
    survival: float


@dataclass(frozen=True, eq=False)
class Damage:
    rate: Formula
    size: Law
    survival: Formula
    discount_rate: float
    starts: tuple[float, ...] = ()
    """Damages that must be among the levels, in order."""
    beyond: Beyond | None = None
    """By default, the rate and the survival function stay as they are at the end of the range."""

    @cached_property
    def end(self) -> float:
        """The damage from which no unit survives, or infinity."""
        probes = np.r_[0, self._typical * END_PROBES]
        alive = np.flatnonzero(self.survival(probes) > NO_SURVIVAL)
        if not len(alive):
            raise InputError("survival is 0 at every damage; a new unit must be able to survive")
        if alive[-1] == len(probes) - 1:
            return np.inf
        low, high = probes[alive[-1] : alive[-1] + 2]
        # A library's root finder may stop on either side of a step, and this needs the far side.
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            if self.survival(middle) > NO_SURVIVAL:
                low = middle
            else:
                high = middle
        end = tidy(high)
        if self.survival(end) > CLEAR_SURVIVAL:  # A unit may survive at the very level, as in "damage <= 10".
            return float(end * JUST_PAST_END)
        return float(end)

    @cached_property
    def usual(self) -> float:
        """A damage that hardly a unit passes while it matters."""
        paths = [self._followed(each, self.discount_rate) for each in self._origins]
        usual = max(float(np.quantile(damage, USUAL_QUANTILE)) for damage, _ in paths)
        can_span = isinstance(self.size, Continuous) or self.end < MOST_LEVELS * self._typical
        if can_span and self.end < np.inf and not all(have_ended for _, have_ended in paths):
            return self.end
        return self.end if self.end < NEAR_END * usual else usual

    @cached_property
    def typical_life(self) -> float:
        """The median damage at which a unit that is left alone fails."""
        damage, have_ended = self._followed(0.0, discount_rate=0.0, unlikely=0.5)
        median = float(np.median(damage))
        return median if have_ended else max(median, self.usual)

    def extremes(self) -> list["Damage"]:
        """The same with the mildest and the harshest of what lies past the range.

        There are none if that is all alike, or if even a unit that is left alone spends next to no time there.
        """
        top = self.top
        if top >= self.end or max(map(self._time_at_end, self._origins)) < UNSEEN:
            return []
        probes = np.geomspace(top, min(self.end, FARTHEST), FAR_PROBES)
        rate = self.rate(where_defined(self.rate, probes))
        survival = self.survival(where_defined(self.survival, probes))
        mildest = Beyond(rate.min(), survival.max())
        harshest = Beyond(rate.max(), survival.min())
        return [] if mildest == harshest else [replace(self, beyond=mildest), replace(self, beyond=harshest)]

    @cached_property
    def top(self) -> float:
        if isinstance(self.size, Continuous):
            return float(self.edges(COARSE_CELLS)[-1])
        if self.end < WHOLE_LATTICE * self._typical and len(self.size.values) == 1:
            return self.end
        return min(self.end, LATTICE_REACH * self.usual)

    def _followed(self, origin: float, discount_rate: float, unlikely: float = UNLIKELY) -> tuple[Floats, bool]:
        """For seeded units that are never replaced, the damage at which discounted survival becomes unlikely.

        With it comes whether that happened to all of them, in the number of shocks that are followed.
        """
        random = np.random.default_rng(0)
        damage = np.full(PATHS, origin)
        weight = np.ones(PATHS)
        for _ in range(MOST_ROUNDS):
            sizes = self.size.sample(random, np.zeros(SHOCKS_AT_ONCE * PATHS)).reshape(SHOCKS_AT_ONCE, PATHS)
            path = np.minimum(damage + sizes.cumsum(axis=0), self.end)
            rates = self.rate(np.minimum(path, self.end * JUST_BEFORE))
            surviving = np.where(path < self.end, self.survival(path), 0)
            weights = weight * np.cumprod(surviving * rates / (rates + discount_rate), axis=0)
            last = np.minimum((weights > unlikely).sum(axis=0), SHOCKS_AT_ONCE - 1)
            damage = np.where(weight > unlikely, path[last, np.arange(PATHS)], damage)
            weight = weights[-1]
            if weight.max() <= unlikely:
                return damage, True
        return damage, False

    @property
    def _origins(self) -> tuple[float, ...]:
        """The damage of a new unit, and of the most used first unit."""
        return 0.0, *self.starts[-1:]

    @cached_property
    def breaks(self) -> Floats:
        """The damages at which the survival function or the rate jumps."""
        probes = self.spread(np.array([0, self.usual * JUST_BEFORE]), JUMP_CELLS)
        return np.union1d(jumps(self.survival, probes), jumps(self.rate, probes))

    def edges(self, cells: int) -> Floats:
        """Cells over the usual range, with an edge at each jump, and then ever wider ones.

        Where the shocks are small against a failure level, half the cells crowd toward it.
        """
        breaks = np.r_[0, self.breaks, self._safe_until, self.usual]
        if self.usual < self.end:
            tail = np.geomspace(self.usual, min(self.end, TAIL_REACH * self.usual), cells // CELLS_PER_TAIL_CELL + 2)
            return np.concatenate([self.spread(breaks, cells), tail[1:]])
        near = NEAR_SHOCKS * self.mean_size
        if near > self.end / FEWEST_SPANS or self._is_skewed:
            return self.spread(breaks, cells)
        log_range = np.log1p(self.end / near)
        distances = near * np.expm1(np.linspace(0, log_range, STRETCH_POINTS)[:-1])
        damage = np.union1d(breaks, self.end - distances)
        stretched = damage / self.end - np.log1p((self.end - damage) / near) / log_range
        even_edges = cells_between(np.interp(breaks, damage, stretched), cells)
        return np.asarray(np.interp(even_edges, stretched, damage))

    @cached_property
    def _safe_until(self) -> Floats:
        """If shocks are bounded, the damage up to which none is fatal. Dear failures put the limit just there."""
        if not isinstance(self.size, Continuous) or not self.size.is_bounded:
            return np.empty(0)
        safe = np.atleast_1d(self.end - self.size.span()[1])
        is_new = not np.isclose(safe, np.r_[0, self.breaks], rtol=0, atol=SAME_EDGE * self.usual).any()
        return safe[(safe > 0) & (safe < self.usual) & is_new]

    def spread(self, breaks: Floats, cells: int) -> Floats:
        """Even cells, or if a few units get far beyond the rest, cells that widen beyond the typical life."""
        if not self._is_skewed:
            return cells_between(breaks, cells)
        edges = self.typical_life * np.sinh(cells_between(np.arcsinh(breaks / self.typical_life), cells))
        edges[np.abs(edges - breaks[:, None]).argmin(axis=1)] = breaks
        return edges

    @cached_property
    def _is_skewed(self) -> bool:
        return 0 < SKEWED * self.typical_life < self.usual

    def steps(self, cells: int) -> ShockSteps:
        """Shocks of a few sizes have their lattice, and need no cells."""
        return self.on_grid(self.edges(cells)) if isinstance(self.size, Continuous) else self.on_lattice

    def on_grid(self, edges: Floats) -> ShockSteps:
        """A new unit, a barely used one, the middle of each cell, and the starts.

        No shock leaves a unit new, for then it could not be replaced. None leads to a start, so that the cells stay
        even. Damage past the last level stays there, unless fatal.
        """
        assert isinstance(self.size, Continuous)
        grid = np.r_[BARELY_USED * edges[1], (edges[:-1] + edges[1:]) / 2]
        starts = np.setdiff1d(self.starts, tidy(grid))
        levels = np.unique(np.r_[0, grid, starts])
        excess = self.size.excess_below(edges[-1])
        # Each group has the levels among which a shock moves a unit, and how many of the first it moves from.
        groups = [(grid, len(grid))]
        for origin in (0, *starts):
            ahead = grid[1:][grid[1:] > origin]
            groups.append((np.r_[origin, ahead], 1))
        parts = []
        for own, count in groups:
            source, target, chance = self._split(own, count, excess)
            position = np.asarray(np.searchsorted(levels, own))
            parts.append((position[source], position[target], chance))
        source, target, chance = map(np.concatenate, zip(*parts))
        target[target == 0] = np.searchsorted(levels, grid[0])
        lives = self.survival(levels * JUST_AFTER)[target]  # A shock adds some damage, even to a start at a jump.
        return self._steps(levels, source, target, chance, lives, self._fatal(levels))

    def _split(self, levels: Floats, count: int, excess: Callable[[Floats], Floats]) -> tuple[Ints, Ints, Floats]:
        """The source, target and chance of each move from the first `count` levels.

        A damage between two levels is split between them so as to keep its mean, however small the shock was.
        """
        assert isinstance(self.size, Continuous)
        farthest = np.searchsorted(levels, levels[:count] + self.size.span()[1]).clip(max=len(levels) - 1)
        offsets = np.r_[0, np.cumsum(farthest - np.arange(count) + 1)]
        source = owners(offsets)
        target = np.arange(offsets[-1]) - offsets[source] + source
        gap_to_next = np.r_[np.diff(levels), 1][target]
        passing = -np.diff(excess(levels[target] - levels[source]), append=0) / gap_to_next
        passing[offsets[1:] - 1] = self._fatal(levels[:count])
        reaching = np.r_[1, passing[:-1]]
        reaching[offsets[:-1]] = 1
        return source, target, (reaching - passing).clip(0)

    def _fatal(self, damage: Floats) -> Floats:
        """The chance that one shock takes a unit to the failure level, if that is within the range."""
        return self.size.sf(self.end - damage) if self.top == self.end else np.zeros(len(damage))

    @cached_property
    def on_lattice(self) -> ShockSteps:
        """Every damage that shocks of a few sizes can add up to, from new or from a start."""
        assert isinstance(self.size, Discrete)
        sizes = self.size.values
        levels = np.unique(tidy(np.array([0, *self.starts])[:, None] + self._sums()))
        levels = levels[levels < self.top]
        reached = tidy(levels[:, None] + sizes).ravel()
        source = np.repeat(np.arange(len(levels)), len(sizes))
        chance = np.tile(self.size.chances, len(levels))
        within = reached < self.end
        target = np.searchsorted(levels, reached[within] * (1 - LATTICE_ROUNDING)).clip(max=len(levels) - 1)
        fatal = sum_by(source, np.where(within, 0, chance), len(levels))
        return self._steps(levels, source[within], target, chance[within], self.survival(reached[within]), fatal)

    def _sums(self) -> Floats:
        assert isinstance(self.size, Discrete)
        sums = np.zeros(1)
        sizes = self.size.values
        for size in sizes[(sizes > 0) & (sizes < self.top)]:
            if tidy(size) in sums:
                continue
            if len(sums) * self.top / size > MOST_SUMS or len(sums) > MOST_LEVELS:
                raise InputError(
                    "shock_size: its values add up to too many damages; round them, or use a continuous one"
                )
            multiples = size * np.arange(int(self.top / size) + 2)
            sums = np.unique(tidy(sums[:, None] + multiples))
            sums = sums[sums < self.top]
        return sums

    def _time_at_end(self, origin: float) -> float:
        """The share of its discounted time that a unit that is left alone spends at the end of the range."""
        from scipy.sparse.linalg import spsolve_triangular

        steps = self.steps(PROBE_CELLS)
        leaving = sp.diags_array(steps.rate + self.discount_rate) - sp.diags_array(steps.rate) @ steps.surviving
        if not leaving.diagonal().min() > 0:
            return 1.0
        entering = np.arange(len(steps.levels)) == np.abs(steps.levels - origin).argmin()
        time = spsolve_triangular(sp.csr_array(leaving.T), entering.astype(float))
        return float(time[-1] / time.sum())

    @cached_property
    def mean_size(self) -> float:
        """A shock that is far out counts as less than it is."""
        return float(self.size.limited_mean(LARGEST_SHOCK * self._typical))

    @cached_property
    def _typical(self) -> float:
        typical = float(self.size.at_odds(0.0)) if isinstance(self.size, Continuous) else self.size.mean()
        if not typical > 0:
            raise InputError("shock_size must be positive")
        return typical

    def _steps(
        self, levels: Floats, source: Ints, target: Ints, chance: Floats, lives: Floats, fatal: Floats
    ) -> ShockSteps:
        rate = self.rate(levels)
        if self.beyond:
            rate = np.r_[rate[:-1], self.beyond.rate]
            lives = np.where(target == len(levels) - 1, self.beyond.survival, lives)
        surviving = sp.csr_array((chance * lives, (source, target)), shape=(len(levels),) * 2)
        return ShockSteps(levels, rate, surviving, fatal + sum_by(source, chance * (1 - lives), len(levels)))
