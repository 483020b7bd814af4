"""The LP with a binary for each pair, of which each state may take one."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from formulations.certificate import least
from formulations.open_lp.highs import ScaledLP, solved
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from mdp.dp.options import ROUGH
from mdp.kernels.arrays import Ints, least_by, placement

SHARE_OF_TIME = 0.7
"""The rest of a time limit is kept for checking HiGHS's policy and bounding the optimum."""
GUESSED_VISITS = 1e5
"""Stands in for the most decisions where there is no bound on them."""
INTEGRALITY = 1e-9
"""How far from 0 a binary may be. Times the most decisions, it is the flow that a forbidden pair can carry."""
TIE_BREAK = 1e-12
"""The flow that a binary counts as, so that it decides only in a state that has none."""


class Claim(NamedTuple):
    """HiGHS's policy, and its lower bound on the signed objective, or -∞ where the formulation makes that void."""

    policy: Ints
    lower: float


def solve_milp(problem: ProcessProblem, gap: float) -> Claim | None:
    lp = ScaledLP(problem)
    polytope = lp.polytope
    state = problem.process.state_of_pair
    size = len(problem.process.states)
    most_visits = _most_visits(problem, lp)
    taken = cp.Variable(len(state), boolean=True)
    one_in_each_state = placement(state, size) @ taken == 1
    only_if_taken = polytope.layout.counted @ polytope.variable <= min(most_visits, GUESSED_VISITS) * taken
    program = cp.Problem(lp.objective, [*lp.constraints, one_in_each_state, only_if_taken])
    options = {"mip_rel_gap": gap, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": INTEGRALITY}
    if not solved(program, options, SHARE_OF_TIME) or taken.value is None:
        return None
    if not np.isfinite(polytope.amounts()).all():  # A ratio's optimum may lie on a loop alone, which is no policy.
        return None
    policy = least_by(state, -(polytope.flows()[-1] + TIE_BREAK * taken.value), size)
    if most_visits > GUESSED_VISITS:
        return Claim(policy, -np.inf)
    report = program.solver_stats.extra_stats
    scaled_lower = program.value - report.objective_function_value + report.mip_dual_bound
    return Claim(policy, scaled_lower / lp.objective_scale * lp.denominator_scale)


def _most_visits(problem: ProcessProblem, lp: ScaledLP) -> float:
    """The big M: a bound on the sum of the LP's counted variables."""
    oracle = ProcessOracle(problem)
    decisions = -oracle.solver.minimise(-np.ones(len(problem.process.duration)), ROUGH).lower
    if not problem.is_ratio:
        return decisions
    least_denominator = least(oracle, problem.denominator, ROUGH).lower
    return decisions / (least_denominator * lp.denominator_scale) if least_denominator > 0 else np.inf
