"""All that column generation and the check know of a process: how to minimise a cost, and what a policy achieves.

Nothing here has an entry for each pair. So an oracle needs no stored matrix, and may stand for many processes at once.
A deterministic policy is an array of integers that only its own oracle can read.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from formulations.problem import Problem
from mdp.dp import Options
from mdp.kernels.arrays import Floats, Ints
from mdp.reductions import Optimum


@dataclass(frozen=True, eq=False)
class Cost:
    """What a decision costs if it pays the quantities q: weights·q - lowered·|q| + min(raised·|q|, most_raised).

    Each is a functional, whose constant is left out. An oracle may raise a cost by less than it is asked to.
    """

    weights: Floats
    lowered: Floats | None = None
    raised: Floats | None = None
    most_raised: float = 0.0

    @property
    def lowered_weights(self) -> Floats:
        """The whole cost, if no quantity is ever negative and nothing is raised."""
        return self.weights if self.lowered is None else self.weights - self.lowered


@dataclass(frozen=True, eq=False)
class Column:
    """A deterministic policy and its outcome. A loop that may be run at will is one too, with 0 for its constant."""

    policy: Ints
    occupancy: Floats
    """How many decisions it makes in each state."""
    outcome: Floats
    sizes: Floats
    """This is like `outcome`, for the absolute values of what is paid."""

    @property
    def is_loop(self) -> bool:
        return bool(self.outcome[-1] == 0)

    def comes_from(self, optimum: Optimum) -> bool:
        if self.is_loop != (optimum.loop is not None) or not np.array_equal(self.policy, optimum.policy):
            return False
        return optimum.loop is None or np.array_equal(self.occupancy > 0, optimum.loop > 0)


class Measurement(ABC):
    """The outcome of any policy, worked out afresh for the check, with a bound on each entry's error."""

    policy: Any
    outcome: Floats
    errors: Floats
    coins: int
    draws_lots: bool = False
    """Whether one toss at the start picks among stationary policies."""

    @property
    @abstractmethod
    def sizes(self) -> Floats:
        """This is like `outcome`, for the absolute values of what is paid."""

    def refined(self) -> Self:
        """Measure again, with more work for smaller errors."""
        return self


class Oracle(ABC):
    """It belongs to one solve, and may remember whatever makes its next answer faster."""

    rounding: float
    """The share of its terms by which rounding may move an outcome."""
    state_count: int

    @abstractmethod
    def minimise(self, cost: Cost, options: Options, hint: Ints | None = None) -> Optimum:
        """The best deterministic policy, with a lower bound on its cost that holds in spite of rounding."""

    @abstractmethod
    def column(self, policy: Ints, loop: Floats | None = None) -> Column:
        """Evaluate a deterministic policy, or the loop of an optimum that falls without end."""

    @abstractmethod
    def measure(self, policy: Any) -> Measurement:
        """Evaluate a policy that a method proposes. It may randomise, and is in whatever form the oracle likes."""

    @abstractmethod
    def upper_bound(self, cost: Cost, policy: Ints) -> float:
        """The most that a deterministic policy may cost, in spite of rounding."""

    @abstractmethod
    def largest(self, terms: Floats) -> float:
        """The most that one decision makes of terms·|q|, plus the terms' constant."""

    def sway(self, functional: Floats, policy: Ints) -> float:
        """The typical size of an advantage, at this policy and for this cost. 0 says nothing."""
        return 0.0

    def is_never_positive(self, functional: Floats) -> bool:
        """Whether no decision adds to it. False says nothing."""
        return False

    def confirm_bound(self, functional: Floats, optimum: Optimum, negligible: float) -> None:
        """Raise if the optimum's lower bound leaves out some kind of policy that could gain more than `negligible`."""
        return

    def narrowed(self, problem: Problem) -> tuple[Problem, "Oracle"]:
        """Restate a problem that names fewer quantities, if policies that make the others infinite then count."""
        return problem, self

    def loop_in_words(self, column: Column) -> str:
        return "a loop"
