"""Objectives and constraints, the occupation-measure LP, the methods that solve it, and the check of every answer."""

from formulations.expressions import Constraint, Expression, quantity
from formulations.open_lp.formulation import Formulation, formulate
from formulations.question import Question
from formulations.sharing.population import Population, PopulationSolution
from formulations.solution import Solution
from formulations.solving import solve
from formulations.tradeoff.curve import Frontier, frontier

__all__ = [
    "Constraint",
    "Expression",
    "Formulation",
    "Frontier",
    "Population",
    "PopulationSolution",
    "Question",
    "Solution",
    "formulate",
    "frontier",
    "quantity",
    "solve",
]
