"""The tolerances and cut-offs that several models share, and their root finder."""

from collections.abc import Callable, Mapping

from mdp.errors import InputError
from mdp.kernels.arrays import TINY

FADED = 40
"""Once the discount rate times the time reaches this, the discount is below the rounding of 1."""
ROOT_TOLERANCE = 1e-13
"""The relative accuracy of a limit that solves a first-order condition."""
WORTHWHILE = 1e-9
"""The least share of the cost that a limit must save over running to failure."""
HALVINGS = 64
"""A bisection of this many steps uses up the 53 bits of a float."""
EXTREME = 1e100
"""A float holds the product of three parameters that are no further from 1 than this."""


def root_between(function: Callable[[float], float], low: float, high: float, share: float = ROOT_TOLERANCE) -> float:
    """Where a function changes sign. The tolerance is relative alone, because the user's units may be of any size."""
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=TINY, rtol=share))


def refuse_extreme(parameters: Mapping[str, float]) -> None:
    for name, value in parameters.items():
        if value and not 1 / EXTREME <= abs(value) <= EXTREME:
            raise InputError(f"{name} is {value:g}, which is too far from 1 to compute with; use other units")
