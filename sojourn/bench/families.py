"""The benchmark families. Every step lasts 1, `cost` is minimised, and `risk` is what a constraint bounds."""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import product
from numbers import Integral

import numpy as np
import scipy.sparse as sp

from mdp import InputError, Process
from mdp.kernels.arrays import Floats, Ints, Sparse

__all__ = ["bruns", "components", "random", "tandem", "wear"]

_Action = tuple[Sparse, dict[str, Floats]]
"""What one action does, and what it pays, in every state."""


def random(states: int, actions: int = 5, successors: int = 10, seed: int = 0, risks: int = 1) -> Process:
    """Every pair leads to a few states drawn at random. It mixes fast, and a factorisation fills in.

    Args:
        states: How many there are.
        actions: How many each state has.
        successors: How many next states are drawn for each pair. One that is drawn twice is one transition.
        seed: The same seed gives the same process.
        risks: How many there are, named `risk`, `risk_2`, `risk_3` and so on. Adding one changes nothing else.
    """
    _require(1, states=states, actions=actions, successors=successors, risks=risks)
    _require(0, seed=seed)
    generator = np.random.default_rng(seed)
    pairs = states * actions
    chances = generator.dirichlet(np.ones(successors), size=pairs)
    targets = generator.integers(states, size=chances.size)
    transitions = sp.csr_array((chances.ravel(), targets, successors * np.arange(pairs + 1)), shape=(pairs, states))
    transitions.sum_duplicates()
    names = ["cost", "risk", *(f"risk_{number}" for number in range(2, risks + 1))]
    quantities = {name: generator.random(pairs) for name in names}
    return Process.from_pairs(np.arange(pairs) // actions, transitions, quantities)


def wear(states: int) -> Process:
    """A unit wears by 0, 1 or 2 steps or fails outright, and is kept or replaced. In its long cycle, sweeps crawl.

    Args:
        states: The levels of wear, at least 2. The last is failure.
    """
    _require(2, states=states)
    level = np.arange(states)
    last = states - 1
    failed = level == last
    worn = level / states
    hazard = (3 * worn**2 + 1e-3) / states
    wearing = [(np.minimum(level + step, last), chance * (1 - hazard)) for step, chance in enumerate((0.3, 0.5, 0.2))]
    step = _chain([*wearing, (np.full(states, last), hazard)])

    def action(starting_from: Ints, cost: Floats | float) -> _Action:
        return step[starting_from], {"cost": np.where(failed, 3.0 * states, cost), "risk": failed * float(states)}

    return _offering([action(np.where(failed, 0, level), 5 * worn), action(np.zeros_like(level), states)])


def components(count: int, levels: int) -> Process:
    """Parts wear independently, and any subset is replaced at one set-up cost. It has many actions and long rows.

    Args:
        count: How many parts there are. Each state has `2 ** count` actions.
        levels: The levels of wear of each part, at least 2. There are `levels ** count` states.
    """
    _require(1, count=count)
    _require(2, levels=levels)
    level = np.indices((levels,) * count).reshape(count, -1)
    running = 0.05 * level.sum(axis=0) + 5 * (level == levels - 1).sum(axis=0)
    risk = (level >= levels - 4).sum(axis=0).astype(float)

    def action(replaced: tuple[bool, ...]) -> _Action:
        parts = [_part(levels, 0.15 + 0.05 * number, is_new) for number, is_new in enumerate(replaced)]
        cost = running + 3 * any(replaced) + 2 * sum(replaced)
        return reduce(partial(sp.kron, format="csr"), parts), {"cost": cost, "risk": risk}

    return _offering([action(replaced) for replaced in product((False, True), repeat=count)])


def tandem(room: int) -> Process:
    """Two queues in series, each with a slow and a fast server. It is a grid, and mixes slowly.

    Args:
        room: Each queue holds from 0 to `room - 1` customers, so there are `room ** 2` states. At least 2.
    """
    _require(2, room=room)
    state = np.arange(room * room)
    arrival = 0.25
    first, second = np.divmod(state, room)
    joined = state + room * (first < room - 1)
    passed_on = state - (room - 1) * ((first > 0) & (second < room - 1))
    left = state - (second > 0)

    def action(one: float, two: float) -> _Action:
        step = _chain([(joined, arrival), (passed_on, one), (left, two), (state, 1 - arrival - one - two)])
        return step, {"cost": first + 1.5 * second + 20 * (one + two), "risk": np.full(len(state), (one + two) ** 2)}

    return _offering([action(*speeds) for speeds in product((0.15, 0.35), repeat=2)])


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

    def action(limit: int) -> _Action:
        replaced = (level >= limit).astype(float)
        counts = {"cost": replaced + penalty * failures, "replacements": replaced, "failures": failures}
        return step[np.where(replaced, 0, level)], counts

    return _offering([action(worst_state), action(1)])


def _part(levels: int, wearing: float, is_new: bool) -> Sparse:
    level = np.zeros(levels, int) if is_new else np.arange(levels)
    return _chain([(level, 1 - wearing), (np.minimum(level + 1, levels - 1), wearing)])


def _chain(moves: Sequence[tuple[Ints, Floats | float]]) -> Sparse:
    """From moves, each a target and a chance for every state."""
    size = len(moves[0][0])
    targets = np.concatenate([target for target, _ in moves])
    chances = np.concatenate([np.broadcast_to(chance, size) for _, chance in moves])
    return sp.csr_array((chances, (np.tile(np.arange(size), len(moves)), targets)), shape=(size, size))


def _offering(actions: Sequence[_Action]) -> Process:
    """The process in which every state has all of these actions."""
    size = actions[0][0].shape[0]
    names = actions[0][1]
    state, action = np.divmod(np.arange(size * len(actions)), len(actions))
    transitions = sp.vstack([step for step, _ in actions], format="csr")[action * size + state]
    quantities = {name: np.column_stack([paid[name] for _, paid in actions]).ravel() for name in names}
    return Process.from_pairs(state, transitions, quantities)


def _require(least: int, **counts: int) -> None:
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < least:
            raise InputError(f"{name} is {count!r}; it must be a whole number, at least {least}")
