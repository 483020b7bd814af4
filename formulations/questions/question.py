"""What is asked of a process, as one value that goes unchanged from the user's call to the solver."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

from formulations.methods.base import Method
from formulations.problem import Problem
from formulations.questions.expressions import Constraint, Expression
from formulations.questions.parsing import as_constraints, as_expression, as_list
from formulations.solving.steps import Progress
from formulations.subjects.stored.problem import ProcessProblem
from mdp.criteria import Criterion, Discounted
from mdp.errors import InputError, option, warn
from mdp.process import Process, Start, countable
from mdp.reductions import Reduction, reduction_of

Objective: TypeAlias = str | Expression
Constraints: TypeAlias = str | Constraint | Iterable[str | Constraint]


@dataclass(frozen=True, eq=False, kw_only=True)
class Question:
    """The keywords of `solve`. What is None has not been said, and so is left to a model or to the default.

    Args:
        minimize: The objective, if less is better.
        maximize: The objective, if more is better.
        subject_to: The constraints.
        criterion: How amounts add up over time.
        start: A state, or a chance for each.
        grid: For a continuous model, the number of cells.
        method: The name of the method to try first.
        tolerance: How far apart the bounds may be, relative to the objective.
        deterministic: Whether randomising is forbidden.
        time_limit: In seconds.
        steps: Whether to keep every iteration.
        progress: A function to call with each iteration.
        draws: For a model that rests on a fit, how many to draw from its error.
        confidence: The chance with which each limit is then to be kept.
        exact: Whether to prove the answer in fractions too.
        first_policy: The policy that policy iteration starts from.

    >>> own = Question(minimize="cost", subject_to=["risk <= 0.1"])
    >>> own.amended(Question(maximize="uptime", subject_to=["cost <= 5"]))
    Question(maximize='uptime', subject_to=['risk <= 0.1', 'cost <= 5'])
    """

    minimize: Objective | None = None
    maximize: Objective | None = None
    subject_to: Sequence[str | Constraint] = ()
    criterion: Criterion | None = None
    start: Start | None = None
    grid: int | None = None
    method: str | Method | None = None
    tolerance: float | None = None
    deterministic: bool | None = None
    time_limit: float | None = None
    steps: bool | None = None
    progress: Progress | None = None
    draws: int | None = None
    confidence: float | None = None
    exact: bool | None = None
    first_policy: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "subject_to", tuple(as_list(self.subject_to)))
        if self.tolerance is not None and not (isinstance(self.tolerance, float) and 0 < self.tolerance < 1):
            raise InputError(f"the tolerance is {self.tolerance!r}; it must be a number between 0 and 1")

    @property
    def objective(self) -> Objective | None:
        """Whichever of `minimize` and `maximize` is given."""
        return self.maximize if self.minimize is None else self.minimize

    @property
    def sign(self) -> int:
        """1 to minimise and -1 to maximise."""
        return -1 if self.minimize is None else 1

    def amended(self, other: Question) -> Question:
        """This question, with the other's constraints added and whatever else the other says in place of its own.

        Args:
            other: The later word.
        """
        own = self if other.objective is None else replace(self, minimize=None, maximize=None)
        said = keywords(other)
        said["subject_to"] = [*self.subject_to, *other.subject_to]
        return replace(own, **said)

    def __repr__(self) -> str:
        return f"Question({', '.join(f'{name}={value!r}' for name, value in keywords(self).items())})"


def keywords(question: Question) -> dict[str, Any]:
    """What the question says, as keywords for `solve`."""
    said = {each.name: getattr(question, each.name) for each in fields(question)}
    said["subject_to"] = list(question.subject_to) or None
    return {name: value for name, value in said.items() if value is not None}


def statement(question: Question) -> Question:
    """The part that says what the problem is, without how to solve it."""
    return Question(
        minimize=question.minimize,
        maximize=question.maximize,
        subject_to=question.subject_to,
        criterion=question.criterion,
        start=question.start,
    )


def refuse_grid(question: Question) -> None:
    if question.grid is not None:
        raise InputError("only a continuous model takes a grid")


def refuse_exercise(question: Question, kind: str) -> None:
    """Fractions and a first policy are for one plain process."""
    if question.exact:
        raise InputError(f"{option('exact', True)} is for one finite process, and not for {kind}")
    if question.first_policy is not None:
        raise InputError(f"a first policy is for one finite process, and not for {kind}")


def problem_of(process: Process, question: Question, others: Sequence[Objective] = ()) -> ProcessProblem:
    """The question as linear algebra. `others` are further expressions whose quantities the problem must count."""
    reduction = reduction_of(process, question.criterion, question.start)
    names = countable(process)
    objective = objective_of(question, names)
    constraints = tuple(as_constraints(question.subject_to, names))
    further = [as_expression(each, names) for each in others]
    if isinstance(reduction.criterion, Discounted):
        for each in (objective, *(limit.expression for limit in constraints), *further):
            _warn_of_mixed_clocks(each, process)
    return ProcessProblem.of(reduction, objective, question.sign, constraints, further)


def _warn_of_mixed_clocks(expression: Expression, process: Process) -> None:
    if "duration" in expression.names and (accruing := [each for each in expression.names if each in process.rates]):
        warn(
            f"in {expression}, {accruing[0]!r} is discounted as it accrues, but 'duration' is paid whole as each step "
            "begins; for the time that is discounted alike, use 'elapsed'"
        )


def objective_of(question: Question, names: list[str]) -> Expression:
    if question.objective is None or (question.minimize is not None and question.maximize is not None):
        raise InputError(
            f"say what to optimise with one of {option('minimize')} and {option('maximize')}; "
            f"the quantities are {names}"
        )
    return as_expression(question.objective, names)


def question_of(problem: Problem, reduction: Reduction) -> Question:
    """The inverse, with every part spelt out: expressions and not text, and the start as chances."""
    return replace(stated_by(problem), criterion=reduction.criterion, start=reduction.start)


def stated_by(problem: Problem) -> Question:
    """Its objective and its constraints."""
    return Question(
        minimize=problem.objective if problem.sign > 0 else None,
        maximize=problem.objective if problem.sign < 0 else None,
        subject_to=problem.constraints,
    )
