"""End components: solved each on its own, or merged so that a process cannot circle in them."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from mdp.arrays import Floats, Ints, Mask, compact, indicator, least_by
from mdp.bounding import Solved, solve_equation
from mdp.dynamics import Dynamics, Values
from mdp.equation import Bounds, Equation, Search
from mdp.settings.base import placement


class Components:
    """The end components of the allowed pairs, as one equation with a block for each."""

    def __init__(self, dynamics: Dynamics, allowed: Mask, weight: Floats) -> None:
        self.number, self.inside = dynamics.end_components(allowed)
        self.states, self.pairs = np.flatnonzero(self.number >= 0), np.flatnonzero(self.inside)
        owner = np.searchsorted(self.states, dynamics.state_of_pair[self.pairs]).astype(np.int32)
        within = Dynamics(owner, compact(dynamics.matrix[self.pairs][:, self.states]), weight[self.pairs], False)
        self.equation = Equation(within, None, self.number[self.states])

    def least_gains(self, cost: Floats, search: Search) -> Solved:
        """The best way to stay in each component. Outside them the choice is -1 and the gain infinite."""
        choice, level, relative, lower = np.full(len(self.number), -1), *np.full((3, len(self.number)), np.inf)
        if len(self.states):
            found = solve_equation(self.equation, cost[self.pairs], search.quiet())
            choice[self.states], lower[self.states] = self.pairs[found.choice], found.lower
            level[self.states], relative[self.states] = found.values
        return Solved(choice, Values(level, relative), lower)


class Merged:
    """Leaky dynamics on the allowed pairs, with each given end component merged into one *node*.

    Moving about in a component must be free. A pair that stops is added for each of the `stops`. What is left has no
    free loop, which is what lets its optimality equation have one solution.
    """

    def __init__(self, dynamics: Dynamics, allowed: Mask, free: tuple[Ints, Mask], stops: Ints, start: Floats) -> None:
        self.original, (component, self.inside) = dynamics, free
        live = indicator(dynamics.state_of_pair[allowed], dynamics.size)
        alone = live & (component < 0)
        self.node = np.where(alone, component.max() + np.cumsum(alone), component)
        pairs, nodes = np.flatnonzero(allowed & ~self.inside), self.node.max() + 1
        merge = placement(np.maximum(self.node, 0), nodes, live.astype(float))
        state = np.r_[dynamics.state_of_pair[pairs], stops]
        order = np.argsort(self.node[state], kind="stable")
        self.state, self.pair = state[order], np.r_[pairs, np.full(len(stops), -1)][order]
        matrix = sp.vstack([dynamics.matrix[pairs] @ merge.T, sp.csr_array((len(stops), nodes))], format="csr")
        leak = np.r_[dynamics.weight[pairs] * dynamics.leaky, np.ones(len(stops))]
        merged = Dynamics(self.node[self.state].astype(np.int32), compact(matrix[order]), leak[order], True)
        self.equation = Equation(merged, merge @ start)

    def solve(self, cost: Floats, stop_cost: Floats, resting: Ints, search: Search) -> Solved:
        """Results by original state: -1 and NaN where not live. A node that stops takes its `resting` pairs."""

        def report(method: str, choice: Ints, values: Floats, bounds: Bounds) -> None:
            assert search.report
            search.report(method, self._lifted(choice, resting), self._by_state(values), bounds)

        merged_cost = np.where(self.pair >= 0, cost[self.pair], stop_cost[self.state])
        found = solve_equation(
            self.equation, merged_cost, replace(search, report=search.report and report, hasty=False)
        )
        values = self._by_state(found.values.level)
        return Solved(self._lifted(found.choice, resting), Values(values, values), self._by_state(found.lower))

    def _by_state(self, values: Floats) -> Floats:
        return np.where(self.node >= 0, values[self.node], np.nan)

    def _lifted(self, choice: Ints, resting: Ints) -> Ints:
        """In each node, head for the state that takes the chosen pair, or for a state to rest in."""
        pair, leaves = self.pair[choice], self.pair[choice] >= 0
        rests = (self.node >= 0) & ~leaves[self.node] & (resting >= 0)
        lifted = np.where(rests, resting, -1)
        lifted[self.state[choice[leaves]]] = pair[leaves]
        return np.where(lifted >= 0, lifted, self.original.toward(lifted >= 0, self.inside))


def one_state_each(component: Ints) -> Ints:
    members = np.flatnonzero(component >= 0)
    return members[least_by(component[members], members, component.max() + 1)]
