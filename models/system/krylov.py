"""Linear equations that are known only by their product with a vector."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from mdp.clock import check_time
from mdp.kernels.arrays import Floats

MOST_NUMBERS = 4 * 10**7
"""In all the vectors that a solve remembers."""
LEAST_REMEMBERED = 8
MOST_REMEMBERED = 40
MOST_PRODUCTS = 3_000


def solve(product: Callable[[Floats], Floats], right: Floats, reduction: float) -> Floats:
    """A solution that leaves about that share of the residual, or else the best that was found.

    The method is GMRES with restarts that keep the slowest directions (Hicken and Zingg, 2010).
    """
    scale = float(np.abs(right).max())
    if not scale:
        return np.zeros(len(right))

    def timed(vector: Floats) -> Floats:
        check_time()
        return product(vector)

    inner = int(np.clip(MOST_NUMBERS // len(right), LEAST_REMEMBERED, MOST_REMEMBERED)) // 2
    operator = LinearOperator((len(right), len(right)), timed, dtype=float)
    found, _ = gcrotmk(operator, right / scale, rtol=reduction, m=inner, k=inner // 2, maxiter=MOST_PRODUCTS // inner)
    return np.asarray(scale * found) if np.isfinite(found).all() else np.zeros(len(right))
