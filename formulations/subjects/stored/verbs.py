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
    """The best policy of a process, with bounds that prove it and the price of each constraint.

    Args:
        process: The process. `sojourn.solve` takes a model or a study too.
        minimize: A quantity, a linear combination or a ratio, as text or built from `quantity`.
        maximize: The same, in place of `minimize`.
        subject_to: One constraint or several, such as "failures / replacements <= 0.1". Over a finite horizon one may
            hold in single stages, as in "spend <= 5 in each stage" or "spend <= [5, 7] in stages 1, 4".
        criterion: How amounts add up over time; the long-run average by default.
        start: A state, or a chance for each; the process's own by default.
        method: "auto", "lp", "decomposition", "policy-iteration", "value-iteration" or "modified-policy-iteration".
        tolerance: How far apart the bounds may be, relative to the objective.
        deterministic: Whether to forbid randomising.
        time_limit: In seconds.
        steps: Whether to keep every iteration in `Solution.steps`.
        progress: A function to call with each iteration.

    Raises:
        InfeasibleError: It is proven that no policy meets the constraints.
        UnboundedError: It is proven that the optimum is infinite.
        NotCertifiedError: No answer could be proven, or time ran out. It has the best bounds, and after a time
            limit the best feasible `solution` that was found.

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
    """The exact curve of the optimum under `against <= limit`, for every limit.

    Args:
        process: The process. `sojourn.frontier` takes a model or a study too.
        against: The quantity or ratio that is limited.
        minimize: The objective, if less is better.
        maximize: The objective, if more is better.
        at_least: Whether the limit is a floor, and not a cap.
        subject_to: Constraints that hold all along the curve.
        criterion: How amounts add up over time; the long-run average by default.
        start: A state, or a chance for each; the process's own by default.
        tolerance: A larger one leaves out corners, and keeps the curve within that share of the true one.
        time_limit: In seconds.
    """
    return StoredProcess(process).frontier(asked_by(locals() | {"tolerance": None}), against, at_least, tolerance)
