"""One interval, by the renewal formula (K. S. Park, *IEEE Transactions on Reliability* 37, 1988).

With the interval τ, the limit M and the discount β for each interval, let U be the measure of the wear at which the
intervals of a life begin: an atom at 0, and below M the density u(x) = Σ βᵏ f(x; kτ), with f that of the rise.
A life then has β U[0, M) inspections, ∫ β P(rise ≥ L - x) dU failures, and ∫ (downtime from x) dU of downtime.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainc, gammaln

from mdp.kernels.arrays import Floats
from models.hooks import NoDirectRoute
from models.inspection.compiling import Costs
from models.inspection.gamma import GammaWear
from models.support.numerics import WORTHWHILE
from models.support.quadrature import gauss

NODES = 8
LEAST_PIECES = 100
PIECES_IN_A_DEVIATION = 2
GRADED = 0.3 ** np.arange(1, 22)
"""Toward each end the pieces shrink so, for the density may have a pole at 0, and the risk a cusp at the other."""
DEVIATIONS = 12
"""The sum over inspections runs so many standard deviations past the failure level."""
MOST_TERMS = 3 * 10**7
LIMIT_WITHIN = 1e-9


@dataclass(frozen=True, eq=False)
class Renewal:
    wear: GammaWear
    failure_level: float
    interval: float
    costs: Costs

    def best(self) -> tuple[float, float | None]:
        """The least cost, and its limit."""
        from scipy.optimize import minimize_scalar

        costs = self.at_edges()
        best = int(costs.argmin())
        if not costs[best] < costs[-1] * (1 - WORTHWHILE):
            return float(costs[-1]), None
        if not costs[best] < costs[0] * (1 - WORTHWHILE):
            return float(costs[0]), 0.0
        bounds = self.edges[best - 1], self.edges[best + 1]
        found = minimize_scalar(self.cost, bounds=bounds, method="bounded", options={"xatol": LIMIT_WITHIN * bounds[1]})
        return float(found.fun), float(found.x)

    def cost(self, limit: float) -> float:
        piece = min(int(np.searchsorted(self.edges, limit, "right")) - 1, len(self.edges) - 2)
        further = self._gains(np.array([self.edges[piece], limit]))
        return float(self._costs(np.array([limit]), self._gained[:, [piece]] + further)[0])

    def at_edges(self) -> Floats:
        return self._costs(self.edges, self._gained)

    @cached_property
    def edges(self) -> Floats:
        deviation = max(math.sqrt(self._shape), 1) * self.wear.scale
        pieces = max(math.ceil(PIECES_IN_A_DEVIATION * self.failure_level / deviation), LEAST_PIECES)
        if (pieces + 2 * len(GRADED)) * NODES * self._count > MOST_TERMS:
            raise NoDirectRoute("a unit has too many inspections for the renewal formula")
        even = np.linspace(0, self.failure_level, pieces + 1)
        return np.unique(np.r_[even, even[1] * GRADED, self.failure_level - even[1] * GRADED])

    @property
    def _shape(self) -> float:
        return self.wear.shape * self.interval

    @property
    def _discount(self) -> float:
        return math.exp(-self.costs.discount_rate * self.interval)

    @property
    def _count(self) -> int:
        level = self.failure_level / self.wear.scale
        return math.ceil((level + DEVIATIONS * (math.sqrt(level) + 2)) / self._shape)

    @cached_property
    def _gained(self) -> Floats:
        return np.column_stack([np.zeros(2), self._gains(self.edges).cumsum(axis=1)])

    def _risks(self, wear: Floats) -> Floats:
        """The discounted chance of a failure, and the downtime, in an interval that begins at each wear."""
        left = self.failure_level - wear
        failing = self._discount * self.wear.exceeding(self.interval, left)
        return np.array([failing, self.wear.time_beyond(self.interval, left, self.costs.discount_rate)])

    def _gains(self, edges: Floats) -> Floats:
        """Over each piece, the integrals of how far the risks exceed a new unit's. That takes the pole out."""
        points, weights = gauss(edges[:-1], edges[1:], NODES)
        wear = np.maximum(points.ravel(), np.finfo(float).tiny)
        count = np.arange(1.0, self._count + 1)[:, None]
        scaled = wear / self.wear.scale
        logs = count * (self._shape * np.log(scaled) - self.costs.discount_rate * self.interval)
        density = np.exp(logs - scaled - gammaln(count * self._shape)).sum(axis=0) * (weights.ravel() / wear)
        excess = self._risks(wear) - self._risks(np.zeros(1))
        return np.asarray((excess * density).reshape(2, *points.shape).sum(axis=2))

    def _costs(self, limits: Floats, gained: Floats) -> Floats:
        costs = self.costs
        count = np.arange(1.0, self._count + 1)
        intervals = 1 + self._discount**count @ gammainc(count[:, None] * self._shape, limits / self.wear.scale)
        failures, downtime = gained + self._risks(np.zeros(1)) * intervals
        fading = -math.expm1(-costs.discount_rate * self.interval) * intervals
        paid = costs.inspection * self._discount * intervals + costs.failure * failures + costs.downtime * downtime
        paid += costs.replacement * (1 - fading)
        return np.asarray(paid / (fading if costs.discount_rate else self.interval * intervals))
