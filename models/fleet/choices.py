"""What can be done in the first year, on whole assets, and greedy ways to add jobs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mdp.kernels.arrays import EPSILON, TINY, Floats, Ints, Mask
from models.fleet.assets import open_actions
from models.fleet.programme import Programme

WHOLE = 1 - 1e-9
"""A share that is this large is 1 but for rounding."""
LAST_DIGITS = 1 + 8 * EPSILON
"""Three jobs at 0.1 fit a budget of 0.3, although their floats add up to more."""


@dataclass(frozen=True, eq=False)
class FirstYear:
    """The first year's actions: arrays by asset and action. A *choice* is an action for each asset."""

    is_open: Mask
    cost: Floats
    poor: Floats
    """The share of the fleet's weight that it is expected to leave poor at the year's end."""
    idle: Ints
    """The choice that does only what must be done."""
    budget: float
    target: float

    @classmethod
    def of(cls, programme: Programme) -> "FirstYear":
        classes = programme.classes
        is_open = side_by_side([open_actions(each.wear.allowed[each.state], each.committed[:, 0]) for each in classes])
        cost = side_by_side([each.first_costs for each in classes])
        poor = side_by_side([each.weight[:, None] * each.wear.poor_later[each.state] for each in classes])
        idle = np.where(is_open, cost, np.inf).argmin(axis=1)
        budget = LAST_DIGITS * programme.budget[0]
        return cls(is_open, cost, poor / programme.total_weight, idle, budget, programme.target[0])

    def money_left(self, choice: Ints) -> float:
        return self.budget - math.fsum(taken(self.cost, choice))

    def over_target(self, choice: Ints) -> float:
        return WHOLE * float(taken(self.poor, choice).sum()) - self.target

    def meeting_the_target(self, choice: Ints, harm: Floats) -> Ints:
        """Add the jobs that do least `harm` for what they do toward the target, as far as the budget allows."""
        while (need := self.over_target(choice)) > 0:
            cut = -change(self.poor, choice)
            price = change(harm, choice) / np.maximum(np.minimum(cut, need), TINY)
            assets, actions = self._ranked(choice, np.where(cut > 0, price, np.inf))
            if not len(assets):
                break
            enough = max(int(np.searchsorted(np.cumsum(cut[assets, actions]), need)), 1)
            choice = self.with_those_that_fit(choice, assets[:enough], actions[:enough])
        return choice

    def spending_the_rest(self, choice: Ints, harm: Floats) -> Ints:
        """Add the jobs that take away most `harm` for the money."""
        while True:
            is_better = change(harm, choice) < 0
            if math.isfinite(self.target):
                is_better &= change(self.poor, choice) <= 0
            price = change(harm, choice) / np.maximum(change(self.cost, choice), TINY)
            assets, actions = self._ranked(choice, np.where(is_better, price, np.inf))
            if not len(assets):
                return choice
            choice = self.with_those_that_fit(choice, assets, actions)

    def with_those_that_fit(self, choice: Ints, assets: Ints, actions: Ints) -> Ints:
        """These jobs are taken in turn, and any is passed over that the money left does not cover."""
        extra = self.cost[assets, actions] - self.cost[assets, choice[assets]]
        fits = first_fit(np.maximum(extra, 0), max(self.money_left(choice), 0))
        choice = choice.copy()
        choice[assets[fits]] = actions[fits]
        return choice

    def _ranked(self, choice: Ints, price: Floats) -> tuple[Ints, Ints]:
        """The assets that have an affordable action with a finite price, and those actions, the lowest price first."""
        is_affordable = change(self.cost, choice) <= max(self.money_left(choice), 0)
        price = np.where(self.is_open & is_affordable, price, np.inf)
        actions = price.argmin(axis=1)
        least = taken(price, actions)
        assets = np.flatnonzero(least < np.inf)
        assets = assets[np.argsort(least[assets], kind="stable")]
        return assets, actions[assets]


def first_fit(costs: Floats, room: float) -> Mask:
    """Which are taken if each is, in turn, unless it no longer fits."""
    fits = np.zeros(len(costs), bool)
    waiting = np.flatnonzero(costs <= room)
    while len(waiting):
        running = np.cumsum(costs[waiting])
        count = int(np.searchsorted(running, room, "right"))
        fits[waiting[:count]] = True
        room -= running[count - 1]
        waiting = waiting[count:][costs[waiting[count:]] <= room]
    return fits


def taken(by_action: Floats, choice: Ints) -> Floats:
    return np.asarray(by_action[np.arange(len(choice)), choice])


def side_by_side(by_class: Sequence[np.ndarray]) -> np.ndarray:
    """One array by asset and action, with zeros for the actions that a class lacks."""
    actions = max(each.shape[1] for each in by_class)
    return np.vstack([np.pad(each, ((0, 0), (0, actions - each.shape[1]))) for each in by_class])


def change(by_action: Floats, choice: Ints) -> Floats:
    return by_action - taken(by_action, choice)[:, None]
