"""The shape of the time between decisions, which discounting needs and the mean does not give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mdp.errors import InputError, unknown
from mdp.kernels.arrays import Floats, Ints, Mask

Shape: TypeAlias = Any
"""`"fixed"`, `"exponential"`, a frozen scipy distribution, or the transform `rate -> E[exp(-rate × duration)]`."""

NAMED_SHAPES = ("fixed", "exponential")
SERIES = {"tolerance": 1e-18, "maxcount": 10**6}
"""For scipy's sum over a discrete distribution: it stops only at terms that are under a float's last digit."""
QUADRATURE = {"epsabs": 0, "epsrel": 1e-12, "limit": 500, "points": np.logspace(-12, -1, 12)}
"""For scipy's integral over a continuous one's quantiles, with a break at each decade of the tails."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Transitions one by one, for pairs whose mean duration depends on what happens."""

    pair: Ints
    target: Ints
    probability: Floats
    duration: Floats

    def of_pairs(self, pairs: Mask) -> "Outcomes":
        """Only those of these pairs, which are numbered afresh."""
        kept = pairs[self.pair]
        renumbered = (np.cumsum(pairs) - 1)[self.pair[kept]]
        return Outcomes(renumbered, self.target[kept], self.probability[kept], self.duration[kept])


@dataclass(frozen=True, eq=False)
class Sojourns:
    """The distinct shapes, with None for an unknown one, and which of them each pair has."""

    shapes: tuple[Shape, ...]
    of_pair: Ints

    @classmethod
    def of(cls, shape: Shape | Sequence[Shape] | None, pairs: int) -> "Sojourns":
        if not isinstance(shape, list | tuple | np.ndarray):
            return cls((checked_shape(shape),), np.broadcast_to(0, pairs))
        if len(shape) != pairs:
            raise InputError(f"sojourn has {len(shape)} entries, but there are {pairs} pairs")
        numbers: dict[Shape, int] = {}
        of_pair = np.array([numbers.setdefault(each, len(numbers)) for each in shape])
        return cls(tuple(map(checked_shape, numbers)), of_pair)

    def means(self) -> Floats:
        """The mean of each pair's distribution, or NaN where the shape does not fix one."""
        return np.array([each.mean() if is_distribution(each) else np.nan for each in self.shapes])[self.of_pair]


def is_distribution(shape: Any) -> bool:
    return hasattr(shape, "expect") and hasattr(shape, "support")


def checked_shape(shape: Shape) -> Shape:
    if is_distribution(shape):
        if getattr(shape, "numargs", 0):
            raise InputError(f"the sojourn {shape.name} needs its parameters, as in {shape.name}({shape.shapes})")
        if shape.support()[0] < 0 or not np.isfinite(shape.mean()):
            raise InputError("a sojourn's distribution must have a finite mean and no negative values")
    elif not (shape is None or callable(shape) or shape in NAMED_SHAPES):
        raise unknown("sojourn", shape, NAMED_SHAPES)
    return shape


def discounting(shape: Any, rate: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """E[exp(-rate × duration)] and 1 less that, each computed apart so that whichever is small keeps its digits."""
    if shape == "fixed":
        return np.exp(-rate * mean), -np.expm1(-rate * mean)
    if shape == "exponential":
        return 1 / (1 + rate * mean), rate * mean / (1 + rate * mean)
    distinct, position = np.unique(rate, return_inverse=True)
    loss = np.array([_expected_loss(shape, each) if is_distribution(shape) else 1 - shape(each) for each in distinct])
    if not ((loss >= 0) & (loss <= 1)).all():
        raise InputError("a sojourn's transform must return E[exp(-rate × duration)], which lies between 0 and 1")
    return 1 - loss[position], loss[position]


def _expected_loss(distribution: Any, rate: float) -> float:
    if hasattr(distribution, "pmf"):
        return float(distribution.expect(lambda time: -np.expm1(-rate * time), **SERIES))
    from scipy.integrate import quad

    # Integrating over quantiles finds the mass wherever it is, however narrow the density.
    def both_tails(level: float) -> float:
        return -float(np.expm1(-rate * distribution.ppf(level)) + np.expm1(-rate * distribution.isf(level)))

    return float(quad(both_tails, 0, 1 / 2, **QUADRATURE)[0])
