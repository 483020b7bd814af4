"""The matrix exponential, by the squaring that the likelihood uses, which an all but infinite rate does not upset."""

import numpy as np

from mdp.kernels.arrays import Floats

SQUARINGS = 60
"""The matrix is that for a tiny step, squared this many times."""


def exponential(matrix: Floats) -> Floats:
    change = matrix / 2.0**SQUARINGS
    for _ in range(SQUARINGS):
        change = 2 * change + change @ change
    return np.asarray(np.eye(len(change)) + change)


def generator_of(rates: Floats) -> Floats:
    """Of the chain that steps down one state at a time."""
    return np.diag(rates[:-1], 1) - np.diag(rates)


def chances_after(time: float, generator: Floats) -> Floats:
    chances = np.maximum(exponential(generator * time), 0)
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))
