"""The long-run average.

Most processes have one optimal gain, and policy iteration finds it without ever looking at their structure. If it meets
a state that cannot reach the best class, the problem is split: first the least gain within each end component, then the
choice of the component to settle in, which is a total-cost problem with those gains as the cost of stopping.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from mdp.arrays import Floats, Ints, indicator
from mdp.bounding import solve_equation
from mdp.chains import EndlessChain
from mdp.criteria import Average
from mdp.dynamics import Dynamics, Values
from mdp.equation import Equation, Search, SeveralGains
from mdp.linear import Route
from mdp.policy import Policy, Staged
from mdp.policy_iteration import resolve
from mdp.process import Process
from mdp.settings.base import Balance, ChainRun, Optimum, Setting, net_outflow, placement
from mdp.settings.components import Components, Merged, one_state_each


class AverageSetting(Setting):
    def __init__(self, process: Process, criterion: Average, start: Floats) -> None:
        super().__init__(process, criterion, start)
        self.dynamics = Dynamics(process.state_of_pair, process.transitions, process.duration, False)
        self.equation = Equation(self.dynamics, start)
        self.several_gains = False

    def optimise(self, cost: Floats, search: Search, hint: Ints | None = None) -> Optimum:
        if not self.several_gains:
            try:
                return self._optimum(solve_equation(self.equation, cost, search, hint))
            except SeveralGains:
                self.several_gains = True
        search = replace(search, relative=search.relative / 2, absolute=search.absolute / 2, hasty=False)
        within = self._components.least_gains(cost, search)
        choice, values, lower, _ = self._merged.solve(np.zeros(len(cost)), within.lower, within.choice, search)
        choice = self._least_bias(cost, choice, values.level)
        return Optimum(choice, self.at_start(values.level), self.at_start(lower))

    def run(self, policy: Policy | Staged) -> "AverageRun":
        policy = self._stationary(policy)
        chain = self._chain(policy)
        assert isinstance(chain, EndlessChain)
        return AverageRun(policy, chain, self.start)

    def balance(self) -> Balance:
        """x is in balance and its time adds up to 1; with several end components, a flow y carries the start to it."""
        dynamics, pairs, states = self.dynamics, self._components.pairs, self._components.states
        circulation = net_outflow(dynamics, self._components.inside)[states]
        time = placement(dynamics.state_of_pair[pairs], dynamics.size, dynamics.weight[pairs])
        counted, zeros = placement(pairs, len(dynamics.weight)), np.zeros(len(states))
        if self._components.number.max() == 0:
            matrix = sp.vstack([circulation, dynamics.weight[pairs][None]], format="csr")
            rows = [("flow", states), ("time", np.array([-1]))]
            return Balance(matrix, np.r_[zeros, 1], counted, pairs, [("x", pairs)], rows)
        every = np.arange(len(dynamics.weight))
        return Balance(
            sp.block_array([[circulation, None], [time, net_outflow(dynamics)]], format="csr"),
            np.r_[zeros, self.start],
            sp.hstack([counted, sp.csr_array((len(every), len(every)))], format="csr"),
            np.r_[pairs, every],
            [("x", pairs), ("y", every)],
            [("flow", states), ("reach", np.arange(dynamics.size))],
        )

    def be_patient(self) -> None:
        super().be_patient()
        if self.several_gains:
            self._components.equation.be_patient()
            self._merged.equation.be_patient()

    @cached_property
    def _components(self) -> Components:
        return Components(self.dynamics, np.ones(len(self.dynamics.weight), bool), self.dynamics.weight)

    @cached_property
    def _merged(self) -> Merged:
        number, inside = self._components.number, self._components.inside
        return Merged(self.dynamics, np.ones(len(inside), bool), (number, inside), one_state_each(number), self.start)

    def _least_bias(self, cost: Floats, choice: Ints, gain: Floats) -> Ints:
        """Solve the second optimality equation: of the actions that keep the gain, the cheapest on the way."""
        dynamics, chain = self.dynamics, self.run(Policy._of(self.process, choice)).chain
        drift = dynamics.residuals(np.zeros(len(cost)), Values(np.zeros(len(gain)), gain))
        settled, held = (chain.classes >= 0)[dynamics.state_of_pair], indicator(choice, len(cost))
        pairs = np.flatnonzero(held | (~settled & (drift.advantage <= 2 * drift.noise)))
        if len(pairs) == len(choice):
            return choice
        owner, bias = dynamics.state_of_pair[pairs], chain.bias(cost[choice])
        on_the_way = np.where(settled[pairs], bias[owner], cost[pairs] - gain[owner] * dynamics.weight[pairs])
        equation = Equation(dynamics.rows(pairs).ending_at(settled[pairs]), self.start)
        equation.route = Route(patient=self.equation.route.patient)
        with np.errstate(all="ignore"):
            better = pairs[resolve(equation, on_the_way, np.searchsorted(pairs, choice)).choice]
        # A loss of gain too slight to see in one step can add up over very many.
        before = chain.estimate(cost[choice])
        after = self.run(Policy._of(self.process, better)).estimate(cost)
        return better if (after.value <= before.value + before.error).all() else choice


class AverageRun(ChainRun):
    chain: EndlessChain

    def bias(self, vector: Floats) -> Floats:
        return self.chain.bias(self.policy._mean(vector))

    def passage(self) -> Floats:
        return np.maximum(self.chain.to_anchors.visits(self.start), 0) * (self.chain.classes < 0)
