"""The age at which to replace a unit that has not yet failed.

R. E. Barlow and F. Proschan, *Mathematical Theory of Reliability*, Wiley, 1965.

With survival function S, discount rate α (0 for the average) and age limit T, let

    D(T) = ∫ exp(-αt) S(t) dt   and   Φ(T) = ∫ exp(-αt) dF(t),   both from 0 to T.

If a replacement costs C, and K more at a failure, the cost per unit of time is γ(T) = (C + K Φ) / D, and the discounted
total is γ / α - C. At a finite optimum, K times the failure rate equals γ.
"""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator

from formulations.solution import Solution
from mdp.arrays import Floats
from mdp.errors import InputError
from mdp.parameters import NonNegative, Positive
from mdp.process import Process
from mdp.sojourns import Outcomes
from models.base import Curve, Cycles, Direct, DiscountableModel, Rule, discounted_time, ending_lives, replacement_costs
from models.discretisation import read_limit, tidy
from models.laws import Continuous, Law, law
from models.quadrature import gauss

WIDEST_ODDS = 30.0
"""Grids span the ages whose log odds of failure lie within this."""
WORTHWHILE = 1e-9
"""The least share of the cost that a limit must save over running to failure."""


@dataclass(frozen=True)
class AgeLimit(Rule):
    age_limit: float | None

    def __str__(self) -> str:
        if self.age_limit is None:
            return "Run to failure: replacing earlier does not pay."
        return f"Replace at age {self.age_limit:.6g}, or on failure."


def _continuous(given: Law) -> Continuous:
    if not isinstance(given, Continuous):
        raise InputError("it must be a continuous distribution; for lifetimes in whole periods, use the model wear")
    return given


class Age(DiscountableModel):
    name: ClassVar[str] = "age"
    _finest: ClassVar[int] = 16_384

    lifetime: Annotated[Continuous, law(), AfterValidator(_continuous)]
    replacement_cost: Positive
    failure_cost: NonNegative
    """On top of the replacement."""

    def cost(self, age_limit: float | None) -> float:
        """The average or discounted cost of a limit; None means running to failure."""
        if age_limit is not None and not age_limit > 0:
            raise InputError(f"the age limit is {age_limit}; it must be positive")
        ages = self._ages(2_000)
        return float(self._costs(np.r_[ages[ages < (age_limit or np.inf)], age_limit or np.inf])[-1])

    def process(self, grid: int | None = None) -> Process:
        """A state for each age on the grid. Each step has its exact chance of failure and its exact discount."""
        ages = self._ages(grid or 1_024)
        count, cell, rate = len(ages), np.arange(len(ages)), self.discount_rate
        width, (surviving, failing, time_to_failure) = np.diff(ages), self._cells(np.r_[ages, np.inf])
        if rate:  # The fixed time that is discounted as much as the random one.
            time_to_failure = -np.log1p(-np.minimum(rate * time_to_failure, 1 - 1e-16)) / rate
        outcomes = Outcomes(
            np.r_[cell[:-1], cell, count + cell],
            np.r_[cell[1:], np.full(count, count), np.zeros(count, int)],
            np.r_[surviving[:-1], failing, np.ones(count)],
            np.r_[width, time_to_failure, np.zeros(count)],
        )
        paid = {
            "cost": replacement_costs(count + 1, self.replacement_cost, self.failure_cost),
            "failures": cell == count - 1,
            "replacements": np.ones(count),
        }
        return Process.from_pairs(
            np.r_[cell, cell + 1],
            outcomes,
            {name: np.r_[np.zeros(count), each] for name, each in paid.items()},
            sojourn="fixed",
            states=[*ages.tolist(), "failed"],
            actions=["keep"] * count + ["replace"] * count,
        )

    def _direct(self) -> Direct:
        from scipy.optimize import brentq, minimize_scalar

        ages = np.r_[self._ages(2_000), np.inf]
        costs = self._costs(ages)
        best = int(np.argmin(costs)) + 1
        if not costs[best - 1] < costs[-1] * (1 - WORTHWHILE):
            return Direct(float(costs[-1]), AgeLimit(None))

        def cost(limit: float) -> float:
            return float(self._costs(np.r_[ages[:best][ages[:best] < limit], limit])[-1])

        def slope(limit: float) -> float:
            level = self.discount_rate * (cost(limit) + self.replacement_cost) if self.discount_rate else cost(limit)
            return float(self.failure_cost * self.lifetime.pdf(limit) - level * self.lifetime.sf(limit))

        around = ages[best - 1] or ages[best] / 1e6, ages[min(best + 1, len(ages) - 2)]
        if slope(around[0]) < 0 < slope(around[1]):
            limit = brentq(slope, *around, xtol=1e-300, rtol=1e-13)
        else:
            limit = minimize_scalar(cost, bounds=around, method="bounded", options={"xatol": 1e-12 * around[1]}).x
        return Direct(cost(limit), AgeLimit(float(limit)))

    def _rule(self, solution: Solution, grid: int | None) -> AgeLimit:
        ages = self._ages(grid or 1_024)
        return AgeLimit(read_limit(solution, np.r_[ages, ages[-1]]))

    def _cycles(self, rule: AgeLimit, count: int, random: np.random.Generator) -> Cycles:
        life, limit = self.lifetime.sample(random, np.zeros(count)), rule.age_limit or np.inf
        time, rate = np.minimum(life, limit), self.discount_rate
        totals = ending_lives(time, (life <= limit) + 0.0, rate, self.replacement_cost, self.failure_cost)
        return Cycles(totals, discounted_time(time, rate), count)

    def _curve(self, rule: Any) -> Curve:
        limit = rule and rule.age_limit
        last = max(float(self.lifetime.at_odds(4.0)), 1.2 * (limit or 0))
        ages = self._ages(2_000)
        shown = (ages[1:] >= min(0.3 * (limit or np.inf), 0.1 * last)) & (ages[1:] <= last)
        return Curve("age limit", "cost", ages[1:][shown], self._costs(ages)[shown], limit)

    def _ages(self, cells: int) -> Floats:
        """From 0, evenly in the log odds of failure near the median, and more thinly in the tails."""
        reach = np.arcsinh(WIDEST_ODDS / 6)
        ages = np.unique(tidy(np.r_[0, self.lifetime.at_odds(6 * np.sinh(np.linspace(-reach, reach, cells)))]))
        return ages[np.isfinite(ages) & (self.lifetime.sf(ages) > 0)]

    def _costs(self, ages: Floats) -> Floats:
        """The cost of each age after the first, which is 0, as a limit."""
        rate, (_, failing, time_to_failure) = self.discount_rate, self._cells(ages)
        present, width = self.lifetime.sf(ages[:-1]) * np.exp(-rate * ages[:-1]), np.diff(ages)
        surviving = np.where(np.isfinite(width), self.lifetime.sf(ages[1:]) / self.lifetime.sf(ages[:-1]), 0)
        alive = failing * time_to_failure + surviving * discounted_time(np.where(surviving > 0, width, 0), rate)
        length, failures = np.cumsum(present * alive), np.cumsum(present * failing * (1 - rate * time_to_failure))
        level = (self.replacement_cost + self.failure_cost * failures) / length
        if not rate:
            return np.asarray(level)
        planned = self.lifetime.sf(ages[1:]) * np.exp(-rate * ages[1:])
        return np.asarray(
            (self.replacement_cost * (planned + failures) + self.failure_cost * failures) / (rate * length)
        )

    def _cells(self, ages: Floats) -> tuple[Floats, Floats, Floats]:
        """For a unit that enters each cell: its chances to survive and to fail, and its discounted time if it fails."""
        lifetime, rate, finite = self.lifetime, self.discount_rate, ages[np.isfinite(ages)]
        alive, dead = lifetime.sf(ages), lifetime.cdf(ages)
        failing = np.where(dead[1:] < 0.5, np.diff(dead), -np.diff(alive)).clip(0)
        spans = np.minimum(np.diff(finite), 40 / rate if rate else np.inf)
        delay, weights = gauss(0, spans, 12)
        end, at = finite[1:, None], finite[:-1, None] + delay
        doomed = np.where(
            dead[1 : len(finite), None] < 0.5, lifetime.cdf(end) - lifetime.cdf(at), lifetime.sf(at) - lifetime.sf(end)
        )
        time = (doomed.clip(0) * np.exp(-rate * delay) * weights).sum(axis=1)
        if len(finite) < len(ages):
            time = np.r_[time, self._time_beyond(finite[-1])]
        return alive[1:] / alive[:-1], failing / alive[:-1], time / np.where(failing > 0, failing, 1)

    def _time_beyond(self, age: float) -> float:
        """The integral of the discounted survival function past an age, over cells that double in length."""
        edges = np.r_[
            0,
            np.geomspace(1e-6 * age, min(1e280, 40 / self.discount_rate + age) if self.discount_rate else 1e280, 2_000),
        ]
        delay, weights = gauss(edges[:-1], edges[1:], 6)
        parts = (np.nan_to_num(self.lifetime.sf(age + delay)) * np.exp(-self.discount_rate * delay) * weights).sum(
            axis=1
        )
        if not self.discount_rate and not np.isfinite(self.lifetime.mean()):
            raise InputError("lifetime: its mean is not finite, so running to failure costs nothing on average")
        return float(parts.sum())
