"""A question about parts, and its methods: their joint LP, prices, or column generation in exact arithmetic."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from formulations.methods.base import Method, Proposal
from formulations.methods.decomposition.master import MasterSolution
from formulations.methods.decomposition.mixing import DECOMPOSITION, Mixing
from formulations.methods.lp import LP
from formulations.problem import Problem
from formulations.questions.question import Question
from formulations.solving.posed import AResult, Posed
from formulations.solving.workspace import Workspace
from formulations.subjects.shared.oracle import Mixes, SummedOracle
from formulations.subjects.shared.part import FinitePart, Part
from mdp.dp import Options
from mdp.kernels.arrays import Floats

MOST_TRANSITIONS_FOR_EACH_ROW = 2_000
"""Rows slow column generation far more than they do the LP."""


@dataclass(frozen=True)
class JointLP(Method):
    parts: Sequence[FinitePart]

    name = LP

    def proposals(self, problem: Problem, workspace: Workspace[SummedOracle]) -> Iterator[Proposal]:
        from formulations.subjects.shared.joint import JointProgram  # It loads HiGHS.

        return JointProgram(problem, workspace.oracle, self.parts, workspace.budget.pricing).proposals(workspace)


class ByBlocks(Method):
    name = DECOMPOSITION

    def proposals(self, problem: Problem, workspace: Workspace[SummedOracle]) -> Iterator[Proposal]:
        from formulations.subjects.shared.blocks import BlockGeneration  # It loads HiGHS.

        generation = BlockGeneration(problem, workspace.oracle, workspace.budget.pricing, workspace.log.multipliers)
        mixes, dual = generation.solve(workspace.log)
        yield Proposal(workspace.evaluated(problem, mixes), dual)


class InExactArithmetic(Mixing):
    def __str__(self) -> str:
        return "decomposition in exact arithmetic"


class SharedPosed(Posed[SummedOracle, AResult]):
    """A `guess` at the multipliers only saves time."""

    def __init__(
        self, question: Question, problem: Problem, parts: Sequence[Part], guess: Floats | None = None
    ) -> None:
        super().__init__(question, problem, SummedOracle(parts))
        self._guess = guess
        self._finite = [part for part in parts if isinstance(part, FinitePart)]

    def workspace(self) -> Workspace[SummedOracle]:
        workspace = super().workspace()
        workspace.log.multipliers = self._guess
        return workspace

    def methods(self, problem: Problem) -> list[Method]:
        if not self._finite:
            return super().methods(problem)
        self._require_method(LP, DECOMPOSITION)
        first = [JointLP(self._finite)] if self._starts_with_the_lp(problem) else []
        return [*first, ByBlocks(), InExactArithmetic(self.attaining)]

    def attaining(self, problem: Problem, mix: MasterSolution) -> Iterable[Mixes]:
        return [self.oracle.mixes(mix)]

    def feasible(self, problem: Problem, options: Options) -> Iterable[Mixes]:
        if not self._finite:
            return super().feasible(problem, options)
        from formulations.subjects.shared.blocks import BlockGeneration  # It loads HiGHS.

        generation = BlockGeneration(problem, self.oracle, options)
        return [generation.master.mixes(generation.become_feasible())]

    def require_feasible(self, problem: Problem, options: Options) -> None:
        if self._starts_with_the_lp(problem):
            from formulations.subjects.shared.joint import JointProgram  # It loads HiGHS.

            if JointProgram(problem, self.oracle, self._finite, options).seems_feasible():
                return
        super().require_feasible(problem, options)

    def _starts_with_the_lp(self, problem: Problem) -> bool:
        if self.question.method in (LP, DECOMPOSITION):
            return self.question.method == LP
        transitions = sum(part.transition_count for part in self._finite)
        return 0 < transitions <= MOST_TRANSITIONS_FOR_EACH_ROW * len(problem.constraints)
