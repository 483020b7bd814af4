"""Objectives and constraints, the occupation-measure LP, its decomposition, and the check of every answer."""

from formulations.custom import Formulation, formulate
from formulations.expressions import Constraint, Expression, quantity
from formulations.solution import Solution
from formulations.solving import solve
from formulations.tradeoff import Frontier, frontier

__all__ = [
    "Constraint",
    "Expression",
    "Formulation",
    "Frontier",
    "Solution",
    "formulate",
    "frontier",
    "quantity",
    "solve",
]
