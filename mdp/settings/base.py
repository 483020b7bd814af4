"""What every criterion offers to the layers above.

Under each criterion a policy has an *occupation measure* x over the pairs, and a quantity's rate or total is q·x.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mdp.arrays import Floats, Ints, Mask, Sparse, owners, sum_by
from mdp.bounding import Solved
from mdp.chains import Chain, EndingChain, EndlessChain, Estimate, refined_estimate, rounding_level
from mdp.criteria import Criterion
from mdp.dynamics import Dynamics, Values
from mdp.equation import Equation, Search
from mdp.errors import InputError
from mdp.policy import Policy, Staged
from mdp.process import Process


class Optimum(NamedTuple):
    """The best deterministic choice for one cost, what it costs from the start, and a proven lower bound."""

    choice: Ints
    value: float
    lower: float
    values: Values | None = None
    loop: Floats | None = None
    """If the cost can fall without end: how often each state is visited on a loop that lowers it."""
    final: bool = True
    """False for a hasty search's choice, which is only an improvement, of unknown value."""


class Balance(NamedTuple):
    """The occupation measures of all policies: `counted @ z` for z ≥ 0 with `matrix @ z = right`."""

    matrix: Sparse
    right: Floats
    counted: Sparse
    decision: Ints
    """The pair that each variable takes, or -1. Over a horizon, stage t adds t times the length of a vector."""
    columns: Sequence[tuple[str, Ints]]
    """Runs of variables: a name, and their pairs (or states, for "rest" and "end")."""
    rows: Sequence[tuple[str, Ints]]
    """Runs of equations: a name, and their states."""


class Run(ABC):
    """One policy in a setting."""

    @abstractmethod
    def estimate(self, vector: Floats, guess: Values | None = None, slack: float = 0.0) -> Estimate:
        """The rate or total from each state."""

    def refined(self, vector: Floats) -> Estimate:
        """The same, with more work for a smaller error."""
        return self.estimate(vector)

    @abstractmethod
    def presence(self) -> Floats:
        """How many decisions are made in each state, as the criterion counts them."""

    def passage(self) -> Floats:
        """The flow through states that the criterion does not count: on the way to settling, or at rest."""
        return np.zeros_like(self.presence())

    def response(self, inflow: Floats) -> Floats | None:
        """How the presence changes if this much more enters each state, or None if it has no such simple answer."""
        return None


@dataclass(frozen=True)
class ChainRun(Run):
    """A stationary policy whose chain answers for it."""

    policy: Policy
    chain: Chain
    start: Floats

    def estimate(self, vector: Floats, guess: Values | None = None, slack: float = 0.0) -> Estimate:
        return self.chain.estimate(self.policy._mean(vector), guess, slack)

    def refined(self, vector: Floats) -> Estimate:
        return refined_estimate(self.chain, self.policy._mean(vector))

    def values(self, vector: Floats, guess: Values | None, slack: float) -> Values:
        return self.chain.values(self.policy._mean(vector), guess, slack)

    def presence(self) -> Floats:
        return self.chain.presence(self.start)

    def response(self, inflow: Floats) -> Floats | None:
        return self.chain.response(inflow)


class Setting(ABC):
    """Costs are *vectors*, with an entry for each pair."""

    dynamics: Dynamics
    equation: Equation

    def __init__(self, process: Process, criterion: Criterion, start: Floats) -> None:
        self.process, self.criterion, self.start = process, criterion, start

    @property
    def rounding(self) -> float:
        """The share of its terms by which rounding may move a policy's rate or total."""
        return rounding_level(len(self.start))

    @property
    def may_pay_for_ever(self) -> bool:
        """Whether some policies are left out because one of the problem's quantities is infinite under them."""
        return False

    def vector(self, name: str) -> Floats:
        return self.process.amount(name)

    @abstractmethod
    def optimise(self, cost: Floats, search: Search, hint: Ints | None = None) -> Optimum:
        """Minimise from every state at once. A hint is a choice to start from."""

    @abstractmethod
    def run(self, policy: Policy | Staged) -> Run: ...

    def balance(self) -> Balance:
        pairs, states = np.arange(len(self.dynamics.weight)), np.arange(self.dynamics.size)
        counted = sp.eye_array(len(pairs), format="csr")
        return Balance(net_outflow(self.dynamics), self.start, counted, pairs, [("x", pairs)], [("flow", states)])

    def concern(self, vectors: Iterable[Floats], capped: Iterable[Floats], plain: bool) -> None:  # noqa: B027
        """Learn which vectors a problem involves, which combinations may not be +∞ (the objective last), and if
        it is just one cost."""

    def vouch(self, cost: Floats, optimum: Optimum, negligible: float) -> None:  # noqa: B027
        """Raise if the optimum's lower bound leaves out some kind of policy that could gain more than `negligible`."""

    def be_patient(self) -> None:
        """From now on, prefer accuracy to speed."""
        self.equation.be_patient()

    def policy(self, choice: Ints) -> Policy | Staged:
        return Policy._of(self.process, choice)

    def following(self, flow: Floats, elsewhere: Ints) -> Policy | Staged:
        """The policy with this flow through its decisions, which chooses as `elsewhere` where there is none."""
        return Policy._following(self.process, flow, elsewhere)

    def decisions(self, choice: Ints, amounts: Floats) -> Floats:
        """The flow through each decision, for the amounts that a choice sends through each state."""
        return sum_by(choice, amounts, len(self.process.state_of_pair))

    def at_start(self, values: Floats) -> float:
        with np.errstate(invalid="ignore"):
            return float((self.start[self.start > 0] * values[self.start > 0]).sum())

    def _optimum(self, solved: Solved) -> Optimum:
        value = self.at_start(solved.values.level) if solved.final else -np.inf
        return Optimum(solved.choice, value, self.at_start(solved.lower), solved.values, final=solved.final)

    def _stationary(self, policy: Policy | Staged) -> Policy:
        if not isinstance(policy, Policy):
            raise InputError("a policy for each stage needs a finite horizon")
        return policy

    def _chain(self, policy: Policy) -> Chain:
        if len(policy._pairs) == self.dynamics.size:
            return self.equation.chain(policy._pairs)
        kind = EndingChain if self.dynamics.leaky else EndlessChain
        return kind(self.dynamics.mixed(policy._pairs, policy._chances), self.equation.route)


def net_outflow(dynamics: Dynamics, pairs: Mask | None = None) -> Sparse:
    """What each pair takes out of each state, less what it brings in, with the chance of staying left out of both."""
    dynamics = dynamics if pairs is None else dynamics.rows(np.flatnonzero(pairs))
    matrix, count = dynamics.matrix, len(dynamics.weight)
    pair = owners(matrix.indptr)
    moves = matrix.indices != dynamics.state_of_pair[pair]
    pair, target, chance = pair[moves], matrix.indices[moves], dynamics.factor * matrix.data[moves]
    out = sum_by(pair, chance, count) + dynamics.weight * dynamics.leaky
    places = np.r_[dynamics.state_of_pair, target], np.r_[np.arange(count), pair]
    result = sp.csr_array((np.r_[out, -chance], places), shape=(dynamics.size, count))
    result.eliminate_zeros()
    return result


def placement(rows: Ints, size: int, values: Floats | None = None) -> Sparse:
    """The matrix that sends item i to `rows[i]`."""
    entries = np.ones(len(rows)) if values is None else values
    return sp.csr_array((entries, (rows, np.arange(len(rows)))), shape=(size, len(rows)))
