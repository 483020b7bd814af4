"""Families in which something wears, and is replaced."""

from functools import partial, reduce
from itertools import product

import numpy as np
import scipy.sparse as sp

from mdp import Process
from mdp.kernels.arrays import Floats, Ints, Sparse
from sojourn.bench.families.assembly import Action, chain, offering, require

_GAMMA_SHAPE = 2
_GAMMA_SCALE = 0.04
"""As a share of the wear at failure, so that a unit lasts about a dozen periods."""
_NEGLIGIBLE = 1e-14
"""A smaller chance is mostly the rounding of the distribution function, and is left out."""
_FAILURE_COST = 10.0
"""In `gamma_wear`, where a planned replacement costs 1."""


def wear(states: int) -> Process:
    """A unit wears by 0, 1 or 2 steps or fails outright, and is kept or replaced. In its long cycle, sweeps crawl.

    Args:
        states: The levels of wear, at least 2. The last is failure.
    """
    require(2, states=states)
    level = np.arange(states)
    last = states - 1
    failed = level == last
    worn = level / states
    hazard = (3 * worn**2 + 1e-3) / states
    wearing = [(np.minimum(level + step, last), chance * (1 - hazard)) for step, chance in enumerate((0.3, 0.5, 0.2))]
    step = chain([*wearing, (np.full(states, last), hazard)])

    def action(starting_from: Ints, cost: Floats | float) -> Action:
        return step[starting_from], {"cost": np.where(failed, 3.0 * states, cost), "risk": failed * float(states)}

    return offering([action(np.where(failed, 0, level), 5 * worn), action(np.zeros_like(level), states)])


def gamma_wear(cells: int) -> Process:
    """A unit gains a gamma amount of wear in each period, and is kept or replaced. Its rows are long and triangular.

    The risk is 1 in the failed state, which a good policy seldom sees.

    Args:
        cells: Wear is rounded to the levels from 0 to this, which is failure.
    """
    require(1, cells=cells)
    level = np.arange(cells + 1)
    failed = level == cells
    step = _gamma_steps(cells)

    def action(starting_from: Ints, cost: float) -> Action:
        return step[starting_from], {"cost": np.where(failed, _FAILURE_COST, cost), "risk": failed.astype(float)}

    return offering([action(np.where(failed, 0, level), 0.0), action(np.zeros_like(level), 1.0)])


def components(count: int, levels: int) -> Process:
    """Parts wear independently, and any subset is replaced at one set-up cost. It has many actions and long rows.

    Args:
        count: How many parts there are. Each state has `2 ** count` actions.
        levels: The levels of wear of each part, at least 2. There are `levels ** count` states.
    """
    require(1, count=count)
    require(2, levels=levels)
    level = np.indices((levels,) * count).reshape(count, -1)
    running = 0.05 * level.sum(axis=0) + 5 * (level == levels - 1).sum(axis=0)
    risk = (level >= levels - 4).sum(axis=0).astype(float)

    def action(replaced: tuple[bool, ...]) -> Action:
        parts = [_part(levels, 0.15 + 0.05 * number, is_new) for number, is_new in enumerate(replaced)]
        cost = running + 3 * any(replaced) + 2 * sum(replaced)
        return reduce(partial(sp.kron, format="csr"), parts), {"cost": cost, "risk": risk}

    return offering([action(replaced) for replaced in product((False, True), repeat=count)])


def bruns(worst_state: int, exponent: float = 0.75, penalty: float = 10.0) -> Process:
    """Bruns' power family, whose rows are dense.

    It counts `replacements` and `failures` in place of a risk. A replacement is part of the step that follows it,
    because most peers know no steps that take no time.

    Args:
        worst_state: The failed state. The states run from 0, which is new, to this.
        exponent: That of the "power" family of deterioration matrices, as in `models.FailureShare`.
        penalty: What a failure costs on top of the replacement, which costs 1.
    """
    from models.support.deterioration import deterioration_matrix

    step = sp.csr_array(deterioration_matrix({"family": "power", "worst_state": worst_state, "exponent": exponent}))
    level = np.arange(worst_state + 1)
    failures = (level == worst_state).astype(float)

    def action(limit: int) -> Action:
        replaced = (level >= limit).astype(float)
        counts = {"cost": replaced + penalty * failures, "replacements": replaced, "failures": failures}
        return step[np.where(replaced, 0, level)], counts

    return offering([action(worst_state), action(1)])


def _gamma_steps(cells: int) -> Sparse:
    """The chance of each level of wear after a period, from each level before it."""
    from scipy.special import gammainc

    upper_edges = (np.arange(cells) + 0.5) / cells
    rises = np.diff(gammainc(_GAMMA_SHAPE, upper_edges / _GAMMA_SCALE), prepend=0)
    chances = np.zeros((cells + 1, cells + 1))
    for level, row in enumerate(chances):
        row[level:cells] = rises[: cells - level]
        row[cells] = 1 - row[:cells].sum()
    chances[chances < _NEGLIGIBLE] = 0
    return sp.csr_array(chances / chances.sum(axis=1, keepdims=True))


def _part(levels: int, wearing: float, is_new: bool) -> Sparse:
    level = np.zeros(levels, int) if is_new else np.arange(levels)
    return chain([(level, 1 - wearing), (np.minimum(level + 1, levels - 1), wearing)])
