"""The continuous-time chain that steps down one state at a time. Its parameters are the logarithms of its rates."""

import numpy as np
from scipy.optimize import minimize

from mdp.kernels.arrays import Floats, Ints, sum_by
from models.estimation.exponential import chances_after, generator_of
from models.estimation.likelihood import Likelihood, Observations
from models.estimation.result import NEVER_LEFT, NEVER_SEEN, NOT_TOLD_APART, ChainEstimate, blanked
from models.estimation.uncertainty import Spread

_TOO_FAST = "no asset is seen to stay in it, so the records put no upper limit on the rate out of it"
_STEPS_IN_LONGEST_INTERVAL = 2.0**50
"""So many that the steps are as good as continuous, while their count is still exact in a float."""
_INSTANT = 1e7
"""A rate that stands for infinity, in moves per typical interval."""
_CONFIDENCE_DROP = 1.92
"""How far the log-likelihood falls at the edge of a 95% confidence interval."""
_NEGLIGIBLE_DROP = 1e-6
"""A rate is taken to be infinite if that costs less log-likelihood than this."""
_MOST_PER_STEP = 0.5
"""No rate gives a greater chance of moving in one step."""
_BELOW_GUESS = 30
"""How far a log-rate may fall below its first guess."""
_STOPPING = {"ftol": 1e-15, "gtol": 1e-7}
"""Tighter than scipy's defaults, because the standard errors take the result to be the very maximum."""


class _RateLikelihood:
    """The likelihood as a function of the log-rates out of the states that some record leaves."""

    def __init__(self, observations: Observations) -> None:
        self.size = observations.size
        self.step = observations.interval.max() / _STEPS_IN_LONGEST_INTERVAL
        self.likelihood = Likelihood(observations, self.step)
        departures = _spanning(observations, observations.after, observations.count)
        self.moving = np.flatnonzero(departures)
        share = observations.count * observations.interval / (observations.after - observations.before + 1)
        exposure = _spanning(observations, observations.after + 1, share)
        fastest = min(_INSTANT / np.median(observations.interval), _MOST_PER_STEP / self.step)
        self.instant = float(np.log(fastest))
        self.guess = np.log(departures[self.moving] / exposure[self.moving])
        self.weights = np.sqrt(departures[self.moving])  # Roughly the curvature, which speeds the optimiser.

    def rates(self, point: Floats) -> Floats:
        return sum_by(self.moving, np.exp(point), self.size)

    def generator(self, point: Floats) -> Floats:
        return generator_of(self.rates(point))

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        value, slope = self.likelihood(self.step * self.generator(point))
        by_rate = np.diag(slope, 1) - np.diag(slope)[:-1]
        return value, self.step * np.exp(point) * by_rate[self.moving]

    def best(self, start: Floats) -> Floats:
        """The maximum nearest to a start, in which the instant rates stay as they are."""
        if not len(start):
            return start

        def loss(scaled: Floats) -> tuple[float, Floats]:
            value, slope = self(scaled / self.weights)
            return -value, -slope / self.weights

        lower = np.where(start >= self.instant, self.instant, self.guess - _BELOW_GUESS)
        bounds = list(zip(lower * self.weights, self.instant * self.weights))
        found = minimize(loss, start * self.weights, jac=True, method="L-BFGS-B", bounds=bounds, options=_STOPPING)
        return np.where(start >= self.instant, self.instant, found.x / self.weights)


class LikeliestRates:
    """The most likely rates. Their standard errors cost far more, so they wait until the chain is chosen."""

    def __init__(self, observations: Observations, period: float) -> None:
        self._observations = observations
        self._period = period
        self._likelihood = _RateLikelihood(observations)
        self._point, self._unbounded = _with_instant_states(self._likelihood, observations)
        self._free = self._point < self._likelihood.instant
        self.log_likelihood, _ = self._likelihood(self._point)
        self.parameters = len(self._point)

    def estimate(self) -> ChainEstimate:
        likelihood = self._likelihood
        free = self._free
        uncertainty = Spread.at(self._point[free], lambda values: likelihood(self._completed(values))[1][free])
        rate_errors = uncertainty.errors(lambda values: likelihood.rates(self._completed(values)))
        unidentified = _idle(self._observations, likelihood.moving)
        unidentified |= dict.fromkeys(likelihood.moving[free][uncertainty.is_loose].tolist(), NOT_TOLD_APART)
        unidentified |= dict.fromkeys(self._unbounded, _TOO_FAST)
        return ChainEstimate(
            chain="continuous",
            probabilities=self._matrix_at(self._point[free]),
            standard_errors=blanked(uncertainty.errors(self._matrix_at), unidentified),
            rates=likelihood.rates(np.where(free, self._point, np.inf)),
            rate_errors=blanked(rate_errors, unidentified),
            log_likelihood=self.log_likelihood,
            unidentified=dict(sorted(unidentified.items())),
            values=likelihood.rates(self._point),
            axes=uncertainty.among(likelihood.moving[free], likelihood.size, list(unidentified)),
        )

    def _completed(self, values: Floats) -> Floats:
        """All the log-rates, from those that are finite."""
        point = self._point.copy()
        point[self._free] = values
        return point

    def _matrix_at(self, values: Floats) -> Floats:
        return chances_after(self._period, self._likelihood.generator(self._completed(values)))


def _with_instant_states(likelihood: _RateLikelihood, observations: Observations) -> tuple[Floats, list[int]]:
    """The maximum, and the states that could be left at once for all that the records show, by profile likelihood."""
    point = likelihood.best(likelihood.guess)
    unbounded = []
    for position in np.flatnonzero(~np.isin(likelihood.moving, observations.after)):
        rival = likelihood.best(np.where(np.arange(len(point)) == position, likelihood.instant, point))
        drop = likelihood(point)[0] - likelihood(rival)[0]
        if drop < _CONFIDENCE_DROP:
            unbounded.append(int(likelihood.moving[position]))
        if drop < _NEGLIGIBLE_DROP:
            point = rival
    return point, unbounded


def _idle(observations: Observations, moving: Ints) -> dict[int, str]:
    idle = np.setdiff1d(np.arange(observations.size - 1), moving).tolist()
    return {state: NEVER_LEFT if state in observations.after else NEVER_SEEN for state in idle}


def _spanning(observations: Observations, end: Ints, values: Floats) -> Floats:
    """For each state, the sum of the values of the records that start no later and end before `end`."""
    inside = (observations.before <= state for state in range(observations.size))
    return np.array([values[started & (state < end)].sum() for state, started in enumerate(inside)])
