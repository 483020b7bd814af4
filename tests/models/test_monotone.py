from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from models import Monotone


def system(working, failed, replacement_cost=3000, **changes):
    return Monotone(
        **{"mean_uptime": 40, "mean_repair_time": 5, "replacement_cost_rate": 10, "mean_replacement_time": 8} | changes,
        replacement_cost=replacement_cost,
        working=[dict(zip(("probability", "ratio", "reward_rate"), each)) for each in working],
        failed=[dict(zip(("probability", "ratio", "cost_rate"), each)) for each in failed],
    )


WORSE = [(0.5, 1, 50), (0.3, 1.05, 45), (0.2, 1.2, 35)], [(0.6, 1, 20), (0.4, 0.9, 30)]
BETTER = [(0.5, 1, 40), (0.5, 0.9, 50)], [(0.5, 1, 20), (0.5, 1.1, 30)]


def equation_13(model, failures):
    """In exact fractions."""
    up, down, swap = map(Fraction, (model.mean_uptime, model.mean_repair_time, model.mean_replacement_time))
    a, r = (
        sum(Fraction(each.probability * weight(each) / each.ratio) for each in model.working)
        for weight in (lambda _: 1, lambda s: s.reward_rate)
    )
    b, c = (
        sum(Fraction(each.probability * weight(each) / each.ratio) for each in model.failed)
        for weight in (lambda _: 1, lambda s: s.cost_rate)
    )
    ups, downs = sum(a**n for n in range(failures - 1)), sum(b**n for n in range(failures - 1))
    fixed = Fraction(model.replacement_cost + model.replacement_cost_rate * swap - model.working[0].reward_rate * up)
    return float((c * down * downs - r * up * ups + fixed) / (up + up * a * ups + down * b * downs + swap))


@pytest.mark.parametrize("method", ["lp", "value-iteration"])
def test_a_deteriorating_system_is_replaced_where_g_first_reaches_1(method):
    model = system(*WORSE)
    solution = sj.solve(model, method=method)
    assert (solution.rule.replace_at_failure, solution.objective) == (12, pytest.approx(equation_13(model, 12)))
    assert model.g(11) < 1 <= model.g(12)


@pytest.mark.parametrize("shift", [3000, 0, -300], ids=["positive", "zero", "negative"])
def test_lemma_1_in_all_three_cases(shift):
    """With one later reward rate of 40, R' + arτ = R + 80 - 40 (r₁ - 40) + 320."""
    model = system([(0, 1, 50 + max(-shift, 0) / 40), (1, 1.25, 40)], WORSE[1], max(shift, 0))
    for failures in range(1, 30):
        rises = equation_13(model, failures + 1) > equation_13(model, failures)
        assert rises == (model.g0(failures) > 0 if not shift else (model.g(failures) > 1) == (shift > 0))
    assert sj.solve(model).objective == pytest.approx(min(equation_13(model, each) for each in range(1, 60)))


def test_the_equivalent_two_state_system_has_the_same_costs():
    model = system(*WORSE)
    two = model.equivalent()
    twin = system(
        [(1, two.uptime_ratio, two.reward_rate)],
        [(1, two.repair_ratio, two.repair_cost_rate)],
        two.replacement_cost,
        replacement_cost_rate=0,
    )
    assert [twin.cost(each) for each in (1, 5, 40)] == pytest.approx([equation_13(model, each) for each in (1, 5, 40)])


@pytest.mark.parametrize(
    ("model", "failures", "cost"),
    [
        (system(*BETTER), None, -(20 + 25 / 0.9) / (0.5 + 0.5 / 0.9)),
        (system([(0.5, 1, 90), (0.5, 0.9, 10)], BETTER[1], 0, mean_replacement_time=0), 1, -90),
        (system(*WORSE, 1e6), None, (12 + 12 / 0.9) / (0.6 + 0.4 / 0.9)),
        (system([(1, 1, 50)], [(1, 1, 20)]), None, (100 - 2000) / 45),
        (system([(1, 1, 50)], [(1, 1, 20)], 0, mean_replacement_time=1), 1, (10 - 2000) / 41),
    ],
    ids=["improving", "improving but for (24)", "g never reaches 1", "constant, never", "constant, at once"],
)
def test_the_ends_of_the_range(model, failures, cost):
    solution = sj.solve(model)
    assert (solution.rule.replace_at_failure, solution.objective, solution.check.general) == (
        failures,
        pytest.approx(cost),
        pytest.approx(cost),
    )


def test_times_that_shrink_to_nothing_are_followed_until_their_sum_settles():
    model = system([(1, 1.002, 50)], [(1, 1.1, 20)])
    solution = sj.solve(model)
    assert (solution.objective, solution.rule.replace_at_failure) == (pytest.approx(model.cost(10**6), rel=1e-9), None)


def test_a_cost_that_rises_and_only_much_later_falls_is_followed():
    model = system([(0, 1, 46), (1, 1.002, 50)], [(1, 1.01, 20)], 0, mean_replacement_time=0)
    uptime = 40 / 0.002
    downtime = 5 / 0.01
    expected = (20 * downtime - 50 * uptime - 46 * 40) / (40 + uptime + downtime)
    assert sj.solve(model).objective == pytest.approx(expected)


def test_times_that_shrink_too_slowly_to_be_counted_are_declined(monkeypatch):
    monkeypatch.setattr("models.monotone.model.MOST_STATES", 256)
    with pytest.raises(sj.NotCertifiedError, match="after failure 256"):
        sj.solve(system([(1, 1.002, 50)], [(1, 1.1, 20)]))


def test_an_optimum_far_beyond_the_first_cut_is_found():
    solution = sj.solve(system([(0.5, 1, 50), (0.5, 1.00001, 50)], [(1, 1, 20)]))
    assert solution.rule.replace_at_failure > 1000
    assert solution.check.general == pytest.approx(solution.check.direct, rel=1e-9)


@given(st.floats(0.7, 1.5), st.floats(0.7, 1.3), st.floats(-20, 80), st.sampled_from([0, 300, 3000, 1e5]))
def test_both_routes_and_simulation_agree(ratio, repair_ratio, reward, price):
    model = system(
        [(0.4, 1, 50), (0.6, round(ratio, 2), reward)], [(0.5, 1, 20), (0.5, round(repair_ratio, 2), 30)], price
    )
    solution = sj.solve(model)
    assert solution.check.general == pytest.approx(solution.objective, rel=1e-7)
    assert solution.objective <= min(map(model.cost, range(1, 200))) + 1e-7 * abs(solution.objective)
    if (solution.rule.replace_at_failure or np.inf) < 20:
        assert (
            model.simulate(solution.rule, cycles=20_000, confidence=1 - 1e-6)
            .quantities["cost"]
            .covers(solution.objective)
        )


def test_a_limit_on_downtime_randomises_between_two_failures():
    model = system(*WORSE)
    rule = sj.solve(model, subject_to="downtime <= 0.15").rule
    assert 6 < rule.replace_at_failure < 7
    assert model.simulate(rule, confidence=0.9999).quantities["downtime"].covers(0.15)


def test_bad_parameters_and_discounting_are_refused():
    with pytest.raises(sj.InputError, match=r"failed: the probabilities sum to 0\.6"):
        system(WORSE[0], WORSE[1][:1])
    with pytest.raises(sj.InputError, match=r"working\.0.*ratio"):
        system([(1, -1, 5)], WORSE[1])
    with pytest.raises(sj.InputError, match="average criterion alone"):
        sj.solve(system(*WORSE), criterion=sj.Discounted(0.9))


def test_a_mean_ratio_within_rounding_of_one_is_one():
    model = system([(1, 1 - 7e-16, 50)], [(1, 1, 20)])
    assert model.equivalent().uptime_ratio == 1
