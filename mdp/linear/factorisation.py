"""Sparse LU, by SuperLU."""

import numpy as np
import scipy.sparse as sp

from mdp.arrays import Floats
from mdp.linear.jumps import Jumps
from mdp.monitor import patiently

LONG = 50_000
"""From this many states on, the call may outlast a user's patience."""


class Factorisation:
    accurate = False

    def __init__(self, jumps: Jumps) -> None:
        from scipy.sparse.linalg import splu

        self._jumps = jumps

        # A last digit more on the diagonal keeps a chain that all but never ends from being exactly singular.
        transposed = (sp.eye_array(jumps.size, format="csr") * (1 + 4e-16) - jumps.matrix).T

        def factorise() -> object:
            # The matrix is diagonally dominant, so it needs no pivoting and may be ordered as if symmetric.
            options = {"SymmetricMode": True}
            return splu(transposed, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, panel_size=4, options=options)

        self._factors = patiently(factorise) if jumps.size >= LONG else factorise()

    def __reduce__(self) -> tuple[type, tuple[Jumps]]:
        return Factorisation, (self._jumps,)

    def solve(self, right: Floats, reduction: float) -> Floats:
        return np.asarray(self._factors.solve(right, trans="T"))  # type: ignore[attr-defined]

    def solve_transposed(self, right: Floats, reduction: float) -> Floats:
        return np.asarray(self._factors.solve(right))  # type: ignore[attr-defined]
