"""Confidence intervals from independent runs."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mdp.arrays import EPSILON, Floats
from mdp.errors import InputError, unknown


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float

    def covers(self, value: float) -> bool:
        return self.lower <= value <= self.upper


class Visit(NamedTuple):
    """One decision on a sample path. The clock advances by mean durations."""

    time: float
    state: Hashable
    action: Hashable


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Estimates from independent runs. Each is a quotient of sums, and its interval is by the delta method."""

    _totals: Mapping[str, Floats]
    _per: Floats
    """What each run's totals are counted per: its length for a rate, and 1 for a total."""
    steps: int
    confidence: float = 0.95
    paths: tuple[tuple[Visit, ...], ...] = field(default=())

    def __post_init__(self) -> None:
        if not 0 < self.confidence < 1:
            raise InputError(f"the confidence is {self.confidence}; it must lie between 0 and 1")

    @property
    def runs(self) -> int:
        return len(self._per)

    @property
    def quantities(self) -> dict[str, Interval]:
        return {name: self._quotient({name: 1.0}, {"": 1.0}) for name in self._totals if name != "duration"}

    def ratio(self, numerator: str, denominator: str) -> Interval:
        return self._quotient({numerator: 1.0}, {denominator: 1.0})

    def _quotient(self, numerator: Mapping[str, float], denominator: Mapping[str, float]) -> Interval:
        """Of two linear combinations, in which the name "" stands for the constant."""
        from scipy.special import stdtrit

        with np.errstate(all="ignore"):
            above, below = self._combined(numerator), self._combined(denominator)
            estimate = above.sum() / below.sum()
            if not np.isfinite(estimate):
                return Interval(*3 * [float(estimate)])
            spread = np.std(above - estimate * below, ddof=1) / np.sqrt(self.runs) / abs(below.mean())
        rounding = EPSILON * self.steps / self.runs * abs(estimate)
        half = stdtrit(self.runs - 1, (1 + self.confidence) / 2) * spread + rounding
        return Interval(float(estimate), float(estimate - half), float(estimate + half))

    def _combined(self, weights: Mapping[str, float]) -> Floats:
        for name in weights:
            if name and name not in self._totals:
                raise unknown("quantity", name, self._totals)
        return sum((weight * self._totals.get(name, self._per) for name, weight in weights.items()), 0 * self._per)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name} {at:.6g} ± {upper - at:.2g}" for name, (at, _, upper) in self.quantities.items())
        return f"<Simulation of {self.runs:,} runs: {shown}>"
