"""Confidence intervals from independent runs."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdp.errors import InputError, unknown
from mdp.kernels.arrays import EPSILON, Floats

CONFIDENCE = 0.95
CONSTANT = ""
"""In a linear combination of quantities, the name that stands for the number 1."""
ELAPSED = "elapsed"
"""The name of the time that passes, discounted as it does."""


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
    """Estimates from independent runs. Each is a quotient of sums, and its interval is by the delta method.

    Attributes:
        steps: The decisions or events that were simulated in all.
        confidence: The level of the intervals.
        paths: The sample paths, each a tuple of visits with a `time`, a `state` and an `action`.
    """

    _totals: Mapping[str, Floats]
    _per: Floats
    """What each run's totals are counted per: its length for a rate, and 1 for a total."""
    steps: int
    confidence: float = CONFIDENCE
    paths: tuple[tuple[Visit, ...], ...] = ()
    _elapsed: Floats | None = None
    """Each run's, if that is not its `duration`."""

    def __post_init__(self) -> None:
        if not 0 < self.confidence < 1:
            raise InputError(f"the confidence is {self.confidence}; it must lie between 0 and 1")

    @property
    def runs(self) -> int:
        """The number of independent runs."""
        return len(self._per)

    @property
    def quantities(self) -> dict[str, Interval]:
        """For each quantity's rate or total: its `estimate`, and the `lower` and `upper` ends of its interval."""
        return {name: self.ratio(name, CONSTANT) for name in self._totals if name != "duration"}

    def ratio(self, numerator: str | Mapping[str, float], denominator: str | Mapping[str, float]) -> Interval:
        """The estimate and the interval of one rate or total over another.

        Args:
            numerator: A quantity's name, or a weight for each of several, with that of the number 1 under "".
            denominator: The same.
        """
        from scipy.special import stdtrit

        with np.errstate(all="ignore"):
            above = self._combined(numerator)
            below = self._combined(denominator)
            estimate = float(above.sum() / below.sum())
            if not np.isfinite(estimate):
                return Interval(estimate, estimate, estimate)
            standard_error = np.std(above - estimate * below, ddof=1) / np.sqrt(self.runs) / abs(below.mean())
        rounding = EPSILON * self.steps / self.runs * abs(estimate)
        half = float(stdtrit(self.runs - 1, (1 + self.confidence) / 2) * standard_error + rounding)
        return Interval(estimate, estimate - half, estimate + half)

    def _combined(self, given: str | Mapping[str, float]) -> Floats:
        total: Floats = np.zeros(self.runs)
        elapsed = self._totals["duration"] if self._elapsed is None else self._elapsed
        known = {CONSTANT: self._per, ELAPSED: elapsed, **self._totals}
        for name, weight in given.items() if isinstance(given, Mapping) else [(given, 1.0)]:
            if name not in known:
                raise unknown("quantity", name, self._totals)
            total = total + weight * known[name]
        return total

    def __repr__(self) -> str:
        shown = ", ".join(f"{name} {at:.6g} ± {upper - at:.2g}" for name, (at, _, upper) in self.quantities.items())
        return f"<Simulation of {self.runs:,} runs: {shown}>"
