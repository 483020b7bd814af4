"""The paths that only large processes take. Work is counted in policies and columns, and never in seconds."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from formulations import solve
from formulations.methods.decomposition.simplex import ExactSimplex
from formulations.subjects.stored.oracle import ProcessOracle
from mdp import Discounted, Process, Total
from mdp.chains.linear.factorisation import Factorisation
from mdp.chains.workspace import ChainWorkspace
from sojourn.bench import families
from tests.cases import lumpable, scattered, table, tijms

pytestmark = pytest.mark.usefixtures("no_fallback")


def counting(monkeypatch, owner, name):
    calls = []
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(1) or original(*arguments))
    return calls


def by_linprog(process, limits):
    """The least average cost, by the textbook LP."""
    pairs, size = process.transitions.shape
    leaving = sp.csr_array((np.ones(pairs), (process.state_of_pair, np.arange(pairs))))
    balance = sp.vstack([leaving - process.transitions.T, np.ones((1, pairs))])
    rows = [process.amount(name) for name in limits]
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    right = np.r_[np.zeros(size), 1]
    return linprog(process.amount("cost"), rows, list(limits.values()), balance, right, options=tight).fun


def texts(limits):
    return [f"{name} <= {bound}" for name, bound in limits.items()]


def least_advantages(process, values, gain=0.0):
    options = process.amount("cost") - gain + process.transitions @ values
    return np.minimum.reduceat(options, process.offsets[:-1]) - values


def test_a_maze_whose_actions_all_tie_at_first_needs_few_policies_and_no_factorisation(monkeypatch):
    factorisations = counting(monkeypatch, Factorisation, "of")
    process = families.maze(16, 3)
    solution = solve(process, minimize="cost", steps=True)
    assert len(solution.steps) <= 10
    assert not factorisations
    assert least_advantages(process, np.asarray(solution.bias), solution.objective) == pytest.approx(0, abs=1e-8)


def test_the_way_out_of_a_maze_begins_with_a_policy_that_heads_out():
    process = families.maze(40, 2)
    solution = solve(process, minimize="cost", criterion=Total(until=1599), steps=True)
    assert solution.steps[0].values[0] < 1.5 * solution.objective
    assert least_advantages(process, np.asarray(solution.values))[:-1] == pytest.approx(0, abs=1e-7)


def test_a_limit_on_a_maze_is_approached_without_hiding_from_the_hazards(monkeypatch):
    factorisations = counting(monkeypatch, Factorisation, "of")
    process = families.maze(35, 2)
    solution = solve(process, minimize="cost", subject_to="risk <= 0.05")
    assert not factorisations
    assert solution.objective == pytest.approx(by_linprog(process, {"risk": 0.05}), rel=1e-8)


def test_a_limit_on_a_rare_failure_passes_the_check_after_an_iterated_evaluation():
    process = families.gamma_wear(1200)
    solution = solve(process, minimize="cost", subject_to="risk <= 1e-5")
    chain = (sp.diags_array(solution.policy.probabilities) @ process.transitions).toarray().reshape(1201, 2, -1).sum(1)
    shares = np.linalg.solve((np.eye(1201) - chain + 1).T, np.ones(1201))
    assert shares[-1] == pytest.approx(1e-5, rel=1e-7)
    assert len(solution.policy.randomised) == 1


def retries(rounds, waits):
    """Each round is tried until it succeeds, by a cheap or a sure way. Then come some steps that cost nothing."""

    def moves(state, action):
        done, waited = state
        if waited:
            return {(done, waited - 1): 1}
        chance = {"cheap": 0.5, "sure": 0.9, "stop": 0}[action]
        return {(min(done + 1, rounds), waits): chance, (done, waits): 1 - chance}

    def actions(state):
        return ["wait"] if state[1] else ["stop"] if state[0] == rounds else ["cheap", "sure"]

    prices = {"cheap": 1, "sure": 1.7}
    return Process.from_functions((0, 0), actions, moves, {"cost": lambda _, action: prices.get(action, 0)})


@pytest.mark.parametrize(("goal", "each"), [("minimize", 1.7 / 0.9), ("maximize", 2)])
def test_short_loops_in_a_row_are_solved_by_sweeps_alone(goal, each, monkeypatch):
    solvers = counting(monkeypatch, ChainWorkspace, "solver_for")
    solution = solve(retries(1500, 3), criterion=Total(until=[(1500, 0)]), steps=True, **{goal: "cost"})
    assert (len(solution.steps), solvers) == (1, [])
    assert solution.bounds[0] <= 1500 * each <= solution.bounds[1]
    assert solution.values[700, 2] == pytest.approx(800 * each, rel=1e-8)
    assert solution.policy[700, 2] == {"wait": 1}


def test_a_tiny_chance_of_getting_through_keeps_its_digits():
    process = Process.from_functions(
        0,
        lambda state: ["stay"] if state in (1200, -1) else ["walk", "run"],
        lambda state, action: (
            {state: 1} if action == "stay" else {state + 1: (p := {"walk": 0.95, "run": 0.9}[action]), -1: 1 - p}
        ),
        {"arrivals": lambda state, action: {"walk": 0.95, "run": 0.9}[action] if state == 1199 else 0},
    )
    solution = solve(process, maximize="arrivals", criterion=Total())
    assert solution.objective == pytest.approx(0.95**1200, rel=1e-8, abs=0)


def test_an_average_with_instant_decisions_is_proven_without_a_factorisation(monkeypatch):
    factorisations = counting(monkeypatch, Factorisation, "of")
    small = table("""duration cost
        new run new 0.9 1 0
        new run worn 0.1 1 0
        worn run worn 0.5 1 1
        worn run failed 0.5 1 1
        worn replace new 1 0 5
        failed replace new 1 0 9""")
    solution = solve(lumpable(small, 2000), minimize="cost")
    assert solution.bounds[0] <= 5 / 10 <= solution.bounds[1]
    assert not factorisations


@pytest.mark.parametrize("criterion", [None, Discounted(rate=0.05)], ids=["average", "discounted"])
def test_thousands_of_tied_states_end_with_a_coin_for_each_limit(criterion, monkeypatch):
    question = {"minimize": "cost", "subject_to": ["failures / duration == 0.012", "replacements / duration == 0.0682"]}
    small = solve(lumpable(tijms(), 1), criterion=criterion, start=0, method="lp", **question)
    lines = counting(monkeypatch, ProcessOracle, "measure")
    large = solve(lumpable(tijms(), 1500), criterion=criterion, start=0, method="decomposition", **question)
    assert large.objective == pytest.approx(small.objective, rel=1e-8)
    assert len(large.policy.randomised) <= 2
    assert len(lines) == 1


@pytest.mark.parametrize("method", ["auto", "lp", "decomposition"])
def test_thirty_limits_are_met_by_each_method(method, monkeypatch):
    limits = {f"risk_{number}": 0.57 for number in range(30)}
    process = scattered(300 if method == "auto" else 120, 5, 10, names=("cost", *limits))
    pivots = counting(monkeypatch, ExactSimplex, "_pivot")
    solution = solve(process, minimize="cost", subject_to=texts(limits), method=method)
    assert solution.objective == pytest.approx(by_linprog(process, limits), rel=1e-8)
    assert solution.method == {"auto": "newton"}.get(method, method)
    assert len(pivots) < 600


def test_steadied_prices_halve_the_columns_for_five_limits(monkeypatch):
    limits = {f"risk_{number}": 0.55 for number in range(5)}
    question = {"minimize": "cost", "subject_to": texts(limits), "method": "decomposition", "steps": True}
    process = scattered(1500, 5, 10, names=("cost", *limits))
    steadied = solve(process, **question)
    monkeypatch.setattr("formulations.methods.decomposition.pool.Pool.steadied", lambda _, mix: mix.multipliers)
    plain = solve(process, **question)
    assert steadied.objective == pytest.approx(plain.objective, rel=1e-8)
    assert len(steadied.steps) < 0.75 * len(plain.steps)


def test_a_threshold_that_creeps_a_state_at_a_time_is_carried_ahead():
    """Admit arrivals at 0.6 against service at 0.4. With room for K, the queue's law is 1.5 ** length."""
    process = Process.from_functions(
        0,
        lambda held: ["refuse", "admit"][: 1 + (held < 4999)],
        lambda held, action: [(held + (action == "admit"), 0.6), (max(held - 1, 0), 0.4)],
        {"held": lambda held, _: held, "served": lambda _, action: 0.6 * (action == "admit")},
    )
    law = 1.5 ** np.arange(6) / np.sum(1.5 ** np.arange(6))
    solution = solve(process, minimize="held", subject_to=f"served >= {float(0.4 * (1 - law[0]))!r}", steps=True)
    assert solution.objective == pytest.approx(law @ np.arange(6), rel=1e-8)
    assert len(solution.steps) < 60


def test_iteration_gives_way_to_a_factorisation_between_two_wells(monkeypatch):
    """The optimum shares its time between empty and full queues, so it lies on the chord between two policies."""
    factorisations = counting(monkeypatch, Factorisation, "of")
    process = families.tandem(50)
    objectives = [solve(process, minimize="cost", subject_to=f"risk <= {each}").objective for each in (0.2, 0.21, 0.22)]
    assert factorisations
    assert objectives[1] == pytest.approx((objectives[0] + objectives[2]) / 2, rel=1e-3)


def test_a_policy_with_several_deep_wells_is_changed_and_not_factorised(monkeypatch):
    """The least risk hides in the widest safe place of a cube. Elimination alone gives the expected value."""
    process = families.maze(14, 3, slip=0.02)
    factorisations = counting(monkeypatch, Factorisation, "of")
    iterated = solve(process, minimize="risk")
    assert not factorisations
    monkeypatch.setattr("mdp.chains.workspace.FEWEST_ITERATED", len(process.states))
    eliminated = solve(process, minimize="risk")
    assert factorisations
    assert iterated.objective == pytest.approx(eliminated.objective, rel=2e-8, abs=0)
