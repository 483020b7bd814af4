"""Small random fleets, and their optima by methods that share no code with the model."""

import itertools
from functools import cache

import numpy as np
from scipy.optimize import linprog

from models import Fleet

STATES = 3


def random_fleet(seed, assets, years, on_budget=True, distinct=True):
    """A `Fleet`, and for each asset its state, weight share, and options by state: (cost, later chances)."""
    random = np.random.default_rng(seed)
    wear = np.triu(random.random((STATES, STATES)) + np.eye(STATES))
    wear /= wear.sum(axis=1, keepdims=True)
    slowed = (wear + np.eye(STATES)) / 2
    state = random.integers(0, STATES, assets)
    size = random.integers(1, 5, assets).astype(float)
    weight = random.integers(1, 9, assets).astype(float) if distinct else size
    seal, patch, renew, fixed = map(float, random.integers(1, 6, 4) * [1, 2, 4, distinct])

    def options(size):
        found = [[(0.0, wear[at])] for at in range(STATES)]
        found[1].append((seal * size, slowed[1]))
        for at in (1, 2):
            found[at] += [(patch * size + fixed, wear[at - 1]), (renew * size + 2 * fixed, wear[0])]
        return found

    actions = [
        {"name": "nothing"},
        {"name": "seal", "slows": 0.5, "cost": {1: seal}},
        {"name": "patch", "lifts": 1, "cost": patch, "fixed_cost": fixed},
        {"name": "replace", "cost": renew, "fixed_cost": 2 * fixed},
    ]
    limits = {"max_poor_share": random.uniform(0.15, 0.6, years).tolist(), "interest": 0.1}
    if on_budget:
        limits = {"budget": random.integers(0, 12 * assets, years).tolist()}
    columns = {"id": range(assets), "state": state, "size": size, "weight": weight}
    fleet = Fleet(
        years=years,
        classes=[{"name": "c", "deterioration": wear, "poor_states": [2], "actions": actions}],
        inventory={"file": columns, "asset": "id", "rating": "state", "size": "size", "weight": "weight"},
        **limits,
    )
    return fleet, list(zip(state, weight / weight.sum(), map(options, size)))


def by_one_lp(fleet, assets):
    """With a variable for each asset, year, state and action. None if it is infeasible."""
    years = fleet.years
    balance, spend, poor = [], [], []
    right = np.zeros((len(assets), years + 1, STATES))
    for number, (start, weight, options) in enumerate(assets):
        right[number, 0, start] = 1
        for year, state in itertools.product(range(years), range(STATES)):
            for cost, chances in options[state]:
                column = np.zeros_like(right)
                column[number, year, state] = 1
                column[number, year + 1] = -chances
                balance.append(column[:, :-1].ravel())
                spend.append(cost * np.eye(years)[year])
                poor.append(weight * chances[-1] * np.eye(years)[year])
    spend, poor = np.array(spend).T, np.array(poor).T
    problem = (1.1 ** -np.arange(years) @ spend, poor, fleet.max_poor_share)
    if fleet.budget is not None:
        problem = (poor.mean(axis=0), spend, fleet.budget)
    return linprog(*problem, np.array(balance).T, right[:, :-1].ravel()).fun


def by_the_joint_process(fleet, assets):
    """The least mean poor share, if every year's budget must be kept whatever happens."""
    weights = np.array([weight for _, weight, _ in assets])
    every = list(itertools.product(range(STATES), repeat=len(assets)))

    @cache
    def value(year, states):
        if year == fleet.years:
            return 0.0
        ahead = [weights @ (np.array(each) == STATES - 1) / fleet.years + value(year + 1, each) for each in every]
        return min(
            np.prod(list(itertools.product(*(chances for _, chances in joint))), axis=1) @ ahead
            for joint in itertools.product(*(options[state] for (*_, options), state in zip(assets, states)))
            if sum(cost for cost, _ in joint) <= fleet.budget[year]
        )

    return value(0, tuple(start for start, *_ in assets))
