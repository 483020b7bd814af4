"""A problem's LP, solved by HiGHS through cvxpy. Nothing that it says is checked here.

minimise  c·x   subject to   flow balance,   x ≥ 0,   one row for each constraint,   and for a ratio  d·x = 1.
"""

import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from formulations.certificate import Scale
from formulations.open_lp.polytope import Polytope
from formulations.solving.highs import PRIMAL_SIMPLEX, for_cvxpy, most_pivots
from formulations.subjects.stored.problem import ProcessProblem
from mdp.clock import check_time, interruptibly, time_left
from mdp.kernels.arrays import Floats

MANY_ACTIONS = 8
FOR_MANY_ACTIONS = PRIMAL_SIMPLEX | {"presolve": "off"}
"""The primal simplex method, which is ten times as fast as the default where a state has dozens of actions."""


class ScaledLP:
    def __init__(self, problem: ProcessProblem) -> None:
        polytope = Polytope(problem.vectors, problem.scope, homogeneous=problem.is_ratio)
        self.polytope = polytope
        self.objective_scale = polytope.scale(problem.numerator)
        self.objective = cp.Minimize(polytope.linear(self.objective_scale * problem.numerator))
        self.limits = [polytope.row(row, equal) for row, equal in zip(problem.rows.toarray(), problem.equal)]
        self.constraints = [polytope.balance]
        self.denominator_scale = 1.0
        if problem.is_ratio:
            self.denominator_scale = polytope.scale(problem.denominator)
            self.constraints.append(polytope.linear(self.denominator_scale * problem.denominator) == 1)
        self.constraints += [row for row, _ in self.limits]


class HighsAnswer(NamedTuple):
    flows: list[Floats]
    multipliers: Floats
    objective: float
    scale: Scale


def solve_lp(problem: ProcessProblem) -> HighsAnswer | None:
    """None unless HiGHS reports an optimum: its word that there is none is no proof."""
    lp = ScaledLP(problem)
    polytope = lp.polytope
    rows, variables = polytope.layout.matrix.shape
    options: dict[str, Any] = {"simplex_iteration_limit": most_pivots(rows, variables)}
    if variables > MANY_ACTIONS * rows:
        options |= FOR_MANY_ACTIONS
    if not solved(cp.Problem(lp.objective, lp.constraints), options) or not np.isfinite(polytope.amounts()).all():
        return None
    occupation = polytope.layout.counted @ polytope.amounts()
    outcome = problem.vectors.outcome(occupation)
    denominator = float(problem.denominator @ outcome)
    if not denominator > 0:
        return None
    return HighsAnswer(
        flows=polytope.flows(),
        multipliers=np.array([float(row.dual_value) * scale / lp.objective_scale for row, scale in lp.limits]),
        objective=float(problem.numerator @ outcome) / denominator,
        scale=Scale(np.array([*(np.abs(each) @ occupation for each in problem.vectors.by_quantity), 1.0]), denominator),
    )


def solved(program: Any, options: dict[str, Any], share_of_time: float = 1.0) -> bool:
    """Run HiGHS for at most this share of the time that is left, and say whether it left a point."""

    def run() -> None:
        data, chain, inverse = program.get_problem_data(cp.HIGHS)
        check_time()
        clock = {"time_limit": share_of_time * max(time_left(), 0.0)}
        found = chain.solve_via_data(program, data, solver_opts=for_cvxpy(program) | clock | options)
        check_time()
        program.unpack_results(found, chain, inverse)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            interruptibly(run)
        except (cp.SolverError, ValueError):
            return False
    check_time()
    return bool(program.status in cp.settings.SOLUTION_PRESENT and np.isfinite(program.value))
