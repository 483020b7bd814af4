"""Notes on an answer that is right, but would mislead."""

import math
import warnings

import numpy as np

from formulations.problem import Problem
from formulations.solving.answers import MATTERS, ages_away
from formulations.subjects.stored.problem import Vectors
from mdp.errors import SojournWarning, option
from mdp.evaluation import Evaluation
from mdp.input.functions import STOP
from mdp.kernels.arrays import Mask
from mdp.policy import RARE, Policy, following
from mdp.process import countable, expectation


def cautions(problem: Problem, evaluation: Evaluation, objective: float) -> list[str]:
    """The evaluation is of one process, which may be only a part of the problem."""
    names = [name for name in problem.names if name in countable(evaluation.process)]
    if not evaluation._reduction.is_rate:
        return _on_terminal_amounts(evaluation, names)
    ended = _on_a_process_that_ends(problem, evaluation) if objective == 0 else []
    return [*ended, *_on_rare_actions(evaluation, names)]


def _on_a_process_that_ends(problem: Problem, evaluation: Evaluation) -> list[str]:
    dynamics = evaluation._reduction.dynamics
    may_pay = dynamics.may_take(Vectors.or_zero(evaluation._reduction, problem.names).cost(problem.numerator) != 0)
    if not may_pay[evaluation.start > 0].any() or evaluation.occupation[may_pay[dynamics.state_of_pair]].any():
        return []
    return [
        f"under this policy the payments of {problem.objective} come to an end, so its long-run average is 0 and says "
        f"nothing of them; for what is paid until then, use {_a_total()}"
    ]


def _on_terminal_amounts(evaluation: Evaluation, names: list[str]) -> list[str]:
    """A process that was built with stages pays them by a decision of its own, after the last stage."""
    process = evaluation.process
    if not evaluation._reduction.stages or STOP not in process.action_names:
        return []
    stops = process.action_of_pair == process.action_names.index(STOP)
    if evaluation.occupation[stops].any() or not any(process.amount(name)[stops].any() for name in names):
        return []
    return [f"the horizon ends before the process's terminal amounts are paid; to count them, use {_a_total()}"]


def _a_total() -> str:
    return option("total", python="criterion=Total()")


def _on_rare_actions(evaluation: Evaluation, names: list[str]) -> list[str]:
    policy = evaluation.policy
    if not isinstance(policy, Policy) or policy.support.chances.min() >= RARE:
        return []
    chances = policy.probabilities
    is_rare: Mask = (chances > 0) & (chances < RARE)
    usual = Evaluation(evaluation._reduction, following(policy.process, chances * ~is_rare, policy.support.likeliest()))
    if not any(_differs(evaluation, usual, name) for name in names):
        return []
    pair = int(np.argmax(np.where(is_rare, evaluation.occupation, -1)))
    return [ages_away(*policy.process.pair_label(pair), chances[pair], evaluation.occupation[pair])]


def _differs(own: Evaluation, usual: Evaluation, name: str) -> bool:
    """A rate that cannot even be worked out without the rare actions depends on them."""
    rate = expectation(own.start, np.asarray(own.values(name)))
    with warnings.catch_warnings(action="ignore", category=SojournWarning):
        without = expectation(usual.start, np.asarray(usual.values(name)))
    return not math.isclose(rate, without, rel_tol=MATTERS)
