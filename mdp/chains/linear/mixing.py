"""Plain sweeps, for a chain that mixes fast. They need no copy of its matrix.

Each goes on only for as long as it gains quickly, and so costs little where the chain turns out to be slow.
"""

import numpy as np

from mdp.kernels.arrays import Floats, Ints, largest_magnitude
from mdp.kernels.bellman import Dynamics, Values
from mdp.kernels.compilation import Kernel, parts

CONTRACTION = 0.7
"""Sweeps must shrink the residual to this share each, on the whole."""
HEAD_START = 4.0
"""They may fall behind that by this factor."""


def stepped(dynamics: Dynamics, values: Values, change: Floats) -> Values:
    """The gain moves to its upper bound, so that no best advantage is positive and action elimination may skip."""
    top = change.max()
    if dynamics.substochastic:
        return Values.of_totals(values.bias + change + (top / dynamics.least_weight - top))
    return Values(values.gain + top / dynamics.least_weight, values.bias + change - top)


def swept_values(chain: Dynamics, cost: Floats, guess: Values | None, slack: float) -> tuple[Values, bool]:
    """Better values, and whether their residual is within the slack, or is only rounding."""
    values = guess or Values.zeros(chain.size)
    if chain.least_weight < chain.most_weight:
        return values, False
    allowed = np.inf
    while True:
        change = chain.sweep(cost, values).best
        residual = largest_magnitude(change)
        if residual <= slack:
            return values, True
        if not residual < allowed:
            return values, residual <= chain.rounding(largest_magnitude(cost), values)
        allowed = CONTRACTION * min(allowed, HEAD_START * residual)
        values = stepped(chain, values, change)


def spread_flow(chain: Dynamics, guess: Floats, slack: float) -> Floats | None:
    """A recurrent chain's stationary flow, with a residual under that share of the largest, if it settles."""
    flow = guess / guess.sum()
    return flow if _spread(*parts(chain.matrix), slack, flow, np.empty(chain.size)) else None


@Kernel
def _spread(indptr: Ints, indices: Ints, data: Floats, slack: float, flow: Floats, inflow: Floats) -> bool:
    allowed = np.inf
    while True:
        for state in range(len(flow)):
            inflow[state] = 0.0
        for state in range(len(flow)):
            leaving = flow[state]
            for entry in range(indptr[state], indptr[state + 1]):
                inflow[indices[entry]] += data[entry] * leaving
        residual = largest = 0.0
        for state in range(len(flow)):
            residual = max(residual, abs(inflow[state] - flow[state]))
            largest = max(largest, inflow[state])
            flow[state] = inflow[state]
        if residual <= slack * largest or not residual < allowed:
            return residual <= slack * largest
        allowed = CONTRACTION * min(allowed, HEAD_START * residual)
