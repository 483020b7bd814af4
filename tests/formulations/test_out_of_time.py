"""What the error carries when time runs out. The clock is stopped by hand, so nothing here depends on speed."""

import pytest

from formulations import solve
from mdp import Discounted, FiniteHorizon, NotCertifiedError, Total, evaluate
from mdp.clock import OutOfTime
from tests.cases import DYNAMIC, grid_walk, scattered


def cut_short(process, at_step, **question):
    def stop(step):
        if step.number == at_step:
            raise OutOfTime

    with pytest.raises(NotCertifiedError, match="time limit") as caught:
        solve(process, minimize="cost", time_limit=600, progress=stop, **question)
    return caught.value


def assert_carries_a_policy(error, process, **question):
    found = error.solution
    optimum = solve(process, minimize="cost", **question).objective
    attained = evaluate(process, found.evaluation.policy, question.get("criterion")).quantities
    assert found.objective == pytest.approx(attained["cost"], rel=1e-9)
    assert error.bounds == found.bounds
    assert found.bounds[0] <= optimum * (1 + 1e-8) and optimum * (1 - 1e-8) <= found.objective <= found.bounds[1]
    assert "time ran out" in found.notes[-1]
    return attained


@pytest.mark.parametrize("criterion", [None, Discounted(0.999), Total(until=99), FiniteHorizon(5)], ids=str)
@pytest.mark.parametrize("method", DYNAMIC)
def test_a_dynamic_method_leaves_its_last_policy(method, criterion):
    process = grid_walk(10)
    error = cut_short(process, 1, method=method, criterion=criterion)
    assert_carries_a_policy(error, process, criterion=criterion)


@pytest.mark.parametrize(("criterion", "most"), [(None, 0.5), (Discounted(0.9), 5), (FiniteHorizon(4), 2.2)], ids=str)
@pytest.mark.parametrize("method", ["lp", "decomposition"])
def test_a_constrained_solve_leaves_a_policy_that_keeps_the_limit(method, criterion, most):
    process = scattered(60)
    question = {"subject_to": f"risk <= {most}", "criterion": criterion}
    error = cut_short(process, 1, method=method, **question)
    assert assert_carries_a_policy(error, process, **question)["risk"] <= most * (1 + 1e-9)


def test_the_longer_the_decomposition_runs_the_better_its_policy():
    early, late = (cut_short(scattered(60), each, method="decomposition", subject_to="risk <= 0.5") for each in (1, 4))
    assert late.solution.objective < early.solution.objective


def test_a_solve_that_may_not_randomise_leaves_no_coin():
    """The mixes in hand toss coins, but their columns do not, and one of those keeps the limit."""
    question = {"method": "decomposition", "subject_to": "risk <= 0.5"}
    assert cut_short(scattered(60), 2, **question).solution.policy.randomised
    found = cut_short(scattered(60), 2, **question, deterministic=True).solution
    assert not found.policy.randomised
    assert found.quantities["risk"] <= 0.5
    assert found.bounds[0] <= solve(scattered(60), minimize="cost", **question).objective < found.bounds[1]


def test_limits_that_cannot_be_met_leave_no_policy(monkeypatch):
    def out_of_time(problem):
        raise OutOfTime

    monkeypatch.setattr("formulations.open_lp.highs.solve_lp", out_of_time)
    with pytest.raises(NotCertifiedError, match="time limit") as caught:
        solve(scattered(60), minimize="cost", subject_to="risk <= 0", method="lp", time_limit=600)
    assert caught.value.solution is None
