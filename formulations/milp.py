"""The LP with a binary for each pair, of which each state may take one."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from formulations.duality import price
from formulations.lp import Polytope, solved, stated
from formulations.problem import Problem
from mdp.arrays import Ints, least_by
from mdp.equation import Search
from mdp.settings.base import placement

SHARE_OF_TIME = 0.7
"""The rest of a time limit is kept for checking HiGHS's policy and bounding the optimum."""
GUESSED_VISITS = 1e5
"""Stands in for the most decisions where there is no bound on them."""


class Claim(NamedTuple):
    """HiGHS's choice, and its lower bound on the signed objective, or -∞ where the formulation makes that void."""

    choice: Ints
    lower: float


def solve_milp(problem: Problem, tolerance: float) -> Claim | None:
    setting, polytope = problem.setting, Polytope(problem.space, problem.is_ratio)
    owner, size = setting.process.state_of_pair, len(setting.start)
    most = -setting.optimise(-np.ones(len(owner)), Search(relative=0.1)).lower * _most_mass(problem, polytope)
    objective, constraints, weight = stated(problem, polytope)
    taken = cp.Variable(len(owner), boolean=True)
    constraints += [polytope.row(*each)[0] for each in zip(problem.rows, problem.equal)]
    constraints += [
        placement(owner, size) @ taken == 1,
        polytope.layout.counted @ polytope.variable <= min(most, GUESSED_VISITS) * taken,
    ]
    program = cp.Problem(objective, constraints)
    options = {"mip_rel_gap": tolerance / 4, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-9}
    if not solved(program, options, SHARE_OF_TIME) or taken.value is None:
        return None
    if not np.isfinite(polytope.amounts()).all():  # A ratio's optimum may lie on a loop alone, which is no policy.
        return None
    choice = least_by(owner, -(polytope.flows()[-1] + 1e-12 * taken.value), size)
    report = program.solver_stats.extra_stats
    lower = (program.value - report.objective_function_value + report.mip_dual_bound) / weight
    lower *= polytope.scale(problem.denominator) if problem.is_ratio else 1
    return Claim(choice, lower if most <= GUESSED_VISITS else -np.inf)


def _most_mass(problem: Problem, polytope: Polytope) -> float:
    if not problem.is_ratio:
        return 1.0
    least = price(problem.space, problem.denominator, Search(relative=0.1)).lower
    return 1 / (least * polytope.scale(problem.denominator)) if least > 0 else np.inf
