"""Expressions and constraints under a policy that has been evaluated."""

from collections.abc import Callable
from functools import partial

import numpy as np

from formulations.questions.expressions import CONSTANT, Constraint, Expression, Linear
from formulations.questions.parsing import as_expression
from formulations.solving.tolerances import FEASIBLE_WITHIN
from mdp.evaluation import Evaluation, StateValues, values_by_stage
from mdp.kernels.arrays import Floats
from mdp.process import countable, expectation


def combined(linear: Linear, by_name: Callable[[str], StateValues | Floats], constant: float = 1.0) -> Floats:
    """A linear combination in each state."""
    terms = (
        weight * (constant if name == CONSTANT else np.asarray(by_name(name)))
        for name, weight in linear.items()
        if weight
    )
    with np.errstate(invalid="ignore"):
        return np.asarray(sum(terms), float)


def value_by_state(evaluation: Evaluation, given: str | Expression) -> tuple[float, StateValues]:
    """An expression from the start, and from each state."""
    expression = as_expression(given, countable(evaluation.process))
    numerator = _by_state(evaluation, expression.numerator)
    denominator = _by_state(evaluation, expression.denominator)
    with np.errstate(all="ignore"):
        from_start = np.divide(expectation(evaluation.start, numerator), expectation(evaluation.start, denominator))
        return float(from_start), StateValues(evaluation.process, numerator / denominator)


def values_of(evaluation: Evaluation, expression: Expression | None) -> StateValues:
    """An expression from each state. A custom objective has no expression, and its values are NaN."""
    if expression is None:
        return StateValues(evaluation.process, np.full(len(evaluation.start), np.nan))
    return value_by_state(evaluation, expression)[1]


def value_by_stage(evaluation: Evaluation, expression: Expression | None) -> Floats:
    """Over a horizon, a row for each stage: the expression from each state, from then to the end."""
    if expression is None:
        return np.full((evaluation._reduction.stages or 1, len(evaluation.start)), np.nan)
    by_name = partial(values_by_stage, evaluation)
    with np.errstate(all="ignore"):
        found = combined(expression.numerator, by_name) / combined(expression.denominator, by_name)
    return found + 0.0 if expression.names else found + 0 * by_name("duration")


def holds(evaluation: Evaluation, constraint: Constraint) -> bool:
    numerator = expectation(evaluation.start, _by_state(evaluation, constraint.expression.numerator))
    denominator = expectation(evaluation.start, _by_state(evaluation, constraint.expression.denominator))
    limit = constraint.bound * denominator
    excess = {"<=": numerator - limit, ">=": limit - numerator, "==": abs(numerator - limit)}[constraint.relation]
    return excess <= FEASIBLE_WITHIN * abs(limit)


def _by_state(evaluation: Evaluation, linear: Linear) -> Floats:
    return np.broadcast_to(combined(linear, evaluation.values), len(evaluation.start))
