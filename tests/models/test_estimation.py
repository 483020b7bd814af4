import numpy as np
import pytest
from scipy.linalg import expm

from mdp.errors import InputError
from models.estimation import Observations, estimate
from models.estimation.likelihood import Likelihood

RATES = np.array([0.4, 0.15, 0.25, 0])
GENERATOR = np.diag(RATES[:-1], 1) - np.diag(RATES)
JUMPY = np.array([[0.7, 0.1, 0.05, 0.15], [0, 0.8, 0.1, 0.1], [0, 0, 0.75, 0.25], [0, 0, 0, 1]])


def observed(size, *rows):
    before, after, interval, count = map(np.array, zip(*rows))
    return Observations(size, before, after, interval.astype(float), count.astype(float))


def simulated(matrix_over, intervals, each, seed=0):
    random, rows = np.random.default_rng(seed), []
    for interval in intervals:
        for before, chances in enumerate(matrix_over(interval)[:-1]):
            counts = random.multinomial(each, np.maximum(chances, 0) / np.maximum(chances, 0).sum())
            rows += [(before, after, interval, count) for after, count in enumerate(counts) if count]
    return observed(4, *rows)


def test_the_likelihood_is_that_of_the_matrix_exponential():
    records = simulated(lambda time: expm(GENERATOR * time), [0.3, 1.7, 12], 50)
    chances = [expm(GENERATOR * t)[i, j] for i, j, t in zip(records.before, records.after, records.interval)]
    assert Likelihood(records, 2.0**-45)(GENERATOR * 2.0**-45)[0] == pytest.approx(
        records.count @ np.log(chances), 1e-11
    )


def test_two_states_give_the_closed_form_rate_and_error():
    found = estimate(observed(2, (0, 0, 2, 80), (0, 1, 2, 20)), chain="continuous", period=4)
    assert found.rates[0] == pytest.approx(-np.log(0.8) / 2)
    assert found.rate_errors[0] == pytest.approx(np.sqrt(0.2 / 0.8 / 100) / 2, rel=1e-5)
    assert found.probabilities[0] == pytest.approx([0.64, 0.36])
    assert found.standard_errors[0] == pytest.approx([2 * 0.8 * 0.04] * 2, rel=1e-5)


def test_single_periods_give_shares_and_multinomial_errors():
    found = estimate(
        observed(3, (0, 0, 1, 50), (0, 1, 1, 30), (0, 2, 1, 20), (1, 1, 1, 9), (1, 2, 1, 1)), chain="discrete"
    )
    shares = np.array([[0.5, 0.3, 0.2], [0, 0.9, 0.1], [0, 0, 1]])
    np.testing.assert_allclose(found.probabilities, shares)
    np.testing.assert_allclose(found.standard_errors, np.sqrt(shares * (1 - shares) / [[100], [10], [1]]), atol=1e-7)


@pytest.mark.parametrize(
    ("matrix_over", "intervals", "chain"),
    [
        (lambda time: expm(GENERATOR * time), np.linspace(0.2, 6, 30), "continuous"),
        (lambda time: expm(GENERATOR * time), [1, 2, 3, 5] * 8, "continuous"),
        (lambda time: np.linalg.matrix_power(JUMPY, time), [2, 3, 5] * 10, "discrete"),
    ],
)
def test_mixed_intervals_recover_the_true_matrix(matrix_over, intervals, chain):
    found = estimate(simulated(matrix_over, intervals, 1000))
    assert (found.chain, found.unidentified) == (chain, {})
    assert (abs(found.probabilities - matrix_over(1)) <= 4 * found.standard_errors + 1e-12).all()
    assert found.standard_errors.max() < 0.004


def test_standard_errors_match_the_spread_over_repeated_samples():
    samples = (simulated(lambda time: expm(GENERATOR * time), [0.5, 2.5], 200, seed) for seed in range(40))
    fits = [estimate(each) for each in samples]
    spread = np.std([each.rates[:-1] for each in fits], axis=0)
    assert np.mean([each.rate_errors[:-1] for each in fits], axis=0) == pytest.approx(spread, rel=0.25)


@pytest.mark.parametrize("chain", ["continuous", "discrete"])
def test_states_that_the_records_cannot_pin_down_are_named(chain):
    found = estimate(observed(5, (0, 1, 1, 4), (1, 1, 1, 9), (3, 3, 1, 5), (3, 4, 1, 5)), chain=chain)
    assert list(found.unidentified) == [0, 1, 2]
    assert "no record leaves" in found.unidentified[1] and "no record starts" in found.unidentified[2]
    assert np.isnan(found.standard_errors[:3]).all() and found.standard_errors[3, 3] > 0
    np.testing.assert_allclose(found.probabilities[:, 1], [1, 1, 0, 0, 0], atol=1e-6)


def test_a_state_that_is_only_ever_passed_through_is_left_at_once():
    found = estimate(observed(3, (0, 0, 1, 60), (0, 2, 1, 40)), chain="continuous")
    assert (list(found.unidentified), found.rates[1]) == ([1], np.inf)
    assert found.rates[0] == pytest.approx(-np.log(0.6), rel=1e-5)


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ((0, 1, 1.5, 1), {"chain": "discrete"}, "whole multiples"),
        ((0, 1, 1, 1), {"chain": "discreet"}, "did you mean 'discrete'"),
        ((0, 1, 1, 1), {"period": 0}, "period is 0"),
        ((1, 0, 1, 1), {}, "or a worse one"),
        ((0, 1, 0, 1), {}, "positive"),
    ],
)
def test_senseless_requests_are_refused(row, options, message):
    with pytest.raises(InputError, match=message):
        estimate(observed(2, row), **options)
