"""`solve`: state a problem, run a route under the clock, and return only what passed the check."""

from collections.abc import Iterator
from contextlib import contextmanager

from formulations.problem import Constraints, Objective, Problem
from formulations.routes import Log, certified
from formulations.solution import Progress, Solution
from mdp.criteria import Criterion
from mdp.errors import InputError, Interrupted, NotCertifiedError
from mdp.monitor import time_limited
from mdp.process import Process, Start
from mdp.settings import setting_for

TOLERANCE = 1e-8


def solve(
    process: Process,
    *,
    minimize: Objective | None = None,
    maximize: Objective | None = None,
    subject_to: Constraints = (),
    criterion: Criterion | None = None,
    start: Start | None = None,
    method: str = "auto",
    tolerance: float = TOLERANCE,
    deterministic: bool = False,
    time_limit: float | None = None,
    steps: bool = False,
    progress: Progress | None = None,
) -> Solution:
    """The best policy, with bounds that meet to the relative `tolerance`.

    The criterion is the long-run average unless another is given. `method` is "auto", "lp", "decomposition",
    "policy-iteration", "value-iteration" or "modified-policy-iteration". `deterministic` forbids randomising. `steps`
    keeps every iteration in `Solution.steps`, and `progress` is called with each.

    Raises `InfeasibleError` or `UnboundedError` with proof, and `NotCertifiedError`, with the best bounds, if the
    answer cannot be proven or `time_limit` seconds run out.

    >>> process = Process.from_pairs([0, 0], [[1], [1]], {"reward": [1, 7], "cost": [0, 4]})
    >>> solve(process, maximize="reward", subject_to="cost <= 1").policy
    Policy({0: {0: 0.75, 1: 0.25}})
    """
    if not isinstance(tolerance, float) or not 0 < tolerance < 1:
        raise InputError(f"the tolerance is {tolerance!r}; it must be a number between 0 and 1")
    problem = Problem.stated(setting_for(process, criterion, start), minimize, maximize, subject_to)
    log = Log(problem, steps, progress)
    with watched(log, time_limit):
        if deterministic:
            from formulations.deterministic import best_deterministic

            return best_deterministic(problem, method, tolerance, log)
        return certified(problem, method, tolerance, log)


@contextmanager
def watched(log: Log, time_limit: float | None) -> Iterator[None]:
    """However a solve is cut short, the error carries the best bounds so far."""
    try:
        with time_limited(time_limit):
            yield
    except NotCertifiedError as error:
        error.bounds = log.bounds
        raise
    except KeyboardInterrupt:
        raise Interrupted("interrupted", log.bounds) from None
