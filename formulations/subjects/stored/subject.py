"""`solve`: state a problem, run the methods under the clock, and return only what passed the check."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from dataclasses import replace

from formulations.methods.base import Method
from formulations.methods.howard import Howard
from formulations.questions.parsing import as_list
from formulations.questions.question import Constraints, Objective, Question, problem_of, refuse_exercise
from formulations.questions.stages import is_staged
from formulations.solving.driver import certified
from formulations.solving.overtime import best_so_far
from formulations.solving.steps import Progress
from formulations.solving.tolerances import TOLERANCE, Budget
from formulations.solving.workspace import Log, Workspace
from formulations.subjects.shared.population import answer_by_stage
from formulations.subjects.stored.cautions import cautions
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from formulations.subjects.stored.solution import Solution
from mdp.clock import OutOfTime
from mdp.criteria import Criterion
from mdp.errors import InputError, option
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
    question = Question(
        minimize=minimize,
        maximize=maximize,
        subject_to=as_list(subject_to),
        criterion=criterion,
        start=start,
        method=method,
        tolerance=tolerance,
        deterministic=deterministic,
        time_limit=time_limit,
        steps=steps,
        progress=progress,
    )
    return answer(process, question)


def answer(process: Process, question: Question) -> Solution:
    if any(map(is_staged, question.subject_to)):
        refuse_exercise(question, "a limit in single stages")
        return answer_by_stage(process, question)
    problem = problem_of(process, question)
    log = Log(problem, bool(question.steps), question.progress)
    workspace = Workspace(ProcessOracle(problem), log, Budget(question.tolerance or TOLERANCE))
    try:
        with log.watching(question.time_limit):
            solution = (
                _in_fractions(problem, question, workspace) if question.exact else _best(problem, question, workspace)
            )
    except OutOfTime as error:
        if question.time_limit:
            error.solution = best_so_far(problem, workspace, question.time_limit, not question.deterministic)
        if error.solution:
            error.bounds = error.solution.bounds
        raise
    notes = cautions(problem, solution)
    return replace(solution, notes=(*solution.notes, *notes)) if notes else solution


def _in_fractions(problem: ProcessProblem, question: Question, workspace: Workspace) -> Solution:
    from formulations.analysis.exact.solving import ExactSolver

    if question.deterministic and problem.constraints:
        raise InputError(
            f"under constraints, {option('exact', True)} proves the optimum over policies that may randomise"
        )
    return ExactSolver(problem).proven(_best(problem, question, workspace))


def _best(problem: ProcessProblem, question: Question, workspace: Workspace) -> Solution:
    method = question.method
    if question.first_policy is not None:
        method = Howard.starting(problem, question.first_policy, method)
    if not question.deterministic:
        return certified(problem, method, workspace)
    from formulations.subjects.stored.deterministic import best_deterministic  # It loads cvxpy.

    return best_deterministic(problem, method, workspace)
