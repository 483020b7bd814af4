"""Families whose transitions and amounts are drawn at random."""

import numpy as np
import scipy.sparse as sp

from mdp import Process
from sojourn.bench.families.assembly import require

_UNEVENNESS = 8
"""A uniform weight is raised to this power, so that a dense row is far from flat."""


def random(states: int, actions: int = 5, successors: int = 10, seed: int = 0, risks: int = 1) -> Process:
    """Every pair leads to a few states drawn at random. It mixes fast, and a factorisation fills in.

    Args:
        states: How many there are.
        actions: How many each state has.
        successors: How many next states are drawn for each pair. One that is drawn twice is one transition.
        seed: The same seed gives the same process.
        risks: How many there are, named `risk`, `risk_2`, `risk_3` and so on. Adding one changes nothing else.
    """
    require(1, states=states, actions=actions, successors=successors, risks=risks)
    require(0, seed=seed)
    generator = np.random.default_rng(seed)
    pairs = states * actions
    chances = generator.dirichlet(np.ones(successors), size=pairs)
    targets = generator.integers(states, size=chances.size)
    transitions = sp.csr_array((chances.ravel(), targets, successors * np.arange(pairs + 1)), shape=(pairs, states))
    transitions.sum_duplicates()
    names = ["cost", "risk", *(f"risk_{number}" for number in range(2, risks + 1))]
    quantities = {name: generator.random(pairs) for name in names}
    return Process.from_pairs(np.arange(pairs) // actions, transitions, quantities)


def dense(states: int, actions: int = 10, seed: int = 0) -> Process:
    """Every pair can lead to every state, so nothing is gained from sparsity.

    Args:
        states: How many there are.
        actions: How many each state has.
        seed: The same seed gives the same process.
    """
    require(1, states=states, actions=actions)
    require(0, seed=seed)
    generator = np.random.default_rng(seed)
    pairs = states * actions
    chances = generator.random((pairs, states)) ** _UNEVENNESS
    chances /= chances.sum(axis=1, keepdims=True)
    quantities = {name: generator.random(pairs) for name in ("cost", "risk")}
    return Process.from_pairs(np.arange(pairs) // actions, sp.csr_array(chances), quantities)
