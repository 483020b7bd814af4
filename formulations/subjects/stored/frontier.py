"""The frontier of a stored process, whose solutions start from the policies that tracing found."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from formulations.analysis.tradeoff.curve import Frontier, Trace, Tradeoff
from formulations.analysis.tradeoff.request import Request, traced
from formulations.analysis.tradeoff.tracing import Tracer
from formulations.methods.decomposition.method import Decomposition
from formulations.oracle import Column
from formulations.questions.expressions import Expression
from formulations.questions.question import Question
from formulations.solving.driver import drive, verified, watched
from formulations.solving.tolerances import TOLERANCE
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.posed import StoredPosed, problem_of
from formulations.subjects.stored.problem import ProcessProblem, Vectors
from formulations.subjects.stored.solution import Solution
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import Floats
from mdp.process import Process


class StoredTradeoff(Tradeoff):
    lists_policies = True

    def solution(self, limit: float) -> Solution:
        return drive(self._limited(limit))

    def policy(self, limit: float, objective: float) -> Any:
        """Where the curve is too steep for a solution to be proven, a policy that attains the objective will do."""
        posed = self._limited(limit)
        try:
            with watched(posed) as workspace:
                test, _ = verified(posed, workspace)
            return test.primal.measurement.policy
        except NotCertifiedError:
            closest = workspace.log.closest
            if not (closest and math.isclose(posed.problem.sign * closest.objective, objective, rel_tol=TOLERANCE)):
                raise
            return closest.measurement.policy

    def _limited(self, limit: float) -> StoredPosed:
        """The limit is the problem's last constraint, and the solve starts from the columns of its arc."""
        trace = self.trace
        problem: Any = trace.problem.under([*trace.problem.constraints, trace.constraint(limit)])
        arc = trace.arc_at(trace.sign * limit)
        seeds = [self._without_magnitudes(column) for column in (*arc.beyond.mix.columns, *arc.within.mix.columns)]
        hint = next((seed.policy.astype(int) for seed in seeds if not seed.is_loop), None)
        posed = StoredPosed(Question(method=Decomposition()), problem, ProcessOracle(problem, hint))
        posed.seeds = seeds
        return posed

    def _without_magnitudes(self, column: Column) -> Column:
        """Tracing counts further quantities."""
        own = np.r_[: len(self.trace.problem.names), -1]
        return replace(column, outcome=column.outcome[own], sizes=column.sizes[own])


def frontier_of(
    process: Process, question: Question, request: Request, tradeoff: Callable[[Trace], Tradeoff]
) -> Frontier:
    posed = StoredPosed(question, problem_of(process, question, [request.against]))
    return traced(posed, request, tradeoff, tracer_of)


def tracer_of(problem: ProcessProblem, against: Expression, tolerance: float) -> Tracer:
    """Its columns count further quantities, after the problem's own."""
    vectors = _with_magnitudes(problem.vectors)
    problem = replace(problem, names=vectors.names, vectors=vectors)
    return Tracer(problem, ProcessOracle(problem), against, tolerance, partial(_counting_magnitudes, vectors))


def _with_magnitudes(vectors: Vectors) -> Vectors:
    """The quantities, and after them the absolute value of each that has both signs, under a name that no user has."""
    signed = np.flatnonzero(vectors.signed).tolist()
    names = [f"\0|{vectors.names[at]}|" for at in signed]
    magnitudes = [np.abs(vectors.by_quantity[at]) for at in signed]
    return Vectors(vectors.reduction, (*vectors.names, *names), (*vectors.by_quantity, *magnitudes))


def _counting_magnitudes(vectors: Vectors, terms: Floats) -> Floats:
    """The functional, over such quantities, that counts each one's absolute value this many times."""
    signed = np.flatnonzero(vectors.signed)
    signs = np.array([*(1.0 if each.max() > 0 else -1.0 for each in vectors.by_quantity), 1.0])
    functional: Floats = terms * signs
    functional[len(vectors.names) - len(signed) : -1] = terms[signed]
    functional[signed] = 0
    return functional
