"""The interfaces are true: a new method or criterion needs no change to what is there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest

import mdp
from formulations import formulate, frontier, methods, solve
from formulations.certificate import prove
from formulations.methods.base import Method, Proposal
from mdp import Discounted, InputError, Policy, Process
from mdp.kernels.bellman import Dynamics
from mdp.reductions import REDUCTIONS, Reduction
from tests.cases import budget, tijms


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
