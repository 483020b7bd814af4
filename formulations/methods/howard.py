"""Policy iteration from a policy that the user names, step for step as a textbook does it (Howard, 1960).

The solver's own takes short cuts, and so would not show the steps that a student works out by hand.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.certificate import prove_one_cost
from formulations.methods.base import Method, Proposal
from formulations.solving.steps import Scratchwork
from formulations.solving.workspace import Workspace
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from mdp.clock import check_time
from mdp.dp import Algorithm
from mdp.errors import InputError
from mdp.kernels.arrays import Floats
from mdp.kernels.bellman import DeterministicPolicy, Dynamics, Values
from mdp.policy import Policy, as_policy
from mdp.process import states_in_words
from mdp.reductions import Reduction

TIED = 1e-12
"""Tests that differ by under this share of their terms are equal, and the state keeps its action."""


@dataclass(frozen=True, eq=False)
class Howard(Method):
    first: DeterministicPolicy

    @classmethod
    def starting(cls, problem: ProcessProblem, given: Any, method: str | Method | None) -> "Howard":
        if method not in (None, "auto", Algorithm.POLICY_ITERATION):
            raise InputError(f"only policy iteration starts from a policy, and {method} does not")
        if not problem.is_one_cost or problem.reduction.stages:
            raise InputError("a first policy is for policy iteration, which takes no constraint, ratio or horizon")
        policy = as_policy(problem.process, given)
        if not isinstance(policy, Policy) or policy.support.coins:
            raise InputError("the first policy must take one action in each state")
        return cls(policy.support.pairs)

    @property
    def name(self) -> str:
        return Algorithm.POLICY_ITERATION.value

    def proposals(self, problem: ProcessProblem, workspace: Workspace[ProcessOracle]) -> Iterator[Proposal]:
        reduction = problem.reduction
        cost = problem.vectors.cost(problem.numerator)
        options = workspace.budget.sole_equation
        dual = prove_one_cost(problem, workspace.oracle, options)
        policy = self.first
        seen = set()
        while policy.tobytes() not in seen:
            check_time()
            seen.add(policy.tobytes())
            values = _values(reduction, cost, policy)
            if len(seen) == 1:
                _require_ending(reduction, values)
            upper = reduction.at_start(values.gain) + problem.numerator[-1]
            workspace.log.step(self.name, (-np.inf, upper), policy, Scratchwork(reduction, problem.sign, cost, values))
            policy = _improved(reduction, cost, policy, values)
        yield Proposal(workspace.evaluated(problem, reduction.labelled(policy)), dual)


def _values(reduction: Reduction, cost: Floats, policy: DeterministicPolicy) -> Values:
    """A total that is not finite counts as the worst."""
    evaluation = reduction.evaluate(reduction.labelled(policy), direct=True)
    found = evaluation.estimate(cost).value
    if reduction.is_rate:
        return Values(found, evaluation.bias(cost))
    return Values.of_totals(np.where(np.isfinite(found), found, np.inf))


def _require_ending(reduction: Reduction, values: Values) -> None:
    if (endless := np.isinf(values.gain) & (reduction.start > 0)).any():
        raise InputError(
            f"the first policy may never end from {states_in_words(reduction.process, endless)}, so it has no values "
            "to improve on; start from one that surely ends"
        )


def _improved(reduction: Reduction, cost: Floats, policy: DeterministicPolicy, values: Values) -> DeterministicPolicy:
    """With several recurrent classes, only the actions that lead to the best gain are compared by their tests."""
    dynamics = reduction.dynamics
    tests = cost + dynamics.factor * (dynamics.matrix @ values.bias)
    if reduction.is_rate:
        tests -= values.gain[dynamics.state_of_pair] * dynamics.weight
        gain_ahead = dynamics.matrix @ values.gain
        tests[gain_ahead > _tied_with_least(dynamics, gain_ahead, values.gain)] = np.inf
    is_best = tests <= _tied_with_least(dynamics, tests, values.bias)
    return np.where(is_best[policy], policy, dynamics.cheapest(tests)).astype(policy.dtype)


def _tied_with_least(dynamics: Dynamics, by_pair: Floats, terms: Floats) -> Floats:
    """For each pair, the most that counts as equal to the least in its state."""
    least = np.minimum.reduceat(by_pair, dynamics.first_pairs)[dynamics.state_of_pair]
    return np.asarray(least + TIED * (np.abs(least) + dynamics.matrix @ np.abs(np.nan_to_num(terms, posinf=0))))
