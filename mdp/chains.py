"""The chain of one policy: its totals if it ends, and its gain and bias if it goes on for ever."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdp.arrays import EPSILON, Floats, Ints, indicator, least_by, sum_by
from mdp.dynamics import Dynamics, Values
from mdp.graph import closed_classes, distances, reachable, reaching, soon_reached
from mdp.linear import MOST, Crawling, Iteration, Jumps, Route, Solver

FINEST_REDUCTION = 1e-13
"""The most that one pass of an iterative solver is asked for."""


class Estimate(NamedTuple):
    """A value for each state, and a bound on its error."""

    value: Floats
    error: Floats


def rounding_level(states: int) -> float:
    """The relative error allowed for an expectation of terms of one sign."""
    return (32 + 2 * states) * EPSILON


def _refined(
    guess: Floats, residual: Callable[[Floats], Floats], correction: Callable[[Floats, float], Floats], slack: float
) -> Floats:
    """Correct a guess until its residual is within the slack, is at rounding level, or stops shrinking."""
    best, least = guess, np.inf
    for passes in range(12):
        left = residual(guess)
        size, enough = np.abs(left).max(), max(slack, 4 * EPSILON * np.abs(guess).max())
        if passes > 1 and not size < least / 2:
            break
        best, least = guess, size
        if size <= enough:
            break
        guess = guess + correction(left, max(0.3 * enough / size, FINEST_REDUCTION))
    return best


class EndingChain:
    """A leaky chain that surely ends."""

    def __init__(self, dynamics: Dynamics, route: Route) -> None:
        self.dynamics, self.route = dynamics, route
        self._iterates = route.method == "iteration"

    @cached_property
    def jumps(self) -> Jumps:
        return Jumps.of(self.dynamics)

    @cached_property
    def solver(self) -> Solver:
        """Made only when needed: a good guess may leave an iterative solver nothing to do."""
        return self.route.solver(self.jumps)

    @property
    def accurate(self) -> bool:
        return not self._iterates and self.solver.accurate

    def values(self, cost: Floats, guess: Values | None = None, slack: float = 0.0) -> Values:
        totals = self.totals(cost, guess.relative if guess else None, slack)
        return Values(totals, totals)

    def totals(self, cost: Floats, guess: Floats | None = None, slack: float = 0.0) -> Floats:
        """The expected total from each state, to a residual of `slack`."""
        return self._solved(
            cost,
            guess,
            lambda totals: self.dynamics.sweep(cost, Values(totals, totals)).best,
            lambda left, reduction: self.solver.solve(left / self.jumps.outflow, reduction),
            slack,
        )

    def presence(self, start: Floats) -> Floats:
        self.route.presence = np.maximum(self.visits(start, self.route.presence), 0)
        return self.route.presence

    def response(self, inflow: Floats) -> Floats:
        return self.visits(inflow)

    def visits(self, start: Floats, guess: Floats | None = None) -> Floats:
        """The expected number of decisions in each state."""
        if guess is not None and not self.accurate:
            guess = guess * self.jumps.outflow * reachable(self.jumps.matrix, start != 0)
        jumps = self._solved(
            start,
            guess,
            lambda flow: start + flow @ self.jumps.matrix - flow,
            lambda left, reduction: self.solver.solve_transposed(left, reduction),
            0.0,
        )
        return jumps / self.jumps.outflow

    def estimate(self, cost: Floats, guess: Values | None = None, slack: float = 0.0) -> Estimate:
        totals = self.totals(cost, guess.relative if guess else None, slack)
        if self.accurate:
            size = np.abs(totals) if cost.min() >= 0 or cost.max() <= 0 else self.totals(np.abs(cost))
            cut_off = reaching(self.dynamics.matrix, size >= MOST)
            return Estimate(totals, np.where(cut_off, np.inf, rounding_level(len(cost)) * size))
        found = self.dynamics.residuals(cost, Values(totals, totals))
        worst = float((np.abs(found.advantage) + found.rounding).max())
        error = worst * self._most_steps if worst else np.zeros(len(cost))
        if not totals.all() or self.dynamics.least_weight == 0:
            free = ~reaching(self.dynamics.matrix, cost != 0)
            totals[free] = error[free] = 0
        return Estimate(totals, error)

    @cached_property
    def _most_steps(self) -> Floats:
        """A verified upper bound on the expected number of decisions."""
        size, least = self.dynamics.size, self.dynamics.least_weight
        if least > 0.1 * self.dynamics.weight.max():
            return np.full(size, 1 / least)
        steps = self.totals(np.ones(size), slack=0.01)
        found = self.dynamics.residuals(np.ones(size), Values(steps, steps))
        return 2 * steps if (found.advantage + found.rounding).max() <= 0.5 else np.full(size, np.inf)

    def _solved(
        self,
        right: Floats,
        guess: Floats | None,
        residual: Callable[[Floats], Floats],
        correction: Callable[[Floats, float], Floats],
        slack: float,
    ) -> Floats:
        if not self._iterates and not isinstance(self.solver, Iteration):
            return correction(right, 0.0)
        try:
            return _refined(np.zeros(len(right)) if guess is None else guess.copy(), residual, correction, slack)
        except Crawling:
            self.route.method = "factorisation"
            self.solver, self._iterates = self.route.solver(self.jumps), False
            return self._solved(right, guess, residual, correction, slack)


class EndlessChain:
    """A chain that goes on for ever. Each recurrent class is cut open at one state, its *anchor*."""

    def __init__(self, dynamics: Dynamics, route: Route) -> None:
        self.dynamics, self.route = dynamics, route
        self._cut: EndingChain | None = None
        self.anchors, self.count = route.busiest, 1
        if len(self.anchors) > 1 or not (
            dynamics.weight[self.anchors[0]] and soon_reached(dynamics.matrix, self.anchors[0])
        ):
            self.classes = closed_classes(dynamics.matrix, dynamics.leaking)
            self.count = int(self.classes.max()) + 1
            route.busiest = self.anchors = self._busiest(indicator(route.busiest, dynamics.size) + 0.5)

    @cached_property
    def classes(self) -> Ints:
        """The number of each state's recurrent class, or -1."""
        return np.asarray(reachable(self.dynamics.matrix, indicator(self.anchors, self.dynamics.size)).astype(int) - 1)

    @cached_property
    def recurrent(self) -> Ints:
        return np.flatnonzero(self.classes >= 0)

    @property
    def accurate(self) -> bool:
        return self._iteration is None and self.to_anchors.accurate and self._anchored[1].max() < MOST

    def values(self, cost: Floats, guess: Values | None = None, slack: float = 0.0) -> Values:
        """The gain from each state, and values relative to the anchors."""
        if self._iteration:
            try:
                return self._iterated(self._iteration, cost, guess, slack)
            except Crawling:
                self._give_up_iteration()
        gain = self.spread(self.class_means(cost))
        excess = cost - gain * self.dynamics.weight
        excess[self.anchors] = 0
        return Values(gain, self.to_anchors.totals(excess))

    def bias(self, cost: Floats, guess: Values | None = None) -> Floats:
        """The relative values whose long-run mean over time is 0."""
        relative = self.values(cost, guess).relative
        return relative - self.spread(self.class_means(relative * self.dynamics.weight))

    def class_means(self, cost: Floats) -> Floats:
        """The cost per unit of weight in each class."""
        return self._by_class(self.stationary * cost)

    def spread(self, by_class: Floats) -> Floats:
        """For each state, the expected value of the class that the chain settles in."""
        return self._settling(by_class, EndingChain.totals)

    def estimate(self, cost: Floats, guess: Values | None = None, slack: float = 0.0) -> Estimate:
        """The gain from each state."""
        if self.accurate:
            gain, error = self.class_means(cost), rounding_level(len(cost)) * self.class_means(np.abs(cost))
        else:
            values = self.values(cost, guess, slack)
            found = self.dynamics.residuals(cost, values)
            gain, error = values.level[self.anchors], self._gain_error(np.abs(found.advantage) + found.rounding)
            free = self._by_class(np.abs(cost) * (self.classes >= 0)) == 0
            gain[free] = error[free] = 0
        settling_error = self._settling(gain, lambda chain, at_anchors: chain.estimate(at_anchors).error, 0.0)
        return Estimate(self.spread(gain), np.abs(self.spread(error)) + settling_error)

    def presence(self, start: Floats) -> Floats:
        """The long-run number of decisions in each state, per unit of weight."""
        stationary = self.stationary
        if self.count == 1:
            return stationary
        return stationary * np.maximum(self.to_anchors.visits(start)[self.anchors], 0)[self.classes]

    def busiest_states(self) -> Ints:
        return self._busiest(self.stationary)

    def response(self, inflow: Floats) -> Floats | None:
        """With one class: the extra visits, up to a multiple of the stationary ones, for an inflow that sums to 0."""
        if self.count > 1:
            return None
        if iteration := self._iteration:
            try:
                return iteration.balance(inflow, FINEST_REDUCTION) / iteration.jumps.outflow
            except Crawling:
                self._give_up_iteration()
        return self.to_anchors.visits(inflow)

    @cached_property
    def stationary(self) -> Floats:
        """Decisions in each state per unit of weight, within its class."""
        visits = np.maximum(self._visits_per_cycle(), 0)
        return visits / self._own(self._by_class(visits * self.dynamics.weight))

    @property
    def to_anchors(self) -> EndingChain:
        return self._anchored[0]

    @cached_property
    def _anchored(self) -> tuple[EndingChain, Floats]:
        """The chain that ends at the anchors, and the visits in a cycle from each.

        Values relative to a state that is seldom seen are differences of huge numbers, so the anchors move to where
        the chain is most often.
        """
        for moves_left in range(500, -1, -1):
            chain = self._cut_open()
            visits = chain.visits(self.dynamics.successors(self.anchors))
            if np.abs(visits).max() <= 100 or not moves_left:
                break
            score = np.nan_to_num(np.abs(visits), nan=MOST)
            if score.max() >= MOST:  # Of the states whose visits are past counting, the farthest is the best guess.
                score *= 1 + (score >= MOST) * distances(self.dynamics.matrix, self.anchors)
            if np.array_equal(busiest := self._busiest(score), self.anchors):
                break
            self.anchors, self._cut = busiest, None
        self.route.busiest = self.anchors
        return chain, visits

    def _cut_open(self) -> EndingChain:
        if self._cut is None:
            self._cut = EndingChain(self.dynamics.ending_at(indicator(self.anchors, self.dynamics.size)), self.route)
        return self._cut

    @cached_property
    def _iteration(self) -> Iteration | None:
        """Iteration needs no anchor if there is just one class to settle in."""
        if self.count > 1 or self._is_absorbed():
            return None
        if self.route.method == "substitution":
            self._cut_open().solver  # noqa: B018  The attempt settles the route.
        return Iteration(Jumps.of(self.dynamics)) if self.route.method == "iteration" else None

    def _is_absorbed(self) -> bool:
        matrix, anchor = self.dynamics.matrix, self.anchors[0]
        return bool((matrix.indices[matrix.indptr[anchor] : matrix.indptr[anchor + 1]] == anchor).all())

    def _give_up_iteration(self) -> None:
        self.route.method, self._iteration = "factorisation", None

    def _iterated(self, iteration: Iteration, cost: Floats, guess: Values | None, slack: float) -> Values:
        def unpacked(packed: Floats) -> Values:
            return Values(np.full(len(cost), packed[0]), packed[1:])

        def correction(left: Floats, reduction: float) -> Floats:
            level, relative = iteration.level_and_relative(left / iteration.jumps.outflow, reduction)
            return np.concatenate([[level], relative - relative[self.anchors[0]]])

        start = np.concatenate([guess.level[:1], guess.relative]) if guess else np.zeros(len(cost) + 1)
        return unpacked(_refined(start, lambda x: self.dynamics.sweep(cost, unpacked(x)).best, correction, slack))

    def _visits_per_cycle(self) -> Floats:
        if iteration := self._iteration:
            recurrent, jumps, earlier = self.classes >= 0, iteration.jumps, self.route.presence
            guess = recurrent * (1.0 if earlier is None else (earlier + 1e-6 * earlier.mean()) * jumps.outflow)
            try:
                if earlier is None:
                    iteration.require_quick_mixing()
                flow = _refined(guess, lambda flow: flow @ jumps.matrix - flow, iteration.balance, 3e-14 * guess.max())
                self.route.presence = np.abs(flow) * recurrent / jumps.outflow / np.abs(flow).mean()
                return np.asarray(self.route.presence)
            except Crawling:
                self._give_up_iteration()
        return self._anchored[1]

    def _gain_error(self, residual: Floats) -> Floats:
        """How far each class's gain can be off: its largest residual, times its decisions per unit of weight."""
        worst = np.zeros(self.count)
        np.maximum.at(worst, self.classes[self.recurrent], residual[self.recurrent])
        least = self.dynamics.least_weight
        even = least > 0.1 * self.dynamics.weight.max()
        return worst / least if even else 2 * worst * self._by_class(self.stationary)

    def _settling(
        self, by_class: Floats, total: Callable[[EndingChain, Floats], Floats], within: float = 1.0
    ) -> Floats:
        """`total` of the classes' values for the transient states, and `within` times their own for the others."""
        if np.ptp(by_class) == 0 or len(self.recurrent) == self.dynamics.size:
            return within * self._own(by_class)
        chain, at_anchors = self.to_anchors, np.zeros(self.dynamics.size)
        at_anchors[self.anchors] = by_class
        return np.where(self.classes >= 0, within * by_class[self.classes], total(chain, at_anchors))

    def _own(self, by_class: Floats) -> Floats:
        return np.full(self.dynamics.size, by_class[0]) if self.count == 1 else by_class[self.classes]

    def _by_class(self, values: Floats) -> Floats:
        """The sum over each class of values that are 0 in the transient states."""
        if self.count == 1:
            return np.array([values.sum()])
        return sum_by(self.classes[self.recurrent], values[self.recurrent], self.count)

    def _busiest(self, visits: Floats) -> Ints:
        """In each class, the most visited of the states where time passes."""
        score = np.where(self.dynamics.weight > 0, -visits, 1.0)[self.recurrent]
        if self.count == 1:
            return self.recurrent[[score.argmin()]]
        return self.recurrent[least_by(self.classes[self.recurrent], score, self.count)]


Chain = EndingChain | EndlessChain


def refined_estimate(chain: Chain, cost: Floats) -> Estimate:
    """A chain's estimate, after one step of iterative refinement. Its error does not grow with the number of states.

    The true total or gain is the computed one plus that of the residuals, which are so small that their own error
    hardly counts.
    """
    plain = chain.estimate(cost)
    if isinstance(chain, EndlessChain) and chain.count > 1:
        return plain
    values = chain.values(cost)
    found = chain.dynamics.residuals(cost, values)
    correction = chain.estimate(found.advantage)
    rounding = chain.estimate(2 * found.rounding)  # Once in the residuals, and once in mixing the policy's rows.
    value = values.level + correction.value
    error = correction.error + rounding.value + rounding.error + EPSILON * np.abs(value)
    is_sharper = error < plain.error
    return Estimate(np.where(is_sharper, value, plain.value), np.where(is_sharper, error, plain.error))
