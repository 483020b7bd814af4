"""A system as column generation and the check see it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations.oracle import Column, Cost, Measurement, Oracle
from mdp.dp import Algorithm, Options
from mdp.intervals import ELAPSED
from mdp.kernels.arrays import EPSILON, TINY, Floats, Ints
from mdp.kernels.bellman import Values
from mdp.reductions import Optimum
from models.system.chain import Chain
from models.system.decisions import Decisions
from models.system.iteration import PolicyIteration
from models.system.plant import Plant, Steps
from models.system.policy import SystemPolicy, policy_of

ITERATED_ROUNDINGS = 64
LEAST_ROUNDING = 4e-12
"""An outcome is iterated, so it is known only to so many roundings of one step, and to no less than this share."""
MOST_IDLE_STEPS = 12
"""Policy iteration ends after so many steps in a row that leave the bounds much as they were."""
PROGRESS = 0.9
NEGLIGIBLE = EPSILON**1.5
"""Bounds that differ by this share of the largest charge have met, even at 0."""
FOR_THE_RECORD = 1e-13
"""The residual at which an occupancy will do for quantities that are only reported."""


@dataclass(frozen=True, eq=False)
class Accounts:
    """How a policy's rates become the quantities of a problem."""

    plant: Plant
    discount: float
    """It is 1 for the long-run average."""
    names: tuple[str, ...]

    @cached_property
    def charges(self) -> Floats:
        rate = -math.log(max(self.discount, TINY))
        discounted_period = (1 - self.discount) / rate if rate else 1.0
        known = {ELAPSED: discounted_period * self.plant.charges["duration"], **self.plant.charges}
        return np.reshape([known[name] for name in self.names], (len(self.names), len(self.plant.most)))

    @property
    def weight(self) -> float:
        """The weight of all the decisions after the first, by which their rate becomes their total."""
        return 1.0 if self.discount == 1 else self.discount / (1 - self.discount)

    def at_start(self, charges: Floats) -> float:
        """What the first decision adds. All are new then, so there is no choice."""
        new = np.zeros(1, np.int32)
        return 0.0 if self.discount == 1 else float(self.plant.paid(charges, Steps(new, new))[0])

    def outcome(self, chain: Chain, occupancy: Floats) -> Floats:
        rates = self.charges @ chain.rates(occupancy, np.asarray(self.charges.any(axis=0)))
        return np.append(self._at_start + self.weight * rates, 1.0)

    def quantities(self, policy: SystemPolicy) -> dict[str, float]:
        """All the plant's quantities, as accurate as an iteration makes them, but with no proof."""
        outcome = np.zeros(len(self.whole.names) + 1)
        for weight, decisions in policy._lots:
            chain = Chain(self.plant, decisions, self.discount)
            outcome += weight * self.whole.outcome(chain, chain.occupancy(FOR_THE_RECORD))
        return dict(zip(self.whole.names, outcome.tolist()))

    @cached_property
    def whole(self) -> "Accounts":
        """The accounts of every quantity that is reported."""
        return Accounts(self.plant, self.discount, tuple(each for each in self.plant.charges if each != "duration"))

    @cached_property
    def _at_start(self) -> Floats:
        return np.array([self.at_start(each) for each in self.charges])


class SystemOracle(Oracle):
    """A deterministic policy is each state's target. No quantity is ever negative.

    A measurement aims at an error within the share `accuracy` of each quantity, or else within rounding.
    """

    def __init__(self, accounts: Accounts, accuracy: float = 0.0) -> None:
        self._accuracy = accuracy
        self.accounts = accounts
        self._plant = accounts.plant
        self._iteration = PolicyIteration(accounts.plant, accounts.discount)
        self._last_weights: Floats = np.zeros(len(accounts.names))
        self.rounding = max(LEAST_ROUNDING, ITERATED_ROUNDINGS * accounts.plant.rounding)
        self.state_count = accounts.plant.layout.size

    def minimise(self, cost: Cost, options: Options, hint: Ints | None = None) -> Optimum:
        """It is never inexact: the further columns would cost more than the steps that it saved."""
        accounts = self.accounts
        self._last_weights = cost.weights[:-1]
        exact = cost.lowered_weights[:-1] @ accounts.charges
        sizes = np.abs(cost.weights[:-1]) @ accounts.charges
        charges = exact - (self._plant.rounding + len(cost.weights) * EPSILON) * sizes
        first = accounts.at_start(charges)
        negligible = NEGLIGIBLE * float(sizes @ self._plant.most)
        least_rate = 0.0 if self._plant.least(exact) >= 0 else -np.inf
        narrowest = np.inf
        idle_steps = 0
        for found in self._iteration.iterates(charges):
            least_rate = max(least_rate, found.lower)
            lower, upper = (first + accounts.weight * each for each in (least_rate, max(found.upper, least_rate)))
            if options.report:
                options.report(
                    Algorithm.POLICY_ITERATION, found.targets, Values.of_totals(self._iteration.values), (lower, upper)
                )
            idle_steps = 0 if upper - lower < PROGRESS * narrowest else idle_steps + 1
            narrowest = min(narrowest, upper - lower)
            has_met = options.allows(lower, upper) or found.is_rounding or found.upper - least_rate <= negligible
            if has_met or idle_steps >= MOST_IDLE_STEPS:
                break
        return Optimum(found.targets, upper, lower)

    def column(self, policy: Ints, loop: Floats | None = None) -> Column:
        """Its occupancy is by the policy's own targets."""
        chain = self._iteration.chain(policy)
        occupancy = chain.occupancy()
        outcome = self.accounts.outcome(chain, occupancy)
        return Column(policy, occupancy, outcome, outcome)

    def flow(self, targets: Ints, occupancy: Floats) -> Floats:
        """The rate at which inspections find each state, from the rate of being at each of these targets."""
        by_target = np.zeros(self.state_count)
        by_target[targets] = occupancy
        return self._iteration.found_after(by_target)

    def upper_bound(self, cost: Cost, policy: Ints) -> float:
        found = self.measure(policy_of(self._plant.layout, Decisions.certain(policy)))
        weights = cost.lowered_weights
        return float(weights[:-1] @ found.outcome[:-1] + np.abs(weights) @ found.errors)

    def largest(self, terms: Floats) -> float:
        return float(terms[:-1] @ self.accounts.charges @ self._plant.most + terms[-1])

    def is_never_positive(self, functional: Floats) -> bool:
        return bool(functional[-1] <= 0 and self._plant.least(-functional[:-1] @ self.accounts.charges) >= 0)

    def measure(self, policy: SystemPolicy) -> "SystemMeasurement":
        parts = [self._measured(each, max(self._accuracy, self.rounding / 2)) for _, each in policy._lots]
        shares = np.array([weight for weight, _ in policy._lots])
        outcome, errors, everything = (shares @ np.array(each) for each in zip(*parts))
        quantities = dict(zip(self.accounts.whole.names, everything.tolist()))
        quantities |= {name: each for name, each in zip(self.accounts.names, outcome.tolist()) if name in quantities}
        return SystemMeasurement(np.r_[outcome, 1.0], np.r_[errors, 0.0], policy, quantities)

    def _measured(self, decisions: Decisions, accuracy: float) -> tuple[list[float], list[float], Floats]:
        """The problem's quantities, bounds on their errors, and then every quantity with none."""
        accounts = self.accounts
        if decisions.coins.shape[0]:
            chain = Chain(self._plant, decisions, accounts.discount, self._iteration.scratch)
        else:
            chain = self._iteration.chain(decisions.choices)
        occupancy = chain.occupancy(FOR_THE_RECORD)
        within = chain.settled(occupancy)
        outcome = []
        errors = []
        for charges in accounts.charges:
            cost = chain.cost(charges)
            rate, error = chain.bounded_rate(
                cost, within, accuracy * float((cost * occupancy).sum()), self._guess(chain)
            )
            outcome.append(accounts.at_start(charges) + accounts.weight * max(rate, 0.0))
            errors.append(accounts.weight * error + self._plant.rounding * outcome[-1])
        return outcome, errors, accounts.whole.outcome(chain, occupancy)[:-1]

    def _guess(self, chain: Chain) -> Floats | None:
        """If the problem has one quantity, the last minimisation has all but found its values."""
        if len(self._last_weights) != 1 or not self._last_weights[0]:
            return None
        return np.asarray(self._iteration.values[chain.targets] / self._last_weights[0])


@dataclass(eq=False)
class SystemMeasurement(Measurement):
    outcome: Floats
    errors: Floats
    policy: SystemPolicy
    quantities: dict[str, float]
    """It has all of the plant's quantities."""

    def __post_init__(self) -> None:
        lots = self.policy._lots
        self.coins = len(lots) - 1 + sum(each.coins.nnz - each.coins.shape[0] for _, each in lots)
        self.draws_lots = len(lots) > 1

    @property
    def sizes(self) -> Floats:
        return self.outcome
