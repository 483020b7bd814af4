"""The occupation-measure LP in cvxpy.

    minimise  c·x   subject to   flow balance,   d·x = 1,   x ≥ 0,   and one row for each constraint.

HiGHS drops tiny coefficients and works to absolute tolerances, so every row is scaled to have its entries around 1.
"""

import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from formulations.duality import Scale
from formulations.problem import Problem, Space
from mdp.arrays import Floats, Sparse, sum_by
from mdp.monitor import patiently, tick, time_left
from mdp.settings import HorizonSetting

HIGHS_OPTIONS = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
FOR_MANY_ACTIONS = {"presolve": "off", "simplex_strategy": 4}
"""The primal simplex method, which is ten times as fast as the default where a state has dozens of actions."""


class Polytope:
    """The occupation measures of a setting, as a cvxpy variable and its balance constraint.

    If `homogeneous`, they may be scaled by any `mass`, so that another row can fix the scale (Charnes and Cooper,
    1962).
    """

    def __init__(self, space: Space, homogeneous: bool = False) -> None:
        self.space, self.layout = space, space.setting.balance()
        self.variable = cp.Variable(self.layout.matrix.shape[1], nonneg=True, name="x")
        self.mass = cp.Variable(nonneg=True, name="mass") if homogeneous else 1.0
        scales = row_scales(self.layout.matrix)
        self.balance = (
            sp.diags_array(scales) @ self.layout.matrix
        ) @ self.variable == scales * self.layout.right * self.mass
        self.variable.balanced_by = self.balance.id

    def coefficients(self, form: Floats) -> Floats:
        return np.asarray(self.space.cost(form) @ self.layout.counted)

    def linear(self, form: Floats) -> Any:
        return self.coefficients(form) @ self.variable + form[-1] * self.mass

    def scale(self, form: Floats) -> float:
        return float(row_scales(sp.csr_array(np.r_[self.coefficients(form), form[-1]][None]))[0])

    def row(self, form: Floats, equal: bool) -> tuple[Any, float]:
        """The constraint form·x ≤ 0, or = 0, and the factor that it was scaled by."""
        scale = self.scale(form)
        side = self.linear(scale * form)
        return (side == 0 if equal else side <= 0), scale

    def amounts(self) -> Floats:
        """The solved variable, for a mass of 1."""
        return np.asarray(np.maximum(self.variable.value, 0) / (getattr(self.mass, "value", 1.0) or np.nan))

    def flows(self) -> list[Floats]:
        """Flows by decision that may give the policy: the counted ones, and those filled in with the others."""
        setting, layout, amounts = self.space.setting, self.layout, self.amounts()
        counts = np.diff(layout.counted.tocsc().indptr) > 0
        length = layout.counted.shape[0] * (setting.stages + 1 if isinstance(setting, HorizonSetting) else 1)
        counted, others = (sum_by(layout.decision, amounts * part, length) for part in (counts, ~counts))
        if not others.any():
            return [counted]
        owner = setting.process.state_of_pair
        return [counted, np.where(sum_by(owner, counted, len(setting.start))[owner] > 0, counted, others)]


class Answer(NamedTuple):
    """What the LP solver says; nothing here has been checked."""

    flows: list[Floats]
    multipliers: Floats
    value: float
    scale: Scale


def solve_lp(problem: Problem) -> Answer | None:
    """None unless HiGHS reports an optimum: its word that there is none is no proof."""
    polytope = Polytope(problem.space, problem.is_ratio)
    rows = [polytope.row(*each) for each in zip(problem.rows, problem.equal)]
    objective, constraints, weight = stated(problem, polytope)
    program = cp.Problem(objective, [*constraints, *(row for row, _ in rows)])
    rows_of_balance, variables = polytope.layout.matrix.shape
    options = FOR_MANY_ACTIONS if variables > 8 * rows_of_balance else {}
    if not solved(program, options) or not np.isfinite(polytope.amounts()).all():
        return None
    occupation = polytope.layout.counted @ polytope.amounts()
    point = np.array([*(each @ occupation for each in problem.space.vectors), 1.0])
    sizes = np.array([*(np.abs(each) @ occupation for each in problem.space.vectors), 1.0])
    multipliers = np.array([float(row.dual_value) * scale / weight for row, scale in rows])
    if not (below := float(problem.denominator @ point)) > 0:
        return None
    return Answer(polytope.flows(), multipliers, float(problem.numerator @ point) / below, Scale(sizes, below))


def stated(problem: Problem, polytope: Polytope) -> tuple[Any, list[Any], float]:
    """The scaled objective, the rows that every policy meets, and the objective's scale."""
    weight, constraints = polytope.scale(problem.numerator), [polytope.balance]
    if problem.is_ratio:
        constraints.append(polytope.linear(polytope.scale(problem.denominator) * problem.denominator) == 1)
    return cp.Minimize(polytope.linear(weight * problem.numerator)), constraints, weight


def solved(program: Any, options: dict[str, Any], share_of_time: float = 1.0) -> bool:
    """Run HiGHS for at most this share of the time that is left, and say whether it left a point."""

    def run() -> None:
        data, chain, inverse = program.get_problem_data(cp.HIGHS)
        tick()
        clock = {"time_limit": share_of_time * max(time_left(), 0.0)}
        found = chain.solve_via_data(program, data, solver_opts=HIGHS_OPTIONS | clock | options)
        program.unpack_results(found, chain, inverse)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            patiently(run)
        except (cp.SolverError, ValueError):
            return False
    tick()
    return bool(program.status in cp.settings.SOLUTION_PRESENT and np.isfinite(program.value))


def row_scales(matrix: Sparse) -> Floats:
    """For each row, the power of 2 that brings the geometric mean of its extreme entries to 1, within reason."""
    filled, sizes = np.diff(matrix.indptr) > 0, np.abs(matrix.data)
    largest, least = np.ones(len(filled)), np.ones(len(filled))
    if filled.any():
        largest[filled] = np.maximum.reduceat(sizes, matrix.indptr[:-1][filled])
        least[filled] = np.minimum.reduceat(sizes, matrix.indptr[:-1][filled])
    middle = (np.log2(largest) + np.log2(np.maximum(least, 1e-12 * largest))) / 2
    return np.asarray(np.exp2(-np.round(middle)))
