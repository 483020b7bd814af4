"""Topological value iteration (Dai and Goldsmith, 2007), for substochastic dynamics.

States are taken in *blocks*: the shortest runs that lead to no later state. Each block is swept until it settles, and
never again. If the states are numbered by `Graph.postorder`, a block is at most a strong component, so a state on no
loop is visited once.
"""

import numpy as np

from mdp.kernels.arrays import Floats, Ints
from mdp.kernels.bellman import Dynamics
from mdp.kernels.compilation import Kernel, parts, readable

FIRST_SWEEPS = 40
SWEEPS_TO_HALVE = 10
"""A block has so many sweeps in hand, and earns this many when its changes halve. Else a linear solver is quicker."""


def relaxed(dynamics: Dynamics, cost: Floats, guess: Floats, slack: float) -> tuple[Floats, bool]:
    """Better totals, and whether each state's least advantage at them is within the slack of 0."""
    totals = guess.copy()
    model = readable(dynamics.offsets), *parts(dynamics.matrix), dynamics.factor, readable(dynamics.weight)
    has_settled = _relax(*model, readable(cost), float(slack), totals)
    if not np.isfinite(totals).all():  # Some loop pays, or never ends.
        return guess, False
    return totals, has_settled


@Kernel
def _relax(
    offsets: Ints, indptr: Ints, indices: Ints, data: Floats, factor: float, weight: Floats, cost: Floats,
    slack: float, totals: Floats,
) -> bool:  # fmt: skip
    has_settled = True
    begin = state = last = np.uint32(0)  # The block's first state, the one in hand, and its last so far.
    change = 0.0
    to_beat = np.inf
    sweeps_left = FIRST_SWEEPS
    while state < len(totals):
        least = np.inf
        for pair in range(np.uint32(offsets[state]), np.uint32(offsets[state + 1])):
            onward = moving = 0.0
            for entry in range(indptr[pair], indptr[pair + 1]):
                target = indices[entry]
                chance = data[entry] if target != state else 0.0
                onward += chance * totals[target]
                moving += chance
                last = max(last, target)
            total = (cost[pair] + factor * onward) * (1 / (weight[pair] + factor * moving))  # No wait to divide.
            if total < least:
                least = total
        change = max(change, abs(least - totals[state]))
        totals[state] = least
        state = np.uint32(state + 1)
        if state <= last:
            continue

        # A sweep of the block has ended.
        is_settled = last == begin or change <= slack
        sweeps_left -= 1
        if change < to_beat:
            to_beat = change / 2
            sweeps_left = min(sweeps_left + SWEEPS_TO_HALVE, FIRST_SWEEPS)
        if is_settled or not sweeps_left:
            has_settled &= is_settled
            begin = last = state
            to_beat = np.inf
            sweeps_left = FIRST_SWEEPS
        state = begin
        change = 0.0
    return has_settled
