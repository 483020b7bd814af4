"""What holds on a grid is not taken for the model's: infeasibility, and agreement between grids."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import sojourn as sj
from models import Age, RepairLimit, Shock

WEIBULL = Age(lifetime=stats.weibull_min(2.5), replacement_cost=1, failure_cost=4)
LATE = Age(lifetime=stats.weibull_min(2, loc=200, scale=500), replacement_cost=1, failure_cost=4)


def shocks(size):
    return Shock(shock_rate=1, shock_size=size, survival="damage < 10", replacement_cost=10, failure_cost=50)


def repairable(replacement_cost):
    return RepairLimit(failure_rate="2 * age", replacement_cost=replacement_cost, repair_cost=1)


def share(limit):
    return f"failures / replacements <= {limit}"


def test_a_share_just_over_that_of_one_shock_is_met():
    """With the limit x, a unit takes 1 + x shocks and fails with chance exp(x - 10)."""
    limit = 10 + math.log(4.55e-5)
    solution = sj.solve(shocks(stats.expon()), subject_to=share(4.55e-5))
    assert solution.bounds[0] <= (10 + 50 * 4.55e-5) / (1 + limit) <= solution.bounds[1]
    assert solution.rule.damage_limit == pytest.approx(limit, rel=1e-2)


def test_a_unit_can_be_replaced_after_the_slightest_shock():
    """The limit is so low that every shock is about as likely to be fatal as the first. Sums of sizes are gamma."""
    size = stats.gamma(0.2, scale=5)
    solution = sj.solve(shocks(size), subject_to=share(0.0135))
    count = 0.0135 / size.sf(10)
    assert solution.objective == pytest.approx((10 + 50 * 0.0135) / count, rel=1e-6)
    by_rule = 1 + stats.gamma.cdf(solution.rule.damage_limit, 0.2 * np.arange(1, 30), scale=5).sum()
    assert by_rule == pytest.approx(count, rel=1e-4)


def test_a_share_under_that_of_one_shock_is_infeasible():
    size = stats.gamma(0.2, scale=5)
    with pytest.raises(sj.InfeasibleError, match=f"{size.sf(10):.10g}"):
        sj.solve(shocks(size), subject_to=share(0.01), grid=128)


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        (repairable(30), "repairs + failures <= 1e-4"),
        (repairable(30), "replacements >= 1e6"),
        (LATE, "replacements >= 1000"),
        (WEIBULL, "replacements >= 1e20"),
        (WEIBULL, share(1e-50)),
    ],
)
def test_a_limit_that_early_replacement_meets_is_not_called_infeasible(model, limit):
    with pytest.raises(sj.NotCertifiedError, match=r"more than its grid|youngest"):
        sj.solve(model, subject_to=limit)


def test_a_limit_between_the_optima_of_the_model_and_of_its_grid_is_not_called_infeasible():
    least = sj.solve(WEIBULL).objective
    with pytest.raises(sj.NotCertifiedError, match="more than its grid"):
        sj.solve(WEIBULL, subject_to=f"cost <= {least * (1 + 1e-6)}", grid=64)


def test_a_limit_that_needs_a_coin_only_on_the_grid_is_not_called_infeasible():
    with pytest.raises(sj.NotCertifiedError, match="between two of its points"):
        sj.solve(WEIBULL, subject_to="failures / replacements == 0.1", deterministic=True, grid=16)


def test_limits_that_conflict_are_infeasible():
    """A tenth have failed by age 0.41, so the first limit takes more than 2.4 replacements per unit of time."""
    with pytest.raises(sj.InfeasibleError, match="together with"):
        sj.solve(WEIBULL, subject_to=[share(0.1), "replacements <= 2"])


def test_bounds_hold_the_optimum_when_the_bill_is_fixed():
    """Repair until an age, and replace at the next failure."""

    def cost(age):
        return (3000 + age**2) / (age + math.sqrt(math.pi) / 2 * special.erfcx(age))

    lower, upper = sj.solve(repairable(3000)).bounds
    assert lower <= optimize.minimize_scalar(cost, bounds=(20, 100)).fun <= upper


@pytest.mark.parametrize(
    ("life", "limit", "age"),
    [
        (stats.uniform(100, 900), share(0), 100),
        (stats.weibull_min(2, loc=200, scale=500), "failures <= 0", 200),
        (stats.expon(2 / 3), "failures <= 0", 2 / 3),
    ],
)
def test_no_failures_means_replacing_where_they_can_begin(life, limit, age):
    solution = sj.solve(Age(lifetime=life, replacement_cost=1, failure_cost=1), subject_to=limit)
    assert solution.objective == pytest.approx(1 / age)
    assert solution.rule.age_limit == pytest.approx(age)


def test_a_unit_can_be_replaced_before_failures_can_begin():
    solution = sj.solve(LATE, subject_to="replacements >= 0.01")
    assert solution.objective == pytest.approx(0.01)
    assert not any("scrapping" in note for note in solution.notes)
