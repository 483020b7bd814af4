"""A gamma process by maximum likelihood: over a time t, wear rises by a gamma amount with shape `shape` × t.

A rise that is too small to measure is known only to be under that least rise, and counts by the chance of that.
"""

from functools import partial

import numpy as np
from scipy.special import gammainc, gammaln

from mdp.kernels.arrays import Floats
from models.estimation.maximum import Maximum, Sample, maximum

PARAMETERS = ("shape", "scale")


def most_likely(interval: Floats, rise: Floats, least_rise: float) -> Maximum | None:
    is_seen = rise > least_rise
    if not is_seen.any():
        return None
    ones = np.ones(len(rise))
    samples = Sample.of(ones[is_seen], interval[is_seen], rise[is_seen]), Sample.of(ones[~is_seen], interval[~is_seen])
    mean = rise.sum() / interval.sum()
    variance = np.square(rise - mean * interval).sum() / interval.sum()
    if not variance > 0:
        return None
    likelihood = partial(_log_likelihood, least_rise)
    thinned = partial(likelihood, *(each.thinned() for each in samples))
    return maximum(partial(likelihood, *samples), thinned, np.log([mean**2 / variance, variance / mean]))


def _log_likelihood(least_rise: float, seen: Sample, unseen: Sample, point: Floats) -> float:
    shape, scale = np.exp(point)

    def density(interval: Floats, rise: Floats) -> Floats:
        return np.asarray(
            shape * interval * np.log(rise / scale) - rise / scale - gammaln(shape * interval) - np.log(rise)
        )

    return seen.total(density) + unseen.total(lambda interval: np.log(gammainc(shape * interval, least_rise / scale)))
