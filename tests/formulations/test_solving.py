"""Prices, the shape of the policy, the check, and the clock."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from formulations import linearisation, lp, solve
from formulations.check import Appraisal, check
from formulations.problem import Problem
from mdp import Average, Discounted, FiniteHorizon, Interrupted, NotCertifiedError, Policy, Process, Total
from mdp.equation import Search
from mdp.settings import setting_for
from tests.cases import budget, forest, grid_walk, scattered, tijms

CRITERIA = {"average": Average(), "discounted": Discounted(0.9), "until": Total(until=5), "horizon": FiniteHorizon(4)}


@pytest.mark.parametrize("method", ["lp", "decomposition"])
@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("relation", ["<=", ">=", "=="])
@pytest.mark.parametrize(
    ("objective", "limited"),
    [("cost", "risk"), ("cost", "risk / use"), ("cost / use", "2 * risk + 1"), ("cost / risk", "risk / use")],
)
def test_shadow_prices_are_finite_differences(objective, limited, relation, sense, criterion, method):
    process, question = scattered(6, seed=3), {sense: objective, "criterion": CRITERIA[criterion], "method": method}
    free = solve(process, subject_to=f"{limited} >= 0", **question).constraints[0].value
    extreme = solve(
        process, criterion=CRITERIA[criterion], **{"maximize" if relation == ">=" else "minimize": limited}
    ).objective
    bound = 0.63 * free + 0.37 * extreme
    below, at, above = (
        solve(process, subject_to=f"{limited} {relation} {bound * step!r}", **question)
        for step in (1 - 1e-6, 1, 1 + 1e-6)
    )
    assert at.constraints[0].value == pytest.approx(bound, rel=1e-9)
    assert at.constraints[0].shadow_price == pytest.approx(
        (above.objective - below.objective) / (2e-6 * bound), rel=1e-5
    )


def plain_lp(process, rows, bounds):
    balance = (
        sp.csr_array((np.ones(len(process.duration)), (process.state_of_pair, np.arange(len(process.duration)))))
        - process.transitions.T
    )
    equal = sp.vstack([balance, process.duration[None]])
    return linprog(process.amount("cost"), rows, bounds, equal, np.r_[np.zeros(len(process.states)), 1]).fun


@pytest.mark.parametrize("count", [1, 3, 5])
@pytest.mark.parametrize("size", [40, 700])
def test_several_constraints_match_a_plain_lp_and_randomise_in_as_many_states(size, count):
    names = [f"risk{number}" for number in range(count)]
    process = scattered(size, names=["cost", *names])
    solution = solve(
        process,
        minimize="cost",
        subject_to=[f"{name} <= 0.53" for name in names],
        method="decomposition",
        tolerance=1e-6,
    )
    assert solution.objective == pytest.approx(
        plain_lp(process, [process.amount(name) for name in names], [0.53] * count), rel=1e-6
    )
    assert 1 <= len(solution.policy.randomised) <= count


@pytest.mark.parametrize("criterion", [Average(), Discounted(0.95)])
def test_newton_s_short_cut_agrees_with_column_generation(criterion, monkeypatch):
    process, limits = scattered(4000), ["risk / duration <= 0.5", "use / duration == 0.65", "risk + use >= 0"]
    short = solve(process, minimize="cost", subject_to=limits, criterion=criterion, steps=True)
    monkeypatch.setattr(linearisation, "MOST_STEPS", 0)
    long = solve(process, minimize="cost", subject_to=limits, criterion=criterion, steps=True)
    assert (short.objective, len(short.policy.randomised)) == (pytest.approx(long.objective, rel=1e-8), 2)
    assert len(short.steps) < 5 < len(long.steps)


def test_value_iteration_s_own_bounds_meet_on_a_semi_markov_process():
    last = solve(tijms(), minimize="cost", method="value-iteration", tolerance=1e-3, steps=True).steps[-1]
    assert last.bounds == pytest.approx((95 / 219, 95 / 219), rel=1e-3)


def test_a_slowly_mixing_process_matches_a_plain_lp():
    process = grid_walk(26)
    solution = solve(process, minimize="cost", subject_to="risk <= 0.4", method="decomposition")
    assert solution.objective == pytest.approx(plain_lp(process, [process.amount("risk")], [0.4]), rel=1e-7)


@pytest.mark.parametrize("criterion", [Average(), Discounted(0.95)])
@pytest.mark.parametrize("limits", [["cost == 0.6"], ["cost == 0.6", "risk == 0.6"]])
def test_a_process_that_is_tied_everywhere_still_tosses_few_coins(criterion, limits):
    limits = [each.replace(" ==", " / duration ==") for each in limits]
    solution = solve(scattered(300), maximize="cost", subject_to=limits, criterion=criterion, method="decomposition")
    assert len(solution.policy.randomised) <= len(limits)


def test_states_that_are_never_visited_get_the_action_of_the_optimality_equations():
    process = Process.from_pairs([0, 0, 1, 1], [[1, 0]] * 4, {"reward": [1, 7, 2, 0], "cost": [0, 4, 2, 0]})
    for method in ("lp", "decomposition"):  # At a price of 1.5, a reward of 2 is not worth a cost of 2.
        assert solve(process, maximize="reward", subject_to="cost <= 1", method=method).policy[1] == {1: 1}


@pytest.mark.parametrize(
    ("dear", "multiplier", "passes"),
    [(0.25, 1.5, True), (0.2499, 1.5, False), (0.2501, 1.5, False), (0.25, 1.49, False), (1.0, 0.0, False)],
    ids=["right", "suboptimal", "infeasible", "wrong price", "constraint ignored"],
)
def test_the_check_rejects_a_wrong_answer(dear, multiplier, passes):
    process = budget()
    problem = Problem.stated(setting_for(process, None, None), None, "reward", "cost <= 1")
    appraisal = Appraisal(problem, Policy(process, {"s": {"dear": dear, "cheap": 1 - dear}}))
    verdict = check(
        appraisal, problem.prove(np.array([multiplier]), appraisal.objective, appraisal.scale, Search()), 1e-8
    )
    assert verdict.passed == passes
    assert verdict.bounds[0] <= -2.5 <= verdict.bounds[1]


def test_a_wrong_answer_from_the_lp_solver_is_caught_and_reported(monkeypatch):
    honest = lp.solve_lp
    monkeypatch.setattr(lp, "solve_lp", lambda problem: honest(problem)._replace(flows=[np.array([0.9, 0.1])]))
    solution = solve(budget(), maximize="reward", subject_to="cost <= 1", method="lp")
    assert (solution.objective, solution.method) == (2.5, "decomposition")
    assert "did not pass the check" in solution.notes[0]


def test_the_lp_s_own_answer_passes_on_an_ordinary_problem():
    solution = solve(tijms(), minimize="cost", subject_to="failures / replacements <= 0.1")
    assert (solution.method, solution.notes) == ("lp", ())
    assert solution.policy["2"]["preventive"] == pytest.approx(3 / 13)


def test_value_iteration_s_steps_are_the_textbook_s():
    steps = solve(forest(), maximize="reward", criterion=Discounted(0.9), method="value-iteration", steps=True).steps
    assert [list(each.values.values()) for each in steps[:2]] == [[0, 1, 4], pytest.approx([0.81, 3.24, 7.24])]
    assert steps[0].policy["1"] == {"cut": 1}
    assert all(each.bounds[0] <= 26.244 <= each.bounds[1] for each in steps)


@pytest.mark.parametrize("method", ["value-iteration", "policy-iteration", "lp"])
def test_a_time_limit_raises_with_bounds_that_hold(method):
    process, criterion = grid_walk(30), Discounted(0.9999)
    optimum = solve(process, minimize="cost", criterion=criterion).objective
    with pytest.raises(NotCertifiedError, match="time limit") as caught:
        solve(process, minimize="cost", criterion=criterion, method=method, time_limit=1e-9)
    assert caught.value.bounds[0] <= optimum <= caught.value.bounds[1]


def test_ctrl_c_is_still_an_interrupt_and_carries_the_bounds():
    def interrupt(step):
        if step.number == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        solve(forest(), maximize="reward", criterion=Discounted(0.9), method="value-iteration", progress=interrupt)
    assert isinstance(caught.value, Interrupted)
    assert 0 < caught.value.bounds[0] < 26.244 < caught.value.bounds[1] < 40


def test_a_solution_pickles_and_becomes_a_table():
    solution = pickle.loads(pickle.dumps(solve(budget(), maximize="reward", subject_to="cost <= 1")))
    assert solution.to_pandas()[["action", "probability"]].values.tolist() == [["cheap", 0.75], ["dear", 0.25]]
    assert "cost &lt;= 1" in solution._repr_html_()


def test_heavy_libraries_load_only_when_needed():
    script = (
        "import sys, sojourn as sj; sj.solve(sj.Process.from_pairs([0], [[1]], {'c': 1}), minimize='c');"
        "print([name for name in ('cvxpy', 'numba', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"
