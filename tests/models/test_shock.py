import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import sojourn as sj
from models import Shock

BASE = {
    "shock_rate": 1,
    "shock_size": stats.expon(),
    "survival": "damage < 10",
    "replacement_cost": 10,
    "failure_cost": 50,
    "discount_rate": 0.1,
}


def exponential_cost(limit):
    """The shocks that stay under the limit are Poisson, and the overshoot is exponential."""
    discount = math.exp(-limit / 11) / 1.1
    return discount * (10 + 50 * math.exp(limit - 10)) / (1 - discount)


@pytest.mark.parametrize("failure_cost", [0.05, 50])
def test_the_paper_s_example(failure_cost):
    discount = np.cumprod([(1 + level) / (1.1 + level) for level in range(10)])
    costs = (10 + failure_cost * (np.arange(10) == 9)) * discount / (1 - discount)
    model = Shock(**BASE | {"shock_rate": "1 + damage", "shock_size": 1, "failure_cost": failure_cost})
    assert [model.cost(limit) for limit in range(1, 11)] == pytest.approx(costs)
    solution = sj.solve(model)
    assert (solution.objective, solution.rule.damage_limit) == (
        pytest.approx(costs.min()),
        9 if failure_cost > 1 else None,
    )
    assert solution.discretisation is None


@pytest.mark.parametrize("method", ["lp", "value-iteration"])
def test_exponential_shocks_match_their_closed_form(method):
    best = optimize.minimize_scalar(exponential_cost, bounds=(1, 10), options={"xatol": 1e-9})
    solution = sj.solve(Shock(**BASE), method=method)
    assert (solution.objective, solution.rule.damage_limit) == (
        pytest.approx(best.fun, rel=1e-10),
        pytest.approx(best.x, rel=1e-6),
    )
    assert solution.check.general == pytest.approx(best.fun, rel=solution.discretisation.error)


def test_the_error_falls_fourfold_as_the_grid_doubles():
    model = Shock(**BASE | {"failure_cost": 0})
    errors = [
        sj.solve(model.process(cells), minimize="cost", criterion=sj.Discounted(rate=0.1)).objective - model.cost(None)
        for cells in (256, 512, 1024)
    ]
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize(("survival", "limit"), [("damage < 1", 0.9), ("damage <= 1", 1.0)])
def test_fixed_shocks_meet_the_failure_level_exactly(survival, limit):
    assert sj.solve(Shock(**BASE | {"shock_size": 0.1, "survival": survival})).rule.damage_limit == limit


def test_a_failure_share_sets_the_limit_by_the_overshoot():
    solution = sj.solve(Shock(**BASE), subject_to="failures / replacements <= 0.01", criterion=sj.Average())
    limit = 10 + math.log(0.01)
    assert (solution.rule.damage_limit, solution.objective) == (
        pytest.approx(limit, rel=1e-3),
        pytest.approx(10.5 / (1 + limit), rel=1e-4),
    )


def test_a_coin_between_two_damages_is_interpolated_and_simulated():
    model = Shock(**BASE | {"shock_size": 1, "failure_cost": 0, "discount_rate": 0})
    rule = sj.solve(model, subject_to="failures / replacements <= 0.3").rule
    assert rule.damage_limit == pytest.approx(9.3)
    assert model.simulate(rule, confidence=0.9999).ratio("failures", "replacements").covers(0.3)


def test_shocks_that_are_nearly_all_alike():
    """Nine shocks come to about 9, and a tenth is risked only if they fell short by enough."""
    nine, step = stats.irwinhall(9, loc=-9, scale=2), 1 / 1.1

    def cost(short):
        failing = integrate.quad(lambda at: nine.pdf(at) * (1 + at) / 2, -1, short)[0]
        discount = step**9 * (1 - nine.cdf(short) * (1 - step))
        return (10 * discount + 50 * step**10 * failing) / (1 - discount)

    found = Shock(**BASE | {"shock_size": stats.uniform(0.98, 0.04)}).direct_route().objective
    assert found == pytest.approx(optimize.minimize_scalar(cost, bounds=(-1, 1)).fun, rel=1e-8)


def test_a_thousand_small_shocks_keep_their_mean_on_the_grid():
    best = optimize.minimize_scalar(
        lambda limit: (10 + 50 * math.exp(100 * (limit - 10))) / (1 + 100 * limit), bounds=(9, 10)
    )
    solution = sj.solve(Shock(**BASE | {"shock_size": stats.expon(scale=0.01), "discount_rate": 0}))
    assert (solution.check.direct, solution.check.general) == pytest.approx((best.fun, best.fun), rel=1e-4)


def test_a_tiny_discounted_cost_keeps_its_digits():
    assert sj.solve(
        Shock(**BASE | {"shock_size": 1, "discount_rate": 20, "failure_cost": 500})
    ).objective == pytest.approx(10 / (21**9 - 1), rel=1e-9, abs=0)


def test_a_falling_rate_is_named_and_left_to_the_general_route():
    solution = sj.solve(Shock(**BASE | {"shock_rate": "1 / (1 + damage)"}))
    assert solution.check.direct is None
    assert "(b)" in solution.notes[0]


SIZES = [
    stats.gamma(0.6), stats.gamma(5, scale=0.2), stats.uniform(0.5, 1), stats.lognorm(1), stats.pareto(2.5), 0.7,
    stats.poisson(1.5), {"values": [1, 2**0.5], "probabilities": [0.3, 0.7]},
]  # fmt: skip
SURVIVALS = ["damage < 7.3", "exp(-(damage / 9) ** 3)", "max(0, 1 - damage / 20)", "1 if damage < 4 else 0.6", "0.9"]


@settings(max_examples=14)
@given(
    size=st.sampled_from(SIZES),
    survival=st.sampled_from(SURVIVALS),
    rate=st.sampled_from([2, "1 + damage / 4", "1 + 2 * (damage > 3.3)"]),
    failure_cost=st.sampled_from([1, 30, 300]),
    discount=st.sampled_from([0, 0.05, 0.5]),
)
def test_both_routes_and_simulation_agree(size, survival, rate, failure_cost, discount):
    model = Shock(
        **BASE
        | {
            "shock_size": size,
            "survival": survival,
            "shock_rate": rate,
            "failure_cost": failure_cost,
            "discount_rate": discount,
        }
    )
    solution = sj.solve(model)
    assert solution.check.general == pytest.approx(solution.check.direct, rel=1e-4)
    assert (
        model.simulate(solution.rule, cycles=40_000, confidence=1 - 1e-6).quantities["cost"].covers(solution.objective)
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"shock_rate": -1}, "shock_rate is -1"),
        ({"shock_rate": "5 - damage"}, "shock_rate is -"),
        ({"survival": "1 - damage / 10"}, "survival is -.* between 0 and 1"),
        ({"shock_size": {"values": [1, 2], "probabilities": [0.5, 0.4]}}, "shock_size.*sum to 0.9"),
        ({"shock_size": 0}, "shock_size must be positive"),
    ],
)
def test_bad_parameters_name_the_key(changes, words):
    with pytest.raises(sj.InputError, match=words):
        sj.solve(Shock(**BASE | changes))
