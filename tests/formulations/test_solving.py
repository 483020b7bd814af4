"""Prices, the shape of the policy, the check, and the clock."""

import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from formulations import solve
from mdp import Average, Discounted, FiniteHorizon, Interrupted, NotCertifiedError, Process, Total
from tests.cases import budget, forest, grid_walk, scattered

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


@pytest.mark.parametrize("method", ["value-iteration", "policy-iteration", "lp"])
def test_a_time_limit_raises_with_bounds_that_hold(method):
    process, criterion = grid_walk(30), Discounted(0.9999)
    optimum = solve(process, minimize="cost", criterion=criterion).objective
    with pytest.raises(NotCertifiedError, match="time limit") as caught:
        solve(process, minimize="cost", criterion=criterion, method=method, time_limit=1e-9)
    assert caught.value.bounds[0] <= optimum <= caught.value.bounds[1]


def test_python_waits_at_exit_for_a_call_that_ran_out_of_time():
    script = """
import time
from mdp import clock
from mdp import NotCertifiedError
try:
    with clock.time_limited(0.01):
        clock.interruptibly(lambda: (time.sleep(0.5), print("returned")))
except NotCertifiedError:
    print("out of time")
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout == "out of time\nreturned\n"


def test_highs_itself_stops_when_the_time_is_up():
    with pytest.raises(NotCertifiedError, match="time limit"):
        solve(scattered(5000), minimize="cost", subject_to="risk <= 0.5", method="lp", time_limit=0.5)
    for thread in [each for each in threading.enumerate() if each.name == "sojourn-call"]:
        thread.join(60)  # Left to itself, HiGHS takes many minutes.
        assert not thread.is_alive()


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
