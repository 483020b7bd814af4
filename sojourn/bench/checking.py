"""The true error of an answer: against the certified optimum, and by evaluating its policy on the process."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from formulations import Constraint, Question
from formulations.subjects.stored.posed import problem_of
from formulations.subjects.stored.problem import ProcessProblem
from formulations.subjects.stored.values import value_by_state
from mdp import Evaluation, InputError, Mixture, Policy, Process, evaluate
from mdp.clock import time_limited
from mdp.kernels.arrays import indicator
from sojourn.bench.cases import Keywords
from sojourn.bench.tasks import Answer
from sojourn.verbs import solve

_FINER = 100
"""The optimum is certified this many times more closely than the answers that are judged by it."""
_LOOSEST_TOLERANCE = 1e-8
"""However little is asked of the solvers, their errors are measured to this."""


class Finding(NamedTuple):
    status: str
    value_error: float | None = None
    policy_error: float | None = None
    message: str = ""


@dataclass(frozen=True)
class Referee:
    """It knows the optimum, which bounds that owe nothing to the route have certified."""

    problem: ProcessProblem
    question: Keywords
    least_cost: float
    scale: float
    """What errors are relative to."""
    time_limit: float

    @classmethod
    def of(cls, process: Process, question: Keywords, tolerance: float, time_limit: float) -> "Referee":
        problem = problem_of(process, Question(**question))
        finer = min(tolerance / _FINER, _LOOSEST_TOLERANCE)
        optimum = solve(process, **question, tolerance=finer, time_limit=time_limit).objective
        scale = abs(optimum) or float(np.abs(problem.vectors.cost(problem.numerator)).max()) or 1.0
        return cls(problem, question, problem.sign * optimum, scale, time_limit)

    def judged(self, answer: Answer, tolerance: float) -> Finding:
        value_error = self._error(answer.cost)
        policy_error = None
        message = ""
        try:
            policy_error = None if answer.policy is None else self._policy_error(answer.policy)
        except InputError as error:
            return Finding("wrong", value_error, None, f"its policy is not one: {error}")
        except KeyboardInterrupt:
            raise
        except Exception as error:  # Whatever the cause, the other runs must go on.
            message = f"its policy could not be evaluated: {error}"
        decisive = policy_error if value_error is None else value_error
        if decisive is None:
            return Finding("unchecked", message=message or "it returned neither a cost nor a policy")
        if decisive > tolerance:
            status = "wrong"
        elif (policy_error or 0) > tolerance:
            status = "poor policy"
        else:
            status = "ok"
        return Finding(status, value_error, policy_error, message)

    def _error(self, cost: float | None) -> float | None:
        return None if cost is None else _relative(abs(cost - self.least_cost), self.scale)

    def _policy_error(self, policy: Any) -> float:
        """The larger of its distance from the optimum and its worst breach of a constraint."""
        process = self.problem.reduction.process
        criterion = self.problem.reduction.criterion
        with time_limited(self.time_limit):
            evaluation = evaluate(process, _as_policy(process, policy), criterion, start=self.question.get("start"))
            cost = self.problem.sign * value_by_state(evaluation, self.problem.objective)[0]
            return max([self._error(cost) or 0.0, *(_breach(evaluation, each) for each in self.problem.constraints)])


def portable(policy: Any) -> Any:
    """A policy without its process, which would otherwise travel with it."""
    if isinstance(policy, Mixture):
        return Mixture(policy.weights, tuple(map(portable, policy.policies)))
    if isinstance(policy, tuple) and isinstance(policy[0], Policy):
        return tuple(map(portable, policy))
    return policy.probabilities if isinstance(policy, Policy) else policy


def _as_policy(process: Process, policy: Any) -> Any:
    if not isinstance(policy, list | tuple | np.ndarray) or (positions := np.asarray(policy)).dtype.kind not in "iu":
        return policy
    offsets = process.offsets
    if positions.shape != (len(process.states),) or ((positions < 0) | (positions >= np.diff(offsets))).any():
        raise InputError("integers must give, for each state, the position of one of its actions")
    return indicator(offsets[:-1] + positions.astype(int), offsets[-1]).astype(float)


def _breach(evaluation: Evaluation, constraint: Constraint) -> float:
    excess = value_by_state(evaluation, constraint.expression)[0] - constraint.bound
    if math.isnan(excess):  # 0 / 0 meets any bound.
        return 0.0
    breach = {"<=": excess, ">=": -excess, "==": abs(excess)}[constraint.relation]
    return _relative(max(breach, 0.0), abs(constraint.bound) or 1.0)


def _relative(distance: float, scale: float) -> float:
    return math.inf if math.isnan(distance) else distance / scale
