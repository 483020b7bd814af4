"""One optimality equation, and how a search for its solution is to be run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mdp.arrays import Floats, Ints, Mask, indicator, least_by
from mdp.chains import Chain, EndingChain, EndlessChain
from mdp.dynamics import Dynamics, Screen, Sweep, Values
from mdp.graph import reaching
from mdp.linear import Route

WORTH_SCREENING = 24
"""Transitions for each state."""

Bounds = tuple[float, float]
Report = Callable[[str, Ints, Floats, Bounds], None]
"""Takes the method, and an iteration's choice in each state, values, and bounds on the optimum."""


@dataclass(frozen=True)
class Search:
    """The method, how close the bounds must come, and who is told of each iteration."""

    method: str = "policy-iteration"
    relative: float = 1e-9
    absolute: float = 0.0
    offset: float = 0.0
    """Added to the cost before `relative` applies."""
    hasty: bool = False
    """One step of policy iteration may do, if it changes the policy."""
    report: Report | None = None

    def allows(self, lower: Floats | float, upper: Floats | float) -> bool:
        allowed = np.maximum(self.absolute, self.relative * np.abs(upper + self.offset))
        return bool(np.all(np.isfinite(allowed) & (upper - lower <= allowed)))

    def quiet(self) -> "Search":
        return replace(self, report=None)


class Iterate(NamedTuple):
    """A pair for each state, that policy's values, and the sweep at those values."""

    choice: Ints
    values: Values
    sweep: Sweep


class SeveralGains(Exception):
    """Some state cannot reach the best recurrent class, so no one gain need serve them all."""


class Equation:
    """Dynamics whose least advantage must be 0 in every state, for whichever cost is given.

    Leaky dynamics must allow every state to end. Endless ones are one communicating block, or the disjoint `blocks`.
    Bounds are for `start`, or for every state if there is none.
    """

    def __init__(self, dynamics: Dynamics, start: Floats | None, blocks: Ints | None = None) -> None:
        self.dynamics, self.start, self.route = dynamics, start, Route()
        self.blocks = np.zeros(dynamics.size, int) if blocks is None else blocks
        self.level_loops: Mask | None = None
        """Pairs in loops whose costs cancel. Rounding cannot show them to be exactly level, so it is forgiven."""
        self.screen = Screen(dynamics) if dynamics.matrix.nnz > WORTH_SCREENING * dynamics.size else None
        self.latest: Iterate | None = None
        self._chain: tuple[Ints, Chain] | None = None

    def chain(self, choice: Ints) -> Chain:
        if self._chain is None or not np.array_equal(self._chain[0], choice):
            self._chain = None  # Free the old factors first.
            kind = EndingChain if self.dynamics.leaky else EndlessChain
            self._chain = choice, kind(self.dynamics.rows(choice), self.route)
        return self._chain[1]

    def be_patient(self) -> None:
        self.route, self._chain = Route(patient=True), None

    def at_start(self, level: Floats) -> Floats:
        return level if self.start is None else np.array([(self.start * level)[self.start > 0].sum()])

    def bounds(self, values: Values, least: float, most: float, largest_cost: float) -> tuple[Floats, Floats]:
        """Bounds on the optimum, from the least advantage of any pair and the greatest of some policy's."""
        level, weight = self.at_start(values.level), self.dynamics.least_weight
        if weight == 0:
            return level - np.inf, level + np.inf
        rounding = self.dynamics.rounding(largest_cost, values)
        if weight < self.dynamics.most_weight:
            least, most = min(least, 0), max(most, 0)
        return level + (least - rounding) / weight, level + (most + rounding) / weight

    def admissible(self, choice: Ints, cost: Floats, previous: Ints | None = None) -> Ints:
        """The choice, changed where need be so that its chain surely ends, or has one class in each block."""
        return self._ending(choice, previous) if self.dynamics.leaky else self._settling(choice, cost)

    def _ending(self, choice: Ints, previous: Ints | None) -> Ints:
        dynamics = self.dynamics
        if dynamics.least_weight > 0:
            return choice
        ends = reaching(dynamics.matrix[choice], dynamics.leaking[choice])
        if ends.all():
            return choice
        if previous is None:
            exits = least_by(dynamics.state_of_pair, -dynamics.weight, dynamics.size)
            route = dynamics.toward(ends | dynamics.leaking[exits], np.ones(len(dynamics.weight), bool))
            previous = np.where(route < 0, exits, route)
        return np.where(ends, choice, previous)

    def _settling(self, choice: Ints, cost: Floats) -> Ints:
        chain, dynamics, blocks = self.chain(choice), self.dynamics, int(self.blocks.max()) + 1
        assert isinstance(chain, EndlessChain)
        if chain.count == blocks:
            return choice
        gains = chain.class_means(cost[choice])
        best = chain.anchors[least_by(self.blocks[chain.anchors], np.nan_to_num(gains, nan=np.inf), blocks)]
        arrives = reaching(chain.dynamics.matrix, indicator(best, dynamics.size))
        route = dynamics.toward(arrives, np.ones(len(cost), bool))
        if (route[~arrives] < 0).any():
            raise SeveralGains
        return np.where(arrives, choice, route)
