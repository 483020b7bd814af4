"""Objectives and constraints, the occupation-measure LP, its decomposition, and the check of every answer."""

from formulations.expressions import Constraint, Expression, quantity
from formulations.solution import Solution
from formulations.solving import solve

__all__ = ["Constraint", "Expression", "Solution", "quantity", "solve"]
