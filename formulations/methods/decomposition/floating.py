"""The LP of `simplex.py` in floating point, by HiGHS, which starts each solve from the last one's basis."""

import numpy as np

from formulations.methods.decomposition.simplex import BasicSolution, Simplex
from formulations.solving.highs import PRIMAL_SIMPLEX, TIGHTEST, quiet_highs, reaches_an_optimum
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import Floats

OPTIONS = TIGHTEST | PRIMAL_SIMPLEX | {"presolve": "off"}
"""The primal method suits, since a new column leaves the basis feasible."""


class FloatingSimplex(Simplex):
    """Its tolerances are absolute, so the cost and each row are divided by the first entry of theirs that is not 0."""

    def __init__(self, rows: int) -> None:
        self._units = np.zeros(rows + 1)
        self._highs = quiet_highs(OPTIONS)
        nothing = np.zeros(0, np.int32)
        self._highs.addRows(
            rows + 1, np.r_[np.full(rows, -np.inf), 1], np.r_[np.zeros(rows), 1], 0, nothing, nothing, []
        )

    def add(self, cost: float, rows: Floats, normal: float) -> None:
        column = np.r_[cost, rows]
        self._units = np.where(self._units > 0, self._units, np.abs(column))
        column = np.r_[column / self._divisors, normal]
        self._highs.addCol(column[0], 0, np.inf, len(rows) + 1, np.arange(len(rows) + 1, dtype=np.int32), column[1:])

    def solve(self) -> BasicSolution:
        if not reaches_an_optimum(self._highs):
            raise NotCertifiedError("HiGHS found no best mix")
        found = self._highs.getSolution()
        of_cost, of_rows = np.split(self._divisors, [1])
        multipliers = np.maximum(-np.array(found.row_dual[:-1]), 0) * of_cost / of_rows
        return BasicSolution(np.maximum(found.col_value, 0), multipliers, self._highs.getObjectiveValue() * of_cost[0])

    @property
    def _divisors(self) -> Floats:
        return np.where(self._units > 0, self._units, 1.0)
