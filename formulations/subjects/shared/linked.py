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
from formulations.solving.highs import (
    PRIMAL_SIMPLEX,
    TIGHTEST,
    most_pivots,
    quiet_highs,
    reaches_an_optimum,
    set_options,
)
from formulations.subjects.shared.interior import interior_point
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import Floats, Mask, indicator

OWN_VARIABLES = 2
"""The mass, and the *excess*: the share by which the rows may be broken in phase one."""
EXCESS = 1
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


class RoughSolution(NamedTuple):
    """If the LP has no solution, the multipliers may prove that."""

    solution: LinkedSolution
    keenness: Floats
    """How surely each variable, and then each row's slack, is in the optimal basis."""
    is_feasible: bool

    @property
    def likely_amounts(self) -> Floats:
        """A variable that is likelier to be 0 than not is made 0."""
        amounts = self.solution.amounts
        return np.where(self.keenness[: len(amounts)] > 1, amounts, 0.0)


class LinkedLP:
    """`typical` is the size of some outcome, by which the rows are scaled."""

    def __init__(self, problem: Problem, right: Floats, typical: Floats, options: dict[str, Any]) -> None:
        self._problem = problem
        rows = problem.inequalities
        count = rows.shape[0]
        constants = np.abs(rows @ problem.unit)
        sizes = np.where(constants > 0, constants, abs(rows) @ typical)
        self._scales = 1 / np.where(sizes > 0, sizes, 1.0)
        self._typical_denominator = float(np.abs(problem.denominator) @ typical) or 1.0
        normal = sp.csr_array(problem.denominator[None] / self._typical_denominator)
        self._linking = sp.vstack([sp.diags_array(self._scales) @ rows, normal], format="csr")
        self._costs = np.array([problem.numerator[-1], 0.0])
        self._highs = quiet_highs(TIGHTEST)
        self._options = options
        most = np.r_[np.zeros(count), 1, np.zeros(len(right))]
        least = np.r_[np.full(count, -np.inf), most[count:]]
        nothing = np.zeros(0, np.int32)
        self._highs.addRows(len(most), least, most, 0, nothing, nothing, [])
        mass = np.r_[self._linking @ problem.unit, -right]
        excess = np.r_[-np.ones(count), np.zeros(len(right) + 1)]
        self._add_columns(np.column_stack([mass, excess]))

    def add(self, matrix: Any, outcomes: Any) -> None:
        """New variables, by their columns of the blocks' rows and of the outcome."""
        self._costs = np.r_[self._costs, self._problem.numerator[:-1] @ outcomes]
        self._add_columns(sp.vstack([self._linking[:, :-1] @ sp.csr_array(outcomes), matrix]))

    def drop(self, unwanted: Mask) -> None:
        positions = OWN_VARIABLES + np.flatnonzero(unwanted).astype(np.int32)
        self._costs = np.delete(self._costs, positions)
        self._highs.deleteCols(len(positions), positions)

    def allow_for(self, outcome: Floats) -> None:
        """Shift each row by how much more the last solution's true outcome makes of it than HiGHS did."""
        found = self._highs.getSolution()
        true_rows = found.col_value[0] * (self._linking @ outcome)[:-1]
        for row, shift in enumerate(true_rows - found.row_value[: len(true_rows)]):
            self._highs.changeRowBounds(row, -np.inf, -shift)

    def least_excess(self) -> LinkedSolution:
        self._highs.changeColBounds(EXCESS, 0, np.inf)
        return self._solved(1.0 * (np.arange(len(self._costs)) == EXCESS), 1.0)

    def optimum(self, size: float) -> LinkedSolution:
        """`size` is a guess at that of the objective."""
        self._highs.changeColBounds(EXCESS, 0, 0)
        return self._solved(self._costs, self._cost_scale(size))

    def estimate(self, size: float, margin: float = 0.0) -> RoughSolution:
        """Solve it by an interior-point method, with this share of each row's terms to spare."""
        model = self._highs.getLp()
        entries = model.a_matrix_.value_, model.a_matrix_.index_, model.a_matrix_.start_
        is_used = np.arange(len(self._costs)) != EXCESS
        matrix = sp.csr_array(sp.csc_array(entries, shape=(model.num_row_, model.num_col_))[:, is_used])
        count = len(self._scales)
        scale = self._cost_scale(size) / SCALED_OBJECTIVE
        right = np.array(model.row_upper_[count:])
        rows = matrix[:count] + margin * abs(matrix[:count])
        found = interior_point(scale * self._costs[is_used], rows, matrix[count:], right, is_final=margin > 0)
        mass = found.amounts[0]
        amounts = found.amounts[1:] / (mass or 1.0)
        value = float(self._costs[is_used] @ found.amounts) / self._typical_denominator
        solution = LinkedSolution(amounts, self._multipliers(found.prices, scale), value)
        return RoughSolution(solution, found.keenness[1:], found.is_feasible)

    def start_from(self, estimate: RoughSolution, is_main: Mask) -> None:
        """The basis has the main variables, and for each linking row the keenest of the others and the slacks."""
        count = len(self._scales)
        is_basic = np.r_[is_main, np.zeros(count, bool)]
        is_basic |= indicator(np.argsort(np.where(is_basic, 0, -estimate.keenness))[:count], len(is_basic))
        status = highspy.HighsBasisStatus
        basis = highspy.HighsBasis()
        columns, slacks = np.split(is_basic, [len(is_main)])
        basis.col_status = [status.kBasic if is_in else status.kLower for is_in in (True, False, *columns)]
        of_slacks = [status.kBasic if is_in else status.kUpper for is_in in slacks]
        basis.row_status = of_slacks + [status.kLower] * (self._highs.getNumRow() - count)
        basis.alien = True  # HiGHS then mends a basis that is singular or short.
        self._highs.setBasis(basis)

    def optimum_from_the_start(self, size: float, pivots: int | None = None) -> LinkedSolution:
        """As `optimum`, but it gives up rather than start afresh."""
        self._highs.changeColBounds(EXCESS, 0, 0)
        scale = self._cost_scale(size)
        limit = {"simplex_iteration_limit": pivots} if pivots else {}
        if not self._reaches_an_optimum(scale * self._costs, PRIMAL_SIMPLEX | limit):
            raise NotCertifiedError("HiGHS found no optimum")
        return self._solution(scale)

    def _cost_scale(self, size: float) -> float:
        return SCALED_OBJECTIVE / ((size or 1.0) * self._typical_denominator)

    def _multipliers(self, prices: Floats, scale: float) -> Floats:
        return self._problem.multipliers_of(np.maximum(prices, 0) * self._scales / scale)

    def _add_columns(self, columns: Any) -> None:
        columns = sp.csc_array(columns)
        zeros = np.zeros(columns.shape[1])
        entries = columns.nnz, columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32), columns.data
        if self._highs.addCols(len(zeros), zeros, zeros, zeros + np.inf, *entries) == highspy.HighsStatus.kError:
            raise NotCertifiedError("the limits' terms differ too much in size for HiGHS")

    def _solved(self, costs: Floats, scale: float) -> LinkedSolution:
        for options in (self._options, *RESCUES):
            if self._reaches_an_optimum(scale * costs, options):
                break
        return self._solution(scale)

    def _reaches_an_optimum(self, costs: Floats, options: dict[str, Any]) -> bool:
        """If it does not, its basis is dropped."""
        highs = self._highs
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        highs.setOptionValue("simplex_iteration_limit", most_pivots(highs.getNumRow(), len(costs)))
        set_options(highs, DEFAULTS | options)
        if reaches_an_optimum(highs):
            return True
        highs.clearSolver()
        return False

    def _solution(self, scale: float) -> LinkedSolution:
        highs = self._highs
        found = highs.getSolution()
        amounts = np.maximum(found.col_value, 0)
        if not found.value_valid or not amounts[0] > 0:
            raise NotCertifiedError("HiGHS found no optimum")
        multipliers = self._multipliers(-np.array(found.row_dual[: len(self._scales)]), scale)
        value = highs.getObjectiveValue() / scale / self._typical_denominator
        return LinkedSolution(amounts[OWN_VARIABLES:] / amounts[0], multipliers, value)
