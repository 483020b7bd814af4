"""Linear equations that are known only by their product with a vector."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from mdp.clock import check_time
from mdp.kernels.arrays import EPSILON, Floats

MOST_NUMBERS = 4 * 10**7
"""The vectors that a solve remembers may hold so many in all."""
LEAST_REMEMBERED = 8
REMEMBERED = (40, 160, 640)
"""A solve that stalls goes on with more vectors, for a chain with slow components has many slow directions."""
NEAR_ENOUGH = 30
"""It does not, if it is within this factor of what was asked, or of its rounding."""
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
        self.residual = float(np.linalg.norm(right))
        self._idle_restarts = 0

    def offer(self, solution: Floats) -> None:
        if not solution.any():
            return
        residual = float(np.linalg.norm(self._right - self._product(solution)))
        self._idle_restarts = 0 if residual < PROGRESS * self.residual else self._idle_restarts + 1
        if residual < self.residual:
            self.solution[:] = solution
            self.residual = residual
        if self._idle_restarts >= MOST_IDLE_RESTARTS or not np.isfinite(residual):
            self._idle_restarts = 0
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
    operator = LinearOperator((len(right), len(right)), timed, dtype=float)
    wanted = reduction * best.residual
    room = max(MOST_NUMBERS // len(right), LEAST_REMEMBERED)
    for inner in sorted({min(each, room) // 2 for each in REMEMBERED}):
        sizes = {"m": inner, "k": inner // 2, "maxiter": MOST_RESTARTS}
        with suppress(_Stalled), np.errstate(all="ignore"):
            gcrotmk(operator, right, best.solution.copy(), rtol=reduction, callback=best.offer, **sizes)
        if best.residual <= NEAR_ENOUGH * max(wanted, EPSILON * float(np.linalg.norm(best.solution))):
            break
    return np.asarray(scale * best.solution)
