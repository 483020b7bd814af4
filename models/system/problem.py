"""A question about a system, as linear algebra."""

import math
from collections.abc import Sequence
from numbers import Real

from formulations.problem import Problem
from formulations.questions.expressions import Expression
from formulations.questions.parsing import as_expression
from formulations.questions.question import Objective, Question, problem_for
from formulations.questions.stages import is_staged
from mdp.criteria import Average, Criterion, Discounted
from mdp.errors import InputError
from mdp.intervals import ELAPSED
from mdp.kernels.arrays import Floats
from models.system.oracle import Accounts
from models.system.plant import Plant


def needs_storing(question: Question) -> bool:
    """Whether it states a problem that only a stored process can hold."""
    return (
        discount_of(question.criterion) is None
        or question.start is not None
        or any(map(is_staged, question.subject_to))
    )


def discount_of(criterion: Criterion | None) -> float | None:
    """The discount for each period is 1 for the average, and None if only a stored process can take the criterion."""
    if criterion is None or isinstance(criterion, Average):
        return 1.0
    if not isinstance(criterion, Discounted) or criterion.sojourn not in (None, "fixed"):
        return None
    if isinstance(criterion.rate, Real):
        factor = math.exp(-criterion.rate)
        return factor if factor < 1 else None
    return float(criterion.factor) if isinstance(criterion.factor, Real) else None


def problem_of(plant: Plant, question: Question, others: Sequence[Objective] = ()) -> tuple[Problem, Accounts]:
    """`others` are further expressions whose quantities the problem must count."""
    discount = discount_of(question.criterion)
    assert discount is not None
    known = [*plant.charges, ELAPSED]
    problem = problem_for(question, known, others, clocks=["duration", ELAPSED] if discount == 1 else [])
    accounts = Accounts(plant, discount, problem.names)
    limited = [*(limit.expression for limit in problem.constraints), *(as_expression(x, known) for x in others)]
    for expression in (problem.objective, *limited):
        _refuse_negative_denominator(expression, problem.functional(expression.denominator), accounts)
    return problem, accounts


def _refuse_negative_denominator(expression: Expression, denominator: Floats, accounts: Accounts) -> None:
    constant = denominator[-1]
    lowest = accounts.plant.least(denominator[:-1] @ accounts.charges)
    if lowest + constant * (accounts.discount == 1) < 0 or constant < 0:
        raise InputError(f"the denominator of {expression} can be negative; a ratio needs one that never is")


def in_periods(criterion: Criterion, period: float) -> str:
    """The criterion in words. Its unit of time is one period, however long that is."""
    if period == 1 or not isinstance(criterion, Average | Discounted):
        return str(criterion)
    return f"{str(criterion).removesuffix(' per unit of time')} per period of {period:g}"
