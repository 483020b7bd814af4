"""End components: solved each on its own, or merged so that a process cannot circle in them.

An *end component* is a largest set of states that some policy never leaves.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from mdp.dp import Bounds, Equation, EquationSolver, Options, Solved
from mdp.kernels.arrays import Floats, Ints, Mask, compact, indicator, placement
from mdp.kernels.bellman import DeterministicPolicy, Dynamics, Values


class EndComponents:
    """The end components of the allowed pairs, as one equation with a block for each."""

    def __init__(self, dynamics: Dynamics, allowed: Mask, weight: Floats) -> None:
        self.number, self.inside = dynamics.end_components(allowed)
        self.states = np.flatnonzero(self.number >= 0)
        self.pairs = np.flatnonzero(self.inside)
        state_of_pair = np.searchsorted(self.states, dynamics.state_of_pair[self.pairs]).astype(np.int32)
        matrix = compact(dynamics.matrix[self.pairs][:, self.states])
        within = Dynamics(state_of_pair, matrix, weight[self.pairs], substochastic=False)
        self.solver = EquationSolver(Equation(within, None, self.number[self.states]))

    def least_gains(self, cost: Floats, options: Options) -> Solved:
        """The best way to stay in each component. Outside them the policy is -1 and the gain infinite."""
        policy = np.full(len(self.number), -1)
        gain, bias, lower = np.full((3, len(self.number)), np.inf)
        if len(self.states):
            found = self.solver.solve(cost[self.pairs], options.quiet())
            policy[self.states] = self.pairs[found.policy]
            gain[self.states] = found.values.gain
            bias[self.states] = found.values.bias
            lower[self.states] = found.lower
        return Solved(policy, Values(gain, bias), lower)

    def surely_negative(self, cost: Floats, policy: DeterministicPolicy) -> Mask:
        """The states of the components in which a policy from `least_gains` has a gain under 0, beyond its error."""
        taken = policy[self.states]
        gain = self.solver.workspace.chain(np.searchsorted(self.pairs, taken)).estimate(cost[taken])
        return indicator(self.states[gain.value < -gain.error], len(policy))


class Quotient:
    """Substochastic dynamics on the allowed pairs, with each of the `free` end components merged into one *node*.

    Moving about in such a component must cost nothing. A pair that stops is added for each of the states `stops`. What
    is left has no free loop, which is what lets its optimality equation have one solution.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        allowed: Mask,
        free: tuple[Ints, Mask],
        stops: Ints,
        start: Floats,
        direct: bool = False,
    ) -> None:
        component, self._inside = free
        self._original = dynamics
        is_live = indicator(dynamics.state_of_pair[allowed], dynamics.size)
        is_alone = is_live & (component < 0)
        self._node = np.where(is_alone, component.max() + np.cumsum(is_alone), component)
        nodes = self._node.max() + 1
        merge = placement(np.maximum(self._node, 0), nodes, is_live.astype(float))

        pairs = np.flatnonzero(allowed & ~self._inside)
        states = np.r_[dynamics.state_of_pair[pairs], stops]
        order = np.argsort(self._node[states], kind="stable")
        self._state = states[order]
        self._pair = np.r_[pairs, np.full(len(stops), -1)][order]  # The original of each pair, or -1 for a stop.

        matrix = sp.vstack([dynamics.matrix[pairs] @ merge.T, sp.csr_array((len(stops), nodes))], format="csr")
        ending_chance = np.r_[dynamics.ending_chance[pairs], np.ones(len(stops))]
        node_of_pair = self._node[self._state].astype(np.int32)
        merged = Dynamics(node_of_pair, compact(matrix[order]), ending_chance[order], substochastic=True)
        self.solver = EquationSolver(Equation(merged, merge @ start), direct)

    def solve(
        self, cost: Floats, stop_cost: Floats, resting: Ints, options: Options, level_loops: Mask | None = None
    ) -> Solved:
        """Results by original state: -1 and NaN where not live. A node that stops takes its `resting` pairs."""

        def report(algorithm: str, policy: DeterministicPolicy, values: Floats, bounds: Bounds) -> None:
            assert options.report
            options.report(algorithm, self._lifted(policy, resting), self._by_state(values), bounds)

        is_original = self._pair >= 0
        found = self.solver.solve(
            np.where(is_original, cost[self._pair], stop_cost[self._state]),
            replace(options, report=report if options.report else None, inexact=False),
            level_loops=None if level_loops is None else is_original & level_loops[self._pair],
        )
        values = Values.of_totals(self._by_state(found.values.gain))
        return Solved(self._lifted(found.policy, resting), values, self._by_state(found.lower))

    def _by_state(self, values: Floats) -> Floats:
        return np.where(self._node >= 0, values[self._node], np.nan)

    def _lifted(self, policy: DeterministicPolicy, resting: Ints) -> DeterministicPolicy:
        """In each node, head for the state that takes the chosen pair, or for a state to rest in."""
        pair = self._pair[policy]
        leaves = pair >= 0
        rests = (self._node >= 0) & ~leaves[self._node] & (resting >= 0)
        lifted = np.where(rests, resting, -1)
        lifted[self._state[policy[leaves]]] = pair[leaves]
        return np.where(lifted >= 0, lifted, self._original.toward(lifted >= 0, self._inside))
