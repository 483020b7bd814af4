"""Estimation by maximum likelihood. `lifetimes` and `wear` have their own; this is a deterioration matrix from ratings.

States are numbered from the best, an asset never improves, and the worst state is never left. A record says that an
asset in state i was in state j a time t later, which has the chance P(t)[i, j]. Two chains give P(t):

- continuous: the asset steps down one state at a time, at a rate for each state, so P(t) = exp(t × generator);
- discrete: once a period the asset may drop by any number of states, so P(t) is a power of the matrix itself.
"""

from models.estimation.likelihood import Observations
from models.estimation.result import ChainEstimate
from models.estimation.selection import MAX_STATES, estimate

__all__ = ["MAX_STATES", "ChainEstimate", "Observations", "estimate"]
