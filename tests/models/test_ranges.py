"""Where a range is cut off, the cut does not decide the answer."""

import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from models import Age, RepairLimit, Shock


def repairable(failure_rate, **changes):
    """A failure that is repaired costs 6 on average."""
    given = {"replacement_cost": 10, "failure_cost": 5, "repair_cost": stats.expon()} | changes
    return RepairLimit(failure_rate=failure_rate, **given)


def shocked(**changes):
    return Shock(**{"shock_rate": 1, "shock_size": 1, "replacement_cost": 1, "failure_cost": 5} | changes)


@pytest.mark.parametrize("limits", [[], ["failures <= 0.01"]])
@pytest.mark.parametrize(
    ("failure_rate", "limiting_rate"),
    [("0.9 * age ** -0.1", 0), ("0.5 + age ** -0.1", 0.5), ("0.1 + 5 * (age > 2) * (1 + age) ** -0.2", 0.1)],
)
def test_a_unit_that_is_kept_for_ever_has_the_limiting_cost(failure_rate, limiting_rate, limits):
    model = repairable(failure_rate)
    solution = sj.solve(model, subject_to=limits)
    assert solution.objective == pytest.approx(6 * limiting_rate, rel=1e-9, abs=0)
    assert model.cost(None, math.inf) == pytest.approx(6 * limiting_rate, rel=1e-9, abs=0)
    assert "kept for ever" in solution.notes[0]


def test_a_rate_that_falls_too_slowly_to_settle_is_declined():
    model = repairable("age ** -0.01")
    with pytest.raises(sj.NotCertifiedError, match="ages beyond") as caught:
        sj.solve(model, grid=64)
    assert caught.value.bounds[0] <= 0 < caught.value.bounds[1] < math.inf
    with pytest.raises(sj.NotCertifiedError, match="ages beyond"):
        model.cost(None, math.inf)


def test_a_limit_that_only_older_units_meet_is_not_called_infeasible():
    with pytest.raises(sj.NotCertifiedError, match="ages beyond"):
        sj.solve(repairable("1 / log(3 + age)"), subject_to="repairs + failures <= 0.01", grid=64)


def test_a_rate_that_grows_for_ever_is_not_frozen_at_the_last_age():
    with pytest.raises(sj.NotCertifiedError, match="ages beyond"):
        sj.solve(repairable("age"), subject_to="replacements <= 0", grid=64)


def test_slow_ageing_is_followed_to_its_optimum():
    """Barlow and Hunter: (C + T^1.1) / T is least where T^1.1 = 10 C."""
    model = repairable("1.1 * age ** 0.1", replacement_cost=1e6, failure_cost=1, repair_cost=0)
    assert sj.solve(model).objective == pytest.approx(1.1 * 1e7 ** (1 / 11), rel=1e-6)


def test_a_rule_is_priced_beyond_the_range():
    assert repairable("2 * age").cost(1e6, math.inf) == pytest.approx(6e6 + 1e-5, rel=1e-9)
    assert repairable(0, operating_cost="exp(0.09 * age)", discount_rate=0.1).cost(None, 0) == pytest.approx(100)


def test_bills_with_no_mean_cannot_all_be_paid():
    model = repairable(1, repair_cost=stats.pareto(0.9))
    with pytest.raises(sj.NotCertifiedError, match="not finite"):
        model.cost(5, math.inf)
    with pytest.raises(sj.NotCertifiedError, match="not finite"):
        sj.solve(model, subject_to="failures <= 0", grid=32)


def test_shocks_that_die_away_with_damage_are_declined():
    """The mean life is the sum of (0.9 exp(0.2))ⁿ, which is infinite, so the average cost is 0."""
    model = shocked(survival=0.9, shock_rate="exp(-damage / 5) + 1e-99")
    with pytest.raises(sj.NotCertifiedError, match="damages beyond") as caught:
        sj.solve(model)
    assert caught.value.bounds[0] == 0
    with pytest.raises(sj.NotCertifiedError, match="damages beyond"):
        model.cost(None)


def test_a_falling_shock_rate_that_no_unit_outlives_is_solved():
    """The mean life is the sum of (1 + n) 0.9ⁿ, which is 100."""
    assert sj.solve(shocked(survival=0.9, shock_rate="1 / (1 + damage)")).objective == pytest.approx(6 / 100)


def test_a_shock_past_the_range_is_no_replacement():
    assert shocked(shock_size=stats.pareto(0.5), survival=0.9).cost(None) == pytest.approx(0.6, rel=1e-9)


def test_a_rare_shock_far_past_the_range_is_not_forgotten():
    """It makes the chance of failing at a shock 0.1 + 9e-5 in place of 0.1."""
    sizes = {"values": [1, 800], "probabilities": [1 - 1e-4, 1e-4]}
    with pytest.raises(sj.NotCertifiedError, match="damages beyond") as caught:
        sj.solve(shocked(shock_size=sizes, survival="0.9 if damage < 700 else 0.01"))
    assert caught.value.bounds[1] == pytest.approx(6 * 0.10009, rel=1e-4)


@pytest.mark.parametrize(
    ("lifetime", "mean"), [(stats.pareto(1.01), 101), (stats.fisk(1.05), 1 / np.sinc(1 / 1.05))], ids=["pareto", "fisk"]
)
def test_a_heavy_tail_keeps_its_whole_mean(lifetime, mean):
    assert Age(lifetime=lifetime, replacement_cost=1, failure_cost=4).cost(None) == pytest.approx(5 / mean, rel=1e-9)


def test_a_share_under_the_youngest_age_s_is_not_called_infeasible():
    model = Age(lifetime=stats.weibull_min(2.5), replacement_cost=1, failure_cost=4)
    with pytest.raises(sj.NotCertifiedError, match="youngest"):
        sj.solve(model, subject_to="failures / replacements <= 1e-15")
