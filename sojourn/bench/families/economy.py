"""A family from economics."""

import numpy as np
import scipy.sparse as sp

from mdp import Process
from sojourn.bench.families.assembly import require

_CAPITAL_RANGE = (0.05, 0.5)
"""It has the steady state well inside it."""
_LOG_PRODUCTIVITY_RANGE = (-0.1, 0.1)
_CAPITAL_SHARE = 0.36
"""Output is productivity times capital to this power."""
_PERSISTENCE = 2.0
"""Productivity moves by d levels with a chance in proportion to exp(-this × d²)."""
_LEAST_CONSUMPTION = 1e-6
"""A choice must leave more than this, so that its logarithm is finite."""


def growth(levels: int, shocks: int = 7) -> Process:
    """Stochastic growth: output is consumed, or kept as the next period's capital. A state has very many actions.

    The cost is minus the logarithm of consumption, and the risk is the capital that is kept.

    Args:
        levels: The levels of capital. Each that the output can pay for is an action.
        shocks: The levels of productivity. There are `levels * shocks` states.
    """
    require(1, levels=levels, shocks=shocks)
    capital = np.linspace(*_CAPITAL_RANGE, levels)
    productivity = np.exp(np.linspace(*_LOG_PRODUCTIVITY_RANGE, shocks))
    output = np.outer(capital**_CAPITAL_SHARE, productivity).ravel()
    state, kept = np.nonzero(np.subtract.outer(output, capital) > _LEAST_CONSUMPTION)

    shock = np.arange(shocks)
    drift = np.exp(-_PERSISTENCE * np.subtract.outer(shock, shock) ** 2)
    drift /= drift.sum(axis=1, keepdims=True)
    drift_at_each_level = sp.kron(sp.eye_array(levels), sp.csr_array(drift), format="csr")
    transitions = drift_at_each_level[kept * shocks + state % shocks]

    consumption = output[state] - capital[kept]
    return Process.from_pairs(state, transitions, {"cost": -np.log(consumption), "risk": capital[kept]})
