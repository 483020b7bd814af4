"""Simulated units that are never replaced, which show the range of damage that matters."""

from dataclasses import dataclass

import numpy as np

from mdp.kernels.arrays import Floats
from models.support.formulas import Formula
from models.support.laws import Law

PATHS = 256
"""The usual range is found from this many simulated units."""
SHOCKS_AT_ONCE = 256
"""Each is followed through this many shocks in a round."""
MOST_ROUNDS = 100
"""And for at most this many rounds."""
UNLIKELY = 1e-7
"""Or until its discounted chance of having survived is no more than this."""
JUST_BEFORE = 1 - 1e-9
"""Moves a damage inside the range, where the model's functions must have values."""


@dataclass(frozen=True, eq=False)
class Paths:
    rate: Formula
    size: Law
    survival: Formula
    end: float
    """The damage from which no unit survives, or infinity."""

    def followed(self, origin: float, discount_rate: float, unlikely: float = UNLIKELY) -> tuple[Floats, bool]:
        """On some seeded paths, the damage at which the discounted chance of surviving becomes unlikely.

        With it comes whether that happened on all of them, in the number of shocks that are followed.
        """
        random = np.random.default_rng(0)
        damage = np.full(PATHS, origin)
        weight = np.ones(PATHS)
        for _ in range(MOST_ROUNDS):
            sizes = self.size.sample(random, np.zeros(SHOCKS_AT_ONCE * PATHS)).reshape(SHOCKS_AT_ONCE, PATHS)
            path = np.minimum(damage + sizes.cumsum(axis=0), self.end)
            rates = self.rate(np.minimum(path, self.end * JUST_BEFORE))
            surviving = np.where(path < self.end, self.survival(path), 0)
            weights = weight * np.cumprod(surviving * rates / (rates + discount_rate), axis=0)
            last = np.minimum((weights > unlikely).sum(axis=0), SHOCKS_AT_ONCE - 1)
            damage = np.where(weight > unlikely, path[last, np.arange(PATHS)], damage)
            weight = weights[-1]
            if weight.max() <= unlikely:
                return damage, True
        return damage, False
