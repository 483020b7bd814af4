"""The oracle for one stored process: it turns functionals into vectors, and hands those to the criterion's solver."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from formulations.oracle import Column, Cost, Measurement, Oracle
from formulations.problem import Problem
from formulations.subjects.stored.problem import ProcessProblem, Vectors
from mdp.chains import Estimate
from mdp.dp import Options
from mdp.dp.workspace import LARGE
from mdp.evaluation import Evaluation
from mdp.kernels.arrays import Floats, Ints
from mdp.kernels.bellman import Values
from mdp.policy import AnyPolicy, Mixture, coins_of
from mdp.process import states_in_words
from mdp.reductions import Optimum, PolicyEvaluation

SLACK_IN_SWAY = 0.1
"""The share of a cost's range that a residual may be, where only the size of the advantages is wanted."""


class ProcessOracle(Oracle):
    """A `hint` is a policy for the first minimisation to start from."""

    def __init__(self, problem: ProcessProblem, hint: Ints | None = None) -> None:
        self.vectors = problem.vectors
        self.reduction = problem.reduction
        self.solver = problem.reduction.solver(problem.scope)
        self.rounding = problem.reduction.rounding
        self.state_count = len(problem.reduction.start)
        self._first_hint = hint

    def minimise(self, cost: Cost, options: Options, hint: Ints | None = None) -> Optimum:
        if hint is None:
            hint = self._first_hint
        self._first_hint = None
        return self.solver.minimise(self._vector(cost), options, hint)

    def column(self, policy: Ints, loop: Floats | None = None) -> Column:
        occupancy = self.evaluate(policy).occupancy() if loop is None else loop
        constant = 1.0 if loop is None else 0.0
        terms = [vector[policy] * occupancy for vector in self.vectors.by_quantity]
        outcome = np.array([*(each.sum() for each in terms), constant])
        sizes = np.abs(outcome)
        for at in np.flatnonzero(self.vectors.signed):
            sizes[at] = np.abs(terms[at]).sum()
        return Column(policy.astype(np.int32), occupancy, outcome, sizes)

    def upper_bound(self, cost: Cost, policy: Ints) -> float:
        value, error = self.evaluate(policy).estimate(self._vector(cost))
        return self.reduction.at_start(value + error)

    def largest(self, terms: Floats) -> float:
        return float(self.vectors.magnitude(terms).max() + terms[-1])

    def sway(self, functional: Floats, policy: Ints) -> float:
        if self.state_count < LARGE or not self.reduction.every_policy_has_values:
            return 0.0
        cost = self.vectors.cost(functional)
        values = self.evaluate(policy).values(cost, None, SLACK_IN_SWAY * float(np.ptp(cost)))
        return float(np.abs(self.reduction.dynamics.advantages(cost, values)).mean())

    def is_never_positive(self, functional: Floats) -> bool:
        return bool(functional[-1] <= 0 and self.vectors.cost(functional).max() <= 0)

    def confirm_bound(self, functional: Floats, optimum: Optimum, negligible: float) -> None:
        if self.reduction.may_pay_for_ever:
            self.solver.confirm_bound(self.vectors.cost(functional), optimum, negligible)

    def narrowed(self, problem: Problem) -> tuple[Problem, Oracle]:
        if not self.reduction.may_pay_for_ever:
            return problem, self
        own = ProcessProblem.of(self.reduction, problem.objective, problem.sign, problem.constraints).scoped()
        return own, ProcessOracle(own)

    def loop_in_words(self, column: Column) -> str:
        return f"the loop through {states_in_words(self.reduction.process, column.occupancy > 0)}"

    def evaluate(self, policy: Ints) -> PolicyEvaluation:
        return self.solver.evaluate(self.reduction.labelled(policy))

    def measure(self, policy: AnyPolicy, guess: Values | None = None, slack: float = 0.0) -> "ProcessMeasurement":
        """A `guess` and a `slack` only speed up an iterative solver: the errors are bounded afterwards."""
        evaluation = self.solver.evaluate(policy)
        estimates = tuple(evaluation.estimate(each, guess, slack) for each in self.vectors.by_quantity)
        return ProcessMeasurement(self.vectors, policy, evaluation, estimates)

    def _vector(self, cost: Cost) -> Floats:
        vector = self.vectors.cost(cost.weights)
        if cost.raised is not None:
            vector = vector + np.minimum(self.vectors.magnitude(cost.raised), cost.most_raised)
        if cost.lowered is not None:
            vector = vector - self.vectors.magnitude(cost.lowered)
        return vector


@dataclass(eq=False)
class ProcessMeasurement(Measurement):
    vectors: Vectors
    policy: AnyPolicy
    _evaluation: PolicyEvaluation
    _estimates: tuple[Estimate, ...]

    def __post_init__(self) -> None:
        at_start = self.vectors.reduction.at_start
        self.outcome = np.array([*(at_start(each.value) for each in self._estimates), 1.0])
        self.errors = np.array([*(at_start(each.error) for each in self._estimates), 0.0])
        self.coins = coins_of(self.policy)
        self.draws_lots = isinstance(self.policy, Mixture)

    @cached_property
    def sizes(self) -> Floats:
        sizes = np.abs(self.outcome)
        for at in np.flatnonzero(self.vectors.signed):
            found = self._evaluation.estimate(np.abs(self.vectors.by_quantity[at]))
            sizes[at] = self.vectors.reduction.at_start(found.value)
        return sizes

    def refined(self) -> Self:
        return replace(self, _estimates=tuple(map(self._evaluation.refined, self.vectors.by_quantity)))

    def for_the_user(self) -> Evaluation:
        """It has the results, and none of the factors."""
        return Evaluation(self.vectors.reduction, self.policy, dict(zip(self.vectors.names, self._estimates)))
