"""The age at which to replace a unit that has not yet failed.

R. E. Barlow and F. Proschan, *Mathematical Theory of Reliability*, Wiley, 1965.

With survival function S, discount rate α (0 for the average) and age limit T, let

    D(T) = ∫ exp(-αt) S(t) dt   and   Φ(T) = ∫ exp(-αt) dF(t),   both from 0 to T.

If a replacement costs C, and K more at a failure, the cost per unit of time is γ(T) = (C + K Φ) / D, and the discounted
total is γ / α - C. At a finite optimum, K times the failure rate equals γ.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator

from formulations.solution import Solution
from mdp.errors import InputError, NotCertifiedError
from mdp.input.parameters import NonNegative, Positive
from mdp.input.sojourns import Outcomes
from mdp.kernels.arrays import Floats
from mdp.process import Process
from models.hooks import Approximation, Curve, Cut, Cycles, Direct, Rule
from models.support.continuous import FAILED, ContinuousModel
from models.support.discretisation import SHARED_ERROR, divided_near, read_limit, replacing_flow, tidy
from models.support.laws import Continuous, Law, law
from models.support.quadrature import gauss
from models.support.renewal import compiling, discounted_time, ending_lives, replacement_costs

FINEST_GRID = 16_384
WIDEST_ODDS = 30.0
"""Grids span the ages whose log odds of failure lie within this."""
YOUNGER_ODDS = np.linspace(-90, -30, 61)
"""The ages that are tried if the youngest of a grid may not be young enough."""
LEAST_CHANCE = 1e-280
"""A chance of surviving under this has lost its digits."""
NEGLIGIBLE_TAIL = 1e-9
"""A tail with more than this share of the mean lifetime is too heavy to integrate."""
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


class Age(ContinuousModel):
    name: ClassVar[str] = "age"
    _level: ClassVar[str] = "age"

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
        return self._process_on(self._ages(grid or 1_024))

    def _process_on(self, ages: Floats) -> Process:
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
        with compiling():
            return Process.from_pairs(
                np.r_[cell, cell + 1],
                outcomes,
                {name: np.r_[np.zeros(count), each] for name, each in paid.items()},
                sojourn="fixed",
                states=[*ages.tolist(), FAILED],
                actions=["keep"] * count + ["replace"] * count,
            )

    def approximation(self) -> Approximation:
        return Approximation(finest_grid=FINEST_GRID, sharper=self._sharper, cut=self._cut)

    def _sharper(self, solution: Solution, grid: int) -> Process | None:
        """Each step is exact, so the grid's whole error lies in the cells around the ages of replacement."""
        ages = self._ages(grid)
        limits = np.flatnonzero(replacing_flow(solution)[:-1] > 0)
        if not len(limits):
            return None
        return self._process_on(self._usable(divided_near(ages, limits)))

    def _cut(self, solution: Solution | None, grid: int | None) -> Cut | None:
        """The oldest cell runs to failure exactly, but a policy may want to replace before the youngest age."""
        ages = self._ages(grid or 1_024)
        if solution:
            early_failures = replacing_flow(solution)[1] * self.lifetime.cdf(ages[1])
            if early_failures <= SHARED_ERROR * solution.quantities["failures"]:
                return None
        younger = self._process_on(self._usable(np.r_[ages, tidy(self.lifetime.at_odds(YOUNGER_ODDS))]))
        return Cut(f"the answer depends on replacing before age {ages[1]:.3g}, the youngest on the grid", [younger])

    def _typical_level(self) -> float:
        return float(self.lifetime.at_odds(0.0))

    def _why_unreachable(self, level: float) -> str | None:
        if self.lifetime.sf(level) > LEAST_CHANCE:
            return None
        return f"no unit lives to that age: under {self.lifetime!r} its chance is 0, or too small to compute"

    def _first_unit(self, state: Hashable, new: Direct) -> tuple[float, str | None]:
        """A limit is chosen for it alone, because it may have outlived the ages at which replacing pays."""
        renewal = self.replacement_cost + new.objective
        if not isinstance(state, float):
            return renewal + self.failure_cost, None
        ages = self._ages(2_000)
        ages = np.r_[ages[ages >= state], np.inf]
        costs = np.r_[renewal, self._costs_of_used(ages, renewal)]
        best = int(np.argmin(costs))
        if not costs[best] < costs[-1] * (1 - WORTHWHILE):
            limit = np.inf
            cost = costs[-1]
        else:
            limit = self._best_near(ages, best, renewal)
            cost = self._costs_of_used(np.r_[ages[ages < limit], limit], renewal)[-1] if limit > state else renewal
        assert isinstance(new.rule, AgeLimit)
        return float(cost), _own_limit_in_words(state, limit, new.rule.age_limit or np.inf)

    def _best_near(self, ages: Floats, best: int, renewal: float) -> float:
        """Where, beside the best of some ages, K times the failure rate reaches α times the cost of a renewal."""
        from scipy.optimize import brentq

        def slope(age: float) -> float:
            risk = self.failure_cost * self.lifetime.pdf(age)
            return float(risk - self.discount_rate * renewal * self.lifetime.sf(age))

        before = ages[max(best - 1, 0)]
        after = ages[min(best + 1, len(ages) - 2)]
        if slope(before) < 0 < slope(after):
            return float(brentq(slope, before, after, xtol=1e-300, rtol=1e-13))
        return float(ages[best])

    def _costs_of_used(self, ages: Floats, renewal: float) -> Floats:
        """For a unit of the first age, the discounted cost of each later age as its limit."""
        _, failures, planned = self._life(ages)
        return np.asarray(renewal * (planned + failures) + self.failure_cost * failures)

    def _from_new(self) -> Direct:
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
        limit = min(limit, ages[best], key=cost)  # The search can only approach a corner, such as the first failures.
        return Direct(cost(limit), AgeLimit(float(limit)))

    def rule(self, solution: Solution, grid: int | None) -> AgeLimit:
        ages = self._ages(grid or 1_024)
        return AgeLimit(read_limit(solution, np.r_[ages, ages[-1]]))

    def cycles(self, rule: AgeLimit, count: int, random: np.random.Generator) -> Cycles:
        life, limit = self.lifetime.sample(random, np.zeros(count)), rule.age_limit or np.inf
        time, rate = np.minimum(life, limit), self.discount_rate
        totals = ending_lives(time, (life <= limit) + 0.0, rate, self.replacement_cost, self.failure_cost)
        return Cycles(totals, discounted_time(time, rate), count)

    def curve(self, rule: Any) -> Curve:
        limit = rule and rule.age_limit
        last = max(float(self.lifetime.at_odds(4.0)), 1.2 * (limit or 0))
        ages = self._ages(2_000)
        shown = (ages[1:] >= min(0.3 * (limit or np.inf), 0.1 * last)) & (ages[1:] <= last)
        return Curve("age limit", "cost", ages[1:][shown], self._costs(ages)[shown], limit)

    def _ages(self, cells: int) -> Floats:
        """From 0, evenly in the log odds of failure near the median, and more thinly in the tails.

        The dearer a failure is, the earlier it pays to replace, so the left tail reaches past the odds C / K.
        """
        youngest = max(WIDEST_ODDS, WIDEST_ODDS / 2 + np.log1p(self.failure_cost / self.replacement_cost))
        quantiles = self.lifetime.at_odds(_log_odds(youngest, cells))
        return self._usable(np.r_[self._safe_ages(cells), tidy(quantiles), self._starts, self._ages_left(cells)])

    def _safe_ages(self, cells: int) -> Floats:
        """From 0 to the very age at which failures can begin. No quantile lies there, but a limit may."""
        safe_until = self.lifetime.least
        earlier = np.linspace(0, safe_until, cells // 16 + 1, endpoint=False)
        return np.append(tidy(earlier), safe_until)

    def _ages_left(self, cells: int) -> Floats:
        """A grid for what remains of an old first unit's life, where the tail's own is too thin."""
        if not self._starts or (alive := self.lifetime.sf(self._starts[-1])) > 0.5:
            return np.empty(0)
        surviving = alive / (1 + np.exp(_log_odds(WIDEST_ODDS / 3, cells // 2)))
        return tidy(self.lifetime.at_odds(np.log1p(-surviving) - np.log(surviving)))

    def _usable(self, ages: Floats) -> Floats:
        ages = np.unique(ages[np.isfinite(ages)])
        return ages[self.lifetime.sf(ages) > 0]

    def _costs(self, ages: Floats) -> Floats:
        """The cost of each age after the first, which is 0, as a limit."""
        length, failures, planned = self._life(ages)
        if not self.discount_rate:
            return np.asarray((self.replacement_cost + self.failure_cost * failures) / length)
        paid = self.replacement_cost * (planned + failures) + self.failure_cost * failures
        return np.asarray(paid / (self.discount_rate * length))

    def _life(self, ages: Floats) -> tuple[Floats, Floats, Floats]:
        """From the first age to each later one, all discounted: D, Φ, and the chance of getting there."""
        rate = self.discount_rate
        surviving, failing, time_to_failure = self._cells(ages)
        reached = self._alive(ages) / self._alive(ages[:1])
        if rate:
            reached = reached * np.exp(-rate * (ages - ages[0]))
        width = np.where(surviving > 0, np.diff(ages), 0)
        alive = failing * time_to_failure + surviving * discounted_time(width, rate)
        failures = failing * (1 - rate * time_to_failure)
        return np.cumsum(reached[:-1] * alive), np.cumsum(reached[:-1] * failures), reached[1:]

    def _alive(self, ages: Floats) -> Floats:
        """The survival function, from whichever tail is the smaller. Some of scipy's lose the other's digits."""
        dead = self.lifetime.cdf(ages)
        return np.where(dead < 0.5, 1 - dead, self.lifetime.sf(ages))

    def _cells(self, ages: Floats) -> tuple[Floats, Floats, Floats]:
        """For a unit that enters each cell: its chances to survive and to fail, and its discounted time if it fails."""
        lifetime, rate, finite = self.lifetime, self.discount_rate, ages[np.isfinite(ages)]
        dead = lifetime.cdf(ages)
        alive = self._alive(ages)
        failing = np.where(dead[1:] < 0.5, np.diff(dead), -np.diff(alive)).clip(0)
        spans = np.minimum(np.diff(finite), 40 / rate if rate else np.inf)
        delay, weights = gauss(0, spans, 12)
        end, at = finite[1:, None], finite[:-1, None] + delay
        doomed = np.where(
            dead[1 : len(finite), None] < 0.5, lifetime.cdf(end) - lifetime.cdf(at), lifetime.sf(at) - lifetime.sf(end)
        )
        time = (doomed.clip(0) * np.exp(-rate * delay) * weights).sum(axis=1)
        if len(finite) < len(ages):
            time = np.r_[time, self._time_beyond(finite[-1], time.sum() + alive[1:-1] @ spans)]
        return alive[1:] / alive[:-1], failing / alive[:-1], time / np.where(failing > 0, failing, 1)

    def _time_beyond(self, age: float, time_before: float) -> float:
        """The integral of the discounted survival function past an age.

        With no discount, a heavy tail outlasts the floats. It is then what the time before leaves of the mean.
        """
        rate = self.discount_rate
        edges = np.r_[0, np.geomspace(1e-6 * age, min(1e280, 40 / rate + age) if rate else 1e280, 2_000)]
        delay, weights = gauss(edges[:-1], edges[1:], 6)
        alive = np.nan_to_num(self.lifetime.sf(age + delay)).clip(0)
        # Far out, some of scipy's survival functions are rounding noise, and may rise again.
        alive = np.minimum.accumulate(alive.ravel()).reshape(alive.shape)
        integral = float((alive * np.exp(-rate * delay) * weights).sum())
        if rate:
            return integral
        mean = self.lifetime.mean()
        if not 0 < mean < np.inf:
            raise InputError("lifetime: its mean is not finite, so running to failure costs nothing on average")
        if integral <= NEGLIGIBLE_TAIL * mean:
            return integral
        if mean - time_before < -SHARED_ERROR * mean:
            raise NotCertifiedError(f"scipy's mean and survival function of {self.lifetime!r} do not agree")
        return max(mean - time_before, 0.0)


def _log_odds(youngest: float, count: int) -> Floats:
    """From minus the youngest to the widest, closest together near 0."""
    return 6 * np.sinh(np.linspace(-np.arcsinh(youngest / 6), np.arcsinh(WIDEST_ODDS / 6), count))


def _own_limit_in_words(age: float, own: float, usual: float) -> str | None:
    """What to do with the first unit, unless it simply waits for the limit of every new one."""
    if age < usual:
        return None
    if own <= age:
        return f"at age {age:.6g} the first unit is past the limit, so replace it at once"
    until = f"age {own:.6g}" if own < np.inf else "it fails"
    return f"the rule is for later units: the first has already lived to age {age:.6g}, so keep it until {until}"
