"""Notes on an answer that is right, but would mislead."""

import math
import warnings

import numpy as np

from formulations.subjects.stored.problem import ProcessProblem
from formulations.subjects.stored.solution import Solution
from mdp.display import rounded
from mdp.errors import SojournWarning, option
from mdp.evaluation import Evaluation
from mdp.input.functions import STOP
from mdp.kernels.arrays import Mask
from mdp.policy import RARE, Policy, following
from mdp.process import expectation

MATTERS = 0.01
"""A rare action matters if a rate would differ by this share without it."""


def cautions(problem: ProcessProblem, solution: Solution) -> list[str]:
    if not problem.reduction.is_rate:
        return _on_terminal_amounts(problem, solution)
    return [*_on_a_process_that_ends(problem, solution), *_on_rare_actions(problem, solution)]


def _on_a_process_that_ends(problem: ProcessProblem, solution: Solution) -> list[str]:
    if solution.objective != 0:
        return []
    dynamics = problem.reduction.dynamics
    may_pay = dynamics.may_take(problem.vectors.cost(problem.numerator) != 0)
    if not may_pay[problem.reduction.start > 0].any() or solution.occupation[may_pay[dynamics.state_of_pair]].any():
        return []
    return [
        f"under this policy the payments of {problem.objective} come to an end, so its long-run average is 0 and says "
        f"nothing of them; for what is paid until then, use {_a_total()}"
    ]


def _on_terminal_amounts(problem: ProcessProblem, solution: Solution) -> list[str]:
    """Of a process that was built with stages. They are paid by a decision of their own, after the last stage."""
    process = problem.process
    if not problem.reduction.stages or STOP not in process.action_names:
        return []
    stops = process.action_of_pair == process.action_names.index(STOP)
    if solution.occupation[stops].any() or not any(process.amount(name)[stops].any() for name in problem.names):
        return []
    return [f"the horizon ends before the process's terminal amounts are paid; to count them, use {_a_total()}"]


def _a_total() -> str:
    return option("total", python="criterion=Total()")


def _on_rare_actions(problem: ProcessProblem, solution: Solution) -> list[str]:
    policy = solution.policy
    if not isinstance(policy, Policy) or policy.support.chances.min() >= RARE:
        return []
    chances = policy.probabilities
    is_rare: Mask = (chances > 0) & (chances < RARE)
    usual = Evaluation(problem.reduction, following(policy.process, chances * ~is_rare, policy.support.likeliest()))
    if not any(_differs(solution.evaluation, usual, name) for name in problem.names):
        return []
    pair = int(np.argmax(np.where(is_rare, solution.occupation, -1)))
    state, action = policy.process.pair_label(pair)
    frequency = solution.occupation[pair]
    wait = f", about once in {rounded(1 / frequency, 2)} units of time" if frequency > 0 else ""
    return [
        f"the long run is ages away: these averages depend on action {action!r} in state {state!r}, which has a chance "
        f"of {chances[pair]:.2g}{wait}; for any shorter time, use a discount or a horizon"
    ]


def _differs(own: Evaluation, usual: Evaluation, name: str) -> bool:
    """A rate that cannot even be worked out without the rare actions depends on them."""
    rate = expectation(own.start, np.asarray(own.values(name)))
    with warnings.catch_warnings(action="ignore", category=SojournWarning):
        without = expectation(usual.start, np.asarray(usual.values(name)))
    return not math.isclose(rate, without, rel_tol=MATTERS)
