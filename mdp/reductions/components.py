"""End components: solved each on its own, or merged so that a process cannot circle in them.

An *end component* is a largest set of states that some policy never leaves.
"""

from dataclasses import replace

import numpy as np

from mdp.chains import ChainWorkspace
from mdp.chains.estimates import refined_estimate
from mdp.dp import Bounds, Equation, EquationSolver, Options, Solved
from mdp.kernels.arrays import Floats, Ints, Mask, compact, grouped, indicator, ranks, sum_by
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
        chain = self.solver.workspace.chain(np.searchsorted(self.pairs, taken))
        gain = chain.estimate(cost[taken]) if chain.accurate else refined_estimate(chain, cost[taken])
        return indicator(self.states[gain.value < -gain.error], len(policy))


class Quotient:
    """Substochastic dynamics on the allowed pairs, with each of the `free` end components merged into one *node*.

    Moving about in such a component must cost nothing. A pair that stops is added for each of the states `stops`. What
    is left has no free loop, which is what lets its optimality equation have one solution.

    A `passing` pair is the only one in its state, costs nothing and has one successor. Its state is merged into that
    successor's node. Nodes are numbered back from the end, so that one sweep carries the values along every path.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        allowed: Mask,
        free: tuple[Ints, Mask],
        stops: Ints,
        start: Floats,
        direct: bool = False,
        passing: Ints | None = None,
    ) -> None:
        component, self._inside = free
        self._original = dynamics
        is_live = indicator(dynamics.state_of_pair[allowed], dynamics.size)
        self._passing = np.zeros(0, int) if passing is None else passing
        head, self._skipped = _passed_to(dynamics, self._passing)
        is_alone = is_live & (component < 0) & (self._skipped == 0)
        node = np.where(is_alone, component.max() + np.cumsum(is_alone), component)
        self._node = _renumbered(node.astype(np.int32), dynamics.postorder())[head]

        pairs = np.flatnonzero(allowed & ~self._inside & ~indicator(self._passing, len(allowed)))
        states = np.r_[dynamics.state_of_pair[pairs], stops]
        order = grouped(self._node[states])
        self._state = states[order]
        self._pair = np.r_[pairs, np.full(len(stops), -1)][order]  # The original of each pair, or -1 for a stop.
        merged = dynamics.renumbered(self._pair, self._node[self._state], self._node)
        decisions = 1 + np.append(dynamics.matrix @ self._skipped, 0)[self._pair]
        merged_start = sum_by(self._node[is_live], start[is_live], merged.size)
        self.solver = EquationSolver(Equation(merged, merged_start, decisions=decisions), direct)

    def solve(
        self, cost: Floats, stop_cost: Floats, resting: Ints, options: Options, level_loops: Mask | None = None
    ) -> Solved:
        """Results by original state: -1 and NaN where not live. A node that stops takes its `resting` pairs."""

        def report(algorithm: str, policy: DeterministicPolicy, values: Values, bounds: Bounds) -> None:
            assert options.report
            totals = Values.of_totals(self._by_state(values.bias))
            options.report(algorithm, self._lifted(policy, resting), totals, bounds)

        is_original = self._pair >= 0
        found = self.solver.solve(
            np.where(is_original, cost[self._pair], stop_cost[self._state]),
            replace(options, report=report if options.report else None, inexact=False),
            level_loops=None if level_loops is None else is_original & level_loops[self._pair],
        )
        values = Values.of_totals(self._by_state(found.values.gain))
        return Solved(self._lifted(found.policy, resting), values, self._by_state(found.lower))

    def inform(self, chains: ChainWorkspace) -> None:
        """Pass on what its own chains have shown, to the workspace of the original's."""
        own = self.solver.workspace.chains
        chains.note_like(own)
        if own.decisions is not None:
            chains.decisions = Values.of_totals(np.append(own.decisions.gain, 0)[self._node] + self._skipped)

    def _by_state(self, values: Floats) -> Floats:
        return np.append(values, np.nan)[self._node]

    def _lifted(self, policy: DeterministicPolicy, resting: Ints) -> DeterministicPolicy:
        """In each node, head for the state that takes the chosen pair, or for a state to rest in."""
        pair = self._pair[policy]
        leaves = pair >= 0
        lifted = np.full(len(resting), -1)
        if not leaves.all():
            lifted = np.where((self._node >= 0) & ~leaves[self._node], resting, -1)
        lifted[self._state[policy[leaves]]] = pair[leaves]
        lifted[self._original.state_of_pair[self._passing]] = self._passing
        if not self._inside.any():
            return lifted
        return np.where(lifted >= 0, lifted, self._original.toward(lifted >= 0, self._inside))


def _passed_to(dynamics: Dynamics, passing: Ints) -> tuple[Ints, Floats]:
    """From each state: the first with no passing pair, and the decisions on the way. A round doubles the reach."""
    states = dynamics.state_of_pair[passing]
    head = np.arange(dynamics.size, dtype=np.int32)
    head[states] = dynamics.matrix.indices[dynamics.matrix.indptr[passing]]
    skipped = indicator(states, dynamics.size).astype(float)
    while len(states := states[skipped[head[states]] > 0]):
        skipped[states] += skipped[head[states]]
        head[states] = head[head[states]]
    return head, skipped


def _renumbered(node: Ints, order: Ints) -> Ints:
    """Each state's node, with the nodes in the order of their last states. -1 stays."""
    in_order = node[order]
    in_order = in_order[in_order >= 0]
    count = node.max() + 1
    if len(in_order) > count:
        last = np.empty(count, int)
        last[in_order] = np.arange(len(in_order))
        in_order = in_order[indicator(last, len(in_order))]
    return np.append(ranks(in_order), np.int32(-1))[node]
