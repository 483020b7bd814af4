"""Topological value iteration (Dai and Goldsmith, 2007), for substochastic dynamics in which some pairs never end.

States are taken in *blocks*: the shortest runs that lead to no later state. Each block is swept until it settles, and
never again. If the states are numbered by `Graph.postorder`, a block is at most a strong component, so a state on no
loop is visited once. Where a block's changes shrink at a steady rate, the rest of their series is added at one stroke
(Aitken's extrapolation).
"""

import numpy as np

from mdp.kernels.arrays import Floats, Ints
from mdp.kernels.bellman import Dynamics
from mdp.kernels.compilation import Kernel, parts, readable

STEADY = 0.02
"""A rate of convergence is steady if it moves by less than this share of its distance from 1."""
FIRST_SWEEPS = 40
SWEEPS_TO_HALVE = 10
"""A block has so many sweeps in hand, and earns this many when its changes halve. Else a linear solver is quicker."""


def relaxed(dynamics: Dynamics, cost: Floats, guess: Floats, slack: float) -> tuple[Floats, bool]:
    """Better totals, and whether each state's least advantage at them is within the slack of 0."""
    assert dynamics.factor == 1
    totals = guess.copy()
    model = readable(dynamics.offsets), *parts(dynamics.matrix), readable(dynamics.weight)
    has_settled = _relax(*model, readable(cost), float(slack), totals, np.empty(len(totals)))
    if not np.isfinite(totals).all():  # Some loop pays, or never ends.
        return guess, False
    return totals, has_settled


@Kernel
def _relax(
    offsets: Ints, indptr: Ints, indices: Ints, data: Floats, weight: Floats, cost: Floats,
    slack: float, totals: Floats, changes: Floats,
) -> bool:  # fmt: skip
    has_settled = True
    begin = state = last = np.uint32(0)  # The block's first state, the one in hand, and its last so far.
    change = drift = 0.0  # The largest change in this sweep, and the sum of them.
    last_drift = last_rate = 0.0
    to_beat = np.inf
    sweeps_left = FIRST_SWEEPS
    while state < len(totals):
        least = np.inf
        for pair in range(np.uint32(offsets[state]), np.uint32(offsets[state + 1])):
            total = cost[pair]
            leaving = weight[pair]
            stays = False
            for entry in range(indptr[pair], indptr[pair + 1]):
                target = indices[entry]
                last = max(last, target)
                if target == state:
                    stays = True
                else:
                    total += data[entry] * totals[target]
                    leaving += data[entry]
            if stays:
                total /= leaving
            if total < least:
                least = total
        changes[state] = least - totals[state]
        change = max(change, abs(changes[state]))
        drift += changes[state]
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
            drift = 0.0
        elif last_drift:
            rate = drift / last_drift
            if 0 < rate < 1 and abs(rate - last_rate) < STEADY * (1 - rate):
                for each in range(begin, state):
                    totals[each] += rate / (1 - rate) * changes[each]
                drift = rate = 0.0
            last_rate = rate
        state = begin
        last_drift = drift
        change = drift = 0.0
    return has_settled
