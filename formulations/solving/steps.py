"""One iteration of a solve, as the user sees it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from mdp.dp import Bounds
from mdp.evaluation import StateValues
from mdp.kernels.arrays import Floats, Ints
from mdp.kernels.bellman import Values
from mdp.policy import Policy, deterministic
from mdp.process import Process, order_of, pairs_in_order
from mdp.reductions import Reduction

ROUNDING = 1e-13
"""A sum under this share of its terms is 0 when it is worked by hand."""


class Scratchwork(NamedTuple):
    """What a step of dynamic programming worked with. Costs and values are signed, so that less is better."""

    reduction: Reduction
    sign: int
    cost: Floats
    values: Values
    """Whichever of the gain and the bias the step did not work out is NaN."""
    next_stage: Floats | None = None
    """In backward induction, the values that the actions were compared by."""

    def shown_values(self) -> Floats:
        """For the average they are 0 in the last state, as textbooks have it."""
        bias = self.values.bias
        if not self.reduction.is_rate or has_several_gains(self.values.gain):
            return bias
        last = bias[order_of(self.reduction.process).positions[-1]]
        return _tidy(bias - last, np.abs(bias) + abs(last))

    def tests(self) -> Floats:
        dynamics = self.reduction.dynamics
        values = self.shown_values() if self.next_stage is None else self.next_stage
        cost = self.cost[: dynamics.pair_count]
        taken_off: Floats = np.zeros(len(cost))
        if self.reduction.is_rate and has_unit_steps(self.reduction.process):
            taken_off = values[dynamics.state_of_pair]
        elif self.reduction.is_rate:
            taken_off = self.values.gain[dynamics.state_of_pair] * dynamics.weight
        terms = np.abs(cost) + dynamics.matrix @ np.abs(values) + np.abs(taken_off)
        return _tidy(cost + dynamics.factor * (dynamics.matrix @ values) - taken_off, terms)


def _tidy(sums: Floats, terms: Floats) -> Floats:
    return np.where(np.abs(sums) < ROUNDING * terms, 0, sums)


def has_several_gains(gain: Floats) -> bool:
    return bool(np.ptp(gain) > ROUNDING * np.abs(gain).max())


def has_unit_steps(process: Process) -> bool:
    return bool((process.duration == 1).all())


@dataclass(frozen=True, repr=False)
class Step:
    """Its `method`, its `number` from 1, and its `bounds` on the optimum. The other members may be None."""

    method: str
    number: int
    bounds: Bounds
    _process: Process | None
    _pairs: Ints | None
    _working: Scratchwork | None

    @property
    def policy(self) -> Policy | None:
        if self._process is None or self._pairs is None or self._pairs.ndim > 1:
            return None
        return deterministic(self._process, np.where(self._pairs >= 0, self._pairs, self._process.offsets[:-1]))

    @property
    def values(self) -> StateValues | None:
        """For the average, they are relative values: the bias, less that of the last state."""
        return self._working and self._by_state(self._working.shown_values())

    @property
    def gain(self) -> StateValues | None:
        """For the average, the policy's rate from each state."""
        working = self._working
        return self._by_state(working.values.gain) if working and working.reduction.is_rate else None

    @property
    def tests(self) -> dict[Hashable, dict[Hashable, float]] | None:
        """By state, each action's test quantity: what it pays, plus the discounted expectation of the next value.

        For the average, the state's own value is taken off; or, if some duration is not 1, the gain times that.
        """
        working = self._working
        if working is None or np.isnan(by_pair := working.sign * working.tests() + 0.0).all():
            return None
        process = working.reduction.process
        found: dict[Hashable, dict[Hashable, float]] = {}
        for pair in pairs_in_order(process).tolist():
            state, action = process.pair_label(pair)
            found.setdefault(state, {})[action] = float(by_pair[pair])
        return found

    def _by_state(self, signed: Floats) -> StateValues | None:
        assert self._working
        if np.isnan(signed).all():
            return None
        return StateValues(self._working.reduction.process, self._working.sign * signed)

    def __repr__(self) -> str:
        return f"<Step {self.number} of {self.method}: bounds [{self.bounds[0]:.10g}, {self.bounds[1]:.10g}]>"


Progress: TypeAlias = Callable[[Step], None]
