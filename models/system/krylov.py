"""Linear equations that are known only by their product with a vector."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from mdp.clock import check_time
from mdp.kernels.arrays import Floats

MOST_NUMBERS = 4 * 10**7
"""In all the vectors that a solve remembers."""
LEAST_REMEMBERED = 8
MOST_REMEMBERED = 40
MOST_RESTARTS = 1_000
PROGRESS = 0.98
MOST_IDLE_RESTARTS = 3
"""A solve ends after so many restarts in a row that leave more than that share of the residual."""


class _Stalled(Exception):
    pass


class _Best:
    """The best iterate so far. Once rounding is all that is left, the later ones are worse, and then not finite."""

    def __init__(self, product: Callable[[Floats], Floats], right: Floats) -> None:
        self.solution = np.zeros(len(right))
        self._product = product
        self._right = right
        self._residual = float(np.linalg.norm(right))
        self._idle_restarts = 0

    def offer(self, solution: Floats) -> None:
        if not solution.any():
            return
        residual = float(np.linalg.norm(self._right - self._product(solution)))
        self._idle_restarts = 0 if residual < PROGRESS * self._residual else self._idle_restarts + 1
        if residual < self._residual:
            self.solution[:] = solution
            self._residual = residual
        if self._idle_restarts >= MOST_IDLE_RESTARTS or not np.isfinite(residual):
            raise _Stalled


def solve(product: Callable[[Floats], Floats], right: Floats, reduction: float) -> Floats:
    """A solution that leaves about that share of the residual, or else the best that was found.

    The method is GMRES with restarts that keep the slowest directions (Hicken and Zingg, 2010).
    """
    scale = float(np.abs(right).max())
    if not scale:
        return np.zeros(len(right))
    right = right / scale

    def timed(vector: Floats) -> Floats:
        check_time()
        return product(vector)

    best = _Best(timed, right)
    inner = int(np.clip(MOST_NUMBERS // len(right), LEAST_REMEMBERED, MOST_REMEMBERED)) // 2
    operator = LinearOperator((len(right), len(right)), timed, dtype=float)
    with suppress(_Stalled), np.errstate(all="ignore"):
        gcrotmk(operator, right, rtol=reduction, m=inner, k=inner // 2, maxiter=MOST_RESTARTS, callback=best.offer)
    return np.asarray(scale * best.solution)
