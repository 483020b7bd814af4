"""When time runs out: the best feasible policy so far, which is checked in a little more time."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.certificate import PrimalEvaluation
from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.method import Decomposition
from formulations.methods.decomposition.recovery import plain_policies
from formulations.solving.driver import solution_of
from formulations.solving.workspace import Evaluated, Workspace
from formulations.subjects.stored.problem import ProcessProblem
from formulations.subjects.stored.solution import Solution
from mdp.clock import overtime
from mdp.dp import Bounds
from mdp.errors import SojournError
from mdp.policy import AnyPolicy, coins_of

RAN_OUT = "time ran out before this policy could be proven the best"
OVERTIME_SHARE = 1 / 4
"""The check gets this share of the time limit."""
SHORT_OVERTIME = 1.0
SHORT_MULTIPLE = 10
"""Where that is little, it gets up to so many seconds, but no more than this multiple of the limit."""


def best_so_far(problem: ProcessProblem, workspace: Workspace, time_limit: float, may_toss: bool) -> Solution | None:
    """Its bounds are those that were proven, however far apart, and it has no prices."""
    log = workspace.log
    with suppress(SojournError), overtime(seconds_over(time_limit)), np.errstate(all="ignore"):
        for policy, found_by in _candidates(problem, workspace):
            if (may_toss or not coins_of(policy)) and (primal := _if_feasible(workspace.evaluated(problem, policy))):
                bounds = unproven_bounds(primal, log.lower)
                found = solution_of(primal, bounds, [None] * len(problem.constraints), found_by, log)
                return replace(found, notes=(*log.notes, RAN_OUT))
    return None


def unproven_bounds(primal: PrimalEvaluation[Any], lower: float) -> Bounds:
    """With no prices to say what an excess gains, a policy that has one gives no upper bound."""
    upper = np.inf if primal.surely_exceeded.any() else primal.objective + primal.objective_error
    return min(lower, primal.objective), upper


def seconds_over(time_limit: float) -> float:
    return max(OVERTIME_SHARE * time_limit, min(SHORT_OVERTIME, SHORT_MULTIPLE * time_limit))


def _candidates(problem: ProcessProblem, workspace: Workspace) -> Iterator[tuple[AnyPolicy, str]]:
    """With what found each, the likeliest to be best first.

    A method that works from outside the limits, as HiGHS does, leaves none. Phase one is then run for one.
    """
    log = workspace.log
    step = log.last_step
    if step and log.closest:
        yield log.closest.measurement.policy, step.method
    if step and problem.is_one_cost and problem.reduction.stages is None and (policy := step.policy) is not None:
        yield policy, step.method
    found_by = Decomposition().name
    if log.mix:
        yield from ((each, found_by) for each in plain_policies(problem, log.mix))
    first_mix = ColumnGeneration(workspace.oracle, workspace.budget.pricing).first_mix(problem)
    yield from ((each, found_by) for each in plain_policies(problem, first_mix))


def _if_feasible(primal: Evaluated) -> Evaluated | None:
    if not primal.is_feasible and primal.may_be_feasible:
        primal = primal.refined()
    return primal if primal.is_feasible and np.isfinite(primal.objective_error) else None
