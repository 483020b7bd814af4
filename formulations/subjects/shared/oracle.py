"""The parts as one oracle, so that the check, the prices and column generation need not know of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from formulations.methods.decomposition.master import MasterSolution
from formulations.oracle import Column, Cost, Measurement, Oracle
from formulations.problem import Problem
from formulations.subjects.shared.part import Part, PartMix, Reply
from mdp.clock import check_time
from mdp.dp import Options
from mdp.kernels.arrays import EPSILON, Floats, Ints
from mdp.policy import Mixture
from mdp.reductions import Optimum

Mixes: TypeAlias = Sequence[PartMix]
"""There is one for each part."""

LEAST_TYPICAL = 1e-6
"""No size is taken to be typical if it is a smaller share than this of the most that it could be."""


class SummedOracle(Oracle):
    """It keeps each part's replies. A policy is the number of one for each part, and a loop marks the looping parts."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.block_count = sum(each.block_count for each in parts)
        self.state_count = sum(each.state_count for each in parts)
        self.rounding = max(each.rounding for each in parts) + (self.block_count + 1) * EPSILON
        self._replies: list[list[Reply]] = [[] for _ in parts]
        self._numbers: list[dict[bytes, int]] = [{} for _ in parts]
        self._uncancelled = 1.0

    def minimise(self, cost: Cost, options: Options, hint: Ints | None = None) -> Optimum:
        """Where the parts' costs cancelled last time, each is solved that much more accurately."""
        relative = options.relative * self._uncancelled
        absolute = options.absolute / len(self.parts)
        for_a_part = replace(options, relative=relative, absolute=absolute, offset=0.0, inexact=False, report=None)
        replies = []
        for part in self.parts:
            check_time()
            replies.append(part.best(cost, for_a_part))
        policy = np.array([self._kept(at, each) for at, each in enumerate(replies)])
        loop = np.array([float(each.is_loop) for each in replies])
        if loop.any():
            return Optimum(policy, -np.inf, -np.inf, loop=loop)
        values = np.array([(each.outcomes @ cost.weights[:-1]).sum() for each in replies])
        lowers = np.array([each.lower for each in replies])
        if values.any():
            self._uncancelled = float(np.clip(abs(values.sum() + options.offset) / np.abs(values).sum(), EPSILON, 1))
        return Optimum(policy, float(values.sum()), float(lowers.sum() - len(lowers) * EPSILON * np.abs(lowers).sum()))

    def replies(self, policy: Ints) -> list[Reply]:
        return [own[number] for own, number in zip(self._replies, policy)]

    def column(self, policy: Ints, loop: Floats | None = None) -> Column:
        counted = np.ones(len(policy)) if loop is None else loop
        replies = self.replies(policy)
        constant = float(loop is None)
        outcome = counted @ np.array([each.outcomes.sum(axis=0) for each in replies])
        sizes = counted @ np.array([each.sizes.sum(axis=0) for each in replies])
        return Column(policy, counted, np.r_[outcome, constant], np.r_[sizes, constant])

    def typical_sizes(self, policy: Ints) -> Floats:
        """Those of its outcome, by which rows are scaled. One that has all but died away is raised."""
        ceiling = sum(part.ceiling for part in self.parts)
        sizes = self.column(policy).sizes
        return np.append(np.maximum(sizes[:-1], LEAST_TYPICAL * ceiling * (sizes[:-1] > 0)), 1.0)

    def mixes(self, mix: MasterSolution) -> Mixes:
        """A mix of whole columns, part by part."""
        found = []
        for at, part in enumerate(self.parts):
            weights = np.zeros(len(self._replies[at]))
            for weight, column in zip(mix.weights, mix.columns):
                weights[column.policy[at]] += weight * column.occupancy[at]
            used = np.flatnonzero(weights)
            found.append([(np.full(part.block_count, weights[each]), self._replies[at][each]) for each in used])
        return found

    def measure(self, policy: Mixes) -> "SummedMeasurement":
        return SummedMeasurement(self, policy)

    def upper_bound(self, cost: Cost, policy: Ints) -> float:
        found = self.measure([[(np.ones(len(reply.outcomes)), reply)] for reply in self.replies(policy)])
        raised = 0.0 if cost.raised is None else cost.raised[:-1] @ found.sizes[:-1]
        return float(cost.weights[:-1] @ found.outcome[:-1] + np.abs(cost.weights) @ found.errors + raised)

    def largest(self, terms: Floats) -> float:
        return float(sum(each.largest(terms) for each in self.parts) + terms[-1])

    def confirm_bound(self, functional: Floats, optimum: Optimum, negligible: float) -> None:
        for part, reply in zip(self.parts, self.replies(optimum.policy)):
            part.confirm_bound(functional, reply, negligible)

    def narrowed(self, problem: Problem) -> tuple[Problem, Oracle]:
        expressions = [problem.objective, *(limit.expression for limit in problem.constraints)]
        named = {name for expression in expressions for name in expression.names}
        own = replace(problem, names=tuple(name for name in problem.names if name in named))
        parts = [narrower for part in self.parts if (narrower := part.narrowed(own))]
        return (own, SummedOracle(parts)) if parts else (problem, self)

    def _kept(self, at: int, reply: Reply) -> int:
        """A reply with an earlier one's outcome takes its number, and its place."""
        replies = self._replies[at]
        number = self._numbers[at].setdefault(reply.outcomes.tobytes() + bytes([reply.is_loop]), len(replies))
        replies[number : number + 1] = [reply]
        return number


class SummedMeasurement(Measurement):
    def __init__(self, oracle: SummedOracle, mixes: Mixes) -> None:
        self.parts = oracle.parts
        self.policy = mixes
        self.results = [part.measure(mix) for part, mix in zip(oracle.parts, mixes)]
        self.outcome = np.r_[sum(each.outcome for each in self.results), 1.0]
        self._sizes: Floats = np.r_[sum(each.sizes for each in self.results), 1.0]
        of_the_sum = len(self.results) * EPSILON * self._sizes[:-1]
        self.errors = np.r_[sum(each.errors for each in self.results) + of_the_sum, 0.0]
        self.coins = sum(each.coins for each in self.results)
        self.draws_lots = any(isinstance(result.policy, Mixture) for result in self.results)

    @property
    def sizes(self) -> Floats:
        return self._sizes
