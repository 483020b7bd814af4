"""When time runs out: the best feasible policy so far, which is checked in a little more time."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from formulations.methods.decomposition.master import MasterSolution
from formulations.methods.decomposition.mixing import DECOMPOSITION
from formulations.solving.answers import answer_of
from formulations.solving.posed import AResult, Posed
from formulations.solving.workspace import Evaluated, Workspace
from mdp.clock import overtime
from mdp.dp import Bounds
from mdp.errors import SojournError

RAN_OUT = "time ran out before this policy could be proven the best"
OVERTIME_SHARE = 1 / 4
"""The check gets this share of the time limit."""
SHORT_OVERTIME = 1.0
SHORT_MULTIPLE = 10
"""Where that is little, it gets up to so many seconds, but no more than this multiple of the limit."""


def best_so_far(posed: Posed[Any, AResult], workspace: Workspace[Any]) -> AResult | None:
    """Its bounds are those that were proven, however far apart, and it has no prices."""
    question = posed.question
    log = workspace.log
    if not question.time_limit:
        return None
    with suppress(SojournError), overtime(_seconds_over(question.time_limit)), np.errstate(all="ignore"):
        for candidate, found_by in _candidates(posed, workspace):
            if not (question.deterministic and candidate.measurement.coins) and (primal := _if_feasible(candidate)):
                answer = answer_of(question, log, primal, _unproven_bounds(primal, log.lower), found_by)
                return posed.result(replace(answer, notes=(*log.notes, RAN_OUT)))
    return None


def _unproven_bounds(primal: Evaluated, lower: float) -> Bounds:
    """With no prices to say what an excess gains, a policy that has one gives no upper bound."""
    upper = np.inf if primal.surely_exceeded.any() else primal.objective + primal.objective_error
    return min(lower, primal.objective), upper


def _seconds_over(time_limit: float) -> float:
    return max(OVERTIME_SHARE * time_limit, min(SHORT_OVERTIME, SHORT_MULTIPLE * time_limit))


def _candidates(posed: Posed[Any, Any], workspace: Workspace[Any]) -> Iterator[tuple[Evaluated, str]]:
    """Each comes with what found it, and the likeliest to be best come first.

    A method that works from outside the limits, as HiGHS does, leaves none. Phase one is then run for one.
    """
    problem = posed.problem
    log = workspace.log
    found_by = log.last_step.method if log.last_step else DECOMPOSITION
    if log.closest:
        yield log.closest, found_by
    if (policy := posed.last_policy(log)) is not None:
        yield workspace.evaluated(problem, policy), found_by
    mixes = [log.mix] if log.mix else []
    if log.mix and posed.question.deterministic:
        mixes += map(
            MasterSolution.pure, sorted(log.mix.columns, key=lambda column: problem.numerator @ column.outcome)
        )
    for mix in mixes:
        yield from ((workspace.evaluated(problem, policy), DECOMPOSITION) for policy in posed.attaining(problem, mix))
    for policy in posed.feasible(problem, workspace.budget.pricing):
        yield workspace.evaluated(problem, policy), DECOMPOSITION


def _if_feasible(primal: Evaluated) -> Evaluated | None:
    if not primal.is_feasible and primal.may_be_feasible:
        primal = primal.refined()
    return primal if primal.is_feasible and np.isfinite(primal.objective_error) else None
