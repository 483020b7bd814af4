"""The ages at which a unit may be replaced. Most are quantiles of its lifetime, chosen by their log odds of failure."""

from dataclasses import dataclass

import numpy as np

from mdp.kernels.arrays import Floats
from models.support.discretisation import tidy
from models.support.laws import Continuous

WIDEST_ODDS = 30.0
"""Grids span the ages whose log odds of failure lie within this."""
EVEN_ODDS = 6
"""Ages are about evenly spaced in the log odds within this, and ever more thinly beyond."""
YOUNGER_ODDS = np.linspace(-90, -30, 61)
"""The ages that are tried if the youngest of a grid may not be young enough."""
CELLS_PER_SAFE_CELL = 16
"""The ages before failures can begin get one cell for so many of the grid's."""


@dataclass(frozen=True, eq=False)
class AgeGrid:
    lifetime: Continuous
    cost_ratio: float
    """K / C."""
    starts: tuple[float, ...]
    """Ages that must be on every grid, in order."""

    def ages(self, cells: int) -> Floats:
        """From 0, evenly in the log odds of failure near the median, and more thinly in the tails.

        The dearer a failure is, the earlier it pays to replace, so the left tail reaches past the odds C / K.
        """
        youngest = max(WIDEST_ODDS, WIDEST_ODDS / 2 + np.log1p(self.cost_ratio))
        quantiles = self.lifetime.at_odds(_log_odds(youngest, cells))
        return self.usable(np.r_[self._safe_ages(cells), tidy(quantiles), self.starts, self._ages_left(cells)])

    def with_younger(self, ages: Floats) -> Floats:
        younger = tidy(self.lifetime.at_odds(YOUNGER_ODDS))
        return self.usable(np.r_[ages, younger])

    def usable(self, ages: Floats) -> Floats:
        """Those that a unit can reach, in order."""
        ages = np.unique(ages[np.isfinite(ages)])
        return ages[self.lifetime.sf(ages) > 0]

    def _safe_ages(self, cells: int) -> Floats:
        """From 0 to the very age at which failures can begin. No quantile lies there, but a limit may."""
        safe_until = self.lifetime.least
        earlier = np.linspace(0, safe_until, cells // CELLS_PER_SAFE_CELL + 1, endpoint=False)
        return np.append(tidy(earlier), safe_until)

    def _ages_left(self, cells: int) -> Floats:
        """A grid for what remains of an old first unit's life, where the tail's own is too thin."""
        if not self.starts:
            return np.empty(0)
        alive = self.lifetime.sf(self.starts[-1])
        if alive > 0.5:
            return np.empty(0)
        surviving = alive / (1 + np.exp(_log_odds(WIDEST_ODDS / 3, cells // 2)))
        return tidy(self.lifetime.at_odds(np.log1p(-surviving) - np.log(surviving)))


def _log_odds(youngest: float, count: int) -> Floats:
    """From minus the youngest to the widest, closest together near 0."""
    lowest = -np.arcsinh(youngest / EVEN_ODDS)
    highest = np.arcsinh(WIDEST_ODDS / EVEN_ODDS)
    return EVEN_ODDS * np.sinh(np.linspace(lowest, highest, count))
