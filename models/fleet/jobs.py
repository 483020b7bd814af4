"""The first year's jobs, on whole assets and within the budget.

The LP's shares are rounded down to whole assets. Jobs are then added to meet the target, and to spend what is left,
in order of their worth at the LP's prices for the later years.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from formulations.sharing.solving import Shared
from mdp.kernels.arrays import TINY, Floats, Ints, Mask
from models.fleet.assets import Assets, open_actions
from models.fleet.induction import Induction, Prices
from models.fleet.programme import Programme

WHOLE = 1 - 1e-9
"""A share of the LP that is this large is 1 but for rounding."""


@dataclass(frozen=True, eq=False)
class Choices:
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
    def of(cls, programme: Programme) -> "Choices":
        classes = programme.classes
        is_open = side_by_side([open_actions(each.wear.allowed[each.state], each.committed[:, 0]) for each in classes])
        cost = side_by_side([each.first_costs for each in classes])
        poor = side_by_side([each.weight[:, None] * each.wear.poor_later[each.state] for each in classes])
        idle = np.where(is_open, cost, np.inf).argmin(axis=1)
        return cls(is_open, cost, poor / programme.total_weight, idle, programme.budget[0], programme.target[0])

    def money_left(self, choice: Ints) -> float:
        return self.budget - math.fsum(taken(self.cost, choice))

    def over_target(self, choice: Ints) -> float:
        return WHOLE * float(taken(self.poor, choice).sum()) - self.target

    def meeting_the_target(self, choice: Ints, harm: Floats) -> Ints:
        """With the jobs that add least `harm` for what they do toward it, as far as the budget allows."""
        while (need := self.over_target(choice)) > 0:
            cut = -_change(self.poor, choice)
            price = _change(harm, choice) / np.maximum(np.minimum(cut, need), TINY)
            assets, actions = self._ranked(choice, np.where(cut > 0, price, np.inf))
            if not len(assets):
                break
            enough = max(int(np.searchsorted(np.cumsum(cut[assets, actions]), need)), 1)
            choice = self.with_those_that_fit(choice, assets[:enough], actions[:enough])
        return choice

    def spending_the_rest(self, choice: Ints, harm: Floats) -> Ints:
        """With the jobs that take away most `harm` for the money."""
        while True:
            is_better = _change(harm, choice) < 0
            if math.isfinite(self.target):
                is_better &= _change(self.poor, choice) <= 0
            price = _change(harm, choice) / np.maximum(_change(self.cost, choice), TINY)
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
        is_affordable = _change(self.cost, choice) <= max(self.money_left(choice), 0)
        price = np.where(self.is_open & is_affordable, price, np.inf)
        actions = price.argmin(axis=1)
        least = taken(price, actions)
        assets = np.flatnonzero(least < np.inf)
        assets = assets[np.argsort(least[assets], kind="stable")]
        return assets, actions[assets]


def first_jobs(programme: Programme, found: Shared) -> Ints:
    """The choice that follows the LP's answer."""
    choices = Choices.of(programme)
    choice = _rounded_down(programme, found, choices)
    if found.multipliers is None:
        return choices.meeting_the_target(choice, choices.cost)
    limits = programme.prices_of_limits(found)
    harm = later_harm(programme, limits)
    choice = choices.meeting_the_target(choice, harm)
    return choices.spending_the_rest(choice, harm) if limits.spend[0] > 0 else choice


def later_harm(programme: Programme, limits: Prices) -> Floats:
    """By asset and action: its objective, with the later years' limits at their prices."""
    prices = Prices(*(own + np.r_[0, of_limits[1:]] for own, of_limits in zip(programme.objective, limits)))

    def harm(assets: Assets) -> Floats:
        ahead = Induction(programme.in_shares(assets)).plans(prices).ahead
        moves = assets.wear.move_of[assets.state]
        return np.asarray(prices.spend[0] * assets.first_costs + np.take_along_axis(ahead, moves, axis=1))

    return side_by_side([harm(each) for each in programme.classes])


def first_year_shares(programme: Programme, found: Shared) -> Floats:
    """By asset and action, the share that the LP gives to its pool."""
    return side_by_side([each.policy.first_year[pools.pool_of] for each, pools in zip(found.results, programme.pools)])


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


def _change(by_action: Floats, choice: Ints) -> Floats:
    return by_action - taken(by_action, choice)[:, None]


def _rounded_down(programme: Programme, found: Shared, choices: Choices) -> Ints:
    """A pool that is split gives each action the largest assets that its share of the money covers."""
    shares = first_year_shares(programme, found)
    is_whole = shares.max(axis=1) >= WHOLE
    wanted = np.where(is_whole, shares.argmax(axis=1), choices.idle)
    firsts = np.cumsum([0, *(len(each.pools) for each in programme.pools)])
    pool_of = np.concatenate([first + each.pool_of for first, each in zip(firsts, programme.pools)])
    is_split = ~is_whole & (np.bincount(pool_of)[pool_of] > 1)
    for pool in np.unique(pool_of[is_split]):
        members = np.flatnonzero(pool_of == pool)
        money = shares[members[0]] * choices.cost[members].sum(axis=0) / WHOLE
        for action in np.argsort(-money)[: np.count_nonzero(money)]:
            untreated = members[wanted[members] == choices.idle[members]]
            untreated = untreated[np.argsort(-choices.cost[untreated, action], kind="stable")]
            wanted[untreated[first_fit(choices.cost[untreated, action], money[action])]] = action
    treated = np.flatnonzero(wanted != choices.idle)
    return choices.with_those_that_fit(choices.idle, treated, wanted[treated])
