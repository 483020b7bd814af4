"""The textbook LP in plain cvxpy, with no scaling and no check. On average it assumes a unichain process."""

from typing import Any

import numpy as np

from mdp.kernels.arrays import Floats, placement, sum_by
from sojourn.bench.tasks import Answer, Arrays, Task

_ENDLESS = 10**7
"""Iteration limits are set to this, so that it is the time limit that stops a solver."""


def highs(algorithm: str, task: Task) -> Answer:
    options = {"solver": algorithm, "ipm_optimality_tolerance": task.tolerance}
    return _solved(task, "HIGHS", {"highs_options": options})


def cvxpy(solver: str, task: Task) -> Answer:
    first_order = {"eps_abs": min(task.epsilon, task.tolerance), "eps_rel": task.tolerance}
    options = {
        "CLARABEL": {"tol_gap_abs": task.epsilon, "tol_gap_rel": task.tolerance},
        "OSQP": first_order | {"max_iter": _ENDLESS},
        "SCS": first_order | {"max_iters": _ENDLESS},
    }
    return _solved(task, solver, options.get(solver, {}))


def _solved(task: Task, solver: str, options: dict[str, Any]) -> Answer:
    with task.building():
        program, flow = _program(task.arrays)
        data, chain, inverse = program.get_problem_data(solver, solver_opts=options)
    program.unpack_results(chain.solve_via_data(program, data, solver_opts=options), chain, inverse)
    if flow.value is None:
        raise RuntimeError(f"the solver calls the problem {program.status}")
    return Answer(program.value, lambda: _policy(task.arrays, flow.value))


def _program(arrays: Arrays) -> tuple[Any, Any]:
    import cvxpy as cp

    flow = cp.Variable(len(arrays.cost), nonneg=True)
    leaving = placement(arrays.state_of_pair, len(arrays.start))
    if arrays.discount is None:
        rows = [(leaving - arrays.transitions.T) @ flow == 0, arrays.duration @ flow == 1]
    else:
        rows = [(leaving - arrays.discount * arrays.transitions.T) @ flow == arrays.start]
    rows += [risk @ flow <= limit for risk, limit in zip(arrays.risks, arrays.limits)]
    return cp.Problem(cp.Minimize(arrays.cost @ flow), rows), flow


def _policy(arrays: Arrays, flow: Floats) -> Floats:
    """Chances follow the flow. The LP is silent on states without any, so there every action is as likely."""
    state = arrays.state_of_pair
    size = len(arrays.start)
    flow = np.maximum(flow, 0)
    flow = np.where(sum_by(state, flow, size)[state] > 0, flow, 1.0)
    return flow / sum_by(state, flow, size)[state]
