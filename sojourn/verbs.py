"""The everyday verbs. Each opens what it is given, and hands the question to that subject."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import mdp
from formulations import Formulation, Frontier, Population, PopulationSolution, Question, Result, Solution
from formulations.analysis.tradeoff.request import Request
from formulations.methods.base import Method
from formulations.methods.lp import LP
from formulations.questions.question import Constraints, Objective, asked_by, said, without
from formulations.solving.steps import Progress
from formulations.subjects.sampling import Sampling
from mdp import Evaluation, Policy, Process, Simulation, Structure
from mdp.criteria import Criterion
from mdp.intervals import CONFIDENCE
from mdp.process import Start
from sojourn.studies import Study
from sojourn.subjects import Given, chain_or_process, opened, stated

if TYPE_CHECKING:
    from models import Fleet, FleetPlan, Model, ModelSolution, System, SystemSolution


@overload
def solve(  # type: ignore[overload-overlap]
    subject: Fleet, *, method: str | None = None, tolerance: float | None = None, time_limit: float | None = None,
    steps: bool | None = None, progress: Progress | None = None, draws: int | None = None,
    confidence: float | None = None,
) -> FleetPlan: ...  # fmt: skip
@overload
def solve(
    subject: System, *, minimize: Objective | None = None, maximize: Objective | None = None,
    subject_to: Constraints = (), criterion: Criterion | None = None, start: Start | None = None,
    method: str | Method | None = None, tolerance: float | None = None, deterministic: bool | None = None,
    time_limit: float | None = None, steps: bool | None = None, progress: Progress | None = None,
) -> SystemSolution: ...  # fmt: skip
@overload
def solve(
    subject: Population, *, minimize: Objective | None = None, maximize: Objective | None = None,
    subject_to: Constraints = (), criterion: Criterion | None = None,
    method: str | Method | None = None, tolerance: float | None = None, time_limit: float | None = None,
    steps: bool | None = None, progress: Progress | None = None,
) -> PopulationSolution: ...  # fmt: skip
@overload
def solve(
    subject: Model, *, minimize: Objective | None = None, maximize: Objective | None = None,
    subject_to: Constraints = (), criterion: Criterion | None = None, start: Start | None = None,
    grid: int | None = None, method: str | Method | None = None, tolerance: float | None = None,
    deterministic: bool | None = None, time_limit: float | None = None, steps: bool | None = None,
    progress: Progress | None = None, draws: int | None = None, confidence: float | None = None,
    exact: bool | None = None, first_policy: Any = None,
) -> ModelSolution: ...  # fmt: skip
@overload
def solve(
    subject: Process | Study, *, minimize: Objective | None = None, maximize: Objective | None = None,
    subject_to: Constraints = (), criterion: Criterion | None = None, start: Start | None = None,
    grid: int | None = None, method: str | Method | None = None, tolerance: float | None = None,
    deterministic: bool | None = None, time_limit: float | None = None, steps: bool | None = None,
    progress: Progress | None = None, draws: int | None = None, confidence: float | None = None,
    exact: bool | None = None, first_policy: Any = None,
) -> Solution: ...  # fmt: skip
def solve(
    subject: Given,
    *,
    minimize: Objective | None = None,
    maximize: Objective | None = None,
    subject_to: Constraints = (),
    criterion: Criterion | None = None,
    start: Start | None = None,
    grid: int | None = None,
    method: str | Method | None = None,
    tolerance: float | None = None,
    deterministic: bool | None = None,
    time_limit: float | None = None,
    steps: bool | None = None,
    progress: Progress | None = None,
    draws: int | None = None,
    confidence: float | None = None,
    exact: bool | None = None,
    first_policy: Any = None,
) -> Result:
    """The best policy, with bounds that prove it and the price of each constraint.

    A model or a study brings its own question. `subject_to` adds to that, and any other keyword overrides it.

    Args:
        subject: A process, a model or a study. A `Population` gives a `PopulationSolution`, a fleet a `FleetPlan`,
            and a system a `SystemSolution`.
        minimize: A quantity, a linear combination or a ratio, as text or built from `quantity`.
        maximize: The same, in place of `minimize`.
        subject_to: One constraint or several, such as "failures / replacements <= 0.1". Over a finite horizon one may
            hold in single stages, as in "spend <= 5 in each stage" or "spend <= [5, 7] in stages 1, 4".
        criterion: How amounts add up over time; the long-run average by default.
        start: A state, or a chance for each; for a continuous model, an age or a damage. By default, the
            process's `initial`.
        grid: For a continuous model, the number of cells. By default it is refined as needed.
        method: "auto" (the default), "lp", "decomposition", "policy-iteration", "value-iteration" or
            "modified-policy-iteration".
        tolerance: How far apart the bounds may be, relative to the objective; 1e-8 by default.
        deterministic: Whether to forbid randomising.
        time_limit: In seconds.
        steps: Whether to keep every iteration in `Solution.steps`.
        progress: A function to call with each iteration.
        draws: For a model that rests on a fit: try the rule in so many models, drawn from the fit's error, and give the
            result as the solution's `uncertainty`. 200 is usually enough.
        confidence: For such a model: tighten each limit until the rule keeps it with this chance, such as 0.9.
        exact: For a small problem: whether to prove the answer in fractions too, as the solution's `exact`.
        first_policy: A policy for policy iteration to start from, as `{state: action}`.

    Raises:
        InfeasibleError: It is proven that no policy meets the constraints.
        UnboundedError: It is proven that the optimum is infinite.
        NotCertifiedError: No answer could be proven, or time ran out. It has the best bounds.

    >>> process = Process.from_pairs([0, 0], [[1], [1]], {"reward": [1, 7], "cost": [0, 4]}, actions=["cheap", "dear"])
    >>> solution = solve(process, maximize="reward", subject_to="cost <= 1")
    >>> solution.objective, solution.policy[0], solution.constraints[0].shadow_price
    (2.5, {'cheap': 0.75, 'dear': 0.25}, 1.5)
    """
    own, asked = opened(subject, asked_by(locals()))
    own.refuse(said(asked))
    return own.solve(asked)


def frontier(
    subject: Given,
    *,
    against: Objective,
    minimize: Objective | None = None,
    maximize: Objective | None = None,
    at_least: bool = False,
    between: tuple[float, float] | None = None,
    subject_to: Constraints = (),
    criterion: Criterion | None = None,
    start: Start | None = None,
    grid: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
) -> Frontier:
    """The exact curve of the optimum under `against <= limit`, for every limit.

    Args:
        subject: A process, a model, a population or a study.
        against: The quantity or ratio that is limited. A model's own limit on it is lifted, but one in a study's
            `subject_to` stays. For a fleet it is "budget", and the points are at some multiples of its own.
        minimize: The objective, if less is better.
        maximize: The objective, if more is better.
        at_least: Whether the limit is a floor, and not a cap.
        between: The lowest and the highest limit to trace. By default, all at which it binds and can be met.
        subject_to: Constraints that hold all along the curve.
        criterion: How amounts add up over time; the long-run average by default.
        start: A state, or a chance for each.
        grid: For a continuous model, the number of cells.
        tolerance: A larger one leaves out corners, and keeps the curve within that share of the true one. By default
            it is a study's own, or else 1e-10; or 0.001 for a large system, and 0.0001 for a fleet.
        time_limit: In seconds.

    Raises:
        InfeasibleError: It is proven that no policy meets `subject_to`.
        UnboundedError: It is proven that the optimum is infinite.
        NotCertifiedError: No arc could be proven; or time ran out, and its `solution` is the part that was traced. If
            only the tight end cannot be proven, the rest is returned, with a note.

    >>> process = Process.from_pairs([0, 0, 0], [[1], [1], [1]], {"reward": [1, 5, 7], "cost": [0, 1, 4]})
    >>> [(each.against, each.objective) for each in frontier(process, maximize="reward", against="cost").points]
    [(0.0, 1.0), (1.0, 5.0), (4.0, 7.0)]
    """
    own, asked = opened(subject, asked_by(locals() | {"tolerance": None}))  # That of a curve may be 0.
    request, asked = Request(against, at_least, tolerance, between).taking_from(asked)
    return own.frontier(asked, request)


def formulate(
    process: Given,
    criterion: Criterion | None = None,
    *,
    start: Start | None = None,
    quantities: Sequence[str] | None = None,
    grid: int | None = None,
) -> Formulation:
    """The occupation-measure LP, open for any convex objective and constraints in cvxpy.

    Args:
        process: A process, or a model or a study, whose own constraints are then kept.
        criterion: How amounts add up over time; the long-run average by default.
        start: A state, or a chance for each.
        quantities: Those that will be used. They matter for a total with no target, which rests only where all are 0.
        grid: For a continuous model, the number of cells.

    >>> lp = formulate(Process.from_pairs([0, 0], [[1], [1]], {"reward": [1, 7]}, actions=["cheap", "dear"]))
    >>> round(lp.solve(maximize="reward", subject_to=lp.frequency(0, "dear") <= 0.5).objective, 6)
    4.0
    """
    own, question = stated(process, "formulate", asked_by(locals()))
    unused = ["exact", "first_policy", "draws", "confidence", *["method"] * (question.method != LP)]
    question = without(question, unused, "the open LP")
    return Formulation(own, question.criterion, question.start, quantities, question)


def evaluate(
    process: Given,
    policy: Any,
    criterion: Criterion | None = None,
    *,
    start: Start | None = None,
    grid: int | None = None,
) -> Evaluation:
    """Price a policy exactly. For a continuous model, that is on a grid.

    Args:
        process: A process, a model or a study.
        policy: Anything that `Policy` takes, a list of those by stage, or a `Mixture`. For a `SystemPolicy`, the result
            also has the `objective` and the `constraints`.
        criterion: How amounts add up over time; by default a model's or a study's own, or the long-run average.
        start: A state, or a chance for each.
        grid: For a continuous model, the number of cells. By default, those of the solution that has the policy.

    >>> process = Process.from_pairs([0, 1, 1], [[0.5, 0.5], [0, 1], [1, 0]], {"cost": [0, 4, 9]}, actions="kkr")
    >>> evaluate(process, {1: "r"}).quantities
    {'cost': 3.0}
    """
    subject, asked = opened(process, asked_by(locals()))
    return subject.evaluate(policy, asked)


def simulate(
    process: Given,
    policy: Any = None,
    criterion: Criterion | None = None,
    *,
    start: Start | None = None,
    grid: int | None = None,
    steps: int | None = None,
    cycles: int | None = None,
    runs: int | None = None,
    seed: int | None = 0,
    confidence: float = CONFIDENCE,
    paths: int = 0,
    path_length: int | None = None,
) -> Simulation:
    """Estimate every quantity under a policy, with a confidence interval.

    A fleet gives what its plan's own `simulate` does.

    Args:
        process: A process, a model or a study.
        policy: Anything that `evaluate` takes, a model's rule, or a fleet's plan. By default the subject is solved, and
            a model's rule is then followed through the real system, with no grid, where that can be done.
        criterion: How amounts add up over time; by default a model's or a study's own, or the long-run average.
        start: A state, or a chance for each.
        grid: For a continuous model, the number of cells. By default, those of the solution that has the policy.
        steps: About how many decisions to simulate; a million by default.
        cycles: For a rule, how many units' lives; 100,000 by default.
        runs: For a fleet, how many futures; 20 by default.
        seed: The same seed gives the same result. None takes a fresh one.
        confidence: The level of the intervals.
        paths: How many sample paths to draw as well.
        path_length: The decisions in each of them; 100 by default.

    >>> process = Process.from_pairs([0, 1, 1], [[0.5, 0.5], [0, 1], [1, 0]], {"cost": [0, 4, 9]}, actions="kkr")
    >>> round(simulate(process, {1: "r"}).quantities["cost"].estimate, 1)
    3.0
    """
    sampling = Sampling(seed, confidence, steps, cycles, runs, paths or None, path_length)
    subject, asked = opened(process, Question(criterion=criterion, start=start, grid=grid))
    if policy is None:
        subject.refuse(said(asked))
    simulation: Simulation = subject.simulate(policy, asked, sampling)
    return simulation


def describe(subject: Given | Policy) -> Structure:
    """The size, the recurrent classes with their periods, and the transient states.

    Args:
        subject: A process, a model or a study; or a stationary policy, for its chain.
    """
    return mdp.describe(chain_or_process(subject, "describe"))
