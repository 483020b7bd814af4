"""Lives of an inspected unit, with its wear or its rating drawn in continuous time."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mdp.kernels.arrays import Floats
from models.hooks import Cycles
from models.inspection.compiling import REPLACE, Costs, action_for
from models.inspection.gamma import GammaWear
from models.inspection.grid import Schedule
from models.inspection.ratings import RatingChain
from models.support.renewal import MOST_EVENTS, discounted_time, ending_lives, never_ending


class Unit(NamedTuple):
    """A *level* is a wear, or a rating's position."""

    deciding: Callable[[Floats, bool], Floats]
    """From levels, and whether the units are new, to the intervals; 0 to replace."""
    advancing: Callable[[Floats, Floats], tuple[Floats, Floats]]
    """From levels and intervals to the next levels, and the moments of failure; infinite where there is none."""


def lives(unit: Unit, costs: Costs, count: int) -> Cycles:
    rate = costs.discount_rate
    level, time, inspections, downtime, failed = np.zeros((5, count))
    alive = np.arange(count)
    events = 0
    for step in range(MOST_EVENTS):
        interval = unit.deciding(level[alive], step == 0)
        alive = alive[interval > 0]
        interval = interval[interval > 0]
        if not len(alive):
            break
        events += len(alive)
        level[alive], moment = unit.advancing(level[alive], interval)
        up = np.minimum(moment, interval)
        downtime[alive] += np.exp(-rate * (time[alive] + up)) * discounted_time(interval - up, rate)
        time[alive] += interval
        inspections[alive] += np.exp(-rate * time[alive])
        failed[alive] = np.isfinite(moment)
        alive = alive[np.isinf(moment)]
    else:
        raise never_ending()
    totals = ending_lives(time, failed, rate, costs.replacement, costs.failure)
    totals["cost"] += costs.inspection * inspections + costs.downtime * downtime
    return Cycles(totals | {"inspections": inspections, "downtime": downtime}, discounted_time(time, rate), events)


def wearing(wear: GammaWear, failure_level: float, rule: Schedule, random: np.random.Generator) -> Unit:
    def deciding(level: Floats, is_new: bool) -> Floats:
        if is_new:
            return random.choice(np.array([*rule.first_interval]), len(level), p=[*rule.first_interval.values()])
        is_kept = level < (np.inf if rule.wear_limit is None else rule.wear_limit)
        interval = np.zeros(len(level))
        interval[is_kept] = rule.interval_at(level[is_kept])
        return interval

    def advancing(level: Floats, interval: Floats) -> tuple[Floats, Floats]:
        rise = random.gamma(wear.shape * interval, wear.scale)
        needed = failure_level - level
        fails = rise >= needed
        moment = np.full(len(level), np.inf)
        moment[fails] = wear.moment_of_passing(interval[fails], needed[fails], rise[fails], random)
        return level + rise, moment

    return Unit(deciding, advancing)


def rated(
    chain: RatingChain,
    working: int,
    intervals: Sequence[float],
    actions: Mapping[Hashable, Mapping[Hashable, float]],
    random: np.random.Generator,
) -> Unit:
    names = [*map(action_for, intervals), REPLACE]
    chances = np.array([[actions[state].get(each, 0.0) for each in names] for state in chain.states[:working]])

    def deciding(level: Floats, is_new: bool) -> Floats:
        drawn = (random.random((len(level), 1)) >= chances.cumsum(axis=1)[level.astype(int), :-1]).sum(axis=1)
        return np.asarray(np.r_[intervals, 0.0][drawn])

    def advancing(level: Floats, interval: Floats) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore"):
            stays = random.exponential(1, (len(level), working)) / chain.rates[:working]
        leaving = np.where(np.arange(working) >= level[:, None], stays, 0).cumsum(axis=1)
        has_left = leaving <= interval[:, None]
        return has_left.sum(axis=1, dtype=float), np.where(has_left[:, -1], leaving[:, -1], np.inf)

    return Unit(deciding, advancing)
