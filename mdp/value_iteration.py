"""Value iteration and modified policy iteration.

Each sweep bounds the optimum by its least and greatest change, and the iteration stops when those bounds meet. They
meet slowly under a slight discount and not at all for totals, so after 64, 128, 256... sweeps the greedy policy is also
evaluated exactly, and accepted if no action improves it. From the first of these checkpoints on, half steps
damp a periodic chain, and Gauss-Seidel passes carry values along a long one.
"""

from itertools import count

import numpy as np
import scipy.sparse as sp

from mdp.arrays import Floats, Ints, compact
from mdp.dynamics import Dynamics, Values
from mdp.equation import Equation, Iterate, Search
from mdp.errors import NotCertifiedError
from mdp.monitor import tick
from mdp.policy_iteration import improved

FIRST_CHECKPOINT = 64
WIDEST_PACING = 100
"""Durations further apart than this, or of 0, are not paced; the gain then comes from the checkpoints."""
PARTIAL_SWEEPS = 20
"""The sweeps of the greedy policy alone that modified policy iteration makes after each full one."""


def iterate_values(equation: Equation, cost: Floats, search: Search) -> tuple[Ints, Values]:
    """An admissible greedy choice, and the values that it is greedy for."""
    paced, paced_cost, tempo = _paced(equation, cost)
    dynamics, largest = paced.dynamics, float(np.abs(paced_cost).max())
    values, step, checkpoint = Values(np.zeros(dynamics.size), np.zeros(dynamics.size)), 1.0, FIRST_CHECKPOINT
    partial_sweeps = PARTIAL_SWEEPS * (search.method == "modified-policy-iteration")
    patience = max(4096, min(8 * dynamics.size, 2**16)) // (1 + partial_sweeps // 4)
    for sweeps in count(1):
        tick()
        best, choice, _ = dynamics.sweep(paced_cost, values)
        lower, upper = paced.bounds(values, best.min(), best.max(), largest)
        values = _advanced(dynamics, values, step * best)
        if search.report:
            search.report(search.method, choice, tempo * values.relative, (lower[0], upper[0]))
        if search.allows(lower, upper):
            break
        if sweeps > FIRST_CHECKPOINT:
            values = dynamics.relaxed(paced_cost, values)
        if partial_sweeps:
            chain, chain_cost = dynamics.rows(choice), paced_cost[choice]
            for _ in range(partial_sweeps):
                values = _advanced(dynamics, values, step * chain.sweep(chain_cost, values).best)
        if sweeps == checkpoint:
            exact = _evaluated(equation, cost, equation.admissible(choice, cost))
            if np.array_equal(improved(equation, cost, exact), exact.choice):
                return exact.choice, exact.values
            if sweeps >= patience:
                equation.latest = exact
                raise NotCertifiedError(f"it had not settled in {sweeps:,} sweeps")
            checkpoint *= 2
            if not dynamics.leaky:
                values, step = Values(exact.values.level, values.relative), 0.5
    return equation.admissible(choice, cost), Values(values.level, tempo * values.relative)


def _paced(equation: Equation, cost: Floats) -> tuple[Equation, Floats, float]:
    """Schweitzer's (1971) process with the same gains, in which every step takes the shortest duration."""
    dynamics, tempo = equation.dynamics, equation.dynamics.least_weight
    if dynamics.leaky or not tempo < dynamics.most_weight <= WIDEST_PACING * tempo:
        return equation, cost, 1.0
    matrix = compact(sp.diags_array(tempo / dynamics.weight) @ dynamics.matrix)
    paced = Dynamics(dynamics.state_of_pair, matrix, np.ones(len(cost)), False)
    return Equation(paced, equation.start), cost / dynamics.weight, tempo


def _advanced(dynamics: Dynamics, values: Values, change: Floats) -> Values:
    relative = values.relative + change
    return Values(relative, relative) if dynamics.leaky else Values(values.level, relative - relative[0])


def _evaluated(equation: Equation, cost: Floats, choice: Ints) -> Iterate:
    values = equation.chain(choice).values(cost[choice])
    return Iterate(choice, values, equation.dynamics.sweep(cost, values, choice))
