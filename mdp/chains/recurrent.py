"""A chain that goes on for ever: its gain g and bias h, h = c - g·weight + P h, and its stationary flow.

Each recurrent class has one *reference state*, whose bias is 0. A chain that ends on reaching a reference state is
transient, and its visits in one cycle give the stationary flow. With a single class, iteration needs no such cut.
"""

from functools import cached_property

import numpy as np

from mdp.chains import estimates
from mdp.chains.estimates import FINEST_REDUCTION, Estimate, corrected
from mdp.chains.linear.embedded import EmbeddedChain
from mdp.chains.linear.iteration import DeepWells, IterativeSolver, Stagnation
from mdp.chains.linear.mixing import spread_flow, swept_values
from mdp.chains.linear.substitution import LARGEST_RESULT
from mdp.chains.transient import TransientChain
from mdp.chains.workspace import ChainWorkspace, SolverKind
from mdp.kernels.arrays import Floats, Ints, indicator, least_by, sum_by
from mdp.kernels.bellman import Dynamics, Values
from mdp.kernels.graph import all_reach, closed_classes, distances, pieces, reachable

MOST_VISITS_IN_A_CYCLE = 100
"""A reference state is moved if another state is visited this much more often. It costs the bias two digits."""
MOST_MOVES = 500
"""One move of the reference states gains up to `LARGEST_RESULT` in visits, so a very steep chain takes many."""
FLOW_SLACK = 3e-14
"""The residual of an iterated stationary flow, as a share of its largest entry: about a hundred roundings."""
LEAST_GUESSED_FLOW = 1e-6
"""In a guess at the flow, each state gets this share of the mean, for the last policy may never have gone there."""


class RecurrentChain:
    """A `slack` is the residual at which an iterative solver may stop, and a `guess` is where it starts."""

    def __init__(self, dynamics: Dynamics, workspace: ChainWorkspace) -> None:
        self.dynamics = dynamics
        self.references = workspace.references
        self.class_count = 1
        self._workspace = workspace
        self._cut: TransientChain | None = None
        if not self._has_the_last_chain_s_class():
            self.classes = closed_classes(dynamics.matrix, dynamics.may_end)
            self.class_count = int(self.classes.max()) + 1
            self.references = self._most_visited(np.where(indicator(self.references, dynamics.size), 2.0, 1.0))
            workspace.references = self.references

    @cached_property
    def classes(self) -> Ints:
        """The number of each state's recurrent class, or -1."""
        is_recurrent = reachable(self.dynamics.matrix, indicator(self.references, self.dynamics.size))
        return np.where(is_recurrent, 0, -1)

    @property
    def accurate(self) -> bool:
        """Whether its results come from elimination, and so are right to a few last digits."""
        if self._is_swept or self._iteration:
            return False
        return self.to_references.accurate and float(self._cycle[1].max()) < LARGEST_RESULT

    @property
    def to_references(self) -> TransientChain:
        """The chain that ends at the reference states."""
        return self._cycle[0]

    @cached_property
    def stationary(self) -> Floats:
        """Decisions in each state per unit of weight, within its class."""
        visits = np.maximum(self._visits_per_cycle(), 0)
        return visits / self._of_own_class(self._sum_by_class(visits * self.dynamics.weight))

    def values(self, cost: Floats, guess: Values | None = None, slack: float = 0.0, may_refuse: bool = False) -> Values:
        """The gain from each state, and the bias that is 0 in the reference states.

        If it may refuse, it raises `DeepWells` in place of a factorisation.
        """
        if self._is_swept:
            guess, has_settled = swept_values(self.dynamics, cost, guess, slack)
            if has_settled:
                return Values(guess.gain, guess.bias - guess.bias[self.references[0]])
        if self._iteration:
            try:
                return self._iterated_values(self._iteration, cost, guess, slack)
            except Stagnation as stagnation:
                if may_refuse and isinstance(stagnation, DeepWells):
                    raise
                self._give_up_iteration()
        cut = self.to_references  # Cutting may move the reference states.
        gain = self._expected(self.class_means(cost))
        excess = cost - gain * self.dynamics.weight
        excess[self.references] = 0
        return Values(gain, cut.totals(excess))

    def centred_bias(self, cost: Floats) -> Floats:
        """The bias whose long-run mean over time is 0."""
        bias = self.values(cost).bias
        return bias - self._expected(self.class_means(bias * self.dynamics.weight))

    def class_means(self, cost: Floats) -> Floats:
        """The cost per unit of weight in each class."""
        return self._sum_by_class(self.stationary * cost)

    def estimate(self, cost: Floats, guess: Values | None = None, slack: float = 0.0) -> Estimate:
        """The gain from each state."""
        gain, error = self._class_gains(cost, guess, slack)
        error_of_settling = self._error_of_expected(gain)
        return Estimate(self._expected(gain), np.abs(self._expected(error)) + error_of_settling)

    def refined(self, cost: Floats) -> Estimate:
        return self.estimate(cost) if self.class_count > 1 else estimates.refined_estimate(self, cost)

    def occupancy(self, start: Floats) -> Floats:
        """The long-run number of decisions in each state, per unit of weight."""
        stationary = self.stationary
        if self.class_count == 1:
            return stationary
        chance_of_class = np.maximum(self.to_references.visits(start)[self.references], 0)
        return stationary * chance_of_class[self.classes]

    def sensitivity(self, inflow: Floats) -> Floats | None:
        """With one class: the extra visits, up to a multiple of the stationary ones, for an inflow that sums to 0."""
        if self.class_count > 1:
            return None
        if iteration := self._iteration:
            try:
                return iteration.balance(inflow, FINEST_REDUCTION) / iteration.chain.outflow
            except Stagnation:
                self._give_up_iteration()
        return self.to_references.visits(inflow)

    def most_visited_states(self) -> Ints:
        """There is one in each class."""
        return self._most_visited(self.stationary)

    def _has_the_last_chain_s_class(self) -> bool:
        """Whether every state leads to the one reference state. It spares a search for classes."""
        if len(self.references) > 1:
            return False
        (state,) = self.references
        return bool(self.dynamics.weight[state]) and all_reach(
            self.dynamics.matrix, indicator(state, self.dynamics.size)
        )

    @cached_property
    def _recurrent(self) -> Ints:
        return np.flatnonzero(self.classes >= 0)

    @cached_property
    def _cycle(self) -> tuple[TransientChain, Floats]:
        """The chain that ends at the reference states, and the visits in a cycle from each.

        A bias relative to a state that is seldom seen is a difference of huge numbers, so the reference states move to
        where the chain is most often.
        """
        for moves in range(MOST_MOVES + 1):
            chain = self._cut_open()
            visits = chain.visits(self.dynamics.successors(self.references))
            if np.abs(visits).max() <= MOST_VISITS_IN_A_CYCLE or moves == MOST_MOVES:
                break
            better = self._better_references(visits)
            if np.array_equal(better, self.references):
                break
            self.references = better
            self._cut = None
        self._workspace.references = self.references
        return chain, visits

    def _better_references(self, visits: Floats) -> Ints:
        score = np.nan_to_num(np.abs(visits), nan=LARGEST_RESULT)
        past_counting = score >= LARGEST_RESULT
        if past_counting.any():  # Of those, the farthest is the best guess.
            score *= 1 + past_counting * distances(self.dynamics.matrix, self.references)
        return self._most_visited(score)

    def _cut_open(self) -> TransientChain:
        if self._cut is None:
            ending = self.dynamics.ending_at(indicator(self.references, self.dynamics.size))
            self._cut = TransientChain(ending, self._workspace)
        return self._cut

    @cached_property
    def _is_swept(self) -> bool:
        return self._workspace.mixes_fast and self.class_count == 1 and not self._is_absorbed()

    @cached_property
    def _iteration(self) -> IterativeSolver | None:
        """The iterative solver for the uncut chain, if that is the one to use."""
        if self.class_count > 1 or self._is_absorbed():
            return None
        if self._workspace.kind is SolverKind.SUBSTITUTION:
            self._cut_open().solver()  # Only trying it shows whether substitution fills in.
        if self._workspace.kind is SolverKind.ITERATION:
            return self._workspace.iteration_for(EmbeddedChain.of(self.dynamics))
        return None

    def _is_absorbed(self) -> bool:
        matrix = self.dynamics.matrix
        state = self.references[0]
        return bool((matrix.indices[matrix.indptr[state] : matrix.indptr[state + 1]] == state).all())

    def _give_up_iteration(self) -> None:
        self._workspace.note_stagnation()
        self._iteration = None
        self._is_swept = False

    def _iterated_values(self, iteration: IterativeSolver, cost: Floats, guess: Values | None, slack: float) -> Values:
        """The unknowns are packed into one vector: the gain, and then the bias."""

        def unpacked(packed: Floats) -> Values:
            return Values(np.full(len(cost), packed[0]), packed[1:])

        def residual(packed: Floats) -> Floats:
            return self.dynamics.sweep(cost, unpacked(packed)).best

        def correction(left: Floats, reduction: float) -> Floats:
            gain, bias = iteration.gain_and_bias(left / iteration.chain.outflow, reduction)
            return np.concatenate([[gain], bias - bias[self.references[0]]])

        start = np.concatenate([guess.gain[:1], guess.bias]) if guess else np.zeros(len(cost) + 1)
        return unpacked(corrected(start, residual, correction, slack))

    def _visits_per_cycle(self) -> Floats:
        if self._is_swept and (guess := self._guessed_visits()) is not None:
            visits = spread_flow(self.dynamics, guess, FLOW_SLACK)
            if visits is not None:
                self._workspace.occupancy = visits
                return visits
        if self._iteration:
            try:
                return self._iterated_visits(self._iteration)
            except Stagnation:
                self._give_up_iteration()
        return self._cycle[1]

    def _guessed_visits(self) -> Floats | None:
        earlier = self._workspace.occupancy
        if earlier is None:
            return None
        return np.asarray((self.classes >= 0) * (earlier + LEAST_GUESSED_FLOW * earlier.mean()))

    def _iterated_visits(self, iteration: IterativeSolver) -> Floats:
        embedded = iteration.chain
        is_recurrent = self.classes >= 0
        guess = self._guessed_visits()
        if guess is None:
            iteration.require_quick_mixing()
            guess = is_recurrent.astype(float)
        else:
            guess *= embedded.outflow

        def residual(jumps: Floats) -> Floats:
            return np.asarray(jumps @ embedded.matrix - jumps)

        jumps = np.abs(corrected(guess, residual, iteration.balance, FLOW_SLACK * guess.max()))
        visits: Floats = jumps * is_recurrent / embedded.outflow / jumps.mean()
        self._workspace.occupancy = visits
        return visits

    def _class_gains(self, cost: Floats, guess: Values | None, slack: float) -> tuple[Floats, Floats]:
        """Each class's gain, and a bound on its error."""
        if self.accurate:
            return self.class_means(cost), estimates.rounding_share(len(cost)) * self.class_means(np.abs(cost))
        values = self.values(cost, guess, slack)
        found = self.dynamics.residuals(cost, values)
        gain = values.gain[self.references]
        error = self._gain_error(np.abs(found.advantage) + found.rounding)
        never_pays = self._sum_by_class(np.abs(cost) * (self.classes >= 0)) == 0
        gain[never_pays] = 0
        error[never_pays] = 0
        return gain, error

    def _gain_error(self, residual: Floats) -> Floats:
        """How far each class's gain can be off: its largest residual, times its decisions per unit of weight."""
        worst = np.zeros(self.class_count)
        np.maximum.at(worst, self.classes[self._recurrent], residual[self._recurrent])
        return np.where(worst > 0, worst * self._most_decisions[self.references], 0.0)

    @cached_property
    def _most_decisions(self) -> Floats:
        return estimates.most_decisions(self, self._workspace)

    def _expected(self, by_class: Floats) -> Floats:
        """For each state, the expected value of the class that the chain settles in."""
        if self._is_certain(by_class):
            return self._of_own_class(by_class)
        from_transient = self.to_references.totals(self._at_references(by_class))
        return np.where(self.classes >= 0, by_class[self.classes], from_transient)

    def _error_of_expected(self, by_class: Floats) -> Floats:
        if self._is_certain(by_class):
            return np.zeros(self.dynamics.size)
        from_transient = self.to_references.estimate(self._at_references(by_class)).error
        return np.where(self.classes >= 0, 0.0, from_transient)

    def _is_certain(self, by_class: Floats) -> bool:
        """Whether each state already tells which of these values the chain will settle on."""
        return bool(np.ptp(by_class) == 0 or self._destinies.min() >= 0)

    @cached_property
    def _destinies(self) -> Ints:
        """The class that each state settles in, where that is plain because the chain falls apart. Or else -1."""
        piece = pieces(self.dynamics.matrix)
        if piece.max() + 1 < self.class_count:
            return self.classes
        return np.asarray(np.argsort(piece[self.references])[piece])

    def _at_references(self, by_class: Floats) -> Floats:
        by_state = np.zeros(self.dynamics.size)
        by_state[self.references] = by_class
        return by_state

    def _of_own_class(self, by_class: Floats) -> Floats:
        if self.class_count == 1:
            return np.full(self.dynamics.size, by_class[0])
        return by_class[self._destinies]

    def _sum_by_class(self, values: Floats) -> Floats:
        """The values must be 0 in the transient states."""
        if self.class_count == 1:
            return np.array([values.sum()])
        return sum_by(self.classes[self._recurrent], values[self._recurrent], self.class_count)

    def _most_visited(self, visits: Floats) -> Ints:
        """In each class, the most visited of the states where time passes."""
        score = np.where(self.dynamics.weight > 0, -visits, 1.0)[self._recurrent]
        if self.class_count == 1:
            return self._recurrent[[score.argmin()]]
        return self._recurrent[least_by(self.classes[self._recurrent], score, self.class_count)]
