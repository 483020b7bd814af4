"""A process as it was written, move by move, and the arithmetic that makes it the arguments of `Process.from_pairs`.

A *move* is one thing that may follow a pair: a next state with its chance or, in continuous time, its rate.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from mdp.errors import InputError
from mdp.input.sojourns import Outcomes
from mdp.input.validation import MENDED_AT_MOST, numbers, pair_means, refuse_negative
from mdp.kernels.arrays import Floats, Ints, Mask, first, sum_by

END = "end"
STAY = "stay"
"""The state that is added for a process to end in, and the action of any state in which it has ended."""


class ByMove(NamedTuple):
    """An amount that depends on the move that is made."""

    values: Any


Amount: TypeAlias = ByMove | Any
"""For each move; or for each pair, or one number for all."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Moves:
    """The pairs are in the order in which they were written."""

    states: Sequence[Hashable]
    state_of_pair: Ints
    actions: Sequence[Hashable]
    """There is one for each pair."""
    pair: Ints
    target: Ints
    weight: Floats
    """For each move, its chance or its rate."""
    is_continuous: bool = False
    labels: Mapping[str, list[int]] = field(default_factory=dict)
    start: int = 0
    """The labels and the start that the way of writing implies, by position."""
    quantities: Mapping[str, Amount] = field(default_factory=dict)
    rates: Mapping[str, Any] = field(default_factory=dict)
    duration: Amount | None = None
    sojourn: Any = None
    literals: Mapping[float, Fraction] = field(default_factory=dict)
    """What a file's cells said, where a float could not tell."""

    @property
    def pair_count(self) -> int:
        return len(self.state_of_pair)

    def arguments(self) -> dict[str, Any]:
        timed = self._in_continuous_time() if self.is_continuous else self._in_steps()
        return {"state_of_pair": self.state_of_pair, "states": self.states, "actions": self.actions, **timed}

    def checked(self) -> "Moves":
        """With every amount an array of its own, and none of the user's objects."""

        def array(amount: Amount, what: str) -> Amount:
            return ByMove(self.by_move(amount, what)) if isinstance(amount, ByMove) else self.by_pair(amount, what)

        return replace(
            self,
            quantities={name: array(each, name) for name, each in self.quantities.items()},
            rates={name: array(each, name) for name, each in self.rates.items()},
            duration=None if self.duration is None else array(self.duration, "the duration"),
            sojourn=None,
        )

    def by_pair(self, amount: Any, what: str) -> Floats:
        return numbers(amount, self.pair_count, what, self._place_of_pair)

    def by_move(self, amount: ByMove, what: str) -> Floats:
        return numbers(amount.values, len(self.pair), what, self._place_of_move)

    def is_diagonal(self) -> Mask:
        """For each move, whether it is a generator's negative diagonal, which says nothing new."""
        net = sum_by(self.pair, self.weight, self.pair_count)[self.pair]
        stays = self.target == self.state_of_pair[self.pair]
        return np.asarray((self.weight < 0) & stays & (np.abs(net) <= MENDED_AT_MOST * -self.weight))

    def _in_steps(self) -> dict[str, Any]:
        if self.weight.min(initial=0) < 0 and self.is_diagonal().any():
            raise InputError(
                f"{self._place_of_pair(self.pair[first(self.is_diagonal())])}: the row sums to 0, like a generator's; "
                "for rates in continuous time, give continuous_time=True"
            )
        refuse_negative(self.weight, "a probability", self._place_of_move)
        quantities = dict(self.quantities)
        for name, amount in quantities.items():
            if isinstance(amount, ByMove):
                quantities[name] = pair_means(self.pair, self.weight, self.by_move(amount, repr(name)), self.pair_count)
        found = {"quantities": quantities, "rates": self.rates, "sojourn": self.sojourn}
        if isinstance(self.duration, ByMove):
            duration = self.by_move(self.duration, "the duration")
            return found | {"transitions": Outcomes(self.pair, self.target, self.weight, duration)}
        return found | {"transitions": self._matrix(self.pair, self.target, self.weight), "duration": self.duration}

    def _in_continuous_time(self) -> dict[str, Any]:
        """Each sojourn is exponential. A pair that is never left is looked at again after a mean of one unit of time.

        What is paid at a move accrues at that amount times the move's rate, which is right under a discount too.
        """
        if self.duration is not None or self.sojourn not in (None, "exponential"):
            raise InputError(
                "in continuous time the sojourns are exponential, with the rates' own means; give no others"
            )
        rate = np.where(self.is_diagonal(), 0, self.by_move(ByMove(self.weight), "the rate"))
        if (astray := (rate < 0) & (self.target == self.state_of_pair[self.pair])).any():
            place = self._place_of_pair(self.pair[first(astray)])
            raise InputError(f"{place}: the diagonal is {rate[first(astray)]:.10g}, but a generator's row sums to 0")
        refuse_negative(rate, "the rate", self._place_of_move)
        total = sum_by(self.pair, rate, self.pair_count)
        stuck = np.flatnonzero(total == 0)
        total[stuck] = 1
        pair = np.r_[self.pair, stuck]
        target = np.r_[self.target, self.state_of_pair[stuck]]
        quantities = {name: each for name, each in self.quantities.items() if not isinstance(each, ByMove)}
        rates = {name: self.by_pair(each, repr(name)) for name, each in self.rates.items()}
        for name, amount in self.quantities.items():
            if isinstance(amount, ByMove):
                accruing = sum_by(self.pair, rate * self.by_move(amount, repr(name)), self.pair_count)
                rates[name] = rates.get(name, 0.0) + accruing
        return {
            "transitions": self._matrix(pair, target, np.r_[rate, np.ones(len(stuck))] / total[pair]),
            "duration": 1 / total,
            "quantities": quantities,
            "rates": rates,
            "sojourn": "exponential",
        }

    def _matrix(self, pair: Ints, target: Ints, chance: Floats) -> Any:
        return sp.coo_array((chance, (pair, target)), shape=(self.pair_count, len(self.states)))

    def _place_of_pair(self, pair: int) -> str:
        return f"state {self.states[self.state_of_pair[pair]]!r}, action {self.actions[pair]!r}"

    def _place_of_move(self, move: int) -> str:
        return f"{self._place_of_pair(self.pair[move])}, next state {self.states[self.target[move]]!r}"


def stage_labels(states: Sequence[Hashable]) -> dict[str, list[int]]:
    """Where the states are (stage, state), but for the end: by a state's own name, its positions at all the stages."""
    labels: dict[str, list[int]] = {}
    for position, staged in enumerate(states):
        if isinstance(staged, tuple):
            labels.setdefault(str(staged[1]), []).append(position)
    return labels
