"""Expressions and constraints under a policy that has been evaluated."""

from collections.abc import Callable

import numpy as np

from formulations.check import FEASIBLE_WITHIN
from formulations.expressions import CONSTANT, Constraint, Expression, Linear
from formulations.parsing import as_expression
from formulations.problem import Objective
from mdp.arrays import Floats
from mdp.evaluation import Evaluation, StateValues


def combined(form: Linear, by_name: Callable[[str], StateValues], constant: float = 1.0) -> Floats:
    """A linear combination in each state."""
    terms = (
        weight * (constant if name == CONSTANT else np.asarray(by_name(name)))
        for name, weight in form.items()
        if weight
    )
    with np.errstate(invalid="ignore"):
        return np.asarray(sum(terms), float)


def value_by_state(evaluation: Evaluation, given: Objective) -> tuple[float, StateValues]:
    """An expression from the start, and from each state."""
    setting = evaluation._setting
    above, below = _sides(evaluation, as_expression(given, setting.process._countable))
    with np.errstate(all="ignore"):
        from_start = float(np.divide(setting.at_start(above), setting.at_start(below)))
        return from_start, StateValues(setting.process, above / below)


def holds(evaluation: Evaluation, constraint: Constraint) -> bool:
    above, below = map(evaluation._setting.at_start, _sides(evaluation, constraint.expression))
    excess, leeway = above - constraint.bound * below, FEASIBLE_WITHIN * abs(constraint.bound * below)
    return {"<=": excess, ">=": -excess, "==": abs(excess)}[constraint.relation] <= leeway


def _sides(evaluation: Evaluation, expression: Expression) -> list[Floats]:
    """The numerator and the denominator, from each state."""
    ones = np.ones(len(evaluation._setting.start))
    return [ones * combined(form, evaluation.values) for form in (expression._numerator, expression._denominator)]
