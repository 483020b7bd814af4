"""What is asked of a subject, as one value that goes unchanged from the user's call to the solver."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

from formulations.methods.base import AUTO, Method
from formulations.problem import Problem
from formulations.questions.expressions import Constraint, Expression
from formulations.questions.parsing import as_expression, as_list
from formulations.questions.stages import quantity_and_stage, staged_constraints
from formulations.solving.steps import Progress
from mdp.criteria import Criterion
from mdp.errors import InputError, option, unknown, warn
from mdp.process import Start

Objective: TypeAlias = str | Expression
Constraints: TypeAlias = str | Constraint | Iterable[str | Constraint]

HOW_TO_SOLVE = ("method", "tolerance", "time_limit", "steps", "progress")
"""Every subject's solve takes these."""
FURTHER_DEMANDS = ("deterministic", "exact", "first_policy", "draws", "confidence")
"""Only `solve` takes these, and only for some subjects."""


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
        later = keywords(other)
        later["subject_to"] = [*self.subject_to, *other.subject_to]
        return replace(own, **later)

    def __repr__(self) -> str:
        return f"Question({', '.join(f'{name}={value!r}' for name, value in keywords(self).items())})"


def asked_by(arguments: Mapping[str, Any]) -> Question:
    """The question in a verb's `locals()`, whose other arguments are left out."""
    return Question(**{field.name: arguments[field.name] for field in fields(Question) if field.name in arguments})


def keywords(question: Question) -> dict[str, Any]:
    """What the question says, as keywords for `solve`."""
    given = {each.name: getattr(question, each.name) for each in fields(question)}
    given["subject_to"] = list(question.subject_to) or None
    return {name: value for name, value in given.items() if value is not None}


def statement(question: Question) -> Question:
    """The part that says what the problem is, without how to solve it."""
    unsaid: dict[str, Any] = dict.fromkeys(HOW_TO_SOLVE + FURTHER_DEMANDS)
    return replace(question, grid=None, **unsaid)


def said(question: Question) -> list[str]:
    """The names of the keywords that ask for something."""
    return [
        name for name, value in keywords(question).items() if value is not False and (name != "method" or value != AUTO)
    ]


def without(question: Question, names: Iterable[str], by: str) -> Question:
    """The question without options that cannot be honoured. A warning names those that were given."""
    unused = [name for name in names if name in said(question)]
    for name in unused:
        consequence = ", so its policies may randomise" if name == "deterministic" else ""
        warn(f"{by} does not use {name!r}{consequence}")
    unsaid: dict[str, Any] = dict.fromkeys(unused)
    return replace(question, **unsaid)


def problem_for(
    question: Question,
    known: list[str],
    others: Sequence[Objective] = (),
    *,
    clocks: Sequence[str] = (),
    stages: int | None = None,
) -> Problem:
    """The question as linear algebra, for a subject with the `known` quantities.

    The problem counts the quantities of the `others` too. It leaves out the `clocks`, whose value is always 1, as the
    rate of time is. Limits in single stages are read only if there are `stages`.
    """
    objective = objective_of(question, known)
    constraints = tuple(staged_constraints(question.subject_to, known, stages))
    expressions = [objective, *(limit.expression for limit in constraints), *(as_expression(x, known) for x in others)]
    names = dict.fromkeys(name for expression in expressions for name in expression.names)
    for name in names:
        if (quantity_and_stage(name, known)[0] if stages else name) not in known:
            raise unknown("quantity", name, known)
    return Problem(tuple(name for name in names if name not in clocks), objective, question.sign, constraints)


def objective_of(question: Question, names: list[str]) -> Expression:
    if question.objective is None or (question.minimize is not None and question.maximize is not None):
        raise InputError(
            f"say what to optimise with one of {option('minimize')} and {option('maximize')}; "
            f"the quantities are {names}"
        )
    return as_expression(question.objective, names)


def question_of(problem: Problem, criterion: Criterion | None) -> Question:
    """The inverse of `problem_for`, with expressions in place of text."""
    return Question(
        minimize=problem.objective if problem.sign > 0 else None,
        maximize=problem.objective if problem.sign < 0 else None,
        subject_to=problem.constraints,
        criterion=criterion,
    )
