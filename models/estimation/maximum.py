"""The maximum of a log-likelihood in one or two positive parameters, given as a function of their logarithms."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import minimize

from mdp.kernels.arrays import Floats
from models.estimation.uncertainty import Spread

LogLikelihood: TypeAlias = Callable[[Floats], float]

MOST_SEARCHED = 20_000
"""Of more records of one kind, the search takes evenly spaced ones. Newton's method then finishes on them all."""
FARTHEST = 25.0
"""A parameter whose logarithm ends this far from its first guess has run off to 0 or to infinity."""
STEP = 1e-5
MOST_NEWTON_STEPS = 30
SETTLED = 1e-3
"""Newton's method ends with a step of this share of a standard error."""
_SEARCH = {"xatol": 1e-6, "fatol": 1e-8, "maxfev": 2_000}


class Maximum(NamedTuple):
    values: Floats
    axes: Floats
    """They are as in `Spread`."""
    log_likelihood: float


class Sample(NamedTuple):
    """Distinct records in order, as columns, and how many there are of each."""

    columns: tuple[Floats, ...]
    counts: Floats

    @classmethod
    def of(cls, counts: Floats, *columns: Floats) -> "Sample":
        order = np.lexsort(columns[::-1])
        rows = np.array(columns)[:, order]
        firsts = np.flatnonzero(np.r_[True, (rows[:, 1:] != rows[:, :-1]).any(axis=0)][: len(order)])
        return cls(tuple(rows[:, firsts]), np.add.reduceat(counts[order], firsts))

    def thinned(self) -> "Sample":
        if len(self.counts) <= MOST_SEARCHED:
            return self
        each = self.counts.sum() / MOST_SEARCHED
        kept = np.searchsorted(np.cumsum(self.counts), each * (np.arange(MOST_SEARCHED) + 0.5))
        return Sample(tuple(column[kept] for column in self.columns), np.full(MOST_SEARCHED, each))

    def total(self, function: Callable[..., Floats]) -> float:
        return float((self.counts * function(*self.columns)).sum()) if len(self.counts) else 0.0


def maximum(whole: LogLikelihood, thinned: LogLikelihood, guess: Floats) -> Maximum | None:
    """None if the records put it at no finite point, or cannot tell it from its neighbours."""

    def loss(point: Floats) -> float:
        value = thinned(point) if np.abs(point - guess).max() < 2 * FARTHEST else -np.inf
        return -value if np.isfinite(value) else np.inf

    with np.errstate(all="ignore"):
        simplex = guess + np.vstack([np.zeros(len(guess)), np.eye(len(guess)) / 2])
        point = minimize(loss, guess, method="Nelder-Mead", options=_SEARCH | {"initial_simplex": simplex}).x
        if np.abs(point - guess).max() > FARTHEST or not np.isfinite(_gradient(thinned, point)).all():
            return None
        uncertainty = Spread.at(point, lambda at: np.nan_to_num(_gradient(thinned, at)))
        if uncertainty.is_loose.any():
            return None
        for _ in range(MOST_NEWTON_STEPS):
            in_errors = uncertainty.axes @ _gradient(whole, point)
            point = point + in_errors @ uncertainty.axes
            if np.abs(in_errors).max() <= SETTLED:
                return Maximum(np.exp(point), uncertainty.axes, whole(point))
    return None


def _gradient(function: LogLikelihood, point: Floats) -> Floats:
    return np.array(
        [(function(point + each) - function(point - each)) / (2 * STEP) for each in STEP * np.eye(len(point))]
    )
