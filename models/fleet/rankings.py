"""The usual ways to pick a year's jobs, which look no further than that year's limits.

With a budget they spend it. With only a target they stop once it is met.
"""

import math
from bisect import bisect_left

import numpy as np

from mdp.kernels.arrays import Floats, Ints
from models.fleet.assets import Assets
from models.fleet.choices import FirstYear, side_by_side, taken
from models.fleet.programme import Programme


def worst_first(programme: Programme) -> Ints:
    """From the worst rating up, and the heaviest asset first, each gets the cheapest job that improves it.

    For a poor asset, only a job counts that does at least half as much to cure it as the best does.
    """
    choices = FirstYear.of(programme)
    helps = choices.is_open & side_by_side([_helps(each) for each in programme.classes])
    actions = np.where(helps, choices.cost, np.inf).argmin(axis=1)
    badness = np.concatenate([_badness(each) for each in programme.classes])
    weight = np.concatenate([each.weight for each in programme.classes])
    assets = np.lexsort((-weight, -badness))
    assets = assets[helps.any(axis=1)[assets]]
    if math.isinf(choices.budget):
        cuts = (taken(choices.poor, choices.idle) - taken(choices.poor, actions))[assets]
        needed = np.searchsorted(np.cumsum(np.r_[0, cuts]), choices.over_target(choices.idle))
        assets = assets[:needed]
    return choices.with_those_that_fit(choices.idle, assets, actions[assets])


def benefit_over_cost(programme: Programme) -> Ints:
    """Rank the jobs by their incremental ratio.

    A job's benefit is the poor weight that it saves if no other follows: in the years left, or in a target's year.
    """
    choices = FirstYear.of(programme)
    for_the_target = choices.meeting_the_target(choices.idle, choices.cost)
    if math.isinf(choices.budget):
        return for_the_target
    harm = side_by_side([_poor_years(each) for each in programme.classes])
    is_open = choices.is_open & (choices.cost >= taken(choices.cost, for_the_target)[:, None])

    def at_price(price: float) -> Ints:
        return np.asarray(np.where(is_open, harm + price * choices.cost, np.inf).argmin(axis=1))

    prices = _break_even_ratios(harm, choices)
    at = bisect_left(prices, True, key=lambda price: choices.money_left(at_price(price)) >= 0)
    return choices.spending_the_rest(at_price(prices[at]) if at < len(prices) else for_the_target, harm)


def _helps(assets: Assets) -> np.ndarray:
    """It is by asset and action."""
    wear = assets.wear
    states = np.arange(len(wear.states))
    mean_state = wear.later @ states
    helps = wear.allowed & (mean_state < mean_state[states, wear.idle, None])
    stays_poor = np.where(helps, wear.poor_later, np.inf)
    cures = stays_poor <= (1 + stays_poor.min(axis=1, keepdims=True)) / 2
    return np.asarray(np.where(wear.is_poor[:, None], helps & cures, helps)[assets.state])


def _badness(assets: Assets) -> Floats:
    """Classes have scales of their own, so the poor come first, and then each by its place on its scale."""
    wear = assets.wear
    return np.asarray(wear.is_poor[assets.state] + assets.state / len(wear.states))


def _poor_years(assets: Assets) -> Floats:
    """By asset and action: the weight that is expected to be poor, summed over the years left."""
    wear = assets.wear
    ahead = np.zeros(len(wear.states))
    for _ in range(assets.years):
        ahead = wear.is_poor + wear.untreated @ ahead
    return np.asarray(assets.weight[:, None] * (wear.later @ ahead)[assets.state])


def _break_even_ratios(harm: Floats, choices: FirstYear) -> Floats:
    """In rising order, a price of money between each two at which some asset's best action may change."""
    saved = harm[:, :, None] - harm[:, None, :]
    extra = choices.cost[:, None, :] - choices.cost[:, :, None]
    is_a_step = (saved > 0) & (extra > 0) & choices.is_open[:, :, None] & choices.is_open[:, None, :]
    ratios = np.unique(np.r_[0, saved[is_a_step] / extra[is_a_step]])
    return np.append((ratios[1:] + ratios[:-1]) / 2, 2 * ratios[-1] + 1)
