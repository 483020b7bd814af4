"""The occupation-measure LP itself, stated in cvxpy and solved by HiGHS.

Its flows give the policy and its duals the multipliers. The optimality equation at those prices fills in the states
that the flows leave out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from formulations.certificate import check, prove
from formulations.methods.base import Method, Proposal
from formulations.solving.workspace import Workspace
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from mdp.errors import NotCertifiedError
from mdp.kernels.arrays import Floats, Ints
from mdp.policy import AnyPolicy, coins_of
from mdp.reductions import Reduction

LP = "lp"
MOST_TRANSITIONS = 6_000
"""Up to this size, over all stages, the LP takes some tens of milliseconds."""
MOST_FOR_EACH_ROW = 800
"""Rows slow column generation far more than they do the LP, so with many it may have this many for each."""
LEFTOVER = 1e-12
"""A flow under this share of the largest may be what rounding left of a 0."""


@dataclass(frozen=True)
class LinearProgramming(Method):
    @property
    def name(self) -> str:
        return LP

    def suits(self, problem: ProcessProblem) -> bool:
        most = max(MOST_TRANSITIONS, MOST_FOR_EACH_ROW * len(problem.constraints))
        return bool(problem.constraints) and problem.process.transitions.nnz * (problem.reduction.stages or 1) <= most

    def proposals(self, problem: ProcessProblem, workspace: Workspace[ProcessOracle]) -> Iterator[Proposal]:
        from formulations.open_lp.highs import solve_lp  # cvxpy takes a second to load.

        answer = solve_lp(problem)
        if answer is None:
            raise NotCertifiedError("HiGHS found no optimum")
        options = workspace.budget.pricing
        dual = prove(problem, workspace.oracle, answer.multipliers, answer.objective, answer.scale, options)
        if dual.optimum.loop is None:
            workspace.log.step(self.name, (dual.lower, np.inf))
            for policy in _policies(problem.reduction, answer.flows, dual.optimum.policy):
                primal = workspace.evaluated(problem, policy)
                # HiGHS takes a row within its tolerance to be met, and gives it no multiplier to price the excess.
                if primal.surely_exceeded[dual.multipliers == 0].any():
                    continue
                if problem.is_one_cost and check(primal, dual, workspace.budget.tolerance).passed:
                    # It is optimal from the start. The equation's own policy is so from seldom-seen states too.
                    primal = workspace.evaluated(problem, problem.reduction.labelled(dual.optimum.policy))
                yield Proposal(primal, dual)
        raise NotCertifiedError("HiGHS's answer did not pass the check")


def _policies(reduction: Reduction, flows: list[Floats], elsewhere: Ints) -> Iterator[AnyPolicy]:
    """Each flow's. If leftovers make it toss a coin, the policy without them comes first, and the check decides."""
    for flow in flows:
        policy = reduction.following(flow, elsewhere)
        without = reduction.following(np.where(flow < LEFTOVER * flow.max(), 0, flow), elsewhere)
        if coins_of(without) < coins_of(policy):
            yield without
        yield policy
