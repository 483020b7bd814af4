"""A question, a problem and a solution are data. Only a solve's workspace changes, and it ends with the solve."""

import gc
import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest

from formulations import Question, frontier, solve
from formulations.solving.driver import drive
from formulations.subjects.stored.posed import StoredPosed, problem_of
from mdp import Average, Discounted, FiniteHorizon, Total
from mdp.chains import ChainWorkspace
from tests.cases import grid_walk, scattered

CRITERIA = [Average(), Discounted(0.9), Total(until=5), FiniteHorizon(3)]


def live_workspaces():
    gc.collect()
    return sum(isinstance(each, ChainWorkspace) for each in gc.get_objects())


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
def test_results_keep_no_workspace_alive(criterion):
    before = live_workspaces()
    question = {"minimize": "cost", "criterion": criterion}
    solution = solve(scattered(30), **question, subject_to="risk / duration <= 0.55", method="decomposition")
    curve = frontier(scattered(8), **question, against="risk")
    results = solution.quantities, solution.values, solution.occupation, curve.points[0].solution
    assert results[0]["cost"] == pytest.approx(solution.objective)
    assert live_workspaces() == before


def test_a_solution_pickles_to_little_more_than_its_process():
    process = grid_walk(60)
    size = len(pickle.dumps(process))
    solution = solve(process, minimize="cost", subject_to="risk <= 0.45", progress=lambda step: None)
    packed = pickle.dumps(solution)
    assert len(packed) < 1.5 * size
    assert pickle.loads(packed).quantities == solution.quantities


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
def test_a_problem_is_solved_the_same_way_each_time(criterion):
    question = Question(minimize="cost", subject_to=["risk / duration <= 0.55"], criterion=criterion)
    problem = problem_of(scattered(30), question)
    first, second = (drive(StoredPosed(Question(method="decomposition", steps=True), problem)) for _ in range(2))
    assert [each.bounds for each in first.steps] == [each.bounds for each in second.steps]


def test_a_later_word_overrides_all_but_the_constraints():
    own = Question(minimize="cost", subject_to="risk <= 1", criterion=Discounted(0.9), deterministic=True, grid=64)
    both = own.amended(
        Question(maximize="use", subject_to=["cost <= 2"], deterministic=False, start=np.array([1.0, 0]))
    )
    assert (both.minimize, both.maximize, both.subject_to) == (None, "use", ("risk <= 1", "cost <= 2"))
    assert (both.criterion, both.deterministic, both.grid, both.start.tolist()) == (Discounted(0.9), False, 64, [1, 0])
    with pytest.raises(FrozenInstanceError):
        both.grid = 128
