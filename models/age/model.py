"""The age at which to replace a unit that has not yet failed.

R. E. Barlow and F. Proschan, *Mathematical Theory of Reliability*, Wiley, 1965.

With survival function S, discount rate α (0 for the average) and age limit T, let

    D(T) = ∫ exp(-αt) S(t) dt   and   Φ(T) = ∫ exp(-αt) dF(t),   both from 0 to T.

If a replacement costs C, and K more at a failure, the cost per unit of time is γ(T) = (C + K Φ) / D, and the discounted
total is γ / α - C. At a finite optimum, K times the failure rate equals γ. If replacements take time,
D includes that too.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator

from formulations import Question, Solution
from mdp import InputError, Process
from mdp.input.parameters import File, NonNegative, Positive
from mdp.input.sojourns import Outcomes
from mdp.kernels.arrays import Floats
from models.age.grid import AgeGrid
from models.age.integrals import Integrals
from models.base import OnAnyGrid
from models.estimation.fitted import read_fit
from models.hooks import Approximation, Curve, Cut, Cycles, Direct, NoDirectRoute, Rule
from models.support.continuous import FAILED, ContinuousModel
from models.support.discretisation import SHARED_ERROR, divided_near, read_limit, replacing_flow, replacing_pairs
from models.support.laws import Continuous, Law, law
from models.support.numerics import WORTHWHILE, root_between
from models.support.renewal import compiling, discounted_time, ending_lives, replacement_costs

FINEST_GRID = 16_384
DEFAULT_GRID = 1_024
"""The cells of a process for which no grid is given."""
SCANNED_AGES = 2_000
"""The direct route prices about this many limits, and then looks between the neighbours of the best."""
YOUNGEST_DIVISOR = 1e6
"""If the best is the youngest, it looks down to that age divided by this."""
MINIMISER_TOLERANCE = 1e-12
"""The accuracy asked of a limit that meets no first-order condition, as a share of the age."""
UNDER_ONE = 1 - 1e-16
"""The most that a discount takes off, so that the logarithm of the rest is finite."""
LEAST_CHANCE = 1e-280
"""A chance of surviving under this has lost its digits."""
CURVE_ODDS = 4.0
"""A curve runs to the age with these log odds of failure, by which 98% of units have failed."""
CURVE_PAST_LIMIT = 1.2
"""Or to this many times the limit, if that is later."""
CURVE_BEFORE_LIMIT = 0.3
"""It begins at this share of the limit, because the cost grows without bound toward age 0."""
CURVE_BEFORE_END = 0.1
"""Or at this share of its last age, if that is earlier."""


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


class Age(ContinuousModel, OnAnyGrid):
    """Age replacement: the age at which to replace a unit that has not yet failed, at the least cost.

    Its quantities are `cost`, `replacements` and `failures` (the replacements at a failure). If a replacement takes
    time, they include `downtime` and `availability`, the share of the time up.

    Args:
        lifetime: The distribution of the age at failure, which must be continuous. It is a frozen scipy distribution,
            or a mapping with scipy.stats' names, such as `{"distribution": "weibull_min", "c": 2.5, "scale": 1000}`.
            It may also be the result of `fit`, or the name of its file. It sets the unit of time.
            For the average, its mean must be finite.
        replacement_cost: The cost of every replacement, planned or not. It must be positive.
        failure_cost: Paid at a failure, on top of the replacement.
        planned_time: How long a planned replacement takes; 0 by default.
        failure_time: How long one at a failure takes in all; by default, as long as a planned one.
        discount_rate: The continuous rate per unit of time. The default, 0, means the long-run average cost.

    >>> import sojourn as sj
    >>> weibull = {"distribution": "weibull_min", "c": 2.5, "scale": 1000}
    >>> part = sj.models.Age(lifetime=weibull, replacement_cost=1, failure_cost=4)
    >>> print(sj.solve(part).rule)
    Replace at age 493.047, or on failure.
    >>> round(part.cost(493), 5), round(part.cost(None), 5)
    (0.00346, 0.00564)
    """

    name: ClassVar[str] = "age"
    _level: ClassVar[str] = "age"

    lifetime: Annotated[Continuous, law(is_lifetime=True), AfterValidator(_continuous), File(read_fit)]
    replacement_cost: Positive
    failure_cost: NonNegative
    planned_time: NonNegative = 0.0
    failure_time: NonNegative | None = None

    def cost(self, age_limit: float | None) -> float:
        """The average or discounted cost of a limit, from new.

        Args:
            age_limit: The age at which a working unit is replaced. None means running to failure.
        """
        if age_limit is not None and not age_limit > 0:
            raise InputError(f"the age limit is {age_limit}; it must be positive")
        ages = self._grid.ages(SCANNED_AGES)
        return float(self._costs(_up_to(ages, age_limit or np.inf))[-1])

    def process(self, grid: int | None = None) -> Process:
        """A state for each age on the grid. Each step has its exact chance of failure and its exact discount.

        Args:
            grid: About how many cells of age. The default is 1,024.
        """
        return self._process_on(self._grid.ages(grid or DEFAULT_GRID))

    def _process_on(self, ages: Floats) -> Process:
        count = len(ages)
        cell = np.arange(count)
        rate = self.discount_rate
        width = np.diff(ages)
        surviving, failing, time_to_failure = self._integrals.cells(np.r_[ages, np.inf])
        if rate:  # The fixed time that is discounted as much as the random one.
            time_to_failure = -np.log1p(-np.minimum(rate * time_to_failure, UNDER_ONE)) / rate
        stops = np.where(cell == count - 1, *self._stops[::-1])
        # In three groups: a kept unit survives, a kept unit fails, and a unit is replaced.
        outcomes = Outcomes(
            np.r_[cell[:-1], cell, count + cell],
            np.r_[cell[1:], np.full(count, count), np.zeros(count, int)],
            np.r_[surviving[:-1], failing, np.ones(count)],
            np.r_[width, time_to_failure, stops],
        )
        paid = {
            "cost": replacement_costs(count + 1, self.replacement_cost, self.failure_cost),
            "failures": cell == count - 1,
            "replacements": np.ones(count),
        }
        is_down = np.arange(2 * count) >= count
        with compiling():
            return Process.from_pairs(
                np.r_[cell, cell + 1],
                outcomes,
                {name: np.r_[np.zeros(count), each] for name, each in paid.items()},
                rates={"downtime": is_down, "availability": ~is_down * (rate or 1.0)} if any(self._stops) else None,
                sojourn="fixed",
                states=[*ages.tolist(), FAILED],
                actions=["keep"] * count + ["replace"] * count,
            )

    def approximation(self) -> Approximation:
        return Approximation(finest_grid=FINEST_GRID, sharper=self._sharper, cut=self._cut)

    def _sharper(self, solution: Solution, grid: int) -> Process | None:
        """Each step is exact, so the grid's whole error lies in the cells around the ages of replacement."""
        ages = self._grid.ages(grid)
        limits = np.flatnonzero(replacing_flow(solution)[:-1] > 0)
        if not len(limits):
            return None
        return self._process_on(self._grid.usable(divided_near(ages, limits)))

    def _cut(self, solution: Solution | None, grid: int | None) -> Cut | None:
        """The oldest cell runs to failure exactly, but a policy may want to replace before the youngest age."""
        ages = self._grid.ages(grid or DEFAULT_GRID)
        if solution:
            early_failures = replacing_flow(solution)[1] * self.lifetime.cdf(ages[1])
            if early_failures <= SHARED_ERROR * solution.quantities["failures"]:
                return None
        younger = self._process_on(self._grid.with_younger(ages))
        return Cut(f"the answer depends on replacing before age {ages[1]:.3g}, the youngest on the grid", [younger])

    def _typical_level(self) -> float:
        return float(self.lifetime.at_odds(0.0))

    def _why_unreachable(self, level: float) -> str | None:
        if self.lifetime.sf(level) > LEAST_CHANCE:
            return None
        return f"no unit lives to that age: under {self.lifetime!r} its chance is 0, or too small to compute"

    def _first_unit(self, state: Hashable, new: Direct) -> tuple[float, str | None]:
        """A limit is chosen for it alone, because it may have outlived the ages at which replacing pays."""
        if any(self._stops):
            raise NoDirectRoute("its formula for a used unit has no time for a replacement")
        renewal = self.replacement_cost + new.objective
        if not isinstance(state, float):
            return renewal + self.failure_cost, None
        ages = self._grid.ages(SCANNED_AGES)
        ages = np.r_[ages[ages >= state], np.inf]
        costs = np.r_[renewal, self._costs_of_used(ages, renewal)]
        best = int(np.argmin(costs))
        if not costs[best] < costs[-1] * (1 - WORTHWHILE):
            limit = np.inf
            cost = costs[-1]
        else:
            limit = self._best_near(ages, best, renewal)
            cost = self._costs_of_used(_up_to(ages, limit), renewal)[-1] if limit > state else renewal
        assert isinstance(new.rule, AgeLimit)
        return float(cost), _own_limit_in_words(state, limit, new.rule.age_limit or np.inf)

    def _best_near(self, ages: Floats, best: int, renewal: float) -> float:
        """Where, beside the best of some ages, K times the failure rate reaches α times the cost of a renewal."""

        def slope(age: float) -> float:
            risk = self.failure_cost * self.lifetime.pdf(age)
            return float(risk - self.discount_rate * renewal * self.lifetime.sf(age))

        before = ages[max(best - 1, 0)]
        after = ages[min(best + 1, len(ages) - 2)]
        if slope(before) < 0 < slope(after):
            return root_between(slope, before, after)
        return float(ages[best])

    def _costs_of_used(self, ages: Floats, renewal: float) -> Floats:
        """For a unit of the first age, the discounted cost of each later age as its limit."""
        _, failures, planned = self._integrals.life(ages)
        return np.asarray(renewal * (planned + failures) + self.failure_cost * failures)

    def _from_new(self) -> Direct:
        from scipy.optimize import minimize_scalar

        ages = np.r_[self._grid.ages(SCANNED_AGES), np.inf]
        costs = self._costs(ages)
        best = int(np.argmin(costs)) + 1
        if not costs[best - 1] < costs[-1] * (1 - WORTHWHILE):
            return Direct(float(costs[-1]), AgeLimit(None))

        def cost(limit: float) -> float:
            return float(self._costs(_up_to(ages[:best], limit))[-1])

        def slope(limit: float) -> float:
            gain = cost(limit)
            if self.discount_rate:
                gain = self.discount_rate * (gain + self.replacement_cost)
            return float(self.failure_cost * self.lifetime.pdf(limit) - gain * self.lifetime.sf(limit))

        before = ages[best - 1] or ages[best] / YOUNGEST_DIVISOR
        after = ages[min(best + 1, len(ages) - 2)]
        if not any(self._stops) and slope(before) < 0 < slope(after):
            limit = root_between(slope, before, after)
        else:
            options = {"xatol": MINIMISER_TOLERANCE * after}
            limit = minimize_scalar(cost, bounds=(before, after), method="bounded", options=options).x
        limit = min(limit, ages[best], key=cost)  # A minimiser can only approach a corner, such as the first failures.
        return Direct(cost(limit), AgeLimit(float(limit)))

    def rule(self, solution: Solution, grid: int | None) -> AgeLimit:
        ages = self._grid.ages(grid or DEFAULT_GRID)
        return AgeLimit(read_limit(solution, np.r_[ages, ages[-1]]))

    def _following(self, rule: Any, grid: int) -> tuple[Process, Any]:
        # A limit between two ages of the grid is a coin at the earlier.
        process = self.process(grid)
        ages = self._grid.ages(grid)
        keeping = np.r_[np.clip(((rule.age_limit or np.inf) - ages[:-1]) / np.diff(ages), 0, 1), rule.age_limit is None]
        keeping[0] = 1
        keeps = np.r_[keeping, 0][process.state_of_pair]
        return process, np.where(replacing_pairs(process), 1 - keeps, keeps)

    def cautions(self, solution: Solution, question: Question) -> list[str]:
        notes = [*self.lifetime.notes, *super().cautions(solution, question)]
        if solution.quantities.get("availability", 1) < 1 / 2:
            notes.append("the unit is down most of the time, which costs nothing here; limit the availability")
        return notes

    def cycles(self, rule: AgeLimit, count: int, random: np.random.Generator) -> Cycles:
        life = self.lifetime.sample(random, np.zeros(count))
        limit = rule.age_limit or np.inf
        time = np.minimum(life, limit)
        failed = (life <= limit).astype(float)
        totals = ending_lives(time, failed, self.discount_rate, self.replacement_cost, self.failure_cost)
        up = discounted_time(time, self.discount_rate)
        whole = discounted_time(time + np.where(failed, *self._stops[::-1]), self.discount_rate)
        if any(self._stops):
            totals |= {"downtime": whole - up, "availability": up * (self.discount_rate or 1.0)}
        return Cycles(totals, whole, count)

    def curve(self, rule: Any) -> Curve:
        limit = rule.age_limit if rule else None
        oldest = max(float(self.lifetime.at_odds(CURVE_ODDS)), CURVE_PAST_LIMIT * (limit or 0))
        youngest = min(CURVE_BEFORE_LIMIT * (limit or np.inf), CURVE_BEFORE_END * oldest)
        ages = self._grid.ages(SCANNED_AGES)
        limits = ages[1:]
        shown = (limits >= youngest) & (limits <= oldest)
        return Curve("age limit", "cost", limits[shown], self._costs(ages)[shown], limit)

    @property
    def _grid(self) -> AgeGrid:
        return AgeGrid(self.lifetime, self.failure_cost / self.replacement_cost, self._starts)

    @property
    def _stops(self) -> tuple[float, float]:
        """How long a planned replacement takes, and one at a failure."""
        return self.planned_time, self.planned_time if self.failure_time is None else self.failure_time

    @property
    def _integrals(self) -> Integrals:
        return Integrals(self.lifetime, self.discount_rate)

    def _costs(self, ages: Floats) -> Floats:
        """The cost of each age after the first, which is 0, as a limit."""
        length, failures, planned = self._integrals.life(ages)
        if any(self._stops):
            length = length + discounted_time(np.array(self._stops), self.discount_rate) @ [planned, failures]
        if not self.discount_rate:
            return np.asarray((self.replacement_cost + self.failure_cost * failures) / length)
        paid = self.replacement_cost * (planned + failures) + self.failure_cost * failures
        return np.asarray(paid / (self.discount_rate * length))


def _up_to(ages: Floats, limit: float) -> Floats:
    """The ages before a limit, and then the limit."""
    return np.append(ages[ages < limit], limit)


def _own_limit_in_words(age: float, own: float, usual: float) -> str | None:
    """What to do with the first unit, unless it simply waits for the limit of every new one."""
    if age < usual:
        return None
    if own <= age:
        return f"at age {age:.6g} the first unit is past the limit, so replace it at once"
    until = f"age {own:.6g}" if own < np.inf else "it fails"
    return f"the rule is for later units: the first has already lived to age {age:.6g}, so keep it until {until}"
