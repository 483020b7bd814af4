"""The discrete-time chain that may drop any number of states in a period, by expectation-maximisation.

Each round counts the one-period moves that the records imply under the current matrix, and takes their shares as the
next one. Where every interval is one period the moves are seen, and the first round gives the answer.
"""

import numpy as np

from mdp.errors import warn
from mdp.kernels.arrays import Floats, Mask
from models.estimation.likelihood import Likelihood, Observations
from models.estimation.result import NEVER_LEFT, NEVER_SEEN, NOT_TOLD_APART, ChainEstimate, blanked
from models.estimation.uncertainty import Spread

_ONE_WAY = "every record moves on from it in the same way, which shows nothing of the other ways"
_MOST_ROUNDS = 20_000
"""After this many, the fit is returned with a warning."""
_NEGLIGIBLE_RISE = 1e-9
"""The rounds stop when the log-likelihood rises by less."""
_NEGLIGIBLE_MOVES = 1e-3
"""A move that is expected fewer times than this in all the records gets the chance 0."""
_MOST_PERIODS = 2**30
"""An interval has fewer periods than this. Each binary digit of the count costs a squaring."""
_WHOLE_PERIODS = 1e-4
"""An interval within this share of a whole number of periods counts as that number."""
_FIRST_CHANCES = (1e-6, 0.5)
"""The range of the first guess at a drop of one state, against 1 for staying."""


class LikeliestMatrix:
    """The most likely matrix. Its standard errors cost far more, so they wait until the chain is chosen."""

    def __init__(self, observations: Observations, period: float) -> None:
        self._likelihood = Likelihood(observations, period)
        self._identity = np.eye(observations.size)
        matrix, _ = self._climb(_first_guess(observations, period))
        # A chance whose best value is 0 only dwindles, and would spoil the curvature.
        moves = self._moves(matrix)[1]
        self.matrix, self.settled = self._climb(self._shares(np.where(moves > _NEGLIGIBLE_MOVES, moves, 0)))
        self.log_likelihood, self._counts = self._moves(self.matrix)
        self._free: Mask = self.matrix > 0
        self._free[np.arange(observations.size), self.matrix.argmax(axis=1)] = False
        self.parameters = int(self._free.sum())

    def estimate(self) -> ChainEstimate:
        if not self.settled:
            warn(f"the fit was still moving after {_MOST_ROUNDS:,} rounds")
        uncertainty = Spread.at(np.log(self.matrix[self._free]), self._gradient)
        loose = np.nonzero(self._free)[0][uncertainty.is_loose].tolist()
        reasons = self._certain_rows() | dict.fromkeys(loose, NOT_TOLD_APART)
        unidentified = dict(sorted(reasons.items()))
        return ChainEstimate(
            chain="discrete",
            probabilities=self.matrix,
            standard_errors=blanked(uncertainty.errors(self._matrix_at), unidentified),
            rates=None,
            rate_errors=None,
            log_likelihood=self.log_likelihood,
            unidentified=unidentified,
            values=self.matrix,
            axes=uncertainty.among(np.flatnonzero(self._free), self.matrix.size, []),
        )

    def _moves(self, matrix: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and the expected number of one-period moves of each kind."""
        value, slope = self._likelihood(matrix - self._identity)
        return value, np.maximum(matrix * slope, 0)

    def _shares(self, moves: Floats) -> Floats:
        totals = moves.sum(axis=1, keepdims=True)
        return np.asarray(np.divide(moves, totals, out=self._identity.copy(), where=totals > 0))

    def _climb(self, matrix: Floats) -> tuple[Floats, bool]:
        """The matrix at which the likelihood stops rising, and whether it did stop."""
        previous = -np.inf
        for _ in range(_MOST_ROUNDS):
            value, moves = self._moves(matrix)
            matrix = self._shares(moves)
            if value - previous < _NEGLIGIBLE_RISE:
                return matrix, True
            previous = value
        return matrix, False

    def _matrix_at(self, point: Floats) -> Floats:
        """The parameters are log-weights. Each row's largest is held fixed, since only their ratios matter."""
        weights = self.matrix.copy()
        weights[self._free] = np.exp(point)
        return self._shares(weights)

    def _gradient(self, point: Floats) -> Floats:
        matrix = self._matrix_at(point)
        moves = self._moves(matrix)[1]
        return np.asarray((moves - matrix * moves.sum(axis=1, keepdims=True))[self._free])

    def _certain_rows(self) -> dict[int, str]:
        """A row with one entry has a standard error of 0, which no number of records can justify."""
        certain = np.flatnonzero(~self._free[:-1].any(axis=1)).tolist()
        stays = {state: NEVER_LEFT if self._counts[state].any() else NEVER_SEEN for state in certain}
        return {state: stays[state] if self.matrix[state, state] else _ONE_WAY for state in certain}


def fits(observations: Observations, period: float) -> bool:
    """Whether every interval is a whole number of periods."""
    periods = observations.interval / period
    return bool(periods.max() < _MOST_PERIODS and np.allclose(periods, np.rint(periods), rtol=_WHOLE_PERIODS, atol=0))


def _first_guess(observations: Observations, period: float) -> Floats:
    """Every drop up to the largest seen has some chance, since one that starts at 0 would stay there."""
    fall = observations.after - observations.before
    fall_per_period = period * (observations.count @ fall) / (observations.count @ observations.interval)
    one_drop = np.clip(fall_per_period, *_FIRST_CHANCES)
    drop = np.arange(observations.size) - np.arange(observations.size)[:, None]
    is_possible = (drop > 0) & (drop <= fall.max())
    weights = np.where(is_possible, one_drop / np.maximum(drop, 1) ** 3, drop == 0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
