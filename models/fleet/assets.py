"""The assets of one class, and their pooling."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdp.kernels.arrays import Floats, Ints, Mask, sum_by
from models.fleet.classes import ClassArrays

FREE = -1
"""This stands in place of a committed action."""


@dataclass(frozen=True, eq=False)
class Assets:
    """Each entry is an asset, or a pool of them."""

    wear: ClassArrays
    state: Ints
    size: Floats
    weight: Floats
    count: Floats
    """How many assets it stands for, each of which pays the fixed costs."""
    committed: Ints
    """By entry and year, the action that is already decided, or `FREE`."""

    def __len__(self) -> int:
        return len(self.state)

    @property
    def years(self) -> int:
        return int(self.committed.shape[1])

    def only(self, entries: Ints) -> "Assets":
        measures = self.size[entries], self.weight[entries], self.count[entries]
        return Assets(self.wear, self.state[entries], *measures, self.committed[entries])

    def a_year_on(self, state: Ints) -> "Assets":
        return replace(self, state=state, committed=self.committed[:, 1:])

    def committed_to(self, first_actions: Ints) -> "Assets":
        committed = self.committed.copy()
        committed[:, 0] = first_actions
        return replace(self, committed=committed)

    @cached_property
    def first_costs(self) -> Floats:
        """They are by entry and action."""
        wear = self.wear
        return self.size[:, None] * wear.unit_cost[self.state] + self.count[:, None] * wear.fixed_cost[self.state]


def open_actions(allowed: Mask, committed: Ints) -> Mask:
    """The actions lie along the last axis. A commitment binds wherever its action may be used."""
    is_committed = allowed & (np.arange(allowed.shape[-1]) == committed[..., None])
    return np.where(is_committed.any(axis=-1, keepdims=True), is_committed, allowed)


class PooledAssets(NamedTuple):
    pools: Assets
    pool_of: Ints
    """It has an entry for each asset."""


def pooled(assets: Assets) -> PooledAssets:
    """Assets in the same state whose costs and weights are in proportion have the same best plan at any prices.

    The pools are in order of state, and then of weight for the money, so that neighbours are alike.
    """
    wear = assets.wear
    fixed = assets.count * wear.fixed_cost.any()
    scale = np.where(assets.size > 0, assets.size, np.where(fixed > 0, fixed, assets.weight))
    scale[scale == 0] = 1
    typical_cost = assets.size * wear.unit_cost.mean() + assets.count * wear.fixed_cost.mean()
    worth = np.divide(assets.weight, typical_cost, out=np.full(len(assets), np.inf), where=typical_cost > 0)
    decided = assets.committed[:, (assets.committed != FREE).any(axis=0)]
    keys = np.vstack([assets.state, decided.T, assets.size / scale, assets.weight / scale, fixed / scale])
    order = np.lexsort(keys[::-1])
    is_first = np.r_[True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)]
    firsts = order[is_first]
    ranking = np.lexsort((worth[firsts], assets.state[firsts]))
    pool_of = np.empty(len(assets), int)
    pool_of[order] = np.argsort(ranking)[np.cumsum(is_first) - 1]
    size, weight, count = (sum_by(pool_of, each, len(firsts)) for each in (assets.size, assets.weight, assets.count))
    return PooledAssets(replace(assets.only(firsts[ranking]), size=size, weight=weight, count=count), pool_of)
