"""The best policy that does not randomise.

HiGHS solves the LP with a binary for each pair. That finds good policies fast, but it rests on big-M rows and absolute
tolerances, and under the average criterion it admits flows that no policy has from the start. So its policy is only a
candidate, to be evaluated exactly. The proof is a branch and bound whose every bound is a dual certificate.

It is no `Method`, because its proof is a tree of certificates and not one. It closes by the same gap test.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from formulations.certificate import allowed_gap
from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.master import Descent, MasterSolution, zero_denominator_in_words
from formulations.open_lp.milp import solve_milp
from formulations.solving.workspace import Evaluated, Workspace
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError
from mdp.kernels.arrays import Ints, Mask, indicator

NAME = "branch-and-bound"
MILP = "milp"
PROOF_BUDGET = 2_000_000
"""Once HiGHS claims the optimum, the search for a proof may look at this many transitions."""
NODE_OVERHEAD = 5_000
"""What a node costs beyond its transitions, in transitions."""


class _Node(NamedTuple):
    lower: float
    tie_break: int
    """The newest node goes first."""
    allowed: Mask


class BranchAndBound:
    """Its bounds are in the workspace's log. `best` is None until it has found a policy."""

    def __init__(self, problem: ProcessProblem, workspace: Workspace[ProcessOracle]) -> None:
        self.best: Evaluated | None = None
        self.found_by = NAME
        self._problem = problem
        unrolled = problem.reduction.unrolled()
        self._stationary = problem if unrolled is problem.reduction else problem.moved_to(unrolled)
        self._workspace = workspace
        self._log = workspace.log
        self._open: list[_Node] = []
        self._least_closed = np.inf
        self._numbers = count()

    def run(self) -> None:
        """Afterwards `best` is proven optimal, or is None because there is no feasible policy."""
        log = self._log
        self._visit(log.lower, self._stationary.reduction.dynamics.every_pair)
        claimed = self._ask_highs() if self._open else -np.inf
        spent = 0
        while self._open and not self._closes(self._open[0].lower):
            log.step(NAME, (self._lower, log.upper))
            spent += self._stationary.process.transitions.nnz + NODE_OVERHEAD
            if spent > PROOF_BUDGET and self._is_credible(claimed):
                log.narrow(lower=min(claimed, log.upper))
                log.notes.append("the policy was checked, but the bound on deterministic policies is HiGHS's own")
                self.found_by = MILP
                return
            node = heapq.heappop(self._open)
            self._visit(node.lower, node.allowed)
        log.narrow(lower=min(self._lower, log.upper))
        is_infeasible = self.best is None and self._least_closed == np.inf
        if not is_infeasible and not self._closes(log.lower):
            raise NotCertifiedError("a deterministic policy could not be evaluated accurately enough")

    @property
    def _lower(self) -> float:
        return min(self._least_closed, self._open[0].lower) if self._open else self._least_closed

    def _ask_highs(self) -> float:
        """Consider the MILP's policy, and return the lower bound that HiGHS claims."""
        claim = solve_milp(self._stationary, self._workspace.budget.milp)
        if claim is None:
            self._log.notes.append(f"{NAME} took over from {MILP}, because HiGHS found no policy")
            return -np.inf
        self._consider(claim.policy, MILP)
        return claim.lower

    def _is_credible(self, claimed: float) -> bool:
        return self._closes(claimed) and claimed <= self._log.upper + self._workspace.budget.tolerance * abs(claimed)

    def _closes(self, lower: float) -> bool:
        best = self.best
        if best is None:
            return False
        allowed = allowed_gap(self._problem, best.oracle, best.objective, best.scale, self._workspace.budget.tolerance)
        return self._log.upper - lower <= allowed

    def _visit(self, lower: float, allowed: Mask) -> None:
        """Bound the policies that take only the allowed pairs. If that does not close them, split them in two."""
        pairs = np.flatnonzero(allowed)
        if len(pairs) == len(self._stationary.process.states):
            self._consider(pairs, NAME, lower)
            return
        node = self._stationary.restricted(allowed)
        oracle = ProcessOracle(node)
        try:
            mix, dual = ColumnGeneration(oracle, self._workspace.budget.pricing).solve(node)
            lower = max(lower, dual.lower)
        except Descent as descent:
            require_coins_for(descent, self._problem)
            mix = descent.ray
        except (InfeasibleError, UnboundedError):  # No policy here meets the constraints with a finite objective.
            return
        for column in mix.columns:
            if not column.is_loop:
                self._consider(pairs[column.policy], NAME)
        if self._closes(lower):
            self._least_closed = min(self._least_closed, lower)
            return
        state = _contested(oracle, mix)
        heaviest = mix.columns[int(np.argmax(mix.weights))]
        taken = indicator(pairs[heaviest.policy[state]], len(allowed))
        its_rivals = (self._stationary.process.state_of_pair == state) & ~taken
        for dropped in (taken, its_rivals):
            heapq.heappush(self._open, _Node(lower, -next(self._numbers), allowed & ~dropped))

    def _consider(self, policy: Ints, found_by: str, lower: float = np.inf) -> None:
        """Evaluate a policy exactly. If it is the last in its node, `lower` is the bound that the node had."""
        problem = self._problem
        found = self._workspace.evaluated(problem, problem.reduction.labelled(problem.reduction.rolled_up(policy)))
        if not np.isfinite(found.measurement.outcome).all() or not found.is_feasible or found.surely_exceeded.any():
            return
        if found.denominator == 0 and found.value(problem.numerator) < -found.error(problem.numerator):
            raise UnboundedError(zero_denominator_in_words(problem))
        if lower < np.inf and np.isfinite(found.objective):
            self._least_closed = min(self._least_closed, max(lower, found.objective - found.objective_error))
        upper = found.objective + found.objective_error
        if upper < self._log.upper and found.is_fit_to_report:
            self.best = found
            self.found_by = found_by
            self._log.narrow(upper=upper)


def require_coins_for(descent: Descent, problem: ProcessProblem) -> None:
    """Raise the descent if a deterministic policy can follow it: by entering a loop, where there is no target."""
    if descent.ray.loops and problem.reduction.may_pay_for_ever:
        raise descent


def _contested(oracle: ProcessOracle, mix: MasterSolution) -> int:
    """The state to branch on: of those with a choice left, where the columns disagree with the most flow.

    Failing a disagreement, it is one that is visited.
    """
    policies = np.array([each.policy for each in mix.columns])
    flows = np.array([weight * each.occupancy for weight, each in zip(mix.weights, mix.columns)])
    disagrees = policies != policies[flows.argmax(axis=0), np.arange(policies.shape[1])]
    if not flows[disagrees].any():
        flows += np.array([oracle.evaluate(each.policy).transient_flow() for each in mix.columns])
    contested_share = (flows * disagrees).sum(axis=0) / (flows.max() or 1)
    score = np.where(disagrees.any(axis=0), 2 + contested_share, flows.any(axis=0))
    score[np.diff(oracle.reduction.process.offsets) == 1] = -1
    return int(score.argmax())
