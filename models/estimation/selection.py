"""Checking the observations, and choosing between the two chains."""

import math

import numpy as np

from mdp.errors import InputError, option, unknown
from models.estimation import continuous, discrete
from models.estimation.likelihood import Observations
from models.estimation.result import NOT_TOLD_APART, ChainEstimate

CHAINS = ("auto", "continuous", "discrete")
MAX_STATES = 200
"""The most ratings in a fit, whose matrices are dense."""

_WIDEST_INTERVAL_RATIO = 1e8
"""The longest interval or period must be under this many times the shortest."""
_FEWEST_RECORDS = 8
"""The BIC counts at least this many, so that a parameter always costs more than 1 in log-likelihood."""


def estimate(observations: Observations, *, chain: str = "auto", period: float = 1.0) -> ChainEstimate:
    """The most likely matrix for one period. Where both chains apply, "auto" takes the one with the better BIC.

    But it takes no discrete chain that the records do not identify.
    """
    _check(observations, chain, period)
    in_periods = discrete.fits(observations, period)
    if chain == "discrete":
        if not in_periods:
            raise InputError(
                f"a discrete chain needs intervals that are whole multiples of the period, {period:g}; "
                f"change {option('period')}, or use the continuous chain"
            )
        return discrete.LikeliestMatrix(observations, period).estimate()
    stepwise = continuous.LikeliestRates(observations, period)
    is_from_one_state = observations.size > 2 and np.ptp(observations.before) == 0  # The other rows are then unseen.
    if chain == "continuous" or not in_periods or is_from_one_state:
        return stepwise.estimate()
    rival = discrete.LikeliestMatrix(observations, period)
    extra_parameters = max(rival.parameters - stepwise.parameters, 1)
    records = max(observations.count.sum(), _FEWEST_RECORDS)
    penalty = extra_parameters * math.log(records) / 2
    if rival.log_likelihood - stepwise.log_likelihood > penalty:
        found = rival.estimate()
        if NOT_TOLD_APART not in found.unidentified.values():
            return found
    return stepwise.estimate()


def _check(observations: Observations, chain: str, period: float) -> None:
    before = observations.before
    after = observations.after
    interval = observations.interval
    if chain not in CHAINS:
        raise unknown("chain", chain, CHAINS)
    if not 2 <= observations.size <= MAX_STATES:
        raise InputError(f"a fit needs from 2 to {MAX_STATES} ratings, and there are {observations.size}")
    if not len(before) or not ((before >= 0) & (before <= after) & (after < observations.size)).all():
        raise InputError("a fit needs records, each of which ends in its first state or a worse one")
    if not all(np.isfinite(each).all() and each.min() > 0 for each in (interval, observations.count)):
        raise InputError("every interval and count must be a positive number")
    if not (period > 0 and max(interval.max(), period) < _WIDEST_INTERVAL_RATIO * min(interval.min(), period)):
        raise InputError(
            f"the period is {period:g} and the intervals run from {interval.min():g} to {interval.max():g}; "
            f"all must be positive and within a factor of {_WIDEST_INTERVAL_RATIO:g} of each other"
        )
