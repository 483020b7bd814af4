"""What an estimation finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mdp.kernels.arrays import Floats

NEVER_SEEN = "no record starts in it or passes through it, so it is taken to stay put"
NEVER_LEFT = "no record leaves it, so it is taken to stay put"
NOT_TOLD_APART = "the records cannot tell its part in a fall from its neighbours'"


@dataclass(frozen=True, eq=False)
class ChainEstimate:
    """Arrays go by state, from the best. A standard error is NaN where a state is unidentified."""

    chain: Literal["continuous", "discrete"]
    probabilities: Floats
    """The matrix for one period."""
    standard_errors: Floats
    rates: Floats | None
    """For a continuous chain, the rate out of each state, per unit of time."""
    rate_errors: Floats | None
    log_likelihood: float
    unidentified: Mapping[int, str]
    """The states that the records cannot pin down, and why."""
    values: Floats
    axes: Floats
    """They are as in `Fitted`."""


def blanked(errors: Floats, unidentified: Mapping[int, str]) -> Floats:
    errors = errors.copy()
    errors[list(unidentified)] = np.nan
    return errors
