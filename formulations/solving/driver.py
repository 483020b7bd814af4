"""From a problem to a checked solution: try each method in turn, and take the first proposal that passes the check."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from formulations import methods
from formulations.certificate import GapTest, PrimalEvaluation, check
from formulations.methods.base import Method
from formulations.methods.decomposition.phase_one import Infeasible
from formulations.problem import signed_bounds
from formulations.questions.question import question_of
from formulations.solving.infeasibility import explained
from formulations.solving.prices import shadow_prices
from formulations.solving.workspace import Evaluated, Log, Workspace
from formulations.subjects.stored.oracle import ProcessMeasurement
from formulations.subjects.stored.problem import ProcessProblem
from formulations.subjects.stored.solution import MIXTURE_NOTE, ConstraintResult, Solution
from mdp.clock import OutOfTime
from mdp.dp import Bounds
from mdp.errors import NotCertifiedError
from mdp.policy import Mixture

Passed = tuple[GapTest[ProcessMeasurement], str]
"""An answer that has passed the check, and the name of what found it."""


def certified(problem: ProcessProblem, method: str | Method | None, workspace: Workspace) -> Solution:
    """The verified answer, with its prices."""
    test, found_by = verified(problem, method, workspace)
    prices = shadow_prices(test, workspace.budget.pricing, workspace.seeds)
    return solution_of(test.primal, test.bounds, prices, found_by, workspace.log)


def verified(problem: ProcessProblem, method: str | Method | None, workspace: Workspace) -> Passed:
    """By the given method, or by a fallback that is noted."""
    try:
        return _first_to_succeed(problem, methods.attempts(problem, method), workspace)
    except Infeasible:
        raise explained(problem, workspace.oracle, workspace.budget.pricing) from None


def _first_to_succeed(problem: ProcessProblem, attempts: list[Method], workspace: Workspace) -> Passed:
    for method, fallback in pairwise(attempts):
        try:
            return _first_to_pass(problem, method, workspace)
        except OutOfTime:
            raise
        except NotCertifiedError as error:
            workspace.log.notes.append(f"{fallback} took over from {method}, because {error.reason}")
            workspace.log.upper = np.inf  # It may rest on the very evaluation that failed.
    return _first_to_pass(problem, attempts[-1], workspace)


def _first_to_pass(problem: ProcessProblem, method: Method, workspace: Workspace) -> Passed:
    """If no proposal passes, the error has the objection to the one that came closest."""
    log = workspace.log
    objection = "no policy was found"
    least_upper = np.inf
    for proposal in method.proposals(problem, workspace):
        test = check(proposal.primal, proposal.dual, workspace.budget.tolerance)
        if test.objection is None:
            return test, proposal.found_by or method.name
        lower, upper = test.bounds
        if upper <= least_upper:
            objection = test.objection
            least_upper = upper
        if upper < log.upper:
            log.closest = test.primal
        log.narrow(lower, upper)
    raise NotCertifiedError(objection)


def solution_of(primal: Evaluated, bounds: Bounds, prices: Sequence[float | None], found_by: str, log: Log) -> Solution:
    """`bounds` are on the signed objective."""
    problem = log.problem
    notes = list(log.notes)
    if isinstance(primal.measurement.policy, Mixture):
        notes.append(MIXTURE_NOTE)
    results = constraint_results(primal, prices)
    notes += [
        f"the optimum jumps if {each.text!r} is loosened at all, even in its last digit"
        for each in results
        if each.shadow_price is not None and np.isinf(each.shadow_price)
    ]
    return Solution(
        objective=problem.sign * primal.objective + 0.0,
        bounds=signed_bounds(bounds, problem.sign),
        constraints=results,
        method=found_by,
        goal=problem.goal,
        evaluation=primal.measurement.for_the_user(),
        question=question_of(problem, problem.reduction),
        notes=tuple(dict.fromkeys(notes)),
        steps=tuple(log.steps),
    )


def constraint_results(primal: PrimalEvaluation[Any], prices: Sequence[float | None]) -> tuple[ConstraintResult, ...]:
    problem = primal.problem
    results = []
    for constraint, limited, per, price in zip(problem.constraints, problem.limited, problem.limited_per, prices):
        denominator = primal.value(per)
        value = primal.value(limited) / denominator + 0.0 if denominator else None
        results.append(ConstraintResult(constraint.text, value, price))
    return tuple(results)
