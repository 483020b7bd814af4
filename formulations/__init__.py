"""Objectives and constraints, the occupation-measure LP, the methods that solve it, and the check of every answer."""

from formulations.analysis.tradeoff.curve import Frontier, frontier
from formulations.open_lp.formulation import Formulation, formulate
from formulations.questions.expressions import Constraint, Expression, quantity
from formulations.questions.question import Question
from formulations.subjects.shared.population import Population, PopulationSolution
from formulations.subjects.stored.solution import Solution
from formulations.subjects.stored.subject import solve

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
