"""A continuous model may start from any age or damage."""

import math

import pytest
from scipy import integrate, optimize, stats

import sojourn as sj
from models import Age, RepairLimit, Shock

COSTS = {"replacement_cost": 1, "failure_cost": 4, "discount_rate": 0.04}
LIFE = stats.weibull_min(2.5, scale=40)
AGE = Age(lifetime=LIFE, **COSTS)
REPAIR = RepairLimit(failure_rate="2.5 / 40 * (age / 40) ** 1.5", repair_cost=1e3, **COSTS)
"""Repairs are so dear that this is age replacement too."""
SHOCK = Shock(shock_rate=1, shock_size=stats.expon(), survival="damage < 10", **COSTS)


def life_until(limit, age, life=LIFE):
    """The discounted chances of failing and of being replaced."""
    failing = integrate.quad(lambda at: math.exp(0.04 * (age - at)) * life.pdf(at) / life.sf(age), age, limit)[0]
    return failing, failing + math.exp(0.04 * (age - limit)) * life.sf(limit) / life.sf(age)


def cost_when_new(limit, life=LIFE):
    failing, replaced = life_until(limit, 0, life)
    return (replaced + 4 * failing) / (1 - replaced)


BEST = optimize.minimize_scalar(cost_when_new, bounds=(5, 60))


def cost_from(age):
    failing, replaced = life_until(max(age, BEST.x), age)
    return replaced * (1 + BEST.fun) + 4 * failing


@pytest.mark.parametrize("model", [AGE, REPAIR], ids=["age", "repair_limit"])
@pytest.mark.parametrize("start", [0, "15", 15.5, 300])
def test_both_routes_start_at_any_age(model, start):
    solution = sj.solve(model, start=start)
    assert solution.check.direct == pytest.approx(cost_from(float(start)), rel=1e-8)
    assert solution.check.general == pytest.approx(cost_from(float(start)), rel=1e-4)
    assert any("replace it at once" in note for note in solution.notes) == (start == 300)


def test_a_start_may_be_failed_or_spread_over_ages():
    solution = sj.solve(AGE, start={"failed": 0.25, "15": 0.75})
    assert solution.objective == pytest.approx(0.25 * (5 + BEST.fun) + 0.75 * cost_from(15), rel=1e-8)


def test_a_unit_that_has_outlived_its_risky_ages_is_kept():
    life = stats.lognorm(0.5)
    new = optimize.minimize_scalar(cost_when_new, bounds=(0.1, 2), args=(life,)).fun
    failing, _ = life_until(900, 60, life)
    solution = sj.solve(Age(lifetime=life, **COSTS), start=60)
    assert solution.objective == pytest.approx(failing * (5 + new), rel=1e-7)
    assert "keep it until it fails" in solution.notes[0]


def test_the_average_forgets_the_start_under_a_constraint_too():
    limit = LIFE.ppf(0.05)
    solution = sj.solve(AGE, criterion=sj.Average(), start=33, subject_to="failures / replacements <= 0.05")
    assert solution.objective == pytest.approx(1.2 / integrate.quad(LIFE.sf, 0, limit)[0], rel=1e-4)
    assert solution.rule.age_limit == pytest.approx(limit, rel=1e-3)


def test_a_discounted_constraint_counts_from_the_start():
    def totals(limit):
        failing, replaced = life_until(limit, 0)
        first_failing, first_replaced = life_until(limit, 5)
        replacements = first_replaced / (1 - replaced)
        return first_failing + replacements * failing, replacements

    limit = optimize.brentq(lambda at: totals(at)[0] - 0.1, 6, 22)
    solution = sj.solve(AGE, start=5, subject_to="failures <= 0.1")
    assert solution.bounds[0] <= 0.4 + totals(limit)[1] <= solution.bounds[1]


@pytest.mark.parametrize("start", [3.21, 9.9])
def test_exponential_shocks_start_at_any_damage(start):
    """The shocks that stay under the limit are Poisson, and the overshoot is exponential."""

    def discount(room):
        return math.exp(-room * 0.04 / 1.04) / 1.04

    def when_new(limit):
        return discount(limit) * (1 + 4 * math.exp(limit - 10)) / (1 - discount(limit))

    best = optimize.minimize_scalar(when_new, bounds=(1, 10), options={"xatol": 1e-9})
    going_on = discount(best.x - start) * (1 + best.fun + 4 * math.exp(best.x - 10))
    expected = going_on if start < best.x else 1 + best.fun
    solution = sj.solve(SHOCK, start=start)
    assert solution.check.direct == pytest.approx(expected, rel=1e-8)
    assert solution.check.general == pytest.approx(expected, rel=1e-4)


def test_fixed_shocks_start_between_their_multiples():
    """A new unit takes nine shocks, and one with damage 2.5 takes seven."""
    model = Shock(shock_rate=1, shock_size=1, survival="damage < 10", **COSTS)
    solution = sj.solve(model, start=2.5)
    expected = 1.04**-7 / (1 - 1.04**-9)
    assert (solution.check.direct, solution.check.general) == pytest.approx((expected, expected), rel=1e-9)
    assert solution.rule.damage_limit == 9


@pytest.mark.parametrize(
    ("model", "start", "words"),
    [
        (AGE, -1, "number from 0 up"),
        (AGE, "old", "number from 0 up, or 'failed'"),
        (AGE, math.nan, "number from 0 up"),
        (AGE, {1: 0.5, "1.0": 0.5}, "twice"),
        (Age(lifetime=stats.uniform(), **COSTS), 1, "no unit lives to that age"),
        (REPAIR, "failed", "the unit's age"),
        (SHOCK, 10, "no unit survives with that damage"),
    ],
)
def test_an_impossible_start_is_refused(model, start, words):
    with pytest.raises(sj.InputError, match=words):
        sj.solve(model, start=start)
