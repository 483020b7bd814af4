"""An LP whose blocks are linked only by a problem's rows, solved by HiGHS. Nothing that it says is checked here.

    minimise  numerator·y   subject to   rows·y ≤ 0,   denominator·y = 1,   matrix·x = right × mass,   x ≥ 0,

where y is the variables' outcome and then the mass. The mass is 1 unless the objective is a ratio (Charnes and Cooper).
Variables come and go between solves, each of which starts from the last basis, so this speaks to HiGHS without cvxpy.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from formulations.problem import Problem
from formulations.solving.tolerances import HIGHS_TOLERANCES, most_pivots
from mdp.clock import check_time, time_left
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import Floats, Mask

OWN_VARIABLES = 2
"""The mass, and the *excess*: the share by which the rows may be broken in phase one."""
SCALED_OBJECTIVE = 1e3
"""HiGHS's tolerances are absolute, and each block adds its own. So the objective is scaled to about this."""
DEFAULTS = {"presolve": "off", "simplex_strategy": 1, "simplex_scale_strategy": 0}
"""The dual simplex method. The rows are scaled already, and HiGHS's own scaling is led astray by tiny chances."""
RESCUES: tuple[dict[str, Any], ...] = ({}, {"presolve": "on", "simplex_scale_strategy": 2})
"""If the simplex method stalls or loses its basis, it starts afresh with each of these over the defaults."""


class LinkedSolution(NamedTuple):
    amounts: Floats
    """These are the variables' values, for a mass of 1."""
    multipliers: Floats
    value: float


class LinkedLP:
    """`typical` is the size of some outcome, by which the rows are scaled."""

    def __init__(self, problem: Problem, right: Floats, typical: Floats, options: dict[str, Any]) -> None:
        self._problem = problem
        rows = problem.inequalities
        sizes = np.where(rows[:, -1] != 0, np.abs(rows[:, -1]), np.abs(rows) @ typical)
        self._scales = 1 / np.where(sizes > 0, sizes, 1.0)
        self._typical_denominator = float(np.abs(problem.denominator) @ typical) or 1.0
        self._linking = np.vstack([self._scales[:, None] * rows, problem.denominator / self._typical_denominator])
        self._costs = np.array([problem.numerator[-1], 0.0])
        self._highs = highspy.Highs()
        self._options = options
        for name, value in {"output_flag": False, **HIGHS_TOLERANCES}.items():
            self._highs.setOptionValue(name, value)
        most = np.r_[np.zeros(len(rows)), 1, np.zeros(len(right))]
        least = np.r_[np.full(len(rows), -np.inf), most[len(rows) :]]
        nothing = np.zeros(0, np.int32)
        self._highs.addRows(len(most), least, most, 0, nothing, nothing, [])
        mass = np.r_[self._linking[:, -1], -right]
        excess = np.r_[-np.ones(len(rows)), np.zeros(len(right) + 1)]
        self._add_columns(np.column_stack([mass, excess]))

    def add(self, matrix: Any, outcomes: Any) -> None:
        """New variables, by their columns of the blocks' rows and of the outcome."""
        self._costs = np.r_[self._costs, self._problem.numerator[:-1] @ outcomes]
        self._add_columns(sp.vstack([sp.csr_array(self._linking[:, :-1]) @ sp.csr_array(outcomes), matrix]))

    def drop(self, unwanted: Mask) -> None:
        positions = OWN_VARIABLES + np.flatnonzero(unwanted).astype(np.int32)
        self._costs = np.delete(self._costs, positions)
        self._highs.deleteCols(len(positions), positions)

    def allow_for(self, error: Floats) -> None:
        """From now on, the rows must hold for an outcome that is this much more than the LP takes it to be."""
        mass = self._highs.getSolution().col_value[0]
        for row, shift in enumerate(mass * self._linking[:-1] @ error):
            self._highs.changeRowBounds(row, -np.inf, -shift)

    def least_excess(self) -> LinkedSolution:
        self._highs.changeColBounds(1, 0, np.inf)
        return self._solved(1.0 * (np.arange(len(self._costs)) == 1), 1.0)

    def optimum(self, size: float) -> LinkedSolution:
        """`size` is a guess at that of the objective."""
        self._highs.changeColBounds(1, 0, 0)
        return self._solved(self._costs, SCALED_OBJECTIVE / ((size or 1.0) * self._typical_denominator))

    def _add_columns(self, columns: Any) -> None:
        columns = sp.csc_array(columns)
        zeros = np.zeros(columns.shape[1])
        entries = columns.nnz, columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32), columns.data
        self._highs.addCols(len(zeros), zeros, zeros, zeros + np.inf, *entries)

    def _reaches_an_optimum(self, options: dict[str, Any]) -> bool:
        highs = self._highs
        check_time()
        clock = {"time_limit": highs.getRunTime() + max(time_left(), 0.0)}
        for name, value in (DEFAULTS | options | clock).items():
            highs.setOptionValue(name, value)
        highs.run()
        check_time()
        return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _solved(self, costs: Floats, scale: float) -> LinkedSolution:
        highs = self._highs
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), scale * costs)
        highs.setOptionValue("simplex_iteration_limit", most_pivots(highs.getNumRow(), len(costs)))
        for options in (self._options, *RESCUES):
            if self._reaches_an_optimum(options):
                break
            highs.clearSolver()
        found = highs.getSolution()
        amounts = np.maximum(found.col_value, 0)
        if not found.value_valid or not amounts[0] > 0:
            raise NotCertifiedError("HiGHS found no optimum")
        prices = np.maximum(-np.array(found.row_dual[: len(self._scales)]), 0) * self._scales / scale
        multipliers = self._problem.multipliers_of(prices)
        value = highs.getObjectiveValue() / scale / self._typical_denominator
        return LinkedSolution(amounts[OWN_VARIABLES:] / amounts[0], multipliers, value)
