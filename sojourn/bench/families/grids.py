"""Families whose states are the points of a grid, and whose steps go to a neighbour."""

from itertools import product
from numbers import Real

import numpy as np

from mdp import InputError, Process
from mdp.kernels.arrays import Ints
from sojourn.bench.families.assembly import Action, chain, offering, require

_ARRIVAL = 0.4
"""In `queues`, the chance of an arrival in a step. The queues share it equally."""
_SERVICE_RANGE = (0.42, 0.58)
"""The chances of a service in the first queue and in the last. Even the slowest keeps up with all the arrivals."""
_HAZARDOUS_SHARE = 0.15
"""This share of a maze's cells is hazardous."""


def tandem(room: int) -> Process:
    """Two queues in series, each with a slow and a fast server. It is a grid, and mixes slowly.

    Args:
        room: Each queue holds from 0 to `room - 1` customers, so there are `room ** 2` states. At least 2.
    """
    require(2, room=room)
    state = np.arange(room * room)
    arrival = 0.25
    first, second = np.divmod(state, room)
    joined = state + room * (first < room - 1)
    passed_on = state - (room - 1) * ((first > 0) & (second < room - 1))
    left = state - (second > 0)

    def action(one: float, two: float) -> Action:
        step = chain([(joined, arrival), (passed_on, one), (left, two), (state, 1 - arrival - one - two)])
        return step, {"cost": first + 1.5 * second + 20 * (one + two), "risk": np.full(len(state), (one + two) ** 2)}

    return offering([action(*speeds) for speeds in product((0.15, 0.35), repeat=2)])


def queues(room: int, count: int) -> Process:
    """Parallel queues, of which one is served in each step. The cheapest policy starves the last.

    The risk is the length of the last queue, and the cost is the length of all the others.

    Args:
        room: Each queue holds from 0 to `room - 1` customers. At least 2.
        count: How many queues there are, and so how many actions. There are `room ** count` states.
    """
    require(2, room=room)
    require(1, count=count)
    state = np.arange(room**count)
    lengths = _coordinates(room, count).astype(float)
    paid = {"cost": lengths[:-1].sum(axis=0), "risk": lengths[-1]}
    arrivals = [(_neighbours(room, count, queue, 1), _ARRIVAL / count) for queue in range(count)]

    def action(queue: int, service: float) -> Action:
        served = _neighbours(room, count, queue, -1)
        return chain([*arrivals, (served, service), (state, 1 - _ARRIVAL - service)]), paid

    services = np.linspace(*_SERVICE_RANGE, count)
    return offering([action(queue, service) for queue, service in enumerate(services)])


def maze(side: int, dimensions: int, slip: float = 0.1, seed: int = 0) -> Process:
    """A walk to the far corner, which leads back to the start. Its cycle is long and all but periodic.

    Every step costs 1, but for the one from the far corner, so all actions look alike at first. The risk is 1 in the
    hazardous cells.

    Args:
        side: The cells along each edge, at least 2.
        dimensions: There are `side ** dimensions` states, and an action for each way along each axis.
        slip: The chance of going another way than the chosen one.
        seed: The same seed gives the same hazardous cells.
    """
    require(2, side=side)
    require(1, dimensions=dimensions)
    require(0, seed=seed)
    if not isinstance(slip, Real) or not 0 <= slip <= 1:
        raise InputError(f"slip is {slip!r}; it must be a chance, from 0 to 1")
    cells = side**dimensions
    is_goal = np.arange(cells) == cells - 1
    is_hazardous = np.random.default_rng(seed).random(cells) < _HAZARDOUS_SHARE
    paid = {"cost": (~is_goal).astype(float), "risk": is_hazardous.astype(float)}
    ways = [
        np.where(is_goal, 0, _neighbours(side, dimensions, axis, step))
        for axis, step in product(range(dimensions), (-1, 1))
    ]
    astray = slip / (len(ways) - 1)

    def action(chosen: Ints) -> Action:
        return chain([(way, 1 - slip if way is chosen else astray) for way in ways]), paid

    return offering([action(way) for way in ways])


def _coordinates(side: int, dimensions: int) -> Ints:
    """A row for each axis, and a column for each point."""
    return np.indices((side,) * dimensions).reshape(dimensions, -1)


def _neighbours(side: int, dimensions: int, axis: int, step: int) -> Ints:
    """Where a step along an axis leads from each point. One that would leave the grid stays put."""
    points = np.arange(side**dimensions).reshape((side,) * dimensions)
    return points.take(np.arange(side) + step, axis=axis, mode="clip").ravel()
