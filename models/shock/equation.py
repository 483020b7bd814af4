"""The integral equation of a unit's life under a damage limit, solved by collocation or on a lattice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import legendre

from mdp.clock import check_time
from mdp.errors import InputError
from mdp.kernels.arrays import Floats
from models.shock.damage import Beyond, Damage, Steps
from models.support.discretisation import tidy
from models.support.laws import Continuous, Discrete, Law
from models.support.quadrature import gauss, radau_nodes

MOST_PANELS = 1_500
NODES = 8
"""Collocation nodes in each panel."""


class TooRough(InputError):
    def __init__(self) -> None:
        super().__init__("shock_size varies too little to integrate over; give it as a fixed size")


@dataclass(frozen=True, eq=False)
class DamageEquation:
    damage: Damage

    @cached_property
    def _size(self) -> Law:
        return self.damage.size

    def failure_rate(self, at: Floats) -> Floats:
        """λ(x) (1 - R(x))."""
        damage = self.damage
        if isinstance(self._size, Discrete):
            failing = (1 - damage.survival(tidy(at[:, None] + self._size.values))) @ self._size.chances
        else:
            edges = damage.edges(32)
            arrival, weight = self._arrivals(at, edges)
            failing_beyond = 1 if edges[-1] == damage.end else 1 - damage.survival(edges[-1])
            fatal = self._size.sf(edges[-1] - at) * failing_beyond
            failing = ((1 - damage.survival(arrival)) * weight).sum(axis=(1, 2)) + fatal
        return np.asarray(damage.rate(at) * failing)

    def until(self, limit: float, fineness: int = 1, origin: float = 0.0) -> Floats:
        """From a damage until it reaches a limit or the unit fails, all discounted: the time, the chance of failing,
        and the chance of being replaced."""
        from scipy.sparse.linalg import spsolve

        if isinstance(self._size, Continuous):
            steps, planned = self._collocation(limit, fineness, origin)
            place = 0
        else:
            steps, planned = self._lattice_under(limit)
            place = int(np.searchsorted(steps.levels, origin))
        check_time()
        matrix = sp.diags_array(steps.rate + self.damage.discount_rate) - sp.diags_array(steps.rate) @ steps.surviving
        ending = steps.failing + planned
        right = np.column_stack([np.ones(len(ending)), steps.rate * steps.failing, steps.rate * ending])
        if not self.damage.discount_rate and not ending[-1] > 0 and steps.surviving[:-1, [-1]].count_nonzero():
            return np.array([np.inf, 0, 0])  # Sooner or later a unit gets to where nothing ends its life.
        return np.asarray(spsolve(matrix.tocsc(), right, permc_spec="NATURAL").reshape(-1, 3)[place])

    def _lattice_under(self, limit: float) -> tuple[Steps, Floats]:
        """The steps among the levels under a limit, and the chance of a survived shock that reaches it."""
        steps = self.damage.on_lattice
        count = max(int(np.searchsorted(steps.levels, limit * (1 - 1e-11))), 1)
        under = Steps(steps.levels[:count], steps.rate[:count], steps.surviving[:count, :count], steps.failing[:count])
        return under, steps.surviving[:count, count:].sum(axis=1)

    def _panels(self, limit: float, fineness: int) -> Floats:
        """They shrink toward each point where the solution is not smooth.

        Shocks that are nearly all alike echo such a point back, a mean size at a time, until their spread blurs it.
        """
        assert isinstance(self._size, Continuous)
        rough, top = np.r_[self.damage.breaks[self.damage.breaks < limit], limit], min(limit, self.damage.usual)
        ends, spread = (
            np.array(self._size.span()),
            float(np.ptp(self._size.at_odds([-2.0, 2.0]))) / fineness,
        )
        echoing = min(max(4, 9 * (self.damage.mean_size / spread / fineness) ** 2) * self.damage.mean_size, top)
        if echoing / spread > MOST_PANELS * fineness:
            raise TooRough
        echoes = np.r_[self.damage.breaks[:8], self.damage.end, limit][:, None] - np.r_[ends, 2 * ends, ends.sum()]
        graded = rough[-3:, None] - np.r_[np.arange(0, echoing, spread / 2), top / 16 * 0.4 ** np.arange(14)]
        body = self.damage.spread(np.r_[0, rough[rough < top], top], 32 * fineness)
        tail = self.damage.edges(64 * fineness)
        edges = np.r_[body, tail[tail > self.damage.usual], echoes.ravel(), graded.ravel(), limit]
        return np.unique(tidy(edges.clip(0, limit)))

    def _collocation(self, limit: float, fineness: int, origin: float) -> tuple[Steps, Floats]:
        """The steps among the origin and the nodes, and the chance of a survived shock that reaches the limit.

        Radau nodes end at the panel's edge, which couples the panels however small the shocks are.
        """
        edges = self._panels(min(limit, self.damage.top), fineness)
        nodes = radau_nodes(NODES)
        levels = np.r_[origin, (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()]
        arrival, weight = self._arrivals(levels, edges)
        panel = (np.searchsorted(edges, arrival.mean(axis=-1)) - 1).clip(0, len(edges) - 2)
        within, lives = (
            2 * (arrival - edges[panel, None]) / np.diff(edges)[panel, None] - 1,
            self.damage.survival(arrival),
        )
        moments = np.einsum("ijk,ijkl->ijl", weight * lives, legendre.legvander(within, NODES - 1))
        entries = moments @ np.linalg.inv(legendre.legvander(nodes, NODES - 1))
        places = np.broadcast_arrays(
            np.arange(len(levels))[:, None, None], 1 + NODES * panel[..., None] + np.arange(NODES)
        )
        used = entries != 0
        kernel = sp.csr_array((entries[used], tuple(each[used] for each in places)), shape=(len(levels),) * 2)
        passing = self._size.sf(edges[-1] - levels)
        failing_within = (weight * (1 - lives)).sum(axis=(1, 2))
        if limit > self.damage.top and self.damage.top < self.damage.end:
            steps = self._with_overflow(Steps(levels, self.damage.rate(levels), kernel, failing_within), passing)
            return steps, np.zeros(len(steps.levels))
        rate = self.damage.rate(levels)
        failing = self.failure_rate(levels) / rate
        return Steps(levels, rate, kernel, failing), passing + failing_within - failing

    def _with_overflow(self, within: Steps, passing: Floats) -> Steps:
        """With one more level, for every damage past the range."""
        rate, survival = self.damage.beyond or Beyond(
            float(self.damage.rate(self.damage.top)), float(self.damage.survival(self.damage.top))
        )
        arriving = np.r_[passing, 1]
        rows = sp.vstack([within.surviving, sp.csr_array((1, len(passing)))])
        return Steps(
            np.r_[within.levels, self.damage.top],
            np.r_[within.rate, rate],
            sp.csr_array(sp.hstack([rows, survival * arriving[:, None]])),
            np.r_[within.failing, 0] + (1 - survival) * arriving,
        )

    def _arrivals(self, at: Floats, edges: Floats) -> tuple[Floats, Floats]:
        """Nodes and weights for the damage after one more shock, by pieces that each hold exactly their mass."""
        assert isinstance(self._size, Continuous)
        own = np.broadcast_to(self._quantiles, (len(at), len(self._quantiles)))
        begin, end = (np.searchsorted(edges, at + each) for each in self._quantiles[[0, -1]])
        ahead = edges[(begin[:, None] + np.arange((end - begin).max() + 1)).clip(max=len(edges) - 1)] - at[:, None]
        cuts = np.sort(np.c_[own, ahead].clip(0, np.maximum(edges[-1] - at[:, None], 0)), axis=1)
        sizes, weights = gauss(cuts[:, :-1], cuts[:, 1:], 6)
        weights = weights * np.nan_to_num(self._size.pdf(sizes), posinf=0)
        total = weights.sum(axis=-1)
        scale = np.divide(-np.diff(self._size.sf(cuts)), total, out=np.zeros_like(total), where=total > 1e-300)
        return at[:, None, None] + sizes, weights * scale[..., None]

    @cached_property
    def _quantiles(self) -> Floats:
        assert isinstance(self._size, Continuous)
        return np.asarray(np.r_[self._size.span()[0], self._size.at_odds(4 * np.sinh(np.linspace(-2.4, 2.9, 36)))])
