"""The ages beyond the grid of the repair-limit model, and what it costs to keep a unit there for ever."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdp.kernels.arrays import Floats
from models.repair_limit.ageing import Ageing
from models.support.discretisation import COARSEST
from models.support.formulas import FAR_PROBES, FARTHEST, HUGE, where_defined

SETTLED = 1e-6
"""A rate has settled if it varies by less than this share."""
VANISHED = 1e-12
"""A falling rate tends to 0 if it has dropped under this share of what it was."""
LAST_PART = 10
"""Whether a rate settles is judged on the last tenth of the ages: their number divided by this."""


class Endless(NamedTuple):
    """The cost and the repairs per unit of time, of a unit that is always repaired."""

    cost: float
    repairs: float


@dataclass(frozen=True, eq=False)
class Tail:
    unit: Ageing

    @cached_property
    def endless(self) -> Endless | None:
        """On average, a unit that is kept for ever has the rates that it tends to, if they settle."""
        if self.unit.rate or self.is_flat:
            return None
        cost, repairs = map(limit_of, self._rates)
        if cost is None or repairs is None:
            return None
        return Endless(cost, repairs)

    @cached_property
    def least(self) -> Endless:
        """What the rates never fall below."""
        return Endless(*map(_floor, self._rates))

    @cached_property
    def is_flat(self) -> bool:
        """Whether nothing changes any more, so that the last cell may repeat for ever."""
        return all(map(_is_constant, (*self._rates, self.unit.replacement_cost(self._ages))))

    @property
    def can_fall_further(self) -> bool:
        """Whether some later age has lower rates than the endless ones, or if there are none, than the last cell."""
        own = self.endless or Endless(*(float(each[0]) for each in self._rates))
        return any(least < rate * (1 - SETTLED) for least, rate in zip(self.least, own))

    @cached_property
    def _ages(self) -> Floats:
        """They run from the last cell of the coarsest grid, as far as the model's functions have values."""
        ages = np.geomspace(self.unit.ages(COARSEST)[-2], FARTHEST, FAR_PROBES)
        return where_defined(lambda age: self._rates_at(age)[0] + self.unit.replacement_cost(age), ages)

    @cached_property
    def _rates(self) -> tuple[Floats, Floats]:
        return self._rates_at(self._ages)

    def _rates_at(self, age: Floats) -> tuple[Floats, Floats]:
        failing = self.unit.failure_rate(age)
        return self.unit.running(age) + failing * self.unit.mean_bill(age), failing


def limit_of(values: Floats) -> float | None:
    """What a rate tends to, given at ages that grow geometrically. None if the last tenth of them do not settle."""
    last = _last_tenth(values)
    if not last.max() < HUGE:
        return None
    if _is_constant(last):
        return float(last[-1])
    if last.max() <= VANISHED * values.max() and last[-1] <= last[0] / 2:
        return 0.0
    return None


def _floor(values: Floats) -> float:
    """The least of a rate, or 0 if it is still falling at the end."""
    last = _last_tenth(values)
    is_falling = last.min() <= values.min() and not _is_constant(last)
    return 0.0 if is_falling else float(values.min())


def _last_tenth(values: Floats) -> Floats:
    return values[-max(len(values) // LAST_PART, 2) :]


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= SETTLED * values.max())
