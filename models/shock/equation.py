"""The integral equation of a unit's life under a damage limit, solved by collocation or on a lattice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import legendre

from mdp.clock import check_time
from mdp.errors import InputError
from mdp.kernels.arrays import TINY, Floats, Sparse
from models.shock.damage import COARSE_CELLS, LATTICE_ROUNDING, Beyond, Damage, ShockSteps
from models.support.discretisation import tidy
from models.support.laws import Continuous, Discrete
from models.support.quadrature import gauss, radau_nodes

NODES = 8
BODY_PANELS = 32
"""The panels over the usual range of damage, at fineness 1."""
TAIL_CELLS = 64
"""Beyond that range, the panels are the cells of a grid of this many."""
MOST_PANELS = 1_500
"""Shock sizes vary too little if the span of their echoes is more than this many times their spread."""
SPREAD_ODDS = (-2.0, 2.0)
"""The spread of the sizes is the distance between the quantiles with these log odds."""
FEWEST_ECHOES = 4
"""A rough point is echoed back over at least this many mean sizes."""
BLURRING = 9
"""Or over this many times the squared ratio of mean size to spread, since n sizes spread √n times as far as one."""
ECHOED_BREAKS = 8
"""This many of the first jumps get an edge one and two extreme shocks before them."""
GRADED_POINTS = 3
"""Panels shrink toward this many of the last rough points."""
FIRST_GRADED = 16
"""The widest of those panels begins the range divided by this before the point."""
GRADING = 0.4 ** np.arange(14)
"""Where each begins, as a share of that distance."""
PIECE_ODDS = 4 * np.sinh(np.linspace(-2.4, 2.9, 36))
"""The log odds of the quantiles that cut a shock's size into pieces, for quadrature."""
PIECE_NODES = 6


class TooRough(InputError):
    def __init__(self) -> None:
        super().__init__("shock_size varies too little to integrate over; give it as a fixed size")


@dataclass(frozen=True, eq=False)
class DamageEquation:
    damage: Damage

    def failure_rate(self, at: Floats) -> Floats:
        """λ(x) (1 - R(x))."""
        damage = self.damage
        if isinstance(damage.size, Discrete):
            failing = (1 - damage.survival(tidy(at[:, None] + damage.size.values))) @ damage.size.chances
        else:
            edges = damage.edges(COARSE_CELLS)
            arrival, weight = self._arrivals(at, edges)
            failing_beyond = 1 if edges[-1] == damage.end else 1 - damage.survival(edges[-1])
            fatal = damage.size.sf(edges[-1] - at) * failing_beyond
            failing = ((1 - damage.survival(arrival)) * weight).sum(axis=(1, 2)) + fatal
        return np.asarray(damage.rate(at) * failing)

    def until(self, limit: float, fineness: int = 1, origin: float = 0.0) -> Floats:
        """The time, the chance of failing, and the chance of being replaced, all discounted.

        They are counted from the damage `origin`, until the damage reaches the limit or the unit fails.
        """
        from scipy.sparse.linalg import spsolve

        if isinstance(self.damage.size, Continuous):
            steps, planned = self._collocation(limit, fineness, origin)
            place = 0
        else:
            steps, planned = self._lattice_under(limit)
            place = int(np.searchsorted(steps.levels, origin))
        check_time()
        matrix = sp.diags_array(steps.rate + self.damage.discount_rate) - sp.diags_array(steps.rate) @ steps.surviving
        ending = steps.failing + planned
        right = np.column_stack([np.ones(len(ending)), steps.rate * steps.failing, steps.rate * ending])
        never_ends_at_last = not self.damage.discount_rate and not ending[-1] > 0
        if never_ends_at_last and steps.surviving[:-1, [-1]].count_nonzero():
            return np.array([np.inf, 0, 0])  # Sooner or later a unit gets to where nothing ends its life.
        by_level = spsolve(matrix.tocsc(), right, permc_spec="NATURAL").reshape(right.shape)
        return np.asarray(by_level[place])

    def _lattice_under(self, limit: float) -> tuple[ShockSteps, Floats]:
        """The steps among the levels under a limit, and the chance of a survived shock that reaches it."""
        steps = self.damage.on_lattice
        count = max(int(np.searchsorted(steps.levels, limit * (1 - LATTICE_ROUNDING))), 1)
        under = ShockSteps(
            steps.levels[:count], steps.rate[:count], steps.surviving[:count, :count], steps.failing[:count]
        )
        return under, steps.surviving[:count, count:].sum(axis=1)

    def _panels(self, limit: float, fineness: int) -> Floats:
        """They shrink toward each point where the solution is not smooth.

        If shocks are nearly all alike, the solution is also rough one mean size before such a point, and two, and so
        on. These *echoes* go on until the spread of the sizes smooths them out.
        """
        damage = self.damage
        assert isinstance(damage.size, Continuous)
        rough = np.r_[damage.breaks[damage.breaks < limit], limit]
        top = min(limit, damage.usual)
        spread = float(np.ptp(damage.size.at_odds(SPREAD_ODDS))) / fineness
        echo_count = max(FEWEST_ECHOES, BLURRING * (damage.mean_size / spread / fineness) ** 2)
        echo_span = min(echo_count * damage.mean_size, top)
        if echo_span / spread > MOST_PANELS * fineness:
            raise TooRough

        extreme_sizes = np.array(damage.size.span())
        one_or_two_shocks = np.r_[extreme_sizes, 2 * extreme_sizes, extreme_sizes.sum()]
        echoes = np.r_[damage.breaks[:ECHOED_BREAKS], damage.end, limit][:, None] - one_or_two_shocks
        distances = np.r_[np.arange(0, echo_span, spread / 2), top / FIRST_GRADED * GRADING]
        graded = rough[-GRADED_POINTS:, None] - distances
        body = damage.spread(np.r_[0, rough[rough < top], top], BODY_PANELS * fineness)
        tail = damage.edges(TAIL_CELLS * fineness)
        edges = np.r_[body, tail[tail > damage.usual], echoes.ravel(), graded.ravel(), limit]
        return np.unique(tidy(edges.clip(0, limit)))

    def _collocation(self, limit: float, fineness: int, origin: float) -> tuple[ShockSteps, Floats]:
        """The steps among the origin and the nodes, and the chance of a survived shock that reaches the limit.

        Radau nodes end at the panel's edge, which couples the panels however small the shocks are.
        """
        edges = self._panels(min(limit, self.damage.top), fineness)
        nodes = radau_nodes(NODES)
        inner = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        levels = np.r_[origin, inner.ravel()]
        arrival, weight = self._arrivals(levels, edges)
        lives = self.damage.survival(arrival)
        kernel = _kernel(edges, nodes, arrival, weight * lives)
        passing = self.damage.size.sf(edges[-1] - levels)
        failing_within = (weight * (1 - lives)).sum(axis=(1, 2))
        if limit > self.damage.top and self.damage.top < self.damage.end:
            steps = self._with_overflow(ShockSteps(levels, self.damage.rate(levels), kernel, failing_within), passing)
            return steps, np.zeros(len(steps.levels))
        rate = self.damage.rate(levels)
        failing = self.failure_rate(levels) / rate
        return ShockSteps(levels, rate, kernel, failing), passing + failing_within - failing

    def _with_overflow(self, within: ShockSteps, passing: Floats) -> ShockSteps:
        """It adds one level, which stands for every damage past the range."""
        top = self.damage.top
        rate, survival = self.damage.beyond or Beyond(float(self.damage.rate(top)), float(self.damage.survival(top)))
        arriving = np.r_[passing, 1]
        rows = sp.vstack([within.surviving, sp.csr_array((1, len(passing)))])
        return ShockSteps(
            np.r_[within.levels, top],
            np.r_[within.rate, rate],
            sp.csr_array(sp.hstack([rows, survival * arriving[:, None]])),
            np.r_[within.failing, 0] + (1 - survival) * arriving,
        )

    def _arrivals(self, at: Floats, edges: Floats) -> tuple[Floats, Floats]:
        """Nodes and weights for the damage after one more shock, by pieces that each hold exactly their mass."""
        assert isinstance(self.damage.size, Continuous)
        own = np.broadcast_to(self._quantiles, (len(at), len(self._quantiles)))
        begin = np.searchsorted(edges, at + self._quantiles[0])
        end = np.searchsorted(edges, at + self._quantiles[-1])
        in_reach = (begin[:, None] + np.arange((end - begin).max() + 1)).clip(max=len(edges) - 1)
        to_edges = edges[in_reach] - at[:, None]
        to_last_edge = np.maximum(edges[-1] - at[:, None], 0)
        cuts = np.sort(np.c_[own, to_edges].clip(0, to_last_edge), axis=1)
        sizes, weights = gauss(cuts[:, :-1], cuts[:, 1:], PIECE_NODES)
        weights = weights * np.nan_to_num(self.damage.size.pdf(sizes), posinf=0)
        total = weights.sum(axis=-1)
        mass = -np.diff(self.damage.size.sf(cuts))
        scale = np.divide(mass, total, out=np.zeros_like(total), where=total > TINY)
        return at[:, None, None] + sizes, weights * scale[..., None]

    @cached_property
    def _quantiles(self) -> Floats:
        assert isinstance(self.damage.size, Continuous)
        least, _ = self.damage.size.span()
        return np.asarray(np.r_[least, self.damage.size.at_odds(PIECE_ODDS)])


def _kernel(edges: Floats, nodes: Floats, arrival: Floats, weight: Floats) -> Sparse:
    """Each level's arrivals, shared among the nodes of their panels by polynomial interpolation.

    The first level is the origin, which nothing arrives at.
    """
    count = len(arrival)
    panel = (np.searchsorted(edges, arrival.mean(axis=-1)) - 1).clip(0, len(edges) - 2)
    within = 2 * (arrival - edges[panel, None]) / np.diff(edges)[panel, None] - 1
    moments = np.einsum("ijk,ijkl->ijl", weight, legendre.legvander(within, NODES - 1))
    entries = moments @ np.linalg.inv(legendre.legvander(nodes, NODES - 1))
    first_node = 1 + NODES * panel[..., None]
    rows, columns = np.broadcast_arrays(np.arange(count)[:, None, None], first_node + np.arange(NODES))
    used = entries != 0
    return sp.csr_array((entries[used], (rows[used], columns[used])), shape=(count, count))
