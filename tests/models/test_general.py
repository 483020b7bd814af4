"""What the general route says of a continuous model: its bounds, its cautions and its own faults."""

import math

import pytest
from scipy import integrate, optimize, special, stats

import sojourn as sj
from formulations.subjects.stored.subject import answer
from mdp.clock import OutOfTime
from models import Age, RepairLimit, Shock, general_route
from models.shock.damage import Damage

SHARE = "failures / replacements <= 0.01"
FALLING = Age(lifetime=stats.gamma(0.7, scale=1000), replacement_cost=1, failure_cost=4)


def average_cost(life, failure_cost, limit):
    return (1 + failure_cost * life.cdf(limit)) / integrate.quad(life.sf, 0, limit, epsrel=1e-12)[0]


def is_held(value, bounds):
    return bounds[0] <= value <= bounds[1]


@pytest.mark.parametrize(
    ("life", "failure_cost"),
    [(stats.gamma(4.91, scale=1000), 3017), (stats.weibull_min(2.5, scale=1000), 4), (stats.weibull_min(2.5), 1e16)],
)
def test_bounds_hold_the_objective_and_the_optimum(life, failure_cost):
    best = optimize.minimize_scalar(lambda log: average_cost(life, failure_cost, math.exp(log)), bounds=(-20, 8)).fun
    solution = sj.solve(Age(lifetime=life, replacement_cost=1, failure_cost=failure_cost))
    assert solution.objective == pytest.approx(best, rel=1e-8)
    assert is_held(best, solution.bounds)
    assert is_held(solution.objective, solution.bounds)
    assert solution.bounds == pytest.approx((best, best), rel=2e-4)
    assert solution.discretisation.bounds == pytest.approx((solution.check.general,) * 2, rel=1e-8)


@pytest.mark.parametrize("grid", [None, 16, 100])
@pytest.mark.parametrize("share", [0.07, 0.003, 4e-4])
def test_bounds_hold_a_constrained_optimum(share, grid):
    life = stats.weibull_min(3)
    model = Age(lifetime=life, replacement_cost=1, failure_cost=2)
    solution = sj.solve(model, subject_to=f"failures / replacements <= {share}", grid=grid)
    assert is_held(average_cost(life, 2, life.ppf(share)), solution.bounds)


def test_scrapping_nearly_new_units_is_said_in_words():
    """Each unit that runs to failure comes with 99 that are scrapped at once."""
    solution = sj.solve(FALLING, subject_to=SHARE)
    assert solution.objective == pytest.approx(104 / 700)
    assert "only by scrapping nearly new units: 99%" in solution.notes[0]


def test_scrapping_is_said_in_an_error_too():
    model = RepairLimit(failure_rate=1, repair_cost=1e4, replacement_cost=10, failure_cost=5)
    with pytest.raises(sj.NotCertifiedError, match="scrapping nearly new units") as caught:
        sj.solve(model, subject_to=SHARE)
    assert is_held(1005, caught.value.bounds)


def test_an_ordinary_limit_is_not_called_scrapping():
    model = Age(lifetime=stats.weibull_min(2.5), replacement_cost=1, failure_cost=4)
    assert not any("scrapping" in note for note in sj.solve(model, subject_to=SHARE).notes)


@pytest.mark.parametrize(("limit", "life"), [("duration / replacements >= 30", 30), ("replacements <= 0.03", 1 / 0.03)])
def test_a_limit_that_lengthens_lives_is_not_called_scrapping(limit, life):
    """Failures are so dear that the best age is 21, where the median life is 864."""
    model = Age(lifetime=stats.weibull_min(2.5, scale=1000), replacement_cost=1, failure_cost=1e4)
    solution = sj.solve(model, subject_to=limit)
    assert solution.rule.age_limit == pytest.approx(life, rel=1e-3)
    assert not any("scrapping" in note for note in solution.notes)


def test_a_deterministic_solve_that_declines_does_not_describe_the_randomised_policy(monkeypatch):
    def declining(process, question):
        if question.deterministic:
            raise OutOfTime("the time limit was reached")
        return answer(process, question)

    monkeypatch.setattr(general_route, "answer", declining)
    with pytest.raises(OutOfTime) as caught:
        sj.solve(FALLING, subject_to=SHARE, deterministic=True)
    assert "scrapping" not in str(caught.value)
    assert caught.value.bounds == pytest.approx((104 / 700, math.inf), rel=1e-4)


def test_a_rate_that_is_infinite_at_birth_takes_a_constraint():
    """Repairs are too dear, so each failure needs 100 replacements. The time per failure is longest up to age 4."""
    model = RepairLimit(failure_rate="0.5 / sqrt(age) + (age > 4)", repair_cost=1e6, replacement_cost=1)
    time_per_failure = 2 * special.gammainc(2, 2) / -math.expm1(-2)
    assert is_held(100 / time_per_failure, sj.solve(model, subject_to=SHARE).bounds)


def test_a_survival_function_that_loses_its_digits_near_0_is_no_trouble():
    life = stats.exponweib(0.12, 2.2)
    best = optimize.minimize_scalar(lambda limit: average_cost(life, 1000, limit), bounds=(0.5, 6)).fun
    assert sj.solve(Age(lifetime=life, replacement_cost=1, failure_cost=1000)).objective == pytest.approx(best)


def test_shocks_with_an_enormous_mean_are_solved():
    model = Shock(shock_rate=1, shock_size=stats.lognorm(7), survival="damage < 10", replacement_cost=1, failure_cost=5)
    solution = sj.solve(model)
    assert model.simulate(solution.rule, confidence=0.9999).quantities["cost"].covers(solution.objective)


def test_a_fault_in_a_computed_matrix_is_not_blamed_on_the_input(monkeypatch):
    monkeypatch.setattr(Damage, "_fatal", lambda self, damage: 0 * damage + 2)
    model = Shock(shock_rate=1, shock_size=stats.expon(), survival="damage < 10", replacement_cost=1, failure_cost=5)
    with pytest.raises(sj.NotCertifiedError, match="no fault of the input") as caught:
        sj.solve(model)
    assert "normalize" not in str(caught.value)


@pytest.mark.parametrize("method", ["auto", "lp", "policy-iteration"])
def test_the_method_that_is_named_is_the_one_that_answered(method, monkeypatch):
    answers = []

    def recording(process, question):
        answers.append(answer(process, question))
        return answers[-1]

    monkeypatch.setattr(general_route, "answer", recording)
    solution = sj.solve(FALLING, method=method)
    assert [each.method for each in answers if each.policy is solution.policy] == [solution.method]


def test_a_limit_just_where_shocks_can_first_be_fatal_is_on_the_grid():
    """Shocks are uniform on [0, 1], so a damage up to x < 1 takes exp(x) of them, and none is fatal below 0.7519."""
    model = Shock(
        shock_rate=1, shock_size=stats.uniform(), survival="damage < 1.7519", replacement_cost=1, failure_cost=1e6
    )
    solution = sj.solve(model, subject_to="failures <= 1")
    assert is_held(math.exp(-0.7519), solution.bounds)
    assert solution.objective == pytest.approx(math.exp(-0.7519), rel=1e-4)
