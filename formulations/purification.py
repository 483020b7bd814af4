"""Fewer coins: with k constraints, a vertex of the LP takes at most k pairs beyond one in each state.

Taking a spare pair a little more often, in place of its state's main one, moves the occupation measure along a line.
With more than k spare pairs, some combination of those lines leaves every constraint as it is, and following it until a
flow reaches 0 removes a pair. This is Carathéodory's argument, carried out on a batch of states at a time.
"""

import numpy as np

from formulations.problem import Problem
from mdp.arrays import Floats, Ints, indicator
from mdp.monitor import tick
from mdp.policy import Policy
from mdp.settings import AverageSetting, Run

BATCH = 48
MOST_WORK = 2 * 10**9
"""Spare pairs times transitions, beyond which a policy is left as it is."""


def purified(problem: Problem, policy: Policy) -> Policy:
    allowed, process = len(problem.constraints), policy.process
    if (len(policy._pairs) - len(policy)) * process.transitions.nnz > MOST_WORK:
        return policy
    while len(policy._pairs) - len(policy) > allowed:
        states = np.flatnonzero(np.diff(policy._offsets) > 1)[: BATCH + allowed]
        fewer = _batch(problem, policy, states)
        if len(fewer._pairs) >= len(policy._pairs):
            break
        policy = fewer
    return policy


def _batch(problem: Problem, policy: Policy, states: Ints) -> Policy:
    run, owner, main = problem.setting.run(policy), policy.process.state_of_pair, policy._likeliest()
    flow = run.presence()[owner] * policy.probabilities
    pairs = policy._pairs[indicator(states, len(policy))[policy._states]]
    lines = [
        _line(problem, policy, run, flow, pair, main[owner[pair]], pairs) for pair in pairs if main[owner[pair]] != pair
    ]
    if any(line is None for line in lines):
        return policy
    point = np.array([*(each @ flow for each in problem.space.vectors), 1.0])
    objective = problem.numerator * (problem.denominator @ point) - problem.denominator * (problem.numerator @ point)
    changes, moves = np.split(np.array(lines).T, [len(point)])
    table = np.vstack([problem.rows @ changes, moves, objective @ changes])
    for _ in problem.constraints:
        table = _holding(table, 0)[1:]
    chances = policy.probabilities.copy()
    chances[pairs] = _slide(flow[pairs], table)
    return Policy._following(policy.process, chances, main)


def _line(
    problem: Problem, policy: Policy, run: Run, flow: Floats, spare: int, main: int, pairs: Ints
) -> Floats | None:
    """How the point and the flows of `pairs` change when the spare pair's flow is doubled at the main one's expense."""
    tick()
    dynamics = problem.setting.dynamics
    inflow = dynamics.factor * (np.array([1.0, -1.0]) @ dynamics.matrix[[spare, main]])
    if (visits := run.response(inflow)) is None:
        return None
    line = np.zeros(len(flow))
    line[policy._pairs] = visits[policy._states] * policy._chances
    line[[spare, main]] += 1, -1
    if isinstance(problem.setting, AverageSetting):
        line -= (line * dynamics.weight).sum() * flow
    changes = [(each * line).sum() for each in problem.space.vectors]
    return np.asarray(np.array([*changes, 0.0, *line[pairs]], float) * float(flow[spare]))


def _slide(flow: Floats, table: Floats) -> Floats:
    """Follow each remaining line, downhill, until a flow is 0; the objective's slope is the table's last row."""
    while table.shape[1]:
        move = table[:-1, 0] * (-1 if table[-1, 0] > 0 else 1)
        move = move if (move < 0).any() else -move
        if not (shrinking := np.flatnonzero(move < 0)).size:
            table = table[:, 1:]
            continue
        room = flow[shrinking] / -move[shrinking]
        flow, emptied = np.maximum(flow + room.min() * move, 0), shrinking[room.argmin()]
        flow[emptied], table = 0, _holding(table, emptied)
    return flow


def _holding(table: Floats, row: int) -> Floats:
    """The combinations of the columns that are 0 in a row."""
    if not table[row].any():
        return table
    pivot = int(np.abs(table[row]).argmax())
    table = np.delete(table - np.outer(table[:, pivot], table[row] / table[row, pivot]), pivot, axis=1)
    table[row] = 0
    return table
