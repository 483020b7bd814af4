"""The best damage limit, by Theorem 2. The symbols are those of `model`.

The *risk* of going on is K λ(x) (1 - R(x)), and the *gain* is α (U + C), or the average cost. The limit is the first
damage at which the risk reaches the gain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdp.kernels.arrays import Floats, first
from models.hooks import NoDirectRoute
from models.shock.damage import PROBE_CELLS, Damage
from models.shock.equation import DamageEquation
from models.support.discretisation import tidy
from models.support.laws import Continuous
from models.support.numerics import root_between

MOST_ITERATIONS = 200
"""The fixed-point iteration stops after this many, settled or not."""
GAIN_TOLERANCE = 1e-11
"""It has settled once the gain falls by no more than this share."""
LIMIT_TOLERANCE = 1e-12
"""The relative accuracy of the damage at which the risk reaches the gain."""
BEFORE_EDGE = 1 - 1e-12
"""Moves a probe to just before its edge, where a function may jump."""


@dataclass(frozen=True, eq=False)
class LimitCondition:
    damage: Damage
    replacement_cost: float
    failure_cost: float

    def fixed_point(self) -> float | None:
        """The limit for new units, or None if they are best replaced only on failure."""
        risk = self._risk(self._probes)[1:]
        if not risk.any() and not self.damage.discount_rate:
            raise NoDirectRoute("failures never happen or cost nothing extra")
        limit = None
        previous = np.inf
        for _ in range(MOST_ITERATIONS):
            time, failures, _ = DamageEquation(self.damage).until(limit or np.inf)
            gain = (self.replacement_cost + self.failure_cost * failures) / time
            too_risky = risk >= gain
            if gain >= previous * (1 - GAIN_TOLERANCE) or not too_risky.any():
                break
            limit = self._crossing(first(too_risky) + 1, gain)
            previous = gain
        return limit

    def limit_after(self, start: float, gain: float) -> float:
        """The limit for a unit that already has some damage, or infinity."""
        too_risky = (self._risk(self._probes) >= gain) & (self._probes > start)
        return self._crossing(first(too_risky), gain) if too_risky.any() else np.inf

    def risk_at(self, damage: float) -> float:
        return float(self._risk(np.array([damage]))[0])

    def _risk(self, at: Floats) -> Floats:
        return self.failure_cost * DamageEquation(self.damage).failure_rate(at)

    @cached_property
    def _probes(self) -> Floats:
        if isinstance(self.damage.size, Continuous):
            return self.damage.edges(PROBE_CELLS) * BEFORE_EDGE
        return self.damage.on_lattice.levels

    def _crossing(self, probe: int, gain: float) -> float:
        """The damage at which the risk reaches the gain, given the first probe at which it has."""

        def excess(damage: float) -> float:
            return self.risk_at(damage) - gain

        before = self._probes[probe - 1]
        after = self._probes[probe]
        if isinstance(self.damage.size, Continuous) and excess(before) < 0 < excess(after):
            return root_between(excess, before, after, LIMIT_TOLERANCE)
        return float(tidy(after))
