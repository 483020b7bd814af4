"""The one driver. It tries each method in turn, and takes the first proposal that passes the check."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from formulations.certificate import GapTest, check
from formulations.methods.base import Proposal
from formulations.methods.decomposition.phase_one import Infeasible
from formulations.problem import Problem
from formulations.result import CheckedAnswer
from formulations.solving.answers import answer_of
from formulations.solving.infeasibility import explained, first_unattainable
from formulations.solving.overtime import best_so_far
from formulations.solving.posed import AResult, Posed
from formulations.solving.prices import shadow_prices
from formulations.solving.tolerances import Budget
from formulations.solving.workspace import AnOracle, Log, Workspace
from mdp.clock import OutOfTime, time_limited
from mdp.errors import Interrupted, NotCertifiedError

EXPLAINED_WITHIN = 1e-6
"""The tolerance for what can be attained in place of a limit in one stage."""

Passed = tuple[GapTest[Any], Proposal]


def drive(posed: Posed[Any, AResult]) -> AResult:
    """The checked result, with its prices and its notes."""
    with time_limited(posed.question.time_limit):
        try:
            with watched(posed) as workspace:
                result = posed.result(priced(posed, workspace, verified(posed, workspace)))
        except NotCertifiedError as error:
            if isinstance(error, OutOfTime | Interrupted) or (stored := posed.as_stored()) is None:
                raise
            return noting(drive(stored), f"the stored process took over, because without it {error.reason}")
    return noting(result, *posed.cautions(result))


@contextmanager
def watched(posed: Posed[AnOracle, Any]) -> Iterator[Workspace[AnOracle]]:
    """A workspace under the clock. Infeasibility is explained, and a time-out carries the best policy so far."""
    workspace = posed.workspace()
    try:
        with workspace.log.watching(posed.question.time_limit):
            try:
                yield workspace
            except Infeasible:
                if posed.limits_are_in_order:
                    solve = partial(_on_the_side, posed, Budget(EXPLAINED_WITHIN))
                    raise first_unattainable(posed, workspace.budget.pricing, solve) from None
                raise explained(posed.problem, posed.oracle, workspace.budget.pricing) from None
    except OutOfTime as error:
        error.solution = best_so_far(posed, workspace)
        if error.solution:
            error.bounds = error.solution.bounds
        raise


def verified(posed: Posed[Any, Any], workspace: Workspace[Any]) -> Passed:
    """Solve the problem in the workspace's log. Each fallback is noted, with the objection to the closest proposal."""
    log = workspace.log
    methods = posed.methods(log.problem)
    for method, fallback in zip(methods, [*methods[1:], None]):
        failed = []
        try:
            for proposal in method.proposals(log.problem, workspace):
                test = check(proposal.primal, proposal.dual, workspace.budget.tolerance)
                log.record(test)
                if test.passed:
                    return test, proposal._replace(found_by=proposal.found_by or method.name)
                failed.append((test.bounds[1], str(test.objection)))
            _, objection = min(reversed(failed), key=lambda failure: failure[0], default=(0, "no policy was found"))
            raise NotCertifiedError(objection)
        except NotCertifiedError as error:
            if fallback is None or isinstance(error, OutOfTime):
                raise
            log.notes.append(f"{fallback} took over from {method}, because {error.reason}")
            log.upper = np.inf  # It may rest on the very evaluation that failed.
    raise NotCertifiedError("no method suits the problem")


def priced(posed: Posed[Any, Any], workspace: Workspace[Any], passed: Passed) -> CheckedAnswer:
    test, proposal = passed
    seeds = proposal.columns or workspace.seeds
    solve = partial(_on_the_side, posed, Budget(workspace.budget.tolerance))
    prices = shadow_prices(test, solve, workspace.budget.pricing, seeds, posed.prices_limits_of_zero)
    found_by = str(proposal.found_by)
    return answer_of(posed.question, workspace.log, test.primal, test.bounds, found_by, prices, test.dual.multipliers)


def noting(result: AResult, *notes: str) -> AResult:
    frozen: Any = result
    return replace(frozen, notes=(*result.notes, *notes)) if notes else result


def _on_the_side(posed: Posed[Any, Any], budget: Budget, variant: Problem) -> GapTest[Any]:
    """Solve a variant of the problem, with a log of its own and no prices."""
    test, _ = verified(posed, Workspace(posed.oracle, Log(variant), budget))
    return test
