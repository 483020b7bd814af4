"""Dynamic programming: the least cost of one optimality equation, with a lower bound that holds in spite of rounding.

Start reading at `solver.py`.
"""

from mdp.dp.equation import Equation, SeveralGains
from mdp.dp.options import Algorithm, Bounds, Options
from mdp.dp.solver import EquationSolver, Solved

__all__ = ["Algorithm", "Bounds", "Equation", "EquationSolver", "Options", "SeveralGains", "Solved"]
