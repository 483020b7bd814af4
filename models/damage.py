"""How damage builds up under shocks: its range, its steps on a grid, and its integral equation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import legendre

from mdp.arrays import Floats, Ints, Sparse, owners, sum_by
from mdp.errors import InputError
from models.discretisation import cells_between, jumps, tidy
from models.formulas import Formula
from models.laws import Continuous, Discrete, Law
from models.quadrature import gauss

MOST_LEVELS = 500_000
NODES = 8
"""Collocation nodes in each panel."""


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
        """Even cells over the usual range, with an edge at each jump, and then ever wider ones."""
        tail: Any = (
            np.geomspace(self.usual, min(self.end, 1e3 * self.usual), cells // 8 + 2)[1:]
            if self.usual < self.end
            else []
        )
        return np.asarray(np.r_[cells_between(np.r_[0, self.breaks, self.usual], cells), tail])

    def on_grid(self, cells: int) -> Steps:
        """A new unit, and then the middle of each cell. Damage past the last cell stays in it, unless it is fatal."""
        assert isinstance(self.size, Continuous)
        edges = self.edges(cells)
        levels, count = np.r_[0, (edges[:-1] + edges[1:]) / 2], len(edges) - 1
        begin = np.maximum(np.arange(count + 1) - 1, 0)
        offsets = np.r_[0, np.cumsum(np.searchsorted(edges, levels + self.size.span()[1]).clip(1, count) - begin + 1)]
        source = owners(offsets)
        edge = np.arange(offsets[-1]) - offsets[source] + begin[source]
        beyond, is_last = self.size.sf(edges[edge] - levels[source]), np.isin(np.arange(offsets[-1]), offsets[1:] - 1)
        fatal = beyond[is_last] * (edges[-1] == self.end) * (edge[is_last] == count)
        beyond[is_last] = fatal
        chance = -np.diff(beyond)[~is_last[:-1]].clip(max=0)
        return self._steps(levels, source[~is_last], edge[~is_last] + 1, chance, fatal)

    @cached_property
    def on_lattice(self) -> Steps:
        """Every damage that shocks of a few sizes can add up to."""
        assert isinstance(self.size, Discrete)
        top, levels, sizes = min(self.end, 3 * self.usual), np.zeros(1), self.size.values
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

    def until(self, limit: float) -> Floats:
        """From new until the damage reaches a limit or the unit fails: the discounted time and chance of failing."""
        if isinstance(self.size, Continuous):
            levels, kernel = self._collocation(limit)
        else:
            count = max(int(np.searchsorted(self.on_lattice.levels, limit * (1 - 1e-11))), 1)
            levels, kernel = self.on_lattice.levels[:count], self.on_lattice.surviving[:count, :count]
        from scipy.sparse.linalg import spsolve

        rate = self.rate(levels)
        matrix = sp.diags_array(rate + self.discount_rate) - sp.diags_array(rate) @ kernel
        right = np.column_stack([np.ones(len(levels)), self.failure_rate(levels)])
        return np.asarray(np.asarray(spsolve(matrix.tocsc(), right, permc_spec="NATURAL")).reshape(-1, 2)[0])

    def _collocation(self, limit: float) -> tuple[Floats, Sparse]:
        """Polynomials on panels that shrink toward each point where the solution is not smooth, with 0 as a first node.

        Radau nodes end at the panel's edge, which couples the panels however small the shocks are.
        """
        assert isinstance(self.size, Continuous)
        limit = min(limit, self.edges(32)[-1])
        rough = np.r_[self.breaks[self.breaks < limit], limit]
        ends = np.array(self.size.span())
        echoes = np.r_[rough[-3:], self.end][:, None] - np.r_[ends, 2 * ends, ends.sum()]
        graded = rough[-3:, None] - min(limit, self.usual) / 16 * 0.4 ** np.arange(14)
        edges = np.r_[
            cells_between(np.r_[0, rough[rough < self.usual], min(limit, self.usual)], 32),
            self.edges(64)[self.edges(64) > self.usual],
        ]
        edges = np.unique(tidy(np.r_[edges, echoes.ravel(), graded.ravel(), limit].clip(0, limit)))
        nodes = -np.sort(legendre.legroots([0] * (NODES - 1) + [1, 1])).clip(-1 + 1e-9)
        levels = np.r_[0, (edges[:-1, None] + np.diff(edges)[:, None] * (nodes[::-1] + 1) / 2).ravel()]
        arrival, weight = self._arrivals(levels, edges)
        panel = (np.searchsorted(edges, arrival.mean(axis=-1)) - 1).clip(0, len(edges) - 2)
        within = 2 * (arrival - edges[panel, None]) / np.diff(edges)[panel, None] - 1
        moments = np.einsum("ijk,ijkl->ijl", weight * self.survival(arrival), legendre.legvander(within, NODES - 1))
        entries = moments @ np.linalg.inv(legendre.legvander(nodes[::-1], NODES - 1))
        rows, columns = np.broadcast_arrays(
            np.arange(len(levels))[:, None, None], 1 + NODES * panel[..., None] + np.arange(NODES)
        )
        used = entries != 0
        return levels, sp.csr_array((entries[used], (rows[used], columns[used])), shape=(len(levels),) * 2)

    def _arrivals(self, damage: Floats, edges: Floats) -> tuple[Floats, Floats]:
        """Nodes and weights for the damage after one more shock, by pieces that each hold exactly their mass."""
        assert isinstance(self.size, Continuous)
        own = np.broadcast_to(self._quantiles, (len(damage), len(self._quantiles)))
        cuts = np.sort(np.c_[own, edges - damage[:, None]].clip(0, np.maximum(edges[-1] - damage[:, None], 0)), axis=1)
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
    def _typical(self) -> float:
        typical = float(self.size.at_odds(0.0)) if isinstance(self.size, Continuous) else self.size.mean()
        if not typical > 0:
            raise InputError("shock_size must be positive")
        return typical

    def _steps(self, levels: Floats, source: Ints, target: Ints, chance: Floats, fatal: Floats) -> Steps:
        lives = self.survival(levels)[target]
        surviving = sp.csr_array((chance * lives, (source, target)), shape=(len(levels),) * 2)
        return Steps(levels, surviving, fatal + sum_by(source, chance * (1 - lives), len(levels)))
