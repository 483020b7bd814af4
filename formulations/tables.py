"""A solution as rows."""

import math
from typing import Any

import numpy as np

from formulations.solution import Solution
from mdp.policy import Mixture, Policy


def policy_table(solution: Solution) -> tuple[list[str], list[list[Any]]]:
    """A row for each state and action taken, led by the stage or the part of a mixture where there are such."""
    plan, process = solution._plan, solution.process
    values, shares = np.asarray(solution.values).tolist(), np.asarray(solution.time_shares).tolist()
    parts: list[tuple[list[Any], Policy]]
    if isinstance(plan, Policy):
        lead, parts = [], [([], plan)]
    elif isinstance(plan, Mixture):
        lead, parts = ["part", "weight"], [([at + 1, plan.weights[at]], each) for at, each in enumerate(plan.policies)]
    else:
        lead, parts = ["stage"], [([at + 1], each) for at, each in enumerate(plan)]
    rows = []
    for cells, policy in parts:
        first_stage = lead != ["stage"] or cells == [1]
        actions = process.action_of_pair[policy._pairs].tolist()
        for state, action, chance in zip(policy._states.tolist(), actions, policy._chances.tolist()):
            value = values[state] if first_stage and math.isfinite(values[state]) else None
            rows.append([*cells, process.states[state], process.action_names[action], chance, value, shares[state]])
    return [*lead, "state", "action", "probability", "value", "time_share"], rows
