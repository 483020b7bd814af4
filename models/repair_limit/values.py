"""The cost-to-go V of the repair-limit model, in continuous time. The symbols are those of `repair_limit`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from mdp.clock import check_time
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import Floats
from models.repair_limit.ageing import FEW_CELLS, Ageing, backward
from models.repair_limit.tail import LAST_PART, SETTLED, limit_of
from models.support.formulas import FAR_PROBES, FARTHEST, HUGE, where_defined
from models.support.numerics import root_between

CELLS = 1_000
"""The steps in which V is integrated over the range of ages."""
MOST_CELLS = 8_000
"""The most steps, for a rule whose units outlive the range."""
_LATER = (1, 3, 9, 27, 81, 243)
"""Which of the ages that are probed beyond the range are tried in turn, before the last."""
YOUNGEST_KNOT = 1e-7
"""The spline of V has no knot between 0 and this share of the age limit."""
MOST_ITERATIONS = 100
"""Policy iteration stops after this many, settled or not."""
BIAS_TOLERANCE = 1e-6
"""It has settled once the bias changes by no more than this share of its largest size."""
GAIN_TOLERANCE = 1e-11
"""And the gain by no more than this share."""
STAGE_STARTS = 64
"""Condition 1 is checked from the edges of this many cells of age."""
STAGE_STEPS = 64
"""From each, a stage is integrated in this many steps."""
OLDEST_HAZARD = 12
"""Hardly any unit matters once its discounted chance of living on is e to minus this power."""
Function = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class CostToGo:
    """`gain` is ρ V(0), or the average cost, and `bias` is V(s) - V(0) at `ages`, which end at the age limit."""

    unit: Ageing
    gain: float
    ages: Floats
    bias: Floats
    reach: Floats | None = None
    """The discounted chance that a unit lives from each age to the last."""

    def __call__(self, age: Floats) -> Floats:
        """V(s) - V(0) by a cubic spline; past the age limit it is the cost of replacing."""
        knots = (self.ages == 0) | (self.ages > YOUNGEST_KNOT * self.ages[-1])
        within = CubicSpline(self.ages[knots], self.bias[knots])(np.minimum(age, self.ages[-1]))
        return np.where(age <= self.ages[-1], within, self.unit.replacement_cost(age))

    def repair_limit(self, age: Floats) -> Floats:
        """Equation 29."""
        return np.maximum(self.unit.replacement_cost(age) - self(age), 0)


class ConditionOne(NamedTuple):
    """L, U and b of equations 12 and 13."""

    least_cost: float
    stage_cost: float
    stage_discount: float


class LastIterate(NamedTuple):
    """Where section 5's algorithm stopped: V(0), bounds on it, and l(V)."""

    value: float
    bounds: tuple[float, float]
    age_limit: float
    iterations: int


def evaluated(unit: Ageing, age_limit: float, repair_limit: Function) -> CostToGo:
    """A rule that replaces at the end of the range, if not before."""
    return _evaluated_on(unit, unit.ages(CELLS, age_limit), repair_limit)


def gain_of_rule(unit: Ageing, age_limit: float, repair_limit: Function) -> float:
    """ρ V(0) or the average cost of any rule, however far beyond the range its units live.

    The age of replacement is put off until it is the rule's own, or no longer matters.
    """
    young, old = unit.scales
    if age_limit <= old:
        return evaluated(unit, age_limit, repair_limit).gain

    def replacing_at(age: float) -> CostToGo:
        cells = CELLS * np.arcsinh(age / young) / np.arcsinh(old / young)
        return _evaluated_on(unit, unit.ages_to(age, int(min(cells, MOST_CELLS))), repair_limit)

    def terms(age: Floats) -> Floats:
        _, paid = unit.at_failure(age, repair_limit(age))
        return unit.running(age) + unit.failure_rate(age) * (1 + paid) + unit.replacement_cost(age)

    ages = where_defined(terms, np.geomspace(old, min(age_limit, FARTHEST), FAR_PROBES))
    ages = ages[np.logical_and.accumulate(terms(ages) < HUGE)]
    gains = [replacing_at(old).gain]
    for age in ages[[each for each in _LATER if each < len(ages) - 1]].tolist():
        found = replacing_at(age)
        assert found.reach is not None
        reach = abs(found.reach[0])
        if not unit.rate:
            reach *= FARTHEST  # With no discount, the few units that get there may count for that long.
        has_faded = reach < SETTLED
        if has_faded and abs(found.gain - gains[-1]) <= SETTLED * found.gain:
            return gains[-1]
        gains.append(found.gain)
    if len(ages) and ages[-1] == age_limit:
        return replacing_at(age_limit).gain
    if len(ages) > LAST_PART:
        last_tenth = [replacing_at(age).gain for age in ages[[-len(ages) // LAST_PART, -1]]]
        limit = limit_of(np.r_[gains, last_tenth])
        if limit is not None:
            return limit
    reason = f"the cost of this rule depends on ages beyond {old:.3g}, and does not settle as they are taken in"
    raise NotCertifiedError(reason, (0.0, np.inf))


def _evaluated_on(unit: Ageing, ages: Floats, repair_limit: Function) -> CostToGo:
    """The cost A and the length D of the rest of a life; then the gain is A(0) / D(0)."""

    def terms(age: Floats) -> tuple[Floats, Floats]:
        failing = unit.failure_rate(age)
        scrapped, paid = unit.at_failure(age, repair_limit(age))
        bill = paid + scrapped * unit.replacement_cost(age)
        cost_rate = unit.running(age) + failing * bill
        sources = np.stack([cost_rate, np.ones_like(age), np.zeros_like(age)], -1)
        return unit.rate + failing * scrapped, sources

    at_last = np.array([unit.replacement_cost(ages[-1]), 0, 1])
    cost, length, reach = backward(ages, terms, at_last).T
    gain = cost[0] / length[0]
    return CostToGo(unit, float(gain), ages, cost - gain * length, reach)


def by_policy_iteration(unit: Ageing) -> CostToGo:
    """Newton's method for V, which takes a handful of steps where successive approximation takes hundreds."""
    found = evaluated(unit, unit.scales[0], unit.replacement_cost)
    for _ in range(MOST_ITERATIONS):
        check_time()
        previous = found
        limit = last_crossing(unit, lambda age, gain=found.gain: unit.postponing(age) - gain)  # type: ignore[misc]
        found = evaluated(unit, limit, found.repair_limit)
        bias_change = np.abs(found.bias - previous(found.ages)).max()
        gain_change = abs(found.gain - previous.gain)
        if bias_change <= BIAS_TOLERANCE * np.abs(found.bias).max() and gain_change <= GAIN_TOLERANCE * found.gain:
            break
    return found


def last_crossing(unit: Ageing, excess: Function) -> float:
    """The age from which a function is never negative again, or the end of the range."""
    ages = unit.ages(CELLS)[1:]
    negative = np.flatnonzero(excess(ages) < 0)
    if not len(negative):
        return float(ages[0])
    last = negative[-1]
    if last == len(ages) - 1:
        return float(ages[-1])
    return root_between(lambda age: excess(np.array([age]))[0], ages[last], ages[last + 1])


def condition_one(unit: Ageing, delay: float) -> ConditionOne:
    """For the policy that replaces at the first failure or after the delay, over the ages that matter."""

    def terms(age: Floats) -> tuple[Floats, Floats]:
        failing = unit.failure_rate(age)
        cost_rate = unit.running(age) + failing * unit.replacement_cost(age)
        return unit.rate + failing, np.stack([cost_rate, failing], -1)

    def stage_from(age: float) -> Floats:
        """Its expected cost and its expected discount."""
        steps = age + np.linspace(0, delay, STAGE_STEPS + 1)
        at_last = np.array([unit.replacement_cost(age + delay), 1])
        return np.asarray(backward(steps, terms, at_last)[0])

    ages = unit.ages(STAGE_STARTS)
    stage_cost, stage_discount = np.max([stage_from(age) for age in ages], axis=0).tolist()
    price = unit.replacement_cost(ages)
    with np.errstate(divide="ignore", invalid="ignore"):
        repairing = unit.running(ages) / unit.failure_rate(ages) + unit.repair_cost.limited_mean(price, ages)
    return ConditionOne(float(np.fmin(price, repairing).min()), stage_cost, stage_discount)


def successive_approximations(unit: Ageing, start: CostToGo | None, tolerance: float, most: int) -> LastIterate:
    """Section 5: apply T, fit a spline W, and bound V by the errors of both steps; `most` times at most."""
    least, stage_cost, stage_discount = condition_one(unit, unit.scales[0])
    highest = stage_cost / (1 - stage_discount)
    if not (least > 0 and 0 <= highest < np.inf):
        raise NotCertifiedError("section 5's bounds need a discount and Condition 1")
    ages = unit.ages(FEW_CELLS)
    values = start or CostToGo(unit, 0.0, ages, np.zeros_like(ages))
    lower = 0.0
    upper = highest
    iterations = 0
    while iterations < most:
        check_time()
        ages, exact = _applied(unit, values)
        knots = np.r_[0 : len(ages) - 1 : 2, len(ages) - 1]
        fitted = CostToGo(unit, float(unit.rate * exact[0]), ages[knots], exact[knots] - exact[0])
        misfit = exact - exact[0] - fitted(ages)
        change = fitted(ages) - values(ages) + (fitted.gain - values.gain) / unit.rate
        below = (-misfit).max(initial=0) + (-change).max(initial=0)
        above = misfit.max(initial=0) + change.max(initial=0)
        lower = max(lower, exact[0] - below * 4 * highest / least)
        upper = min(upper, exact[0] + above * 4 * highest / least)
        values = fitted
        iterations += 1
        if upper - lower < tolerance:
            break
    return LastIterate(float(exact[0]), (float(lower), float(upper)), float(ages[-1]), iterations)


def _applied(unit: Ageing, values: CostToGo) -> tuple[Floats, Floats]:
    """T(V) by equation 27, at ages up to l(V)."""
    new = values.gain / unit.rate

    def saving(age: Floats) -> Floats:
        """What the option to repair saves at a failure, over replacing."""
        limit = values.repair_limit(age)
        return limit - unit.repair_cost.limited_mean(limit, age)

    def terms(age: Floats) -> tuple[Floats, Floats]:
        failing = unit.failure_rate(age)
        after = new + unit.replacement_cost(age) - saving(age)
        return unit.rate + failing, (unit.running(age) + failing * after)[..., None]

    def excess(age: Floats) -> Floats:
        return unit.postponing(age) - unit.failure_rate(age) * saving(age) - values.gain

    ages = unit.ages(CELLS, last_crossing(unit, excess))
    return ages, backward(ages, terms, new + unit.replacement_cost(ages[-1:]))[:, 0]


def oldest(values: CostToGo) -> float:
    """The age that hardly any unit reaches while it matters, if none is replaced for its age."""
    unit = values.unit
    age = (values.ages[:-1] + values.ages[1:]) / 2
    ending = unit.rate + unit.failure_rate(age) * unit.repair_cost.sf(values.repair_limit(age), age)
    hazard = np.cumsum(ending * np.diff(values.ages))
    cell = min(int(np.searchsorted(hazard, OLDEST_HAZARD)), len(age) - 1)
    return float(values.ages[cell + 1])
