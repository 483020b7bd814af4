"""A short cut for a large process with several constraints: Newton's method on the LP.

Column generation needs a hundred policies or so to pin five multipliers down. Near a policy, though, switching to a
pair changes each quantity by the state's occupancy times the pair's advantage. That local problem falls apart by state,
so its multipliers are cheap to find, and its solution is the next policy. Nothing here needs to converge: it only
proposes, and the check decides.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from formulations.certificate import least, prove
from formulations.methods.base import Method, Proposal
from formulations.solving.workspace import Workspace
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from mdp.clock import check_time
from mdp.dp.options import ROUGH
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import TINY, Floats, Ints
from mdp.kernels.bellman import Values
from mdp.policy import Policy, deterministic, following
from mdp.reductions import PolicyEvaluation

NEAREST = 400
"""The local LP is over this many pairs, those nearest to a tie. The others are settled by the multipliers."""
WORTH_IT = 8_000
"""With fewer states times constraints than this, another method is quick enough."""
MOST_STEPS = 16
STALLED_AFTER = 2
"""It gives up if a step misses the constraints by more than each of so many before it."""
MOST_DUAL_STEPS = 6
"""One local problem may take so many."""
MET = 1e-11
"""A policy is proposed once it misses no constraint by more than this share: a tenth of what the check allows."""
FORCING = 1e-2
"""An evaluation's residual is this share of its cost's range, times the share of states that the last step changed."""
NEAR_TIES = 0.03
SAMPLING_STRIDE = 7
"""The dual's curvature is measured on that share of the pairs, or the nearest if those are more. Its width is found
from every so many."""
RIDGE = 1e-9
"""Added to the curvature's diagonal, as a share, so that nearly dependent rows can be factorised."""
DUST = 1e-12
"""A chance under this is the local LP's rounding."""


@dataclass(frozen=True)
class Newton(Method):
    can_be_named = False

    @property
    def name(self) -> str:
        return "newton"

    def objection(self, problem: ProcessProblem) -> str | None:
        if problem.is_ratio or not problem.constraints or not problem.reduction.every_policy_has_values:
            return "needs constraints, a linear objective, and the average or a discount"
        return None

    def suits(self, problem: ProcessProblem) -> bool:
        states = len(problem.process.states)
        spare_pairs = len(problem.process.duration) - states
        rows = len(problem.constraints)
        is_large = spare_pairs > NEAREST and min(states, spare_pairs) * rows >= WORTH_IT
        return is_large and rows > 1 and not self.objection(problem)

    def proposals(self, problem: ProcessProblem, workspace: Workspace[ProcessOracle]) -> Iterator[Proposal]:
        oracle = workspace.oracle
        options = workspace.budget.pricing
        for policy, multipliers in _feasible_iterates(problem, oracle, options.relative):
            primal = workspace.evaluated(problem, policy)
            hint = policy.support.likeliest()
            yield Proposal(primal, prove(problem, oracle, multipliers, primal.objective, primal.scale, options, hint))
        raise NotCertifiedError("its steps did not settle")


class _PricedPolicy(NamedTuple):
    policy: Policy
    multipliers: Floats


class _NoCurvature(Exception):
    """Ties or dependent rows leave the dual with no curvature to go by."""


def _feasible_iterates(problem: ProcessProblem, oracle: ProcessOracle, accuracy: float) -> Iterator[_PricedPolicy]:
    """The iterates that meet the constraints, while the steps keep shrinking."""
    unconstrained = least(oracle, problem.numerator, ROUGH).policy
    now = _PricedPolicy(deterministic(problem.process, unconstrained), np.zeros(len(problem.constraints)))
    lineariser = _Lineariser(problem)
    changed = 1.0
    misses: list[float] = []
    for _ in range(MOST_STEPS):
        check_time()
        evaluation = oracle.solver.evaluate(now.policy)
        occupancy = evaluation.occupancy()
        values, sizes = lineariser.totals(now.policy, occupancy)
        miss = _worst_miss(problem, now.multipliers, values[1:], sizes[1:])
        if miss <= MET and changed < 1:
            yield now
        has_stalled = len(misses) >= STALLED_AFTER and not miss < max(misses[-STALLED_AFTER:])
        if has_stalled or not np.isfinite(miss):
            return
        misses.append(miss)

        advantages = lineariser.advantages(now.policy, evaluation, max(FORCING * changed, accuracy))
        if not np.isfinite(advantages).all():
            return
        try:
            after = _LocalProblem(problem, values, occupancy, advantages).solved(now.multipliers)
        except _NoCurvature:
            return
        changed = float(np.mean(after.policy.support.likeliest() != now.policy.support.likeliest()))
        now = after


def _worst_miss(problem: ProcessProblem, multipliers: Floats, rows: Floats, sizes: Floats) -> float:
    """The miss is a share of its row's terms. A row that has a price should be 0, and any other at most 0."""
    binding = problem.equal | (multipliers > 0)
    return float((np.where(binding, np.abs(rows), rows) / np.where(sizes, sizes, 1)).max())


class _Lineariser:
    """Measures the objective and then the rows at one policy after another."""

    def __init__(self, problem: ProcessProblem) -> None:
        functionals = np.vstack([problem.numerator, problem.rows.toarray()])
        self._dynamics = problem.reduction.dynamics
        self._constants = functionals[:, -1]
        self._costs = [problem.vectors.cost(each) for each in functionals]
        self._guesses: list[Values | None] = [None] * len(functionals)

    def totals(self, policy: Policy, occupancy: Floats) -> tuple[Floats, Floats]:
        terms = np.array([policy.support.mean(cost) * occupancy for cost in self._costs])
        return terms.sum(axis=1) + self._constants, np.abs(terms).sum(axis=1) + np.abs(self._constants)

    def advantages(self, policy: Policy, evaluation: PolicyEvaluation, slack: float) -> Floats:
        """Each pair's, against the policy's own mean in its state. The slack is a share of each cost's range."""
        table = np.empty((len(self._costs), self._dynamics.pair_count))
        for row, cost in enumerate(self._costs):
            values = evaluation.values(cost, self._guesses[row], slack * float(np.ptp(cost)))
            self._guesses[row] = values
            table[row] = self._dynamics.advantages(cost, values)
            table[row] -= np.repeat(policy.support.mean(table[row]), np.diff(self._dynamics.offsets))
        return table


@dataclass(frozen=True)
class _LocalProblem:
    """The objective and then the rows: their values at a policy, and each pair's advantage for them."""

    problem: ProcessProblem
    values: Floats
    occupancy: Floats
    advantages: Floats

    def solved(self, multipliers: Floats) -> _PricedPolicy:
        """Newton steps on its dual, until they move so little that a small LP can finish it."""
        for _ in range(MOST_DUAL_STEPS):
            best, behind = self._ranked(multipliers)
            at_best = self.values + np.einsum("ij,j->i", self.advantages.take(best, axis=1), self.occupancy)
            nearest = np.argpartition(behind, NEAREST)[:NEAREST]
            nearest = nearest[np.isfinite(behind[nearest])]
            stepped = self._dual_step(best, behind, at_best, multipliers)
            shifts = np.abs((stepped - multipliers) @ self._switches(nearest, best)[1:])
            if shifts.mean() <= behind[nearest].max() and (vertex := self._vertex(best, nearest, at_best)):
                return vertex
            multipliers = stepped
        best, _ = self._ranked(multipliers)
        return _PricedPolicy(deterministic(self.problem.process, best), multipliers)

    @property
    def _state(self) -> Ints:
        return self.problem.process.state_of_pair

    def _switches(self, pairs: Ints, best: Ints) -> Floats:
        """What taking each of these pairs in place of its state's best would add, for each decision."""
        return self.advantages[:, pairs] - self.advantages[:, best[self._state[pairs]]]

    def _ranked(self, multipliers: Floats) -> tuple[Ints, Floats]:
        """The best pair of each state at these prices, and how far each other pair is behind its state's best."""
        priced = np.einsum("i,ij->j", np.r_[1, multipliers], self.advantages)
        if not np.isfinite(priced).all():
            raise _NoCurvature
        behind = priced - np.minimum.reduceat(priced, self.problem.process.offsets[:-1])[self._state]
        tied = np.flatnonzero(behind == 0)
        best = np.empty(len(self.occupancy), int)
        best[self._state[tied]] = tied
        behind[best] = np.inf
        return best, behind

    def _dual_step(self, best: Ints, behind: Floats, at_best: Floats, multipliers: Floats) -> Floats:
        """The dual is concave, and its curvature is the density of ties, each weighted by what its switch does."""
        from scipy.optimize import lsq_linear

        width = float(np.quantile(behind[np.isfinite(behind)][::SAMPLING_STRIDE], NEAR_TIES))
        width = max(width, float(np.partition(behind, NEAREST)[NEAREST - 1]))
        near = np.flatnonzero(behind <= width)
        switches = self._switches(near, best)[1:]
        curvature = (switches * self.occupancy[self._state[near]]) @ switches.T / (2 * width)
        if not np.isfinite(curvature).all():
            raise _NoCurvature
        least_multipliers = np.where(self.problem.equal, -np.inf, 0)
        try:
            root = np.linalg.cholesky(curvature + RIDGE * np.diag(np.diag(curvature)))
            target = root.T @ multipliers + np.linalg.solve(root, at_best[1:])
            return np.asarray(lsq_linear(root.T, target, (least_multipliers, np.inf), "bvls").x)
        except ValueError:
            raise _NoCurvature from None

    def _vertex(self, best: Ints, pairs: Ints, at_best: Floats) -> _PricedPolicy | None:
        """The small LP: how much of its state each of these pairs takes from the best one."""
        from scipy.optimize import linprog

        equal = self.problem.equal
        rivals = best[self._state[pairs]]
        table = self._switches(pairs, best) * self.occupancy[self._state[pairs]]
        scales = np.abs(table).max(axis=1) + TINY
        cost, rows = np.split(table / scales[:, None], [1])
        right = -(at_best / scales)[1:]
        if not np.isfinite(right).all():
            raise _NoCurvature
        state_number = np.unique(rivals, return_inverse=True)[1]
        by_state = sp.csr_array((np.ones(len(pairs)), (state_number, np.arange(len(pairs)))))
        found = linprog(
            cost[0],
            A_ub=sp.vstack([rows[~equal], by_state]),
            b_ub=np.r_[right[~equal], np.ones(by_state.shape[0])],
            A_eq=rows[equal],
            b_eq=right[equal],
            method="highs-ds",
        )
        if not found.success:
            return None
        marginals = np.empty(len(equal))
        marginals[~equal] = found.ineqlin.marginals[: (~equal).sum()]
        marginals[equal] = found.eqlin.marginals
        chances = np.zeros(len(self._state))
        chances[best] = 1
        chances[pairs] = found.x
        np.subtract.at(chances, rivals, found.x)
        policy = following(self.problem.process, np.where(chances > DUST, chances, 0), best)
        return _PricedPolicy(policy, -marginals * scales[0] / scales[1:] + 0.0)
