"""A lifetime, integrated over the cells between some ages. The symbols are those of `model`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdp.errors import InputError, NotCertifiedError
from mdp.kernels.arrays import TINY, Floats, Mask
from models.support.discretisation import SHARED_ERROR
from models.support.laws import Continuous
from models.support.numerics import FADED
from models.support.quadrature import gauss
from models.support.renewal import discounted_time

CELL_NODES = 12
TAIL_PIECES = 2_000
"""The tail past the last age is integrated in this many pieces, which widen geometrically."""
TAIL_NODES = 6
FIRST_TAIL_PIECE = 1e-6
"""The width of the first, as a share of the last age."""
LONGEST_TAIL = 1e280
"""The pieces end here at the latest, short of overflow."""
NEGLIGIBLE_TAIL = 1e-9
"""A tail with more than this share of the mean lifetime is too heavy to integrate."""


class Cells(NamedTuple):
    """For a unit that enters each cell: its chances to survive and to fail, and its discounted time if it fails."""

    surviving: Floats
    failing: Floats
    time_to_failure: Floats


class Life(NamedTuple):
    """From the first age to each later one, all discounted: D, Φ, and the chance of getting there."""

    length: Floats
    failures: Floats
    planned: Floats


@dataclass(frozen=True, eq=False)
class Integrals:
    lifetime: Continuous
    discount_rate: float

    def life(self, ages: Floats) -> Life:
        rate = self.discount_rate
        surviving, failing, time_to_failure = self.cells(ages)
        reached = self._alive(ages) / self._alive(ages[:1])
        if rate:
            reached = reached * np.exp(-rate * (ages - ages[0]))
        width = np.where(surviving > 0, np.diff(ages), 0)
        time = failing * time_to_failure + surviving * discounted_time(width, rate)
        failures = failing * (1 - rate * time_to_failure)
        return Life(np.cumsum(reached[:-1] * time), np.cumsum(reached[:-1] * failures), reached[1:])

    def cells(self, ages: Floats) -> Cells:
        """The last age may be infinite."""
        rate = self.discount_rate
        dead = self.lifetime.cdf(ages)
        alive = self._alive(ages)
        is_early = dead[1:] < 0.5
        failing = np.where(is_early, np.diff(dead), -np.diff(alive)).clip(0)

        finite = ages[np.isfinite(ages)]
        spans = np.minimum(np.diff(finite), FADED / rate if rate else np.inf)
        delay, weights = gauss(0, spans, CELL_NODES)
        at = finite[:-1, None] + delay
        failing_later = self._failing_between(at, finite[1:, None], is_early[: len(spans), None])
        time = (failing_later * np.exp(-rate * delay) * weights).sum(axis=1)
        if len(finite) < len(ages):
            time_before = float(time.sum() + alive[1:-1] @ spans)
            time = np.r_[time, self._time_beyond(finite[-1], time_before)]
        return Cells(alive[1:] / alive[:-1], failing / alive[:-1], time / np.where(failing > 0, failing, 1))

    def _alive(self, ages: Floats) -> Floats:
        """The survival function, from whichever tail is the smaller. Some of scipy's lose the other's digits."""
        dead = self.lifetime.cdf(ages)
        return np.where(dead < 0.5, 1 - dead, self.lifetime.sf(ages))

    def _failing_between(self, begin: Floats, end: Floats, is_early: Mask) -> Floats:
        """From the left tail where the end is before the median, and otherwise from the right."""
        from_left = self.lifetime.cdf(end) - self.lifetime.cdf(begin)
        from_right = self.lifetime.sf(begin) - self.lifetime.sf(end)
        return np.where(is_early, from_left, from_right).clip(0)

    def _time_beyond(self, age: float, time_before: float) -> float:
        """The integral of the discounted survival function past an age.

        With no discount, a heavy tail outlasts the floats. It is then what the time before leaves of the mean.
        """
        rate = self.discount_rate
        longest = min(LONGEST_TAIL, FADED / rate + age) if rate else LONGEST_TAIL
        edges = np.r_[0, np.geomspace(max(FIRST_TAIL_PIECE * age, TINY), longest, TAIL_PIECES)]
        delay, weights = gauss(edges[:-1], edges[1:], TAIL_NODES)
        alive = np.nan_to_num(self.lifetime.sf(age + delay)).clip(0)
        # Far out, some of scipy's survival functions are rounding noise, and may rise again.
        alive = np.minimum.accumulate(alive.ravel()).reshape(alive.shape)
        integral = float((alive * np.exp(-rate * delay) * weights).sum())
        if rate:
            return integral
        mean = self.lifetime.mean()
        if not 0 < mean < np.inf:
            raise InputError("lifetime: its mean is not finite, so running to failure costs nothing on average")
        if integral <= NEGLIGIBLE_TAIL * mean:
            return integral
        if mean - time_before < -SHARED_ERROR * mean:
            raise NotCertifiedError(f"scipy's mean and survival function of {self.lifetime!r} do not agree")
        return max(mean - time_before, 0.0)
