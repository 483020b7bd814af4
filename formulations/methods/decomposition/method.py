"""The decomposition of a stored process: generate columns, and then recover a policy from their best mix."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from formulations.certificate import allowed_gap
from formulations.methods.base import Method, Proposal
from formulations.methods.decomposition.mixing import DECOMPOSITION, Approached, best_mix
from formulations.methods.decomposition.recovery import Recovery, policies_without_loops
from formulations.solving.workspace import Workspace
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from mdp.dp import Algorithm


@dataclass(frozen=True)
class Decomposition(Method):
    pricing: Algorithm = Algorithm.POLICY_ITERATION

    @property
    def name(self) -> str:
        return DECOMPOSITION

    def suits(self, problem: ProcessProblem) -> bool:
        return bool(problem.constraints)

    def proposals(self, problem: ProcessProblem, workspace: Workspace[ProcessOracle]) -> Iterator[Proposal]:
        oracle = workspace.oracle
        budget = workspace.budget
        mix, dual = best_mix(problem, workspace, replace(budget.pricing, algorithm=self.pricing))
        for policy in Recovery(problem, oracle, dual, budget).policies(mix):
            yield Proposal(workspace.evaluated(problem, policy), dual)
        if not mix.loops:
            return
        allowed = allowed_gap(problem, oracle, mix.value, mix.scale(problem), budget.tolerance)
        for policy in policies_without_loops(problem, mix, mix.value + allowed, budget):
            yield Proposal(workspace.evaluated(problem, policy), dual)
        if mix.value - dual.lower <= allowed:
            raise Approached
