"""Expressions and constraints under a policy that has been evaluated."""

from collections.abc import Callable

import numpy as np

from formulations.check import FEASIBLE_WITHIN
from formulations.expressions import CONSTANT, Constraint, Linear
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
    expression, ones = as_expression(given, [*setting.process.names, "duration"]), np.ones(len(setting.start))
    above, below = (
        ones * combined(form, evaluation.values) for form in (expression._numerator, expression._denominator)
    )
    with np.errstate(all="ignore"):
        return float(np.divide(setting.at_start(above), setting.at_start(below))), StateValues(
            setting.process, above / below
        )


def holds(evaluation: Evaluation, constraint: Constraint) -> bool:
    setting, expression = evaluation._setting, constraint.expression
    above, below = (
        setting.at_start(np.ones(len(setting.start)) * combined(form, evaluation.values))
        for form in (expression._numerator, expression._denominator)
    )
    excess, leeway = above - constraint.bound * below, FEASIBLE_WITHIN * abs(constraint.bound * below)
    return {"<=": excess, ">=": -excess, "==": abs(excess)}[constraint.relation] <= leeway
