import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from models import Wear

EXAMPLE = {"stay": [0.75, 0.5], "advance": [0.125, 0], "income": [2, 1.5], "replacement_cost": 1}


@st.composite
def units(draw, ordered=True):
    count, random = draw(st.integers(1, 20)), np.random.default_rng(draw(st.integers(0, 10**6)))
    failing, income = np.sort(random.uniform(0, 0.2, count)), random.uniform(0, 10, count)
    stay = random.uniform(0, 0.79, count)
    income = np.sort(income)[::-1] if ordered else income
    return Wear(stay=stay, advance=1 - stay - failing, income=income, replacement_cost=draw(st.floats(0.01, 80)))


def test_the_paper_s_example():
    model = Wear(**EXAMPLE)
    assert model.average_incomes().tolist() == [1, 1.75, 1.7]
    assert (sj.solve(model).rule.threshold, model.threshold_bounds()) == (1, (0, 1))


@given(units())
def test_the_searches_and_bounds_agree_with_trying_every_threshold(model):
    process, failed = model.process(), len(model.stay)
    limits = [lambda state, limit=limit: "replace" if state >= limit else "keep" for limit in range(1, failed + 1)]
    incomes = [sj.evaluate(process, each).quantities["profit"] for each in limits]
    assert model.average_incomes()[1:] == pytest.approx(incomes)
    best = int(np.argmax(incomes)) + 1
    assert model.sequential_search().threshold == model.bisection().threshold == best
    assert len(model.bisection().evaluated) <= math.log2(failed)
    assert model.threshold_bounds()[0] <= best <= model.threshold_bounds()[1]


@given(units(ordered=False), st.sampled_from(["lp", "value-iteration"]))
def test_both_routes_and_simulation_agree_even_if_incomes_rise(model, method):
    solution = sj.solve(model, method=method)
    assert solution.check.general == pytest.approx(solution.check.direct, rel=1e-7)
    assert (
        model.simulate(solution.rule, cycles=3000, confidence=1 - 1e-6).quantities["profit"].covers(solution.objective)
    )


def test_incomes_by_transition_and_maintenance_come_to_the_mean_income():
    model = Wear(**EXAMPLE | {"income": [[4, 0, -8], [3, 0, 1]], "maintenance_cost": [0, 0.5]})
    assert model.mean_incomes().tolist() == [2, 1.5]
    assert model.simulate(sj.solve(model).rule, confidence=0.9999).quantities["profit"].covers(1.75)


def test_k_star_is_zero_where_a_new_unit_never_stays_new():
    rule = sj.solve(Wear(stay=[0, 0.5], advance=[0.9, 0], income=[10, 1], replacement_cost=1)).rule
    assert (rule.threshold, rule.k_star) == (1, 0)


def test_a_threshold_that_is_never_reached_is_the_failed_state():
    solution = sj.solve(Wear(stay=[0.5] * 4, advance=[0.4, 0, 0.4, 0], income=[9, 8, 1, 0], replacement_cost=10))
    assert (solution.rule.threshold, solution.assumptions["every state can be reached"]) == (4, False)


def test_a_state_that_lasts_for_ever_leaves_it_to_the_general_route():
    solution = sj.solve(Wear(stay=[0.5, 1], advance=[0.5, 0], income=[9, 8], replacement_cost=10))
    assert (solution.objective, solution.check.direct) == (8, None)


def test_constraints_and_discounting_go_through_the_general_route():
    model = Wear(**EXAMPLE | {"replacement_cost": 4})
    limited = sj.solve(model, subject_to="failures / replacements <= 0.6")
    assert (limited.rule.threshold, limited.rule.per_inspection) == (1, pytest.approx(1 / 3))
    assert model.simulate(limited.rule, confidence=0.9999).ratio("failures", "replacements").covers(0.6)
    assert sj.solve(Wear(**EXAMPLE), criterion=sj.Discounted(0.5)).objective == pytest.approx(49 / 13)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"advance": [0.3, 0]}, "add up to 1.05 in state 0"),
        ({"stay": [0.75, -0.5]}, "stay.1"),
        ({"income": [1]}, "income has 1 entries"),
        ({"incomes": [1, 2]}, "did you mean 'income'"),
    ],
)
def test_bad_parameters_name_the_key(changes, words):
    with pytest.raises(sj.InputError, match=words):
        Wear(**EXAMPLE | changes)
