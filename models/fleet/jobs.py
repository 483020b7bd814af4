"""The first year's jobs, on whole assets and within the budget.

The LP's shares are rounded down to whole assets. Jobs are then added to meet the target, and to spend what is left,
in order of their worth at the LP's prices for the later years. If that loses much, or misses the target, a small
integer program decides again for the assets that are nearest to breaking even.
"""

import numpy as np

from formulations.result import CheckedAnswer
from mdp.kernels.arrays import TINY, Floats, Ints, Mask
from models.fleet.assets import Assets
from models.fleet.choices import WHOLE, FirstYear, change, first_fit, side_by_side, taken
from models.fleet.induction import Induction, Prices
from models.fleet.programme import Programme

SLIGHT_LOSS = 2e-3
"""A loss under this share of the objective is not worth an integer program."""
MOST_REOPENED = 80
MOST_NODES = 50
"""The integer program has so many assets, and its search so many nodes. A limit on time would vary from run to run."""
ROW_SCALE = 1e6
"""Its limits are multiplied by this, so that HiGHS's absolute tolerance is next to nothing."""


def first_jobs(programme: Programme, found: CheckedAnswer) -> Ints:
    choices = FirstYear.of(programme)
    choice = _rounded_down(programme, found, choices)
    if found.multipliers is None:
        return choices.meeting_the_target(choice, choices.cost)
    limits = programme.prices_of_limits(found)
    harm = _later_harm(programme, limits)
    choice = choices.meeting_the_target(choice, harm)
    if limits.spend[0] > 0:
        choice = choices.spending_the_rest(choice, harm)
    loss = taken(harm, choice).sum() - (first_year_shares(programme, found) * harm).sum()
    if loss <= SLIGHT_LOSS * found.objective and choices.over_target(choice) <= 0:
        return choice
    return _reopened(choices, choice, harm, harm + limits.spend[0] * choices.cost + limits.poor[0] * choices.poor)


def _later_harm(programme: Programme, limits: Prices) -> Floats:
    """By asset and action: its objective, with the later years' limits at their prices."""
    prices = Prices(*(own + np.r_[0, of_limits[1:]] for own, of_limits in zip(programme.objective, limits)))

    def harm(assets: Assets) -> Floats:
        ahead = Induction(programme.in_shares(assets)).plans(prices).ahead
        moves = assets.wear.move_of[assets.state]
        return np.asarray(prices.spend[0] * assets.first_costs + np.take_along_axis(ahead, moves, axis=1))

    return side_by_side([harm(each) for each in programme.classes])


def first_year_shares(programme: Programme, found: CheckedAnswer) -> Floats:
    """By asset and action, the share that the LP gives to its pool."""
    return side_by_side(
        [each.policy.first_year[pools.pool_of] for each, pools in zip(found.measurement.results, programme.pools)]
    )


def _rounded_down(programme: Programme, found: CheckedAnswer, choices: FirstYear) -> Ints:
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


def _reopened(choices: FirstYear, choice: Ints, harm: Floats, priced: Floats) -> Ints:
    """The choice, or a better one that the integer program finds. `priced` is the harm with this year's prices too."""
    is_possible = choices.is_open & (change(choices.cost, choices.idle) <= choices.money_left(choices.idle))
    is_possible[np.arange(len(choice)), choice] = True
    at_stake = np.abs(change(harm, choice)) + np.abs(change(priced - harm, choice))
    regret = np.where(is_possible & (at_stake > 0), change(priced, choice) / np.maximum(at_stake, TINY), np.inf)
    core = np.argsort(regret.min(axis=1), kind="stable")[:MOST_REOPENED]
    members, actions = np.nonzero(is_possible[core])
    assets = core[members]

    limits: list[tuple[Floats, float]] = [
        (change(amounts, choice)[assets, actions] / limit, 1 - taken(amounts, choice).sum() / limit)
        for amounts, limit in ((choices.cost, choices.budget), (choices.poor, choices.target))
        if 0 < limit < np.inf
    ]
    is_taken = _knapsack(change(harm, choice)[assets, actions], members, limits)
    other = choice.copy()
    other[assets[is_taken]] = actions[is_taken]

    def faults(each: Ints) -> tuple[bool, bool, float]:
        return choices.money_left(each) < 0, choices.over_target(each) > 0, float(taken(harm, each).sum())

    return min(choice, other, key=faults)


def _knapsack(costs: Floats, groups: Ints, limits: list[tuple[Floats, float]]) -> Mask:
    """One item from each group, at the least cost found within the limits on their amounts. Or none at all."""
    # This loads HiGHS. scipy's `milp` will not do, for its copy writes to standard output.
    from formulations.solving.highs import quiet_highs, reaches_an_optimum

    highs = quiet_highs({"mip_max_nodes": MOST_NODES})
    items = np.arange(len(costs), dtype=np.int32)
    highs.addVars(len(items), np.zeros(len(items)), np.ones(len(items)))
    highs.changeColsIntegrality(len(items), items, np.ones(len(items), np.uint8))
    highs.changeColsCost(len(items), items, costs / (np.abs(costs).max() or 1.0))
    for group in np.unique(groups):
        own = items[groups == group]
        highs.addRow(1, 1, len(own), own, np.ones(len(own)))
    for amounts, room in limits:
        highs.addRow(-np.inf, ROW_SCALE * room, len(items), items, ROW_SCALE * amounts)
    reaches_an_optimum(highs)
    found = highs.getSolution()
    return np.array(found.col_value) > 1 / 2 if found.value_valid else np.zeros(len(items), bool)
