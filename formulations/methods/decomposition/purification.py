"""Fewer coins: with k constraints, a vertex of the LP takes at most k pairs beyond one in each state.

Taking a spare pair a little more often, in place of its state's main one, moves the occupation measure along a line.
With more than k spare pairs, some combination of those lines leaves every constraint as it is, and following it until a
flow reaches 0 removes a pair. This is Carathéodory's argument, carried out on a batch of states at a time.
It takes a linear solve for each coin, so very many coins are thinned first.
"""

import numpy as np

from formulations.methods.decomposition.thinning import thinned
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from mdp.clock import check_time
from mdp.kernels.arrays import Floats, Ints, indicator
from mdp.policy import Policy, following
from mdp.reductions import PolicyEvaluation

BATCH = 48
"""The states that lose their coins for one factorisation."""
MOST_WORK = 5 * 10**7
"""Spare pairs times transitions, beyond which a policy is left as it is."""


def purified(problem: ProcessProblem, oracle: ProcessOracle, policy: Policy) -> Policy:
    allowed = len(problem.constraints)
    policy = thinned(problem, oracle, policy, BATCH // 2 + allowed)
    if policy.support.coins * policy.process.transitions.nnz > MOST_WORK:
        return policy
    while policy.support.coins > allowed:
        fewer = _with_fewer_coins(problem, oracle, policy, policy.support.randomised[: BATCH + allowed])
        if fewer.support.coins >= policy.support.coins:
            break
        policy = fewer
    return policy


def _with_fewer_coins(problem: ProcessProblem, oracle: ProcessOracle, policy: Policy, states: Ints) -> Policy:
    support = policy.support
    evaluation = oracle.solver.evaluate(policy)
    flow = evaluation.flow()
    likeliest = support.likeliest()
    pairs = support.pairs[indicator(states, len(policy))[support.states]]
    outcome_changes = []
    flow_changes = []
    for spare, main in zip(pairs, likeliest[policy.process.state_of_pair[pairs]]):
        if spare == main:
            continue
        line = _line(problem, policy, evaluation, flow, spare, main)
        if line is None:
            return policy
        changes = [(each * line).sum() for each in problem.vectors.by_quantity]
        outcome_changes.append(flow[spare] * np.array([*changes, 0]))
        flow_changes.append(flow[spare] * line[pairs])

    # A column for each line, with its change in the rows, in the pairs' flows, and in the objective.
    outcome = problem.vectors.outcome(flow)
    slope = problem.numerator * (problem.denominator @ outcome) - problem.denominator * (problem.numerator @ outcome)
    by_line = np.array(outcome_changes).T
    table = np.vstack([problem.rows @ by_line, np.array(flow_changes).T, slope @ by_line])
    for _ in problem.constraints:
        table = _holding(table, 0)[1:]
    chances = policy.probabilities.copy()
    chances[pairs] = _slide(flow[pairs], table)
    return following(policy.process, chances, likeliest)


def _line(
    problem: ProcessProblem, policy: Policy, evaluation: PolicyEvaluation, flow: Floats, spare: int, main: int
) -> Floats | None:
    """How the flow changes for each further use of the spare pair at the main one's expense."""
    check_time()
    dynamics = problem.reduction.dynamics
    visits = evaluation.sensitivity(dynamics.factor * (np.array([1.0, -1.0]) @ dynamics.matrix[[spare, main]]))
    if visits is None:
        return None
    support = policy.support
    line = np.zeros(len(flow))
    line[support.pairs] = visits[support.states] * support.chances
    line[spare] += 1
    line[main] -= 1
    if problem.reduction.is_rate:  # The time must still add up to 1.
        line -= (line * dynamics.weight).sum() * flow
    return line


def _slide(flow: Floats, table: Floats) -> Floats:
    """Follow each remaining line, downhill, until a flow is 0; the objective's slope is the table's last row."""
    while table.shape[1]:
        move = -table[:-1, 0] if table[-1, 0] > 0 else table[:-1, 0]
        if not (move < 0).any():
            move = -move
        shrinking = np.flatnonzero(move < 0)
        if not len(shrinking):
            table = table[:, 1:]
            continue
        room = flow[shrinking] / -move[shrinking]
        emptied = shrinking[room.argmin()]
        flow = np.maximum(flow + room.min() * move, 0)
        flow[emptied] = 0
        table = _holding(table, emptied)
    return flow


def _holding(table: Floats, row: int) -> Floats:
    """The combinations of the columns that are 0 in a row."""
    if not table[row].any():
        return table
    pivot = int(np.abs(table[row]).argmax())
    held: Floats = np.delete(table - np.outer(table[:, pivot], table[row] / table[row, pivot]), pivot, axis=1)
    held[row] = 0
    return held
