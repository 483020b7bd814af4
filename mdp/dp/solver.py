"""Solving an optimality equation: find a policy to start from, run policy iteration, and prove a lower bound."""

from typing import NamedTuple

import numpy as np

from mdp.dp.bounds import proven, shifted_bound
from mdp.dp.equation import Equation, Iterate
from mdp.dp.options import Algorithm, Options
from mdp.dp.policy_iteration import improve_once, iterate_policies
from mdp.dp.starts import cold_start
from mdp.dp.value_iteration import iterate_values
from mdp.dp.workspace import EquationWorkspace
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import Floats, Mask
from mdp.kernels.bellman import DeterministicPolicy, Values


class Solved(NamedTuple):
    """The best policy, its values, and a proven lower bound on the optimum from each state."""

    policy: DeterministicPolicy
    values: Values
    lower: Floats
    is_final: bool = True
    """False after one inexact step: the policy is only better than the last, whose values these are."""


class EquationSolver:
    """Solves one equation for one cost after another. Each solve starts where the last one ended."""

    def __init__(self, equation: Equation, direct: bool = False) -> None:
        self.workspace = EquationWorkspace(equation, direct)
        self._warm_start: Iterate | None = None

    def use_direct_solvers(self) -> None:
        self.workspace = EquationWorkspace(self.workspace.equation, direct=True)

    def solve(
        self, cost: Floats, options: Options, hint: DeterministicPolicy | None = None, level_loops: Mask | None = None
    ) -> Solved:
        """A `hint` is a policy to start from instead. For `level_loops`, see `proven`."""
        with np.errstate(all="ignore"):
            if options.algorithm is not Algorithm.POLICY_ITERATION:
                return self._by_value_iteration(cost, options, level_loops)
            if options.inexact and (step := self._inexact_step(cost)):
                return step
            if hint is None and self._warm_start:
                return self._finished(cost, self._warm_start.policy, self._warm_start.values, options, level_loops)
            policy, guess = cold_start(self.workspace, cost, options, hint)
            return self._finished(cost, policy, guess, options, level_loops)

    def _finished(
        self,
        cost: Floats,
        policy: DeterministicPolicy,
        guess: Values | None,
        options: Options,
        level_loops: Mask | None,
    ) -> Solved:
        self._warm_start = iterate_policies(self.workspace, cost, policy, guess, options)
        return Solved(*proven(self.workspace, cost, self._warm_start, options, level_loops))

    def _inexact_step(self, cost: Floats) -> Solved | None:
        """None if there is no policy to improve, or it does not change."""
        if self._warm_start is None:
            return None
        now, better = improve_once(self.workspace, cost, self._warm_start)
        self._warm_start = now._replace(policy=better)
        if better is now.policy:
            return None
        return Solved(better, now.values, shifted_bound(self.workspace.dynamics, cost, now), is_final=False)

    def _by_value_iteration(self, cost: Floats, options: Options, level_loops: Mask | None) -> Solved:
        """The proof may settle near ties that value iteration left, but must not find the answer in its place."""
        policy, guess = iterate_values(self.workspace, cost, options)
        solved = self._finished(cost, policy, guess, options.quiet(), level_loops)
        if np.array_equal(solved.policy, policy):
            return solved
        at_start = self.workspace.equation.at_start
        value, error = self.workspace.chain(policy).estimate(cost[policy], solved.values)
        if not options.allows(at_start(solved.values.gain), at_start(value - 2 * error)):
            raise NotCertifiedError("its policy was not optimal")
        return solved
