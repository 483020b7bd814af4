"""A chain that surely ends: the expected total from each state, v = c + P v, and the expected visits, x = b + x P."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mdp.chains.estimates import LEAST_RESIDUAL, Estimate, corrected, most_decisions, refined_estimate, rounding_share
from mdp.chains.linear.embedded import EmbeddedChain
from mdp.chains.linear.iteration import IterativeSolver, Stagnation
from mdp.chains.linear.mixing import swept_values
from mdp.chains.linear.substitution import LARGEST_RESULT
from mdp.chains.workspace import ChainWorkspace, LinearSolver, SolverKind
from mdp.kernels.arrays import Floats, has_both_signs, largest_magnitude
from mdp.kernels.bellman import Dynamics, Values
from mdp.kernels.graph import reachable, reaching
from mdp.kernels.relaxation import relaxed


class TransientChain:
    """A `slack` is the residual at which an iterative solver may stop, and a `guess` is where it starts."""

    def __init__(self, dynamics: Dynamics, workspace: ChainWorkspace) -> None:
        self.dynamics = dynamics
        self._workspace = workspace
        self._iterates = workspace.kind is SolverKind.ITERATION
        self._relaxes = workspace.kind is SolverKind.RELAXATION
        self._solver: LinearSolver | None = None

    def solver(self) -> LinearSolver:
        """Made only when needed: a good guess may leave an iterative solver nothing to do."""
        if self._solver is None:
            self._solver = self._workspace.solver_for(self._embedded)
        return self._solver

    @property
    def accurate(self) -> bool:
        """Whether its results come from elimination, and so are right to a few last digits."""
        return not (self._relaxes or self._iterates) and self.solver().accurate

    def values(self, cost: Floats, guess: Values | None = None, slack: float = 0.0) -> Values:
        return Values.of_totals(self.totals(cost, guess.bias if guess else None, slack))

    def totals(self, cost: Floats, guess: Floats | None = None, slack: float = 0.0) -> Floats:
        if self._iterates and self._workspace.mixes_fast:
            values, has_settled = swept_values(
                self.dynamics, cost, None if guess is None else Values.of_totals(guess), slack
            )
            guess = values.gain
            if has_settled:
                return guess
        if self._relaxes and guess is not None and slack > LEAST_RESIDUAL * largest_magnitude(guess):
            guess, has_settled = relaxed(self.dynamics, cost, guess, slack)
            if has_settled:
                return guess

        def residual(totals: Floats) -> Floats:
            return self.dynamics.sweep(cost, Values.of_totals(totals)).best

        def correction(left: Floats, reduction: float) -> Floats:
            return self.solver().solve(left / self._embedded.outflow, reduction)

        return self._solved(cost, guess, residual, correction, slack)

    def visits(self, start: Floats, guess: Floats | None = None) -> Floats:
        """The expected number of decisions in each state."""
        embedded = self._embedded

        def residual(jumps: Floats) -> Floats:
            return np.asarray(start + jumps @ embedded.matrix - jumps)

        def correction(left: Floats, reduction: float) -> Floats:
            return self.solver().solve_transposed(left, reduction)

        if guess is not None and not self.accurate:
            guess = guess * embedded.outflow * reachable(embedded.matrix, start != 0)
        return self._solved(start, guess, residual, correction, 0.0) / embedded.outflow

    def occupancy(self, start: Floats) -> Floats:
        """The visits from a distribution, starting from the last policy's."""
        occupancy = np.maximum(self.visits(start, self._workspace.occupancy), 0)
        self._workspace.occupancy = occupancy
        return occupancy

    def sensitivity(self, inflow: Floats) -> Floats:
        """The extra visits if this much more enters each state."""
        return self.visits(inflow)

    def estimate(self, cost: Floats, guess: Values | None = None, slack: float = 0.0) -> Estimate:
        totals = self.values(cost, guess, slack).gain
        if self.accurate:
            return Estimate(totals, self._error_of_elimination(cost, totals))
        found = self.dynamics.residuals(cost, Values.of_totals(totals))
        worst = float((np.abs(found.advantage) + found.rounding).max())
        error = worst * self._most_decisions if worst else np.zeros(len(cost))
        if not totals.all() or self.dynamics.least_weight == 0:
            never_pays = ~reaching(self.dynamics.matrix, cost != 0)
            totals[never_pays] = 0
            error[never_pays] = 0
        return Estimate(totals, error)

    def refined(self, cost: Floats) -> Estimate:
        return refined_estimate(self, cost)

    @cached_property
    def _embedded(self) -> EmbeddedChain:
        return EmbeddedChain.of(self.dynamics)

    def _error_of_elimination(self, cost: Floats, totals: Floats) -> Floats:
        size = self.totals(np.abs(cost)) if has_both_signs(cost) else np.abs(totals)
        cut_off = reaching(self.dynamics.matrix, size >= LARGEST_RESULT)
        return np.where(cut_off, np.inf, rounding_share(len(cost)) * size)

    @cached_property
    def _most_decisions(self) -> Floats:
        return most_decisions(self, self._workspace)

    def _solved(
        self,
        right: Floats,
        guess: Floats | None,
        residual: Callable[[Floats], Floats],
        correction: Callable[[Floats, float], Floats],
        slack: float,
    ) -> Floats:
        self._relaxes = False
        if not self._iterates and not isinstance(self.solver(), IterativeSolver):
            return correction(right, 0.0)
        try:
            return corrected(np.zeros(len(right)) if guess is None else guess.copy(), residual, correction, slack)
        except Stagnation:
            self._workspace.note_stagnation()
            self._solver = None
            self._iterates = False
            return self._solved(right, guess, residual, correction, slack)
