import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import sojourn as sj
from models import Age

WEIBULL = Age(lifetime=stats.weibull_min(2.5, scale=1000), replacement_cost=1, failure_cost=4)


def weibull_cost(limit):
    power = (limit / 1000) ** 2.5
    return (1 - 4 * math.expm1(-power)) / (1000 * special.gamma(1.4) * special.gammainc(0.4, power))


@pytest.mark.parametrize("method", ["lp", "value-iteration"])
def test_a_weibull_optimum_meets_its_first_order_condition(method):
    solution = sj.solve(WEIBULL, method=method)
    limit = solution.rule.age_limit
    assert solution.objective == pytest.approx(weibull_cost(limit), rel=1e-11)
    assert solution.objective == pytest.approx(4 * 2.5 / 1000 * (limit / 1000) ** 1.5, rel=1e-9)
    assert solution.check.general == pytest.approx(solution.objective, rel=solution.discretisation.error)


def test_a_uniform_lifetime_has_a_closed_form():
    solution = sj.solve(Age(lifetime={"distribution": "uniform"}, replacement_cost=1, failure_cost=4))
    assert (solution.rule.age_limit, solution.objective) == pytest.approx((0.5, 8))


def test_a_discounted_limit_costs_what_integration_says():
    model, life = WEIBULL.model_copy(update={"discount_rate": 0.002}), stats.weibull_min(2.5, scale=1000)
    failing = integrate.quad(lambda time: math.exp(-0.002 * time) * life.pdf(time), 0, 600)[0]
    renewing = failing + math.exp(-1.2) * life.sf(600)
    assert model.cost(600) == pytest.approx((renewing + 4 * failing) / (1 - renewing), rel=1e-9)


@pytest.mark.parametrize(
    "lifetime", [stats.expon(scale=7), stats.weibull_min(0.6), stats.pareto(1.5, loc=-1), stats.lognorm(1.5)]
)
def test_running_to_failure_is_an_ordinary_answer(lifetime):
    solution = sj.solve(Age(lifetime=lifetime, replacement_cost=1, failure_cost=4))
    assert (solution.rule.age_limit, solution.objective) == (None, pytest.approx(5 / lifetime.mean()))


@pytest.mark.parametrize("share", [0.1, 1e-6])
def test_a_failure_share_sets_the_limit_at_that_quantile(share):
    solution, limit = (
        sj.solve(WEIBULL, subject_to=f"failures / replacements <= {share}"),
        1000 * (-math.log1p(-share)) ** 0.4,
    )
    assert solution.rule.age_limit == pytest.approx(limit, rel=1e-3)
    assert solution.objective == pytest.approx(weibull_cost(limit), rel=1e-4)


def test_a_policy_with_no_age_limit_s_shape_says_so():
    solution = sj.solve(
        Age(lifetime=stats.weibull_min(0.6), replacement_cost=1, failure_cost=4),
        subject_to="failures / replacements <= 0.5",
    )
    assert solution.rule is None
    assert any("not a rule" in note for note in solution.notes)


def test_the_error_falls_fourfold_as_the_grid_doubles():
    exact = weibull_cost(1000 * (-math.log1p(-0.1)) ** 0.4)

    def worst_error(cells):
        grids = range(cells, cells + cells // 4, cells // 32)
        return max(
            sj.solve(
                WEIBULL.process(each),
                minimize="cost",
                subject_to="failures / replacements <= 0.1",
                method="decomposition",
            ).objective
            - exact
            for each in grids
        )

    assert math.log(worst_error(64) / worst_error(512), 8) == pytest.approx(2, abs=0.2)


@settings(max_examples=15)
@given(
    family=st.sampled_from([stats.weibull_min, stats.gamma, lambda shape, **more: stats.lognorm(1 / shape, **more)]),
    shape=st.floats(0.7, 9), scale=st.sampled_from([1e-4, 1, 1e6]), shift=st.sampled_from([0, 0.5]),
    failure_cost=st.sampled_from([0, 0.5, 10, 1e4]), discount=st.sampled_from([0, 1e-6, 0.1, 2]),
)  # fmt: skip
def test_both_routes_and_simulation_agree(family, shape, scale, shift, failure_cost, discount):
    lifetime = family(shape, loc=shift * scale, scale=scale)
    model = Age(lifetime=lifetime, replacement_cost=1, failure_cost=failure_cost, discount_rate=discount / scale)
    solution = sj.solve(model)
    assert solution.check.general == pytest.approx(solution.check.direct, rel=1e-4)
    if failure_cost < 100 and discount < 1:
        interval = model.simulate(solution.rule, cycles=20_000, confidence=1 - 1e-6).quantities["cost"]
        assert interval.lower * (1 - 1e-3) <= solution.objective <= interval.upper * (1 + 1e-3)


@pytest.mark.parametrize(
    ("lifetime", "words"),
    [
        ({"distribution": "weibul_min", "c": 2}, "lifetime.*did you mean 'weibull_min'"),
        ({"distribution": "weibull_min"}, "needs the parameter 'c'"),
        ({"distribution": "weibull_min", "c": -1}, "outside its range"),
        ({"distribution": "gamma", "a": 1, "scal": 1}, "did you mean 'scale'"),
        ({"distribution": "norm", "loc": 1}, "negative with chance"),
        (stats.geom(0.5), "continuous"),
        (np.nan, "lifetime"),
    ],
)
def test_a_bad_lifetime_is_named(lifetime, words):
    with pytest.raises(sj.InputError, match=words):
        Age(lifetime=lifetime, replacement_cost=1, failure_cost=4)


TIMED = {
    "lifetime": {"distribution": "weibull_min", "c": 3, "scale": 100},
    "replacement_cost": 1,
    "failure_cost": 2,
    "planned_time": 2,
    "failure_time": 30,
}


def timed_by_quadrature():
    ages = np.linspace(0, 300, 300_001)
    surviving = np.exp(-((ages / 100) ** 3))
    up = np.r_[0, np.cumsum(surviving[1:] + surviving[:-1]) * ages[1] / 2]
    length = up + 2 * surviving + 30 * (1 - surviving)
    return ages, (1 + 2 * (1 - surviving)) / length, up / length


def test_replacements_that_take_time_lengthen_the_cycle():
    ages, cost, availability = timed_by_quadrature()
    model = sj.models.Age(**TIMED)
    cheapest = sj.solve(model)
    assert cheapest.check.direct == pytest.approx(cost.min())
    most_available = sj.solve(model, maximize="availability")
    assert most_available.objective == pytest.approx(availability.max(), rel=1e-5)
    assert most_available.rule.age_limit == pytest.approx(ages[availability.argmax()], rel=0.03)
    limited = sj.solve(model, subject_to="availability >= 0.9")
    assert limited.objective == pytest.approx(cost[availability >= 0.9].min(), rel=1e-4)
    assert limited.objective > cheapest.objective


@pytest.mark.parametrize("rate", [0, 0.01])
def test_the_real_system_is_down_as_long_as_the_solution_says(rate):
    found = sj.solve(sj.models.Age(**TIMED, discount_rate=rate))
    simulated = found.model.simulate(found.rule, confidence=0.999).quantities
    assert simulated["cost"].covers(found.objective)
    assert simulated["downtime"].estimate == pytest.approx(found.quantities["downtime"], rel=0.04)


def test_shape_for_a_weibull_suggests_c():
    with pytest.raises(sj.InputError, match="did you mean 'c'"):
        sj.models.Age(**TIMED | {"lifetime": {"distribution": "weibull_min", "shape": 3, "scale": 100}})


def test_a_normal_lifetime_is_truncated_only_if_that_hardly_matters():
    costs = {"replacement_cost": 1, "failure_cost": 4}
    found = sj.solve(sj.models.Age(lifetime=stats.norm(10, 3), **costs))
    assert found.objective == pytest.approx(
        sj.solve(sj.models.Age(lifetime=stats.truncnorm(-10 / 3, np.inf, 10, 3), **costs)).objective
    )
    assert "truncated at 0" in found.notes[0]
    with pytest.raises(sj.InputError, match="is negative with chance"):
        sj.models.Age(lifetime=stats.norm(10, 8), **costs)
