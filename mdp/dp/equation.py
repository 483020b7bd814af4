"""One optimality equation: in every state, the least advantage is 0. `mdp.kernels.bellman` defines the advantage."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdp.kernels.arrays import Floats, Ints
from mdp.kernels.bellman import DeterministicPolicy, Dynamics, Sweep, Values


class Iterate(NamedTuple):
    """A policy, its values, and the sweep at those values."""

    policy: DeterministicPolicy
    values: Values
    sweep: Sweep


class SeveralGains(Exception):
    """Some state cannot reach the best recurrent class, so no one gain need serve them all."""


@dataclass(frozen=True, eq=False)
class Equation:
    """The equation for whichever cost is given. Substochastic dynamics must allow every state to end."""

    dynamics: Dynamics
    start: Floats | None
    """Bounds are for this distribution, or for every state if there is none."""
    components: Ints | None = None
    """Each state's end component, if the dynamics are several that lie side by side."""
    decisions: Floats | None = None
    """How many of the process's decisions each pair stands for, if not one."""

    @cached_property
    def block(self) -> Ints:
        """For each state, the number of the set of states that share its optimal gain."""
        return np.zeros(self.dynamics.size, int) if self.components is None else self.components

    @cached_property
    def block_count(self) -> int:
        return int(self.block.max()) + 1

    def decisions_of(self, pairs: Ints | slice) -> Floats:
        return (np.ones(self.dynamics.pair_count) if self.decisions is None else self.decisions)[pairs]

    @cached_property
    def _starts(self) -> Ints:
        assert self.start is not None
        return np.flatnonzero(self.start)

    def at_start(self, gain: Floats) -> Floats:
        if self.start is None:
            return gain
        return np.array([(self.start[self._starts] * gain[self._starts]).sum()])

    def bounds(self, values: Values, least: float, most: float, largest_cost: float) -> tuple[Floats, Floats]:
        """Bounds on the optimum, from the least advantage of any pair and the greatest of some policy's."""
        gain = self.at_start(values.gain)
        weight = self.dynamics.least_weight
        if weight == 0:
            return gain - np.inf, gain + np.inf
        rounding = self.dynamics.rounding(largest_cost, values)
        if weight < self.dynamics.most_weight:
            least = min(least, 0)
            most = max(most, 0)
        return gain + (least - rounding) / weight, gain + (most + rounding) / weight
