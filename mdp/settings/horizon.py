"""A finite horizon, by backward induction.

A vector here has an entry for each pair and then one for each state, its terminal value. A choice has a row for each
stage, and a last row that points at those terminal entries.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from mdp.arrays import EPSILON, Floats, Ints, sum_by
from mdp.chains import Estimate
from mdp.criteria import FiniteHorizon
from mdp.dynamics import Dynamics, Values
from mdp.equation import Equation, Search
from mdp.errors import InputError
from mdp.monitor import tick
from mdp.policy import Policy, Staged
from mdp.process import Process
from mdp.settings.base import Balance, Optimum, Run, Setting, placement

MOST_DECISIONS = 200_000_000


class HorizonSetting(Setting):
    criterion: FiniteHorizon

    def __init__(self, process: Process, criterion: FiniteHorizon, start: Floats) -> None:
        super().__init__(process, criterion, start)
        self.stages, self.pairs = criterion.stages, len(process.state_of_pair)
        if self.stages * max(len(start), 200) > MOST_DECISIONS:
            raise InputError(f"a policy for {self.stages:,} stages of {len(start):,} states is too large to hold")
        for name in criterion.terminal:
            process.amount(name)
        leak = np.full(self.pairs, 1 - criterion.discount)
        self.dynamics = Dynamics(process.state_of_pair, process.transitions, leak, True, float(criterion.discount))
        self.equation = Equation(self.dynamics, start)
        self._relative_rounding = (np.diff(process.transitions.indptr).max() + 8) * EPSILON

    @property
    def rounding(self) -> float:
        return max(super().rounding, float(self.stages * self._relative_rounding))

    def vector(self, name: str) -> Floats:
        terminal = self.process.by_state(self.criterion.terminal.get(name, 0.0), f"the terminal {name!r}", default=0.0)
        return np.concatenate([self.process.amount(name), terminal])

    def optimise(self, cost: Floats, search: Search, hint: Ints | None = None) -> Optimum:
        """Alongside the values runs a lower bound: the same recursion, rounded down."""
        size, (running, values) = self.dynamics.size, np.split(cost, [self.pairs])
        choice, lower = np.empty((self.stages + 1, size), np.int32), values
        choice[-1], rounded_down = self.pairs + np.arange(size), running - self._relative_rounding * np.abs(running)
        for stage in reversed(range(self.stages)):
            tick()
            options = running + self.ahead(values)
            choice[stage] = self.dynamics.cheapest(options)
            options_lower = rounded_down + self.ahead(lower - self._relative_rounding * np.abs(lower))
            values, lower = options[choice[stage]], np.minimum.reduceat(options_lower, self.dynamics.offsets[:-1])
            if search.report:
                bounds = (-np.inf, np.inf) if stage else (self.at_start(lower), self.at_start(values))
                search.report("backward-induction", choice[stage], values, bounds)
        return Optimum(choice, self.at_start(values), self.at_start(lower))

    def ahead(self, values: Floats) -> Floats:
        """For each pair, the discounted expectation of the next stage's values."""
        expected: Floats = self.dynamics.factor * (self.dynamics.matrix @ values)
        return expected

    def run(self, policy: Policy | Staged) -> Run:
        staged = (policy,) * self.stages if isinstance(policy, Policy) else policy
        if len(staged) != self.stages:
            raise InputError(f"the policy has {len(staged)} stages, but the horizon has {self.stages}")
        return _HorizonRun(self, staged)

    def policy(self, choice: Ints) -> Staged:
        return tuple(Policy._of(self.process, row) for row in choice[:-1])

    def following(self, flow: Floats, elsewhere: Ints) -> Staged:
        by_stage = flow.reshape(self.stages + 1, -1)[:-1, : self.pairs]
        return tuple(Policy._following(self.process, *stage) for stage in zip(by_stage, elsewhere))

    def decisions(self, choice: Ints, amounts: Floats) -> Floats:
        length = self.pairs + self.dynamics.size
        places = choice + length * np.arange(self.stages + 1)[:, None]
        return sum_by(places.ravel(), amounts.ravel(), length * (self.stages + 1))

    def balance(self) -> Balance:
        """What is decided in a state at one stage is what arrived there from the stage before."""
        dynamics, stages, length = self.dynamics, self.stages, self.pairs + self.dynamics.size
        pairs, states = np.arange(self.pairs), np.arange(dynamics.size)
        leaving = sp.kron(sp.eye_array(stages + 1, stages), placement(dynamics.state_of_pair, dynamics.size))
        arriving = sp.kron(sp.eye_array(stages + 1, stages, k=-1), dynamics.factor * dynamics.matrix.T)
        ending = placement(stages * dynamics.size + states, (stages + 1) * dynamics.size)
        decision = np.r_[(pairs + length * np.arange(stages)[:, None]).ravel(), length * stages + self.pairs + states]
        return Balance(
            sp.hstack([leaving - arriving, ending], format="csr"),
            np.r_[self.start, np.zeros(stages * dynamics.size)],
            placement(decision % length, length),
            decision,
            [*((f"x{stage + 1}", pairs) for stage in range(stages)), ("end", states)],
            [(f"flow{stage + 1}", states) for stage in range(stages + 1)],
        )

    def unrolled(self) -> Process:
        """The stages side by side, then the terminal values, then an end. Its total until the end is the horizon's."""
        process, size, stages = self.process, self.dynamics.size, self.stages
        moves = sp.kron(sp.eye_array(stages, stages + 1, k=1), process.transitions)
        discounts = self.dynamics.factor ** np.arange(stages + 1)

        def spread(name: str) -> Floats:
            running, terminal = np.split(self.vector(name), [self.pairs])
            return np.concatenate(
                [np.outer(discounts[:-1], running).ravel(), discounts[-1] * terminal, [name == "duration"]]
            )

        return Process.from_pairs(
            np.r_[
                (process.state_of_pair + size * np.arange(stages)[:, None]).ravel(), size * stages + np.arange(size + 1)
            ],
            sp.block_diag([moves, np.ones((size + 1, 1))]),
            {name: spread(name) for name in process.names},
            duration=spread("duration"),
            start=np.r_[self.start, np.zeros(size * stages + 1)],
        )


@dataclass(frozen=True)
class _HorizonRun(Run):
    setting: HorizonSetting
    policies: Staged

    def estimate(self, vector: Floats, guess: Values | None = None, slack: float = 0.0) -> Estimate:
        value = self._total(vector)
        size = np.abs(value) if vector.min() >= 0 or vector.max() <= 0 else self._total(np.abs(vector))
        return Estimate(value, self.setting.stages * self.setting._relative_rounding * size)

    def presence(self) -> Floats:
        dynamics, presence = self.setting.dynamics, [self.setting.start]
        for policy in self.policies:
            taken = policy.probabilities * presence[-1][dynamics.state_of_pair]
            presence.append(dynamics.factor * (taken @ dynamics.matrix))
        return np.array(presence)

    def _total(self, vector: Floats) -> Floats:
        running, values = np.split(vector, [self.setting.pairs])
        for policy in reversed(self.policies):
            tick()
            values = policy._mean(running + self.setting.ahead(values))
        return values
