"""The decomposition as a method: generate columns, and then recover a policy from their best mix."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from formulations.certificate import allowed_gap
from formulations.methods.base import Method, Proposal
from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.master import MasterSolution
from formulations.methods.decomposition.recovery import Recovery, policies_without_loops
from formulations.solving.workspace import Workspace
from formulations.subjects.stored.problem import ProcessProblem
from mdp.dp import Algorithm, Bounds
from mdp.errors import NotCertifiedError
from mdp.reductions import Optimum


class Approached(NotCertifiedError):
    """The bounds meet, but no policy attains them."""


@dataclass(frozen=True)
class Decomposition(Method):
    pricing: Algorithm = Algorithm.POLICY_ITERATION

    @property
    def name(self) -> str:
        return "decomposition"

    def suits(self, problem: ProcessProblem) -> bool:
        return bool(problem.constraints)

    def proposals(self, problem: ProcessProblem, workspace: Workspace) -> Iterator[Proposal]:
        oracle = workspace.oracle
        budget = workspace.budget

        def report(mix: MasterSolution, optimum: Optimum, bounds: Bounds) -> None:
            if not mix.loops:
                workspace.log.mix = mix
            workspace.log.step(self.name, bounds, optimum.policy)

        options = replace(budget.pricing, algorithm=self.pricing)
        mix, dual = ColumnGeneration(oracle, options, workspace.seeds, report).solve(problem)
        for policy in Recovery(problem, oracle, dual, budget).policies(mix):
            yield Proposal(workspace.evaluated(problem, policy), dual)
        if not mix.loops:
            return
        allowed = allowed_gap(problem, oracle, mix.value, mix.scale(problem), budget.tolerance)
        for policy in policies_without_loops(problem, mix, mix.value + allowed, budget):
            yield Proposal(workspace.evaluated(problem, policy), dual)
        if mix.value - dual.lower <= allowed:
            raise Approached("the optimum is approached, but no policy was found to attain it")
