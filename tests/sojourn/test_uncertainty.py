import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import sojourn as sj
from models.estimation.fitted import fitted_of
from models.uncertainty.trial import normal_points
from sojourn.cli import app
from tests.sojourn import simulated_records as simulated

EXAMPLES = Path(__file__).parents[2] / "examples"
ACTIONS = [{"name": "nothing"}, {"name": "replace", "cost": {2: 10, 3: 30}}]


def road(deterioration, **further):
    return sj.models.Condition(deterioration=deterioration, actions=ACTIONS, poor_states=[3], **further)


def fleet(deterioration, **limits):
    kind = {"name": "roads", "deterioration": deterioration, "actions": ACTIONS, "poor_states": [3]}
    return sj.models.Fleet(years=4, classes=[kind | {"fleet": [40, 30, 20, 10]}], **limits)


@pytest.fixture(scope="module")
def ratings():
    return sj.fit(simulated.ratings(np.random.default_rng(0)), chain="continuous")


@pytest.mark.parametrize("chain", ["continuous", "discrete"])
def test_the_draws_have_the_fits_standard_errors(chain):
    fit = sj.fit(simulated.ratings(np.random.default_rng(0), count=3_000), chain=chain, period=2)
    random = np.random.default_rng(1)
    drawn = [
        fitted_of(fit).drawn(each).probabilities for each in random.standard_normal((1_000, len(fitted_of(fit).axes)))
    ]
    assert np.std(drawn, axis=0)[:-1] == pytest.approx(fit.standard_errors[:-1], rel=0.15, abs=1e-12)


def test_an_exponential_lifetime_has_the_range_of_its_mean():
    fit = sj.fit({"time": [10] * 100}, lifetime="expon")
    found = sj.solve(sj.models.Age(lifetime=fit, replacement_cost=1, failure_cost=4), draws=60).uncertainty
    assert found.objective == pytest.approx(0.5 * np.exp(0.1 * stats.norm.ppf([0.05, 0.5, 0.95])), rel=0.06)
    assert found.loss.upper < 1e-6


def test_the_range_of_the_objective_covers_nine_times_in_ten():
    hits = []
    for seed in range(40):
        fit = sj.fit(simulated.ratings(np.random.default_rng(seed)), chain="continuous")
        found = sj.solve(road(fit, state_cost={3: 50}), draws=40)
        truth = sj.evaluate(road(simulated.matrix(), state_cost={3: 50}), dict(found.policy)).quantities["cost"]
        hits.append(found.uncertainty.objective.lower <= truth <= found.uncertainty.objective.upper)
    assert 0.75 <= np.mean(hits) < 1


def test_a_limit_that_binds_is_broken_half_the_time_unless_it_is_tightened(ratings):
    model = road(ratings, max_poor_share=0.05)
    plain = sj.solve(model, draws=200)
    careful = sj.solve(model, confidence=0.9)
    assert plain.uncertainty.limits[0].chance_broken == pytest.approx(0.5, abs=0.12)
    assert 0.07 <= careful.uncertainty.limits[0].chance_broken <= 0.1
    assert careful.quantities["poor"] == pytest.approx(careful.uncertainty.limits[0].tightened_to)
    assert careful.objective > plain.objective
    random = np.random.default_rng(99)
    fresh = (road(fitted_of(ratings).drawn(each)) for each in random.standard_normal((300, 3)))
    shares = [sj.evaluate(each, dict(careful.policy)).quantities["poor"] for each in fresh]
    assert np.mean(np.array(shares) > 0.05) == pytest.approx(0.1, abs=0.06)


def test_a_floor_is_raised():
    times = {"planned_time": 0.05, "failure_time": 2}
    model = sj.models.Age(lifetime=EXAMPLES / "valve_fit.json", replacement_cost=1, failure_cost=1, **times)
    found = sj.solve(model, subject_to="availability >= 0.97", confidence=0.8, draws=50)
    (risk,) = found.uncertainty.limits
    assert risk.tightened_to > 0.97
    assert 0.1 <= risk.chance_broken <= 0.2


def test_a_confidence_out_of_reach_is_said_to_be(ratings):
    least = sj.solve(road(ratings), minimize="poor").objective
    with pytest.raises(sj.NotCertifiedError, match="no rule was found that keeps 'poor / duration"):
        sj.solve(road(ratings, max_poor_share=1.01 * least), confidence=0.9, draws=100)


def test_the_loss_is_against_each_draws_own_best():
    fit = sj.fit(simulated.lives(stats.weibull_min(2.5), np.random.default_rng(0), 60), lifetime="weibull_min")
    costs = {"replacement_cost": 1, "failure_cost": 9}
    found = sj.solve(sj.models.Age(lifetime=fit, **costs), draws=11)
    models = [sj.models.Age(lifetime=fitted_of(fit).drawn(each), **costs) for each in normal_points(11, 2)]
    paid = np.array([each.cost(found.rule.age_limit) for each in models])
    losses = paid - [each.direct_route().objective for each in models]
    assert found.uncertainty.objective == pytest.approx(np.quantile(paid, [0.05, 0.5, 0.95]), rel=1e-3)
    assert found.uncertainty.loss == pytest.approx(np.quantile(losses, [0.05, 0.5, 0.95]), abs=5e-4 * found.objective)


def test_a_fleet_that_can_do_nothing_has_the_range_of_its_chain(ratings):
    found = sj.solve(fleet(ratings, budget=0), draws=11).uncertainty
    matrices = (fitted_of(ratings).drawn(each).probabilities for each in normal_points(11, 3))
    start = np.array([0.4, 0.3, 0.2, 0.1])
    poor = [np.mean([(start @ np.linalg.matrix_power(each, year))[3] for year in (1, 2, 3, 4)]) for each in matrices]
    assert found.objective == pytest.approx(np.quantile(poor, [0.05, 0.5, 0.95]))
    assert found.chance_any_broken == 0


@pytest.mark.parametrize("limits", [{"budget": 150}, {"max_poor_share": 0.08}])
def test_a_fleet_keeps_each_years_limit_with_confidence(ratings, limits):
    plain, careful = (sj.solve(fleet(ratings, **limits), draws=100, confidence=each) for each in (None, 0.9))
    assert max(each.chance_broken for each in plain.uncertainty.limits) > 0.3
    assert max(each.chance_broken for each in careful.uncertainty.limits) <= 0.1
    assert careful.objective > plain.objective


def test_it_reaches_the_terminal_the_json_and_the_report(tmp_path):
    command = ["solve", str(EXAMPLES / "liners.toml"), "--draws", "10", "--set", "intervals=[2, 4]"]
    found = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    lower, _, upper = found["uncertainty"]["objective"].values()
    assert lower < found["objective"] < upper
    text = CliRunner().invoke(app, [*command, "--report", str(tmp_path / "page.html")]).stdout
    for each in (text, (tmp_path / "page.html").read_text()):
        assert f"between {lower:.3g} and {upper:.3g}" in each
        assert f"Least cost: about {found['objective']:.4g} " in each
        assert "better than the best fixed interval" in each


def test_a_model_with_no_fit_is_told_what_it_needs():
    with pytest.raises(sj.InputError, match=r"NAME\.json"):
        sj.solve(road(simulated.matrix()), draws=100)


def test_the_confidence_holds_in_draws_that_the_rule_never_saw():
    fit = sj.fit(EXAMPLES / "valve_lives.csv")
    model = sj.models.Age(lifetime=fit, replacement_cost=1, failure_cost=4)
    limit = sj.solve(model, subject_to="failures / replacements <= 0.05", confidence=0.9, draws=128).rule.age_limit
    found = fitted_of(fit)
    shape, scale = (found.values * np.exp(np.random.default_rng(0).standard_normal((100_000, 2)) @ found.axes)).T
    assert np.mean(stats.weibull_min.cdf(limit, shape, scale=scale) > 0.05) == pytest.approx(0.1, abs=0.02)
