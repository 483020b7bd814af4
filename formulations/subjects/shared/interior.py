"""A point inside a linked LP, close to its optimum, from Clarabel's interior-point method.

Over a long horizon the simplex method takes a pivot for each stage and state, and each pivot touches every stage, so
its time grows with the square of the horizon. A sparse factorisation keeps to the stages' band, and some twenty of them
come close enough to tell the optimal basis. Nothing that it says is checked here.
"""

from typing import NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from mdp.clock import check_time, interruptibly, time_left
from mdp.kernels.arrays import TINY, Floats, Sparse

ACCURACY = 1e-10
FINAL_ACCURACY = 1e-13
"""It is for a point that no simplex method is to finish."""


class InteriorPoint(NamedTuple):
    """If the LP has no solution, the prices may show that."""

    amounts: Floats
    prices: Floats
    keenness: Floats
    """For each variable and then each inequality's slack, its value over its reduced cost. A basic one's is large."""
    is_feasible: bool


def interior_point(
    costs: Floats, inequalities: Sparse, equations: Sparse, right: Floats, is_final: bool
) -> InteriorPoint:
    """Minimise costs·x subject to inequalities·x ≤ 0, equations·x = right and x ≥ 0."""
    count = len(costs)
    matrix = sp.csc_matrix(sp.vstack([equations, -sp.eye_array(count), inequalities]))
    signed = count + inequalities.shape[0]
    cones = [clarabel.ZeroConeT(len(right)), clarabel.NonnegativeConeT(signed)]
    problem = sp.csc_matrix((count, count)), costs, matrix, np.r_[right, np.zeros(signed)], cones
    found = interruptibly(lambda: clarabel.DefaultSolver(*problem, _settings(is_final)).solve())
    check_time()
    slacks, duals = (np.nan_to_num(side[len(right) :]) for side in (found.s, found.z))
    is_feasible = found.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    return InteriorPoint(slacks[:count], duals[count:], slacks / np.maximum(duals, TINY), is_feasible)


def _settings(is_final: bool) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.time_limit = max(time_left(), 0.0)
    settings.iterative_refinement_enable = is_final
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = FINAL_ACCURACY if is_final else ACCURACY
    return settings
