"""Where policy iteration starts.

On a large process, a few sweeps show how fast it mixes. While they keep closing the bounds they are cheaper than any
evaluation, so they go on, and what they learn picks the linear solver.
"""

import numpy as np

from mdp.arrays import Floats, Ints
from mdp.dynamics import Dynamics, Values
from mdp.equation import Equation, Search
from mdp.monitor import tick

LARGE = 1_000
"""The states from which probing pays."""
PARTIAL_SWEEPS = 6
BRISK = 0.4
"""A full sweep and the partial ones after it must shrink the span of the advantages to this share."""
AGES = 1e14


def first_choice(equation: Equation, cost: Floats, search: Search) -> tuple[Ints, Values | None]:
    """The cheapest pair of each state, or the greedy one after as many sweeps as pay."""
    dynamics = equation.dynamics
    choice, weight = dynamics.cheapest(cost), dynamics.least_weight
    if dynamics.size < LARGE or not 0 < weight == dynamics.most_weight or equation.route.patient:
        return choice, None
    best, values, span, rounds = cost[choice], Values(*np.zeros((2, dynamics.size))), np.inf, 0
    followed = choice
    while np.ptp(best) < (BRISK if rounds > 1 else 1) * span:
        tick()
        span, values = float(np.ptp(best)), _stepped(dynamics, values, best)
        if rounds:
            if rounds == 1 or (choice != followed).any():
                chain, chain_cost, followed = dynamics.rows(choice), cost[choice], choice
            for _ in range(PARTIAL_SWEEPS):
                values = _stepped(dynamics, values, chain.sweep(chain_cost, values).best)
        best, choice, _ = dynamics.sweep(cost, values, choice, equation.screen)
        level, rounds = equation.at_start(values.level), rounds + 1
        if search.allows(level + 2 * best.min() / weight, level):
            break
    if rounds > 2 and equation.route.method == "substitution":
        equation.route.method = "iteration"
    return choice, values


def _stepped(dynamics: Dynamics, values: Values, change: Floats) -> Values:
    """The level moves to its upper bound, so that no best advantage is positive and the screen may skip."""
    top = change.max()
    if not dynamics.leaky:
        return Values(values.level + top / dynamics.least_weight, values.relative + change - top)
    relative = values.relative + change + (top / dynamics.least_weight - top)
    return Values(relative, relative)


def prompt(equation: Equation, cost: Floats, choice: Ints) -> Ints:
    """The choice, unless it takes ages to end: then the pairs that drift most toward an end."""
    dynamics = equation.dynamics
    if equation.chain(choice).values(np.ones(dynamics.size), None, 0.1).level.max() < AGES:
        return choice
    return equation.admissible(dynamics.drifting_to(np.unique(dynamics.state_of_pair[dynamics.leaking])), cost)
