"""Objectives and constraints, the occupation-measure LP, the methods that solve it, and the check of every answer."""

from formulations.analysis.tradeoff.curve import Frontier
from formulations.open_lp.formulation import Formulation, formulate
from formulations.questions.expressions import Constraint, Expression, quantity
from formulations.questions.question import Question
from formulations.result import Result
from formulations.subjects.shared.population import Population
from formulations.subjects.shared.solution import PopulationSolution
from formulations.subjects.stored.solution import Solution
from formulations.subjects.stored.subject import frontier, solve

__all__ = [
    "Constraint",
    "Expression",
    "Formulation",
    "Frontier",
    "Population",
    "PopulationSolution",
    "Question",
    "Result",
    "Solution",
    "formulate",
    "frontier",
    "quantity",
    "solve",
]
