"""A question about one stored process, as the driver takes it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from formulations import methods
from formulations.methods.base import Method
from formulations.methods.decomposition.master import MasterSolution
from formulations.methods.decomposition.recovery import plain_policies
from formulations.methods.howard import Howard
from formulations.questions.expressions import Expression
from formulations.questions.parsing import as_constraints, as_expression
from formulations.questions.question import Objective, Question, objective_of
from formulations.result import CheckedAnswer
from formulations.solving.posed import Posed
from formulations.solving.workspace import Log, Workspace
from formulations.subjects.stored.cautions import cautions
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from formulations.subjects.stored.solution import Solution
from mdp.criteria import Discounted
from mdp.errors import warn
from mdp.policy import AnyPolicy
from mdp.process import Process, countable
from mdp.reductions import Reduction, reduction_of


class StoredPosed(Posed[ProcessOracle, Solution]):
    problem: ProcessProblem

    def __init__(self, question: Question, problem: ProcessProblem, oracle: ProcessOracle | None = None) -> None:
        super().__init__(question, problem, oracle or ProcessOracle(problem))

    def workspace(self) -> Workspace[ProcessOracle]:
        workspace = super().workspace()
        workspace.log.process = self.problem.process
        return workspace

    def methods(self, problem: ProcessProblem) -> list[Method]:
        asked = self.question.method
        if self.question.first_policy is not None:
            asked = Howard.starting(problem, self.question.first_policy, asked)
        return methods.attempts(problem, asked)

    def attaining(self, problem: ProcessProblem, mix: MasterSolution) -> Iterable[AnyPolicy]:
        return plain_policies(problem, mix)

    def last_policy(self, log: Log) -> AnyPolicy | None:
        is_whole = self.problem.is_one_cost and self.problem.reduction.stages is None
        return log.last_step.policy if log.last_step and is_whole else None

    def result(self, answer: CheckedAnswer) -> Solution:
        reduction = self.problem.reduction
        question = replace(answer.question, criterion=reduction.criterion, start=reduction.start)
        return Solution(**answer.common, evaluation=answer.measurement.for_the_user(), question=question)

    def cautions(self, result: Solution) -> list[str]:
        return cautions(self.problem, result.evaluation, result.objective)


def problem_of(process: Process, question: Question, others: Sequence[Objective] = ()) -> ProcessProblem:
    """The question as linear algebra. `others` are further expressions whose quantities the problem must count."""
    reduction = reduction_of(process, question.criterion, question.start)
    names = countable(process)
    objective = objective_of(question, names)
    constraints = tuple(as_constraints(question.subject_to, names))
    further = [as_expression(other, names) for other in others]
    warn_of_mixed_clocks([objective, *(limit.expression for limit in constraints), *further], reduction)
    return ProcessProblem.of(reduction, objective, question.sign, constraints, further)


def warn_of_mixed_clocks(expressions: Iterable[Expression], reduction: Reduction) -> None:
    if not isinstance(reduction.criterion, Discounted):
        return
    for expression in expressions:
        accruing = [name for name in expression.names if name in reduction.process.rates]
        if accruing and "duration" in expression.names:
            warn(
                f"in {expression}, {accruing[0]!r} is discounted as it accrues, but 'duration' is paid whole as each "
                "step begins; for the time that is discounted alike, use 'elapsed'"
            )
