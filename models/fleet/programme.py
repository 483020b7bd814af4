"""The fleet's LP: assets are divisible, and each year's limits hold in expectation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from formulations import Constraint, Expression, Question, quantity
from formulations.problem import Problem
from formulations.result import CheckedAnswer
from formulations.solving.driver import priced, verified
from formulations.subjects.shared.posed import SharedPosed
from mdp.display import rounded
from mdp.kernels.arrays import Floats, Ints, Mask
from models.fleet.assets import Assets, PooledAssets, pooled
from models.fleet.induction import Prices
from models.fleet.part import FleetPart

BLOCKS = 96
"""More blocks take fewer rounds, but make the master slower."""
PROHIBITIVE = 1e30
"""A price of money at which no job pays."""
ALL_DIGITS = 15
"""A constraint's text has its bound as it was given."""


@dataclass(frozen=True, eq=False)
class Programme:
    """The arrays have an entry for each year. A limit is infinite where there is none."""

    classes: tuple[Assets, ...]
    objective: Prices
    budget: Floats
    target: Floats

    @property
    def years(self) -> int:
        return len(self.budget)

    @cached_property
    def total_weight(self) -> float:
        return float(sum(each.weight.sum() for each in self.classes))

    @cached_property
    def pools(self) -> list[PooledAssets]:
        return [pooled(each) for each in self.classes]

    @cached_property
    def is_limited(self) -> Mask:
        """By year: whether it has a budget, and whether a target. The problem's constraints are in this order."""
        return np.column_stack([np.isfinite(self.budget), np.isfinite(self.target)])

    @cached_property
    def problem(self) -> Problem:
        names = tuple(f"{name} in year {year + 1}" for name in ("spend", "poor") for year in range(self.years))
        objective = Expression({name: each for name, each in zip(names, np.r_[*self.objective].tolist()) if each})
        constraints = []
        for year, kind in np.argwhere(self.is_limited):
            bound = float((self.budget, self.target)[kind][year])
            text = f"{('spend', 'poor')[kind]} <= {rounded(bound, ALL_DIGITS)} in year {year + 1}"
            constraints.append(Constraint(quantity(names[kind * self.years + year]), "<=", bound, text))
        return Problem(names, objective, 1, tuple(constraints))

    def in_shares(self, assets: Assets) -> Assets:
        """The assets, with their weights as shares of the fleet's."""
        return replace(assets, weight=assets.weight / self.total_weight)

    def parts(self) -> list[FleetPart]:
        """The classes share the blocks out by their number of pools."""
        every_pool = sum(len(each.pools) for each in self.pools)
        return [
            FleetPart(self.in_shares(pools), math.ceil(BLOCKS * len(pools) / every_pool)) for pools, _ in self.pools
        ]

    def solved(self, tolerance: float, guess: Prices | None = None, method: str | None = None) -> CheckedAnswer:
        """Solve on the side. The `guess` is at the limits' prices. It may raise `Infeasible`."""
        how = Question(tolerance=tolerance, method=method)
        posed = SharedPosed[CheckedAnswer](how, self.problem, self.parts(), self.guess(guess))
        posed.prices_limits_of_zero = False
        workspace = posed.workspace()
        return priced(posed, workspace, verified(posed, workspace))

    def guess(self, prices: Prices | None = None) -> Floats:
        """Guess the multipliers. A budget of 0 can bear any price, and a lower one would take many rounds to find."""
        by_year = np.zeros(self.is_limited.shape) if prices is None else np.column_stack(prices)
        by_year[self.budget == 0, 0] = PROHIBITIVE
        return by_year[self.is_limited]

    def prices_of_limits(self, found: CheckedAnswer) -> Prices:
        """The multipliers by year, with 0 where there is no limit."""
        by_year = np.zeros(self.is_limited.shape)
        by_year[self.is_limited] = found.multipliers
        return Prices(*by_year.T)

    def outcome(self, found: CheckedAnswer) -> Prices:
        return Prices(*np.split(np.sum([each.outcome for each in found.measurement.results], axis=0), 2))

    def by_class(self, by_asset: Any) -> list[Any]:
        return np.split(by_asset, np.cumsum(list(map(len, self.classes)))[:-1])

    def a_year_on(self, classes: tuple[Assets, ...]) -> "Programme":
        return Programme(classes, from_second_year(self.objective), self.budget[1:], self.target[1:])

    def with_first_year_fixed(self, choice: Ints) -> "Programme":
        """Commit the first year to these actions. That year's limits then have nothing left to decide."""
        classes = tuple(map(Assets.committed_to, self.classes, self.by_class(choice)))
        budget = np.r_[np.inf, self.budget[1:]]
        return replace(self, classes=classes, budget=budget, target=np.r_[np.inf, self.target[1:]])


def best_condition(years: int) -> Prices:
    """The objective that is the mean poor share."""
    return Prices(np.zeros(years), np.full(years, 1 / years))


def from_second_year(prices: Prices) -> Prices:
    return Prices(prices.spend[1:], prices.poor[1:])
