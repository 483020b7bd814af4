"""Gamma wear on a grid of equal cells, from 0 to the failure level.

Wear that ends between two nodes is split between them so as to keep its mean, which errs with the square of the cells'
width. From a node, the chance of failing and the downtime are exact.

The states are the new unit, each node, any levels that the first unit may start from, and the failed unit. The first
node is apart from the new unit, because a unit that is found with next to no wear may still be replaced.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import toeplitz

from formulations import Solution
from mdp import InputError, Policy
from mdp.kernels.arrays import Floats, sum_by
from models.hooks import Rule
from models.inspection.compiling import REPLACE, Waiting, action_for
from models.inspection.gamma import GammaWear
from models.support.continuous import FAILED
from models.support.discretisation import UNSEEN, NoSuchShape, tidy

NEXT_TO_NOTHING = 1e-9
"""The label of the first node, as a share of a cell."""
NEGLIGIBLE = 1e-30
"""A smaller chance of a move is left out."""


class Band(NamedTuple):
    from_wear: float
    interval: float


@dataclass(frozen=True)
class Schedule(Rule):
    wear_limit: float | None
    first_interval: dict[float, float]
    """For a new unit, the chance of each."""
    intervals: tuple[Band, ...]
    """By the wear that an inspection finds, each up to the next."""

    def __str__(self) -> str:
        replacing = (
            "only on failure" if self.wear_limit is None else f"from a wear of {self.wear_limit:.4g}, or on failure"
        )
        if len({*self.first_interval, *(each.interval for each in self.intervals)}) == 1:
            return f"Inspect every {next(iter(self.first_interval)):g}. Replace {replacing}."
        firsts = self.first_interval.items()
        first = " or ".join(f"{each:g}" + (f" ({chance:.1%})" if chance < 1 else "") for each, chance in firsts)
        ends = [f" if the wear found is under {each.from_wear:.4g}" for each in self.intervals[1:2]]
        ends += [f" if under {each.from_wear:.4g}" for each in self.intervals[2:]]
        waits = [f"{each.interval:g}{end}" for each, end in zip(self.intervals, [*ends, ""])]
        if len(waits) > 1:
            waits[-1] = f"and otherwise {waits[-1]}"
        later = f" Then wait {', '.join(waits)}." if waits else ""
        return f"Inspect a new unit after {first}.{later} Replace {replacing}."

    def interval_at(self, wear: Floats) -> Floats:
        """For a unit that is kept."""
        places = np.searchsorted([each.from_wear for each in self.intervals], wear, "right") - 1
        return np.array([each.interval for each in self.intervals])[places]


def checked_schedule(rule: object) -> Schedule:
    if not isinstance(rule, Schedule):
        raise InputError(f"the rule of a solution of this model is needed, not {type(rule).__name__}")
    return rule


@dataclass(frozen=True, eq=False)
class WearGrid:
    wear: GammaWear
    failure_level: float
    cells: int
    starts: tuple[float, ...]

    @cached_property
    def nodes(self) -> Floats:
        return np.linspace(0, self.failure_level, self.cells + 1)

    @cached_property
    def states(self) -> list[Hashable]:
        own = tidy(np.r_[0, NEXT_TO_NOTHING * self.nodes[1], self.nodes[1:]]).tolist()
        return [*own, *(each for each in self.starts if each not in own), FAILED]

    def waiting(self, interval: float, rate: float) -> Waiting:
        nodes = self.nodes
        lower, upper = self.wear.shared_out(interval, nodes)
        by_rise = np.r_[lower, 0] + np.r_[0, upper]
        moves = np.triu(toeplitz(by_rise))
        moves[:, -1] = np.r_[upper[::-1], 0]  # Past the last node, the unit has failed.
        others = np.array(self.states[len(nodes) + 1 : -1], float)
        moves = np.vstack([moves[0], moves, *(self._from(each, interval) for each in others)])
        left = self.failure_level - np.r_[0, nodes, others]
        whole = np.zeros((len(moves), len(moves) + 1))
        whole[:, 1 : len(nodes) + 1] = np.where(moves > NEGLIGIBLE, moves, 0)
        whole[:, -1] = self.wear.exceeding(interval, left)
        return Waiting(sp.csr_array(whole), self.wear.time_beyond(interval, left, rate))

    def rule(self, solution: Solution, intervals: tuple[float, ...]) -> Schedule:
        """Each node stands for the wear that is nearest to it. A coin there becomes a boundary within that."""
        policy = solution.policy
        if not isinstance(policy, Policy):
            raise NoSuchShape
        lengths = {action_for(each): each for each in intervals}
        begins: list[tuple[float, Hashable]] = []
        for begin, action in self._stretches(solution, policy):
            if not begins or action != begins[-1][1]:
                begins.append((begin if begins else 0.0, action))
        actions = [action for _, action in begins]
        if REPLACE in actions[:-1]:
            raise NoSuchShape
        return Schedule(
            begins[-1][0] if REPLACE in actions else None,
            {lengths[str(action)]: chance for action, chance in policy[0.0].items()},
            tuple(Band(begin, lengths[str(action)]) for begin, action in begins if action != REPLACE),
        )

    def following(self, rule: Schedule) -> dict[Hashable, dict[str, float]]:
        """The inverse: the policy in which each node takes each action for the share of its wear that the rule does."""
        actions = [*(action_for(each.interval) for each in rule.intervals), REPLACE]
        limit = np.inf if rule.wear_limit is None else rule.wear_limit
        begins = np.array([*(each.from_wear for each in rule.intervals), limit, np.inf])
        edges = self._edges
        shares = np.diff(np.clip(begins, edges[:-1, None], edges[1:, None]), axis=1) / np.diff(edges)[:, None]
        policy: dict[Hashable, dict[str, float]] = {0.0: {action_for(a): b for a, b in rule.first_interval.items()}}
        for state, own in zip(self.states[1:], shares):
            policy[state] = {}
            for at in np.flatnonzero(own):
                policy[state][actions[at]] = policy[state].get(actions[at], 0.0) + own[at]
        for state in self.states[len(self.nodes) + 1 : -1]:
            policy[state] = {actions[np.searchsorted(begins, state, "right") - 1]: 1.0}  # type: ignore[call-overload]
        return policy

    @cached_property
    def _edges(self) -> Floats:
        return np.concatenate([[0], (self.nodes[1:] + self.nodes[:-1]) / 2, [self.failure_level]])

    def _from(self, level: float, interval: float) -> Floats:
        lower, upper = self.wear.shared_out(interval, self.nodes - level)
        return np.asarray(np.r_[lower, 0] + np.r_[0, upper])

    def _stretches(self, solution: Solution, policy: Policy) -> Iterator[tuple[float, Hashable]]:
        """Where each action begins, over the nodes that units do come to."""
        process = solution.process
        visits = sum_by(process.state_of_pair, solution.occupation, len(process.states))
        last = None
        for node in np.flatnonzero(visits[1 : self.cells + 2] > UNSEEN * visits.sum()).tolist():
            begin, end = self._edges[node : node + 2]
            chances = policy[self.states[node + 1]]
            done = 0.0
            for last in sorted(chances, key=lambda each, before=last: (each == REPLACE, each != before)):  # type: ignore[misc]
                yield float(begin + done * (end - begin)), last
                done += chances[last]
