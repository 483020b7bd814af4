"""The decomposition as a method for any oracle: generate columns, and propose policies that attain their best mix."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from formulations.certificate import DualCertificate
from formulations.methods.base import Method, Proposal
from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.master import MasterSolution
from formulations.problem import Problem
from formulations.solving.workspace import Workspace
from mdp.dp import Bounds, Options
from mdp.errors import NotCertifiedError
from mdp.reductions import Optimum

DECOMPOSITION = "decomposition"


class Approached(NotCertifiedError):
    """The bounds meet, but no policy attains them."""

    def __init__(self, reason: str = "the optimum is approached, but no policy was found to attain it") -> None:
        super().__init__(reason)


@dataclass(frozen=True)
class Mixing(Method):
    attaining: Callable[[Problem, MasterSolution], Iterable[Any]]
    """It turns a mix into policies that may attain it, the simplest first."""

    name = DECOMPOSITION

    def proposals(self, problem: Problem, workspace: Workspace[Any]) -> Iterator[Proposal]:
        mix, dual = best_mix(problem, workspace, workspace.budget.pricing)
        if mix.is_loops_alone:
            raise Approached
        for policy in self.attaining(problem, mix):
            yield Proposal(workspace.evaluated(problem, policy), dual, columns=mix.columns)


def best_mix(problem: Problem, workspace: Workspace[Any], options: Options) -> tuple[MasterSolution, DualCertificate]:
    """Run column generation, with each round in the log."""
    log = workspace.log

    def report(mix: MasterSolution, optimum: Optimum, bounds: Bounds) -> None:
        if not mix.loops:
            log.mix = mix
        log.step(DECOMPOSITION, bounds, optimum.policy if log.process else None)

    return ColumnGeneration(workspace.oracle, options, workspace.seeds, report).solve(problem)
