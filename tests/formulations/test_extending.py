"""The interfaces are true: a new method, criterion or oracle needs no change to what is there."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import mdp
from formulations import Question, formulate, frontier, methods, quantity, solve
from formulations.certificate import PrimalEvaluation, check, prove
from formulations.methods.base import Method, Proposal
from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.phase_one import Infeasible
from formulations.oracle import Column, Measurement, Oracle
from formulations.problem import Problem
from formulations.questions.question import problem_of
from formulations.solving.infeasibility import explained
from formulations.solving.prices import shadow_prices
from formulations.solving.tolerances import Budget
from formulations.subjects.stored.oracle import ProcessOracle
from mdp import Discounted, InputError, Policy, Process
from mdp.kernels.bellman import Dynamics
from mdp.reductions import REDUCTIONS, Optimum, Reduction
from tests.cases import budget, scattered, tijms


@dataclass(frozen=True)
class Guess(Method):
    """For `budget`. Under "cost <= 1" the dear action is best taken a quarter of the time, at the price 1.5."""

    dear: float
    name = "guess"

    def proposals(self, problem, workspace):
        primal = workspace.evaluated(problem, Policy(problem.process, np.array([1 - self.dear, self.dear])))
        options = workspace.budget.pricing
        yield Proposal(
            primal, prove(problem, workspace.oracle, np.array([1.5]), primal.objective, primal.scale, options)
        )


SPENDING = {"maximize": "reward", "subject_to": "cost <= 1"}


def test_a_method_of_one_s_own_gets_the_credit_if_it_is_right():
    solution = solve(budget(), **SPENDING, method=Guess(0.25))
    assert (solution.objective, solution.method, solution.notes) == (2.5, "guess", ())


def test_a_method_of_one_s_own_is_overruled_if_it_is_wrong():
    solution = solve(budget(), **SPENDING, method=Guess(0.2))
    assert (solution.objective, solution.method) == (2.5, "lp")
    assert solution.notes[0].startswith("lp took over from guess, because the bounds did not meet")


def test_a_method_in_the_order_can_be_named(monkeypatch):
    with pytest.raises(InputError, match="unknown method 'guess'"):
        solve(budget(), **SPENDING, method="guess")
    monkeypatch.setattr(methods, "ORDER", (Guess(0.25), *methods.ORDER))
    assert solve(budget(), **SPENDING, method="guess").method == "guess"
    assert solve(budget(), **SPENDING).method == "lp"


def test_a_name_with_no_code_behind_it_is_no_method():
    class Empty(Method):
        name = "my-method"

    with pytest.raises(TypeError, match="proposals"):
        Empty()


def test_a_method_says_what_it_does_not_support():
    with pytest.raises(
        InputError, match="cannot keep constraints; the methods that can are auto, lp and decomposition"
    ):
        solve(budget(), **SPENDING, method="value-iteration")


@dataclass(frozen=True)
class PerDecision:
    """A criterion: each decision is discounted against the one before, however long it takes."""

    factor: float


class PerDecisionReduction(Reduction):
    @cached_property
    def dynamics(self):
        process, factor = self.process, self.criterion.factor
        ending_chance = np.full(len(process.duration), 1 - factor)
        return Dynamics(process.state_of_pair, process.transitions, ending_chance, substochastic=True, factor=factor)


@pytest.mark.parametrize(
    "ask",
    [
        lambda process, **question: solve(process, **question, method="lp").objective,
        lambda process, **question: solve(process, **question, method="decomposition").constraints[0].shadow_price,
        lambda process, **question: solve(process, **question, deterministic=True).objective,
        lambda process, **question: frontier(process, **question, against="replacements").points[0].objective,
        lambda process, criterion, **question: (
            formulate(process, criterion).solve(**question, solver="HIGHS").objective
        ),
        lambda process, criterion, **_: (
            mdp.simulate(process, dict.fromkeys("234", "run"), criterion, steps=1000).quantities["cost"].estimate
        ),
    ],
    ids=["lp", "decomposition", "deterministic", "frontier", "open LP", "simulation"],
)
def test_a_new_criterion_needs_only_its_dynamics(ask, monkeypatch):
    monkeypatch.setitem(REDUCTIONS, PerDecision, PerDecisionReduction)
    timed = tijms()
    untimed = Process.from_pairs(
        timed.state_of_pair,
        timed.transitions,
        timed.quantities,
        states=timed.states,
        actions=[timed.action_names[each] for each in timed.action_of_pair],
    )
    question = {"minimize": "cost", "subject_to": "failures <= 0.05"}
    expected = ask(untimed, criterion=Discounted(0.9), **question)
    assert expected != 0
    assert ask(timed, criterion=PerDecision(0.9), **question) == pytest.approx(expected, rel=1e-9)


class MixedColumns(Measurement):
    """One coin at the start picks a column, which is evaluated afresh."""

    def __init__(self, oracle, mix):
        columns = [oracle.column(each.policy) for each in mix.columns]
        self.outcome = mix.weights @ [each.outcome for each in columns]
        self.errors = oracle.rounding * self.outcome
        self.coins = len(columns) - 1

    @property
    def sizes(self):
        return self.outcome


def certified(oracle, limit):
    """The least cost under a limit on the risk, and the limit's price, from the decomposition and the check."""
    problem = Problem(("cost", "risk"), quantity("cost"), 1, (quantity("risk") <= limit,))
    options = Budget().pricing
    try:
        mix, dual = ColumnGeneration(oracle, options).solve(problem)
    except Infeasible:
        raise explained(problem, oracle, options) from None
    test = check(PrimalEvaluation(problem, oracle, MixedColumns(oracle, mix)), dual, 1e-8)
    assert test.passed
    return test.primal.objective, *shadow_prices(test, options)


class Fleet(Oracle):
    """Several processes, each with a count. A policy is theirs, end to end."""

    def __init__(self, processes, counts):
        question = Question(minimize="cost", subject_to=["risk <= 1"])
        self.parts = [ProcessOracle(problem_of(each, question)) for each in processes]
        self.counts = np.array(counts)
        self.rounding = 2 * max(each.rounding for each in self.parts)
        self.state_count = sum(each.state_count for each in self.parts)

    def minimise(self, cost, options, hint=None):
        found = [each.minimise(cost, options) for each in self.parts]
        value, lower = self.counts @ [(each.value, each.lower) for each in found]
        policy = np.concatenate([each.policy for each in found])
        return Optimum(policy, value, lower - self.rounding * abs(lower), is_final=all(each.is_final for each in found))

    def column(self, policy, loop=None):
        columns = [each.column(own) for each, own in self.split(policy)]
        outcome = np.r_[self.counts @ [each.outcome[:-1] for each in columns], 1]
        return Column(policy, np.concatenate([each.occupancy for each in columns]), outcome, outcome)

    def upper_bound(self, cost, policy):
        return self.counts @ [each.upper_bound(cost, own) for each, own in self.split(policy)]

    def largest(self, terms):
        return self.counts @ [each.largest(terms) for each in self.parts]

    def split(self, policy):
        return zip(self.parts, np.split(policy, np.cumsum([each.state_count for each in self.parts])[:-1]))


def test_the_decomposition_and_the_check_price_many_processes_at_once():
    processes, counts = [scattered(size, seed=size) for size in (6, 9, 14)], [3, 1, 5]
    parts = [formulate(each) for each in processes]
    cost, risk = (sum(n * each.quantity(name) for n, each in zip(counts, parts)) for name in ("cost", "risk"))
    limit = risk <= 4
    expected = cp.Problem(cp.Minimize(cost), [limit, *(row for each in parts for row in each.balance)]).solve(cp.HIGHS)
    assert limit.dual_value > 0
    assert certified(Fleet(processes, counts), 4) == pytest.approx((expected, -limit.dual_value), rel=1e-7)


def test_a_fleet_s_unattainable_limit_is_explained():
    processes = [scattered(size, seed=size) for size in (6, 9)]
    least = sum(solve(each, minimize="risk").objective for each in processes)
    with pytest.raises(mdp.InfeasibleError, match=f"least attainable value of risk is {least:.10g}"):
        certified(Fleet(processes, [1, 1]), 0.01)


WEAR = np.array([[0.7, 0.2, 0.1], [0, 0.6, 0.4], [0, 0, 1]])
LEVELS = np.indices((3, 3, 3))
SUBSETS = np.array(list(product((0, 1), repeat=3)))
DISCOUNT = 0.8


def paid(subset, levels):
    """The cost of replacing a subset of three components, and the risk from those that have failed."""
    failed = sum(each == 2 for each in levels)
    return np.array([4.0 * subset.any() + subset.sum() + 0 * failed, failed**2], float)


class Components(Oracle):
    """No matrix is stored: each component's own is applied along its axis."""

    rounding = 1e-13
    state_count = 27

    def minimise(self, cost, options, hint=None):
        weights = cost.weights[:-1] - (0 if cost.lowered is None else cost.lowered[:-1])
        by_subset = self.iterated(weights, lambda options: options.min(axis=0))
        value = by_subset.min(axis=0)[0, 0, 0]
        return Optimum(by_subset.argmin(axis=0).ravel(), value, value - self.rounding * abs(value))

    def column(self, policy, loop=None):
        outcome = np.array([*(self.total(each, policy) for each in np.eye(2)), 1])
        return Column(policy, np.empty(0), outcome, outcome)

    def upper_bound(self, cost, policy):
        return self.total(cost.weights[:-1], policy)

    def largest(self, terms):
        return terms @ [7, 9, 1]

    def total(self, weights, policy):
        def followed(options):
            return np.take_along_axis(options, policy.reshape(1, 3, 3, 3), axis=0)[0]

        return followed(self.iterated(weights, followed))[0, 0, 0]

    def iterated(self, weights, pick):
        costs = np.array([np.tensordot(weights, paid(each, LEVELS), 1) for each in SUBSETS])
        options = costs
        for _ in range(170):  # 0.8 to this power is under a float's last digit.
            ahead = np.einsum("ai,bj,ck,ijk->abc", WEAR, WEAR, WEAR, pick(options))
            options = costs + DISCOUNT * np.array(
                [ahead[tuple(LEVELS * (1 - each)[:, None, None, None])] for each in SUBSETS]
            )
        return options


def test_the_decomposition_and_the_check_need_no_stored_matrix():
    pairs = list(product(np.ndindex(3, 3, 3), SUBSETS))
    rows = [reduce(np.kron, WEAR[levels * (1 - subset)]) for levels, subset in pairs]
    amounts = np.array([paid(subset, levels) for levels, subset in pairs])
    stored = Process.from_pairs(np.arange(len(pairs)) // 8, rows, {"cost": amounts[:, 0], "risk": amounts[:, 1]})
    expected = solve(stored, minimize="cost", subject_to="risk <= 3", criterion=Discounted(DISCOUNT), method="lp")
    assert expected.constraints[0].shadow_price < 0
    assert certified(Components(), 3) == pytest.approx((expected.objective, expected.constraints[0].shadow_price))
