"""Copies of one process, under a criterion with stationary policies."""

from dataclasses import replace

import numpy as np

from formulations.methods.decomposition.master import MasterSolution
from formulations.methods.decomposition.recovery import plain_policies
from formulations.oracle import Cost
from formulations.problem import Problem
from formulations.solving.tolerances import FEASIBLE_WITHIN
from formulations.subjects.shared.part import Part, PartMix, PartResult, Reply
from formulations.subjects.stored.oracle import ProcessMeasurement, ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem, Vectors
from mdp.dp import Options
from mdp.kernels.arrays import EPSILON, Floats
from mdp.reductions import Reduction, Scope


class StationaryPart(Part):
    """A plan is a column and the optimum that it came from. A quantity that the process lacks is 0."""

    def __init__(self, problem: Problem, reduction: Reduction, count: float) -> None:
        vectors = Vectors.or_zero(reduction, problem.names)
        own = ProcessProblem(problem.names, problem.objective, problem.sign, problem.constraints, vectors, Scope())
        self._problem = own.scoped()
        self._oracle = ProcessOracle(self._problem)
        self._count = count
        self.state_count = self._oracle.state_count
        self.rounding = self._oracle.rounding + EPSILON

    def best(self, cost: Cost, options: Options) -> Reply:
        optimum = self._oracle.minimise(cost, replace(options, absolute=options.absolute / self._count))
        column = self._oracle.column(optimum.policy, optimum.loop)
        outcomes = self._count * column.outcome[None, :-1]
        sizes = self._count * column.sizes[None, :-1]
        return Reply((column, optimum), outcomes, sizes, self._count * optimum.lower, column.is_loop)

    def measure(self, mix: PartMix) -> PartResult:
        """One stationary policy is used if it attains the mix, and else the copies are shared among its policies."""
        columns = tuple(reply.plan[0] for _, reply in mix)
        wanted = MasterSolution(columns, np.array([weights[0] for weights, _ in mix]), np.zeros(0), np.nan)
        for policy in plain_policies(self._problem, wanted):
            found = self._oracle.measure(policy)
            if (found.errors > FEASIBLE_WITHIN * found.sizes).any():
                found = found.refined()
            if _attains(found, wanted):
                break
        outcome, errors, sizes = self._count * np.array([found.outcome, found.errors, found.sizes])[:, :-1]
        return PartResult(outcome, errors, sizes, found.coins, found.policy)

    def largest(self, terms: Floats) -> float:
        return self._count * (self._oracle.largest(terms) - float(terms[-1]))

    def confirm_bound(self, functional: Floats, reply: Reply, negligible: float) -> None:
        self._oracle.confirm_bound(functional, reply.plan[1], negligible)

    def narrowed(self, problem: Problem) -> Part | None:
        reduction = self._problem.reduction
        return StationaryPart(problem, reduction, self._count) if reduction.may_pay_for_ever else None


def _attains(found: ProcessMeasurement, wanted: MasterSolution) -> bool:
    return bool((np.abs(found.outcome - wanted.outcome) <= FEASIBLE_WITHIN * wanted.sizes).all())
