"""A unit that steps down one rating at a time, at any moment, and is seen only at inspections."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from mdp.errors import InputError, option
from mdp.kernels.arrays import Floats
from models.estimation.exponential import chances_after, exponential, generator_of
from models.estimation.fitted import fitted_of
from models.inspection.compiling import Waiting
from models.support.deterioration import deterioration_matrix

AS_ROUNDED = 2e-4
"""A matrix is that of such a chain if its entries are within this of the chain's."""


@dataclass(frozen=True, eq=False)
class RatingChain:
    states: tuple[str, ...]
    rates: Floats
    """Each is the rate out of a rating."""

    def waiting(self, interval: float, rate: float, working: int) -> Waiting:
        """The ratings from the one at `working` on have failed."""
        generator = generator_of(self.rates)
        size = len(generator)
        # One more state gathers the discounted time that is spent failed (Van Loan, 1978).
        gathering = np.zeros((size + 1, size + 1))
        gathering[:size, :size] = generator - rate * np.eye(size)
        gathering[working:size, size] = 1
        downtime = np.maximum(exponential(interval * gathering)[:working, size], 0)
        return Waiting(sp.csr_array(chances_after(interval, generator)[:working]), downtime)

    def __repr__(self) -> str:
        return "the rates " + ", ".join(
            f"{rate:.4g} out of {state}" for state, rate in zip(self.states, self.rates[:-1])
        )


def chain_of(given: Any) -> RatingChain:
    """From a fit in continuous time, or from such a chain's matrix for one unit of time."""
    if isinstance(given, RatingChain):
        return given
    advice = f"fit the records with {option('chain', 'continuous')}"
    if found := fitted_of(given):
        if found.kind == "discrete":
            raise InputError(f"that fit is in whole periods, and says nothing of the time between them; {advice}")
        found.require("continuous")
        return RatingChain(found.states, found.values)
    matrix = deterioration_matrix(given)
    rates = -np.log(np.maximum(np.diagonal(matrix), np.finfo(float).tiny))
    if rates[-1] or not np.allclose(chances_after(1.0, generator_of(rates)), matrix, rtol=0, atol=AS_ROUNDED):
        raise InputError(f"the matrix is not that of a chain which steps down one rating at a time; {advice}")
    return RatingChain(tuple(getattr(given, "states", None) or map(str, range(len(matrix)))), rates)
