"""The last resort: a method again, with direct linear solvers and a tighter pricing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from formulations.methods.base import Method, Proposal
from formulations.oracle import Column
from formulations.solving.workspace import Workspace
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem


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

    def proposals(self, problem: ProcessProblem, workspace: Workspace[ProcessOracle]) -> Iterator[Proposal]:
        workspace.oracle.solver.use_direct_solvers()
        budget = replace(workspace.budget, is_careful=True)
        return self.method.proposals(problem, replace(workspace, budget=budget, seeds=_seeds(workspace)))

    def __str__(self) -> str:
        return f"{self.method} with direct linear solvers"


def _seeds(workspace: Workspace[ProcessOracle]) -> Sequence[Column]:
    """The last mix's policies are as good as ever. Only their outcomes are in doubt."""
    mix = workspace.log.mix
    if mix is None:
        return workspace.seeds
    again = (workspace.oracle.column(each.policy.astype(int)) for each in mix.columns)
    return [*workspace.seeds, *(each for each in again if np.isfinite(each.outcome).all())]
