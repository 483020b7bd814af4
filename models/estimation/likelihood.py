"""The log-likelihood of records under a chain that moves in equal steps, and its gradient.

With one step's matrix written I + D, squaring it gives I + (2D + D²), and any power is a product of such squares.
Holding D and not I + D keeps the digits of a tiny step, so a continuous chain is simply one whose step is tiny. Unlike
a matrix exponential for each interval, this costs little more for thousands of distinct intervals than for one, and
it gets the chance of a rare long fall right to its last digits.
"""

from dataclasses import dataclass

import numpy as np

from mdp.kernels.arrays import Floats, Ints

_LEAST_CHANCE = 1e-250
"""Keeps the logarithm finite while the optimiser passes through impossible values."""


@dataclass(frozen=True, eq=False)
class Observations:
    """`count` assets went from state `before` to state `after` in the time `interval`, among `size` states."""

    size: int
    before: Ints
    after: Ints
    interval: Floats
    count: Floats


class Likelihood:
    def __init__(self, observations: Observations, step: float) -> None:
        steps = np.rint(observations.interval / step).astype(np.int64)
        (self._start, steps), group = np.unique([observations.before, steps], axis=1, return_inverse=True)
        self._counts = np.zeros((len(steps), observations.size))
        np.add.at(self._counts, (group.ravel(), observations.after), observations.count)
        digits = range(int(steps.max()).bit_length())
        self._rows_by_digit = [np.flatnonzero(steps >> digit & 1) for digit in digits]

    def __call__(self, change: Floats) -> tuple[float, Floats]:
        """The log-likelihood where one step's matrix is I + change, and its derivative by each entry."""
        chances = np.eye(len(change))[self._start]
        forward_pass = []
        for rows in self._rows_by_digit:
            forward_pass.append((rows, chances[rows], change))
            chances[rows] += chances[rows] @ change
            change = 2 * change + change @ change
        chances = np.maximum(chances, _LEAST_CHANCE)

        by_chance = self._counts / chances
        by_change = np.zeros_like(change)
        for rows, earlier, square in reversed(forward_pass):
            through_squaring = 2 * by_change + by_change @ square.T + square.T @ by_change
            by_change = through_squaring + earlier.T @ by_chance[rows]
            by_chance[rows] += by_chance[rows] @ square.T
        return float((self._counts * np.log(chances)).sum()), by_change
