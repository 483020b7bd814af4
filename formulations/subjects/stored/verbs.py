"""`solve` and `frontier` for a process alone, with no need of the layers above."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from formulations.analysis.tradeoff.curve import CORNER_TOLERANCE, Frontier
from formulations.methods.base import Method
from formulations.questions.question import Constraints, Objective, asked_by
from formulations.solving.steps import Progress
from formulations.solving.tolerances import TOLERANCE
from formulations.subjects.stored.solution import Solution
from formulations.subjects.stored.subject import StoredProcess
from mdp.criteria import Criterion
from mdp.process import Process, Start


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
    subject_to: Constraints = (),
    criterion: Criterion | None = None,
    start: Start | None = None,
    tolerance: float = CORNER_TOLERANCE,
    time_limit: float | None = None,
) -> Frontier:
    """As `sojourn.frontier`, for a process."""
    return StoredProcess(process).frontier(asked_by(locals() | {"tolerance": None}), against, at_least, tolerance)
