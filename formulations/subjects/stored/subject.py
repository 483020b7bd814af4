"""A stored process as a subject, and its own `solve` and `frontier`, which need none of the layers above."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from dataclasses import replace
from typing import Any

from formulations.analysis.tradeoff.curve import Frontier
from formulations.analysis.tradeoff.request import CORNER_TOLERANCE, Request
from formulations.methods.base import Method
from formulations.questions.question import FURTHER_DEMANDS, Constraints, Objective, Question, asked_by, said, without
from formulations.questions.stages import is_staged
from formulations.solving.driver import drive, noting, priced, verified, watched
from formulations.solving.steps import Progress
from formulations.solving.tolerances import TOLERANCE
from formulations.subjects.base import Subject, subject_of
from formulations.subjects.shared.processes import ByStage
from formulations.subjects.stored.frontier import StoredTradeoff, frontier_of
from formulations.subjects.stored.posed import StoredPosed, problem_of
from formulations.subjects.stored.solution import Solution
from mdp.criteria import Criterion
from mdp.errors import InputError, option
from mdp.process import Process, Start


class StoredProcess(Subject):
    noun = "a process"
    takes = (*Subject.takes, "start", "deterministic", "exact", "first_policy", "ranging", "transitions", "reach")

    def __init__(self, process: Process) -> None:
        self.process = process

    def solve(self, asked: Question) -> Solution:
        if any(map(is_staged, asked.subject_to)):
            if demands := [name for name in said(asked) if name in FURTHER_DEMANDS]:
                raise InputError(f"{option(demands[0])} is for one finite process, with no limit in single stages")
            return drive(ByStage(self.process, asked))
        posed = StoredPosed(asked, problem_of(self.process, asked))
        return proven_further(posed) if asked.deterministic or asked.exact else drive(posed)

    def frontier(self, asked: Question, request: Request) -> Frontier:
        process, question = self.stored("frontier", asked)
        return frontier_of(process, question, request, lambda trace: StoredTradeoff(trace, question, self.solve))

    def stored(self, verb: str, asked: Question, policy: Any = None) -> tuple[Process, Question]:
        return self.process, without(asked, ["grid"], self.noun)


subject_of.register(Process, StoredProcess)


def answer(process: Process, question: Question) -> Solution:
    """Solve a model's process. The question may name the grid that it was laid on."""
    return StoredProcess(process).solve(replace(question, grid=None))


def proven_further(posed: StoredPosed) -> Solution:
    """Solve for the best policy that tosses no coin, or in fractions, or both."""
    from formulations.analysis.exact.solving import ExactSolver

    question = posed.question
    if question.exact and question.deterministic and posed.problem.constraints:
        raise InputError(
            f"under constraints, {option('exact', True)} proves the optimum over policies that may randomise"
        )
    with watched(posed) as workspace:
        in_fractions = ExactSolver(posed.problem) if question.exact else None
        if question.deterministic:
            from formulations.subjects.stored.deterministic import best_deterministic  # It loads cvxpy.

            solution = best_deterministic(posed, workspace)
        else:
            solution = posed.result(priced(posed, workspace, verified(posed, workspace)))
        if in_fractions:
            solution = in_fractions.proven(solution)
    return noting(solution, *posed.cautions(solution))


def solve(
    process: Process,
    *,
    minimize: Objective | None = None,
    maximize: Objective | None = None,
    subject_to: Constraints = (),
    criterion: Criterion | None = None,
    start: Start | None = None,
    method: str | Method = "auto",
    tolerance: float = TOLERANCE,
    deterministic: bool = False,
    time_limit: float | None = None,
    steps: bool = False,
    progress: Progress | None = None,
) -> Solution:
    """As `sojourn.solve`, for a process.

    >>> process = Process.from_pairs([0, 0], [[1], [1]], {"reward": [1, 7], "cost": [0, 4]})
    >>> solve(process, maximize="reward", subject_to="cost <= 1").policy
    Policy({0: {0: 0.75, 1: 0.25}})
    """
    return StoredProcess(process).solve(asked_by(locals()))


def frontier(
    process: Process,
    *,
    against: Objective,
    minimize: Objective | None = None,
    maximize: Objective | None = None,
    at_least: bool = False,
    between: tuple[float, float] | None = None,
    subject_to: Constraints = (),
    criterion: Criterion | None = None,
    start: Start | None = None,
    tolerance: float = CORNER_TOLERANCE,
    time_limit: float | None = None,
) -> Frontier:
    """As `sojourn.frontier`, for a process."""
    asked = asked_by(locals() | {"tolerance": None})
    return StoredProcess(process).frontier(asked, Request(against, at_least, tolerance, between))
