"""How damage builds up under shocks: its range, its steps on a grid, and its integral equation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import legendre

from mdp.arrays import Floats, Ints, Sparse, owners, sum_by
from mdp.errors import InputError
from mdp.monitor import tick
from models.discretisation import cells_between, jumps, tidy
from models.formulas import Formula
from models.laws import Continuous, Discrete, Law
from models.quadrature import gauss, radau_nodes

MOST_LEVELS = 500_000
MOST_PANELS = 1_500
NODES = 8
"""Collocation nodes in each panel."""


class TooRough(InputError):
    def __init__(self) -> None:
        super().__init__("shock_size varies too little to integrate over; give it as a fixed size")


@dataclass(frozen=True, eq=False)
class Steps:
    """From each level: where the next shock leaves a unit that survives it, and the chance that it does not."""

    levels: Floats
    surviving: Sparse
    failing: Floats


@dataclass(frozen=True, eq=False)
class Damage:
    rate: Formula
    size: Law
    survival: Formula
    discount_rate: float

    @cached_property
    def end(self) -> float:
        """The damage from which no unit survives, or infinity."""
        probes = np.r_[0, self._typical * np.geomspace(1e-6, 1e12, 4_000)]
        if not len(alive := np.flatnonzero(self.survival(probes) > 1e-14)):
            raise InputError("survival is 0 at every damage; a new unit must be able to survive")
        if alive[-1] == len(probes) - 1:
            return np.inf
        low, high = probes[alive[-1] : alive[-1] + 2]
        for _ in range(64):
            low, high = ((low + high) / 2, high) if self.survival((low + high) / 2) > 1e-14 else (low, (low + high) / 2)
        # A unit may survive at the very level, as in "damage <= 10".
        return float(tidy(high) * (1 + 1e-12 * (self.survival(tidy(high)) > 1e-13)))

    @cached_property
    def usual(self) -> float:
        """A damage that hardly a unit passes while it matters, judged from some seeded paths."""
        random, (damage, weight) = np.random.default_rng(0), np.outer([0.0, 1.0], np.ones(256))
        for _ in range(100):
            path = np.minimum(
                damage + self.size.sample(random, np.zeros(256 * 256)).reshape(256, -1).cumsum(axis=0), self.end
            )
            rates = self.rate(np.minimum(path, self.end * (1 - 1e-9)))
            weights = weight * np.cumprod(
                self.survival(path) * (path < self.end) * rates / (rates + self.discount_rate), axis=0
            )
            last = np.minimum((weights > 1e-7).sum(axis=0), 255)
            damage, weight = np.where(weight > 1e-7, path[last, np.arange(256)], damage), weights[-1]
            if weight.max() <= 1e-7:
                break
        usual = float(np.quantile(damage, 0.98))
        return self.end if self.end < 1.5 * usual else usual

    @cached_property
    def breaks(self) -> Floats:
        """The damages at which the survival function or the rate jumps."""
        probes = np.linspace(0, self.usual * (1 - 1e-9), 1_025)
        return np.union1d(jumps(self.survival, probes), jumps(self.rate, probes))

    def edges(self, cells: int) -> Floats:
        """Cells over the usual range, with an edge at each jump, and then ever wider ones.

        Where the shocks are small against a failure level, half the cells crowd toward it.
        """
        breaks = np.r_[0, self.breaks, self.usual]
        if self.usual < self.end:
            tail = np.geomspace(self.usual, min(self.end, 1e3 * self.usual), cells // 8 + 2)
            return np.concatenate([cells_between(breaks, cells), tail[1:]])
        if (near := 5 * self._mean) > self.end / 5:
            return cells_between(breaks, cells)
        damage = np.union1d(breaks, self.end - near * np.expm1(np.linspace(0, np.log1p(self.end / near), 50_000)[:-1]))
        stretched = damage / self.end - np.log1p((self.end - damage) / near) / np.log1p(self.end / near)
        return np.asarray(np.interp(cells_between(np.interp(breaks, damage, stretched), cells), stretched, damage))

    def on_grid(self, cells: int) -> Steps:
        """A new unit, and then the middle of each cell. Damage past the last stays there, unless it is fatal.

        A damage between two levels is split between them so as to keep its mean, however small the shock was.
        """
        assert isinstance(self.size, Continuous)
        edges = self.edges(cells)
        levels = np.r_[0, (edges[:-1] + edges[1:]) / 2]
        own, last = np.arange(len(levels)), len(levels) - 1
        farthest = np.searchsorted(levels, levels + self.size.span()[1]).clip(max=last)
        offsets = np.r_[0, np.cumsum(farthest - own + 1)]
        source = owners(offsets)
        target = np.arange(offsets[-1]) - offsets[source] + source
        excess = self.size.excess(levels[target] - levels[source])
        passing = -np.diff(excess, append=0) / np.r_[np.diff(levels), 1][target]
        fatal = self.size.sf(self.end - levels) * (edges[-1] == self.end)
        passing[offsets[1:] - 1] = fatal
        reaching = np.r_[1, passing[:-1]]
        reaching[offsets[:-1]] = 1
        return self._steps(levels, source, target, (reaching - passing).clip(0), fatal)

    @cached_property
    def on_lattice(self) -> Steps:
        """Every damage that shocks of a few sizes can add up to."""
        assert isinstance(self.size, Discrete)
        few = self.end < 20_000 * self._typical and len(self.size.values) == 1
        top, levels, sizes = self.end if few else min(self.end, 3 * self.usual), np.zeros(1), self.size.values
        for size in sizes[(sizes > 0) & (sizes < top)]:
            if tidy(size) in levels:
                continue
            if len(levels) * top / size > 40 * MOST_LEVELS or len(levels) > MOST_LEVELS:
                raise InputError(
                    "shock_size: its values add up to too many damages; round them, or use a continuous one"
                )
            levels = np.unique(tidy(levels[:, None] + size * np.arange(int(top / size) + 2)))
            levels = levels[levels < top]
        reached, source = tidy(levels[:, None] + sizes).ravel(), np.repeat(np.arange(len(levels)), len(sizes))
        chance, lives = np.tile(self.size.chances, len(levels)), reached < self.end
        target = np.searchsorted(levels, reached[lives] * (1 - 1e-11)).clip(max=len(levels) - 1)
        return self._steps(levels, source[lives], target, chance[lives], sum_by(source, chance * ~lives, len(levels)))

    def failure_rate(self, damage: Floats) -> Floats:
        """λ(x) (1 - R(x))."""
        if isinstance(self.size, Discrete):
            failing = (1 - self.survival(tidy(damage[:, None] + self.size.values))) @ self.size.chances
        else:
            arrival, weight = self._arrivals(damage, self.edges(32))
            last = self.edges(32)[-1]
            fatal = self.size.sf(last - damage) * (1 if last == self.end else 1 - self.survival(last))
            failing = ((1 - self.survival(arrival)) * weight).sum(axis=(1, 2)) + fatal
        return np.asarray(self.rate(damage) * failing)

    def until(self, limit: float, fineness: int = 1) -> Floats:
        """From new until the damage reaches a limit or the unit fails, all discounted: the time, the chance of failing,
        and the chance of being replaced."""
        if isinstance(self.size, Continuous):
            levels, kernel, ending = self._collocation(min(limit, self.edges(32)[-1]), fineness)
        else:
            steps = self.on_lattice
            count = max(int(np.searchsorted(steps.levels, limit * (1 - 1e-11))), 1)
            levels, kernel = steps.levels[:count], steps.surviving[:count, :count]
            ending = steps.failing[:count] + steps.surviving[:count, count:].sum(axis=1)
        from scipy.sparse.linalg import spsolve

        tick()
        rate = self.rate(levels)
        matrix = sp.diags_array(rate + self.discount_rate) - sp.diags_array(rate) @ kernel
        right = np.column_stack([np.ones(len(levels)), self.failure_rate(levels), rate * ending])
        return np.asarray(spsolve(matrix.tocsc(), right, permc_spec="NATURAL").reshape(-1, 3)[0])

    def _panels(self, limit: float, fineness: int) -> Floats:
        """They shrink toward each point where the solution is not smooth.

        Shocks that are nearly all alike echo such a point back, a mean size at a time, until their spread blurs it.
        """
        assert isinstance(self.size, Continuous)
        rough, top = np.r_[self.breaks[self.breaks < limit], limit], min(limit, self.usual)
        ends, spread = np.array(self.size.span()), float(np.ptp(self.size.at_odds([-2.0, 2.0]))) / fineness
        echoing = min(max(4, 9 * (self._mean / spread / fineness) ** 2) * self._mean, top)
        if echoing / spread > MOST_PANELS * fineness:
            raise TooRough
        echoes = np.r_[self.breaks[:8], self.end, limit][:, None] - np.r_[ends, 2 * ends, ends.sum()]
        graded = rough[-3:, None] - np.r_[np.arange(0, echoing, spread / 2), top / 16 * 0.4 ** np.arange(14)]
        even, tail = cells_between(np.r_[0, rough[rough < top], top], 32 * fineness), self.edges(64 * fineness)
        edges = np.r_[even, tail[tail > self.usual], echoes.ravel(), graded.ravel(), limit]
        return np.unique(tidy(edges.clip(0, limit)))

    def _collocation(self, limit: float, fineness: int) -> tuple[Floats, Sparse, Floats]:
        """The nodes, with 0 as a first; the weights of a survived shock on them; and the chance that it ends the life.

        Radau nodes end at the panel's edge, which couples the panels however small the shocks are.
        """
        edges = self._panels(limit, fineness)
        nodes = radau_nodes(NODES)
        levels = np.r_[0, (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()]
        arrival, weight = self._arrivals(levels, edges)
        panel = (np.searchsorted(edges, arrival.mean(axis=-1)) - 1).clip(0, len(edges) - 2)
        within, lives = 2 * (arrival - edges[panel, None]) / np.diff(edges)[panel, None] - 1, self.survival(arrival)
        moments = np.einsum("ijk,ijkl->ijl", weight * lives, legendre.legvander(within, NODES - 1))
        entries = moments @ np.linalg.inv(legendre.legvander(nodes, NODES - 1))
        places = np.broadcast_arrays(
            np.arange(len(levels))[:, None, None], 1 + NODES * panel[..., None] + np.arange(NODES)
        )
        used = entries != 0
        kernel = sp.csr_array((entries[used], tuple(each[used] for each in places)), shape=(len(levels),) * 2)
        return levels, kernel, self.size.sf(limit - levels) + (weight * (1 - lives)).sum(axis=(1, 2))

    def _arrivals(self, damage: Floats, edges: Floats) -> tuple[Floats, Floats]:
        """Nodes and weights for the damage after one more shock, by pieces that each hold exactly their mass."""
        assert isinstance(self.size, Continuous)
        own = np.broadcast_to(self._quantiles, (len(damage), len(self._quantiles)))
        begin, end = (np.searchsorted(edges, damage + each) for each in self._quantiles[[0, -1]])
        ahead = edges[(begin[:, None] + np.arange((end - begin).max() + 1)).clip(max=len(edges) - 1)] - damage[:, None]
        cuts = np.sort(np.c_[own, ahead].clip(0, np.maximum(edges[-1] - damage[:, None], 0)), axis=1)
        sizes, weights = gauss(cuts[:, :-1], cuts[:, 1:], 6)
        weights = weights * np.nan_to_num(self.size.pdf(sizes), posinf=0)
        total = weights.sum(axis=-1)
        scale = np.divide(-np.diff(self.size.sf(cuts)), total, out=np.zeros_like(total), where=total > 1e-300)
        return damage[:, None, None] + sizes, weights * scale[..., None]

    @cached_property
    def _quantiles(self) -> Floats:
        assert isinstance(self.size, Continuous)
        return np.asarray(np.r_[self.size.span()[0], self.size.at_odds(4 * np.sinh(np.linspace(-2.4, 2.9, 36)))])

    @cached_property
    def _mean(self) -> float:
        """Of a shock, counting one that is far out as less than it is."""
        return float(self.size.limited_mean(100 * self._typical))

    @cached_property
    def _typical(self) -> float:
        typical = float(self.size.at_odds(0.0)) if isinstance(self.size, Continuous) else self.size.mean()
        if not typical > 0:
            raise InputError("shock_size must be positive")
        return typical

    def _steps(self, levels: Floats, source: Ints, target: Ints, chance: Floats, fatal: Floats) -> Steps:
        lives = self.survival(levels)[target]
        surviving = sp.csr_array((chance * lives, (source, target)), shape=(len(levels),) * 2)
        return Steps(levels, surviving, fatal + sum_by(source, chance * (1 - lives), len(levels)))
