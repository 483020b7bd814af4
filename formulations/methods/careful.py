"""The last resort: a method again, with direct linear solvers and a tighter pricing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from formulations.methods.base import Method, Proposal
from formulations.process_problem import ProcessProblem
from formulations.workspace import Workspace


@dataclass(frozen=True)
class Careful(Method):
    method: Method

    can_be_named = False

    @property
    def name(self) -> str:
        return self.method.name

    def objection(self, problem: ProcessProblem) -> str | None:
        return self.method.objection(problem)

    def suits(self, problem: ProcessProblem) -> bool:
        return self.method.suits(problem)

    def proposals(self, problem: ProcessProblem, workspace: Workspace) -> Iterator[Proposal]:
        workspace.oracle.solver.use_direct_solvers()
        budget = replace(workspace.budget, is_careful=True)
        return self.method.proposals(problem, replace(workspace, budget=budget))

    def __str__(self) -> str:
        return f"{self.method} with direct linear solvers"
