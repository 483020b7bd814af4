"""The cost-to-go V of the repair-limit model, in continuous time. The symbols are those of `repair_limit`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from mdp.clock import check_time
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import Floats
from models.repair_limit.ageing import Ageing, backward
from models.repair_limit.tail import SETTLED, limit_of
from models.support.formulas import FARTHEST, HUGE, where_defined

CELLS = 1_000
MOST_CELLS = 8_000
_LATER = (1, 3, 9, 27, 81, 243)
"""Which of 2,000 ages beyond the range are tried in turn, before the last."""
Function = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class CostToGo:
    """`level` is ρ V(0), or the average cost, and `extra` is V(s) - V(0) at `ages`, which end at the age limit."""

    unit: Ageing
    level: float
    ages: Floats
    extra: Floats
    reach: Floats | None = None
    """The discounted chance that a unit lives from each age to the last."""

    def __call__(self, age: Floats) -> Floats:
        """V(s) - V(0) by a cubic spline; past the age limit it is the cost of replacing."""
        knots = (self.ages == 0) | (self.ages > 1e-7 * self.ages[-1])
        within = CubicSpline(self.ages[knots], self.extra[knots])(np.minimum(age, self.ages[-1]))
        return np.where(age <= self.ages[-1], within, self.unit.replacement_cost(age))

    def repair_limit(self, age: Floats) -> Floats:
        """Equation 29."""
        return np.maximum(self.unit.replacement_cost(age) - self(age), 0)


class ConditionOne(NamedTuple):
    """L, U and b of equations 12 and 13."""

    least_cost: float
    stage_cost: float
    stage_discount: float


class Approximation(NamedTuple):
    """Where section 5's algorithm stopped: V(0), bounds on it, and l(V)."""

    value: float
    bounds: tuple[float, float]
    age_limit: float
    iterations: int


def evaluated(unit: Ageing, age_limit: float, repair_limit: Function) -> CostToGo:
    """A rule that replaces at the end of the range, if not before."""
    return _evaluated_on(unit, unit.ages(CELLS, age_limit), repair_limit)


def level_of_rule(unit: Ageing, age_limit: float, repair_limit: Function) -> float:
    """ρ V(0) or the average cost of any rule, however far beyond the range its units live.

    The age of replacement is put off until it is the rule's own, or no longer matters.
    """
    young, old = unit.scales
    if age_limit <= old:
        return evaluated(unit, age_limit, repair_limit).level

    def replacing_at(age: float) -> CostToGo:
        cells = CELLS * np.arcsinh(age / young) / np.arcsinh(old / young)
        return _evaluated_on(unit, unit.ages_to(age, int(min(cells, MOST_CELLS))), repair_limit)

    def terms(age: Floats) -> Floats:
        _, paid = unit.at_failure(age, repair_limit(age))
        return unit.running(age) + unit.failure_rate(age) * (1 + paid) + unit.replacement_cost(age)

    ages = where_defined(terms, np.geomspace(old, min(age_limit, FARTHEST), 2_000))
    ages = ages[np.logical_and.accumulate(terms(ages) < HUGE)]
    levels = [replacing_at(old).level]
    for age in ages[[each for each in _LATER if each < len(ages) - 1]].tolist():
        found = replacing_at(age)
        assert found.reach is not None
        has_faded = abs(found.reach[0]) * (1 if unit.rate else FARTHEST) < SETTLED
        if has_faded and abs(found.level - levels[-1]) <= SETTLED * found.level:
            return levels[-1]
        levels.append(found.level)
    if len(ages) and ages[-1] == age_limit:
        return replacing_at(age_limit).level
    if len(ages) > 10:
        last_tenth = [replacing_at(age).level for age in ages[[-len(ages) // 10, -1]]]
        if (limit := limit_of(np.r_[levels, last_tenth])) is not None:
            return limit
    reason = f"the cost of this rule depends on ages beyond {old:.3g}, and does not settle as they are taken in"
    raise NotCertifiedError(reason, (0.0, np.inf))


def _evaluated_on(unit: Ageing, ages: Floats, repair_limit: Function) -> CostToGo:
    """The cost A and the length D of the rest of a life; then the level is A(0) / D(0)."""

    def terms(age: Floats) -> tuple[Floats, Floats]:
        failing = unit.failure_rate(age)
        scrapped, paid = unit.at_failure(age, repair_limit(age))
        bill = paid + scrapped * unit.replacement_cost(age)
        return unit.rate + failing * scrapped, np.stack(
            [unit.running(age) + failing * bill, np.ones_like(age), 0 * age], -1
        )

    cost, length, reach = backward(ages, terms, np.array([unit.replacement_cost(ages[-1]), 0, 1])).T
    return CostToGo(unit, float(cost[0] / length[0]), ages, cost - cost[0] / length[0] * length, reach)


def by_policy_iteration(unit: Ageing) -> CostToGo:
    """Newton's method for V, which takes a handful of steps where successive approximation takes hundreds."""
    found = evaluated(unit, unit.scales[0], unit.replacement_cost)
    for _ in range(100):
        check_time()
        previous = found
        limit = last_crossing(unit, lambda age, level=found.level: unit.postponing(age) - level)  # type: ignore[misc]
        found = evaluated(unit, limit, found.repair_limit)
        settled = np.abs(found.extra - previous(found.ages)).max() <= 1e-6 * np.abs(found.extra).max()
        if settled and abs(found.level - previous.level) <= 1e-11 * found.level:
            break
    return found


def last_crossing(unit: Ageing, excess: Function) -> float:
    """The age from which a function is never negative again, or the end of the range."""
    ages = unit.ages(CELLS)[1:]
    negative = np.flatnonzero(excess(ages) < 0)
    if not len(negative) or negative[-1] == len(ages) - 1:
        return float(ages[-1] if len(negative) else ages[0])
    around = ages[negative[-1] : negative[-1] + 2]
    return float(brentq(lambda age: excess(np.array([age]))[0], *around, xtol=1e-300, rtol=1e-13))


def condition_one(unit: Ageing, delay: float) -> ConditionOne:
    """For the policy that replaces at the first failure or after the delay, over the ages that matter."""

    def terms(age: Floats) -> tuple[Floats, Floats]:
        failing = unit.failure_rate(age)
        return unit.rate + failing, np.stack([unit.running(age) + failing * unit.replacement_cost(age), failing], -1)

    ages, offsets = unit.ages(64), np.linspace(0, delay, 65)
    stages = np.array(
        [backward(age + offsets, terms, np.array([unit.replacement_cost(age + delay), 1]))[0] for age in ages]
    )
    price = unit.replacement_cost(ages)
    with np.errstate(divide="ignore", invalid="ignore"):
        repairing = unit.running(ages) / unit.failure_rate(ages) + unit.repair_cost.limited_mean(price, ages)
    return ConditionOne(float(np.fmin(price, repairing).min()), *stages.max(axis=0).tolist())


def successive_approximations(unit: Ageing, start: CostToGo | None, tolerance: float, most: int) -> Approximation:
    """Section 5: apply T, fit a spline W, and bound V by the errors of both steps; `most` times at most."""
    least, stage_cost, stage_discount = condition_one(unit, unit.scales[0])
    highest = stage_cost / (1 - stage_discount)
    if not (least > 0 and 0 <= highest < np.inf):
        raise NotCertifiedError("section 5's bounds need a discount and Condition 1")
    values, lower, upper = start or CostToGo(unit, 0.0, unit.ages(8), 0 * unit.ages(8)), 0.0, highest
    iterations = 0
    while iterations < most and not (iterations and upper - lower < tolerance):
        check_time()
        ages, exact = _applied(unit, values)
        knots = np.r_[0 : len(ages) - 1 : 2, len(ages) - 1]
        fitted = CostToGo(unit, float(unit.rate * exact[0]), ages[knots], exact[knots] - exact[0])
        misfit = exact - exact[0] - fitted(ages)
        change = fitted(ages) - values(ages) + (fitted.level - values.level) / unit.rate
        below, above = ((sign * misfit).max(initial=0) + (sign * change).max(initial=0) for sign in (-1, 1))
        lower, upper = (
            max(lower, exact[0] - below * 4 * highest / least),
            min(upper, exact[0] + above * 4 * highest / least),
        )
        values, iterations = fitted, iterations + 1
    return Approximation(float(exact[0]), (float(lower), float(upper)), float(ages[-1]), iterations)


def _applied(unit: Ageing, values: CostToGo) -> tuple[Floats, Floats]:
    """T(V) by equation 27, at ages up to l(V)."""
    new = values.level / unit.rate

    def saving(age: Floats) -> Floats:
        """What the choice to repair saves at a failure, over replacing."""
        limit = values.repair_limit(age)
        return limit - unit.repair_cost.limited_mean(limit, age)

    def terms(age: Floats) -> tuple[Floats, Floats]:
        failing = unit.failure_rate(age)
        after = new + unit.replacement_cost(age) - saving(age)
        return unit.rate + failing, (unit.running(age) + failing * after)[..., None]

    limit = last_crossing(unit, lambda age: unit.postponing(age) - unit.failure_rate(age) * saving(age) - values.level)
    ages = unit.ages(CELLS, limit)
    return ages, backward(ages, terms, new + unit.replacement_cost(ages[-1:]))[:, 0]


def oldest(values: CostToGo) -> float:
    """The age that hardly any unit reaches while it matters, if none is replaced for its age."""
    unit, age = values.unit, (values.ages[:-1] + values.ages[1:]) / 2
    ending = unit.rate + unit.failure_rate(age) * unit.repair_cost.sf(values.repair_limit(age), age)
    return float(values.ages[1:][min(int(np.searchsorted(np.cumsum(ending * np.diff(values.ages)), 12)), len(age) - 1)])
