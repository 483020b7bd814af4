import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import sojourn as sj
from models import Age, RepairLimit

PAPER = {
    "failure_rate": "min(0.02 * age, 0.2)",
    "operating_cost": "min(age + exp(-age), 10 + exp(-10))",
    "replacement_cost": 20,
    "failure_cost": 5,
    "repair_cost": {"distribution": "expon", "scale": 2},
    "discount_rate": 0.1,
}
MODEL = RepairLimit(**PAPER)


def shot(age_limit, new):
    """V on [0, age_limit], by integrating the optimality equation back from a replacement there."""

    def slope(age, value):
        bill = 2 * -np.expm1(-(20 + new - value) / 2)
        return 0.1 * value - age - math.exp(-age) - 0.02 * age * (5 + bill)

    return integrate.solve_ivp(slope, (age_limit, 0), [20 + new], rtol=1e-12, atol=1e-12, dense_output=True).sol


@pytest.mark.parametrize("method", ["lp", "value-iteration"])
def test_the_optimum_satisfies_the_optimality_equation_and_condition_26(method):
    solution = sj.solve(MODEL, method=method, grid=256)
    limit, new = solution.rule.age_limit, solution.objective
    values = shot(limit, new)
    assert (limit, new) == pytest.approx((6.939004, 56.338734), abs=1e-6)
    assert values(0)[0] == pytest.approx(new, rel=1e-9)
    assert limit + math.exp(-limit) + 0.1 * limit - 0.1 * (20 + new) == pytest.approx(0, abs=1e-8)
    assert solution.rule.repair_limits == pytest.approx(20 + new - values(solution.rule.ages)[0], abs=1e-6)
    assert solution.check.general == pytest.approx(new, rel=solution.discretisation.error)


def test_the_paper_s_age_limit_costs_what_it_says_but_is_not_optimal():
    values = shot(6.7058, 56.365)
    assert MODEL.cost(
        6.7058, lambda age: (76.365 - values(np.ravel(age))[0].reshape(np.shape(age))).clip(0)
    ) == pytest.approx(56.36494, abs=1e-5)
    assert 6.7058 + math.exp(-6.7058) + 0.67058 - 7.6365 == pytest.approx(-0.259, abs=1e-3)


def test_the_conditions_are_tested_as_in_the_paper():
    assert MODEL.condition_one(10) == pytest.approx((20, 48.5, 0.6833), rel=1e-3)
    assert list(MODEL.assumptions().values()) == [True, False]
    assert all(RepairLimit(**PAPER | {"failure_rate": 0.2}).assumptions().values())


def test_section_5_s_algorithm_from_zero_brackets_the_optimum():
    found = MODEL.successive_approximations(1e-3)
    assert found.bounds[0] <= 56.338734478 <= found.bounds[1] < found.bounds[0] + 1e-3
    assert found.age_limit == pytest.approx(6.939, abs=1e-3)


@pytest.mark.parametrize("rate", [0, 0.1])
def test_drinkwater_and_hastings_with_constant_rates_has_a_closed_form(rate):
    model = RepairLimit.drinkwater_hastings(
        failure_rate=0.5, mean_repair_cost=8, replacement_cost=20, discount_rate=rate
    )
    solution = sj.solve(model)
    assert (solution.objective, solution.rule.age_limit) == (
        pytest.approx(0.5 * 8 * -math.expm1(-2.5) / (rate or 1)),
        None,
    )


@pytest.mark.parametrize("rate", [0, 0.1])
def test_with_repairs_too_dear_it_is_age_replacement(rate):
    costs = {"replacement_cost": 1, "failure_cost": 4, "discount_rate": rate}
    ours, age = (
        sj.solve(RepairLimit(failure_rate="2.5 * age ** 1.5", repair_cost=1e3, **costs)),
        sj.solve(Age(lifetime=stats.weibull_min(2.5), **costs)),
    )
    assert (ours.objective, ours.rule.age_limit) == pytest.approx((age.objective, age.rule.age_limit), rel=1e-7)


def test_with_cheap_repairs_it_is_periodic_replacement():
    """Barlow and Hunter: (C + c T²) / T is least at T = √(C / c)."""
    solution = sj.solve(RepairLimit(failure_rate="2 * age", repair_cost=0, failure_cost=0.25, replacement_cost=9))
    assert (solution.objective, solution.rule.age_limit) == pytest.approx((3, 6))


def test_the_error_falls_fourfold_as_the_grid_doubles():
    errors = [
        sj.solve(MODEL.process(cells), minimize="cost", criterion=sj.Discounted(rate=0.1)).objective - 56.338734478
        for cells in (64, 1024)
    ]
    assert math.log(errors[0] / errors[1], 16) == pytest.approx(2, abs=0.3)


def test_a_failure_share_raises_the_repair_limits():
    solution = sj.solve(MODEL, subject_to="failures / replacements <= 0.02")
    simulated = MODEL.simulate(solution.rule, confidence=0.9999)
    assert simulated.ratio("failures", "replacements").covers(0.02)
    assert simulated.quantities["cost"].covers(solution.objective)
    assert solution.rule.repair_limit(0) > 20


def test_a_price_that_jumps_is_left_to_the_general_route():
    solution = sj.solve(RepairLimit(**PAPER | {"replacement_cost": "20 + 15 * (age >= 6)"}))
    assert (solution.check.direct, solution.rule.age_limit) == (None, pytest.approx(6))


@settings(max_examples=6)
@given(
    failure_rate=st.sampled_from(
        [0.3, "0.05 * age", "0.1 + 0.4 * (age > 3)", "0.01 * exp(age / 2)", "0.2 / sqrt(age)"]
    ),
    operating_cost=st.sampled_from([0, "age", "5 * exp(-age) + age ** 2 / 10"]),
    replacement_cost=st.sampled_from([20, "20 - 8 * exp(-age / 3)"]),
    repair_cost=st.sampled_from(
        [stats.gamma(2, scale=4), stats.uniform(2, 20), 6, "2 + age", {"distribution": "expon", "scale": "3 + age"}]
    ),
    discount_rate=st.sampled_from([0.01, 0.2]),
)
def test_both_routes_and_simulation_agree(**parameters):
    model = RepairLimit(failure_cost=3, **parameters)
    solution = sj.solve(model)
    assert solution.check.general == pytest.approx(solution.objective, rel=1e-4)
    assert (
        model.simulate(solution.rule, cycles=5_000, confidence=1 - 1e-6).quantities["cost"].covers(solution.objective)
    )
