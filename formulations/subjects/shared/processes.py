"""Stored processes as parts: the kinds of a population, or one process whose limits hold in single stages."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from formulations.problem import Problem
from formulations.questions.expressions import Expression
from formulations.questions.parsing import as_expression
from formulations.questions.question import Objective, Question, problem_for
from formulations.questions.stages import is_staged, quantity_and_stage
from formulations.result import CheckedAnswer
from formulations.solving.posed import AResult
from formulations.subjects.shared.part import Part
from formulations.subjects.shared.posed import SharedPosed
from formulations.subjects.shared.staged import StagedPart
from formulations.subjects.shared.stationary import StationaryPart
from formulations.subjects.stored.cautions import cautions
from formulations.subjects.stored.posed import warn_of_mixed_clocks
from formulations.subjects.stored.problem import Vectors
from formulations.subjects.stored.solution import Solution
from mdp.evaluation import Evaluation
from mdp.intervals import ELAPSED
from mdp.process import Names, Process, countable, is_elapsed_time
from mdp.reductions import Reduction, reduction_of
from mdp.reductions.horizon import HorizonReduction


class ProcessesPosed(SharedPosed[AResult]):
    """The reductions and the counts are by kind."""

    def __init__(
        self,
        question: Question,
        reductions: Mapping[Hashable, Reduction],
        counts: Mapping[Hashable, float],
        others: Sequence[Objective] = (),
    ) -> None:
        problem = joint_problem(list(reductions.values()), question, others)
        super().__init__(question, problem, [_part(problem, reductions[kind], counts[kind]) for kind in reductions])
        self.limits_are_in_order = any(map(is_staged, question.subject_to))
        self._reductions = reductions
        self._counts = counts

    def _evaluations(self, answer: CheckedAnswer) -> dict[Hashable, Evaluation]:
        by_kind = zip(self._reductions.items(), answer.measurement.results)
        return {kind: Evaluation(reduction, result.policy) for (kind, reduction), result in by_kind}


class ByStage(ProcessesPosed[Solution]):
    """Limits in single stages make a process a population of one."""

    def __init__(self, process: Process, question: Question) -> None:
        super().__init__(question, {None: reduction_of(process, question.criterion, question.start)}, {None: 1.0})

    def result(self, answer: CheckedAnswer) -> Solution:
        (evaluation,) = self._evaluations(answer).values()
        # The limits stay as text, because no process has the quantities that they are parsed into.
        question = replace(answer.question, subject_to=self.question.subject_to, start=evaluation.start)
        return Solution(**answer.common, evaluation=evaluation, question=question)

    def cautions(self, result: Solution) -> list[str]:
        return cautions(self.problem, result.evaluation, result.objective)


def joint_problem(reductions: Sequence[Reduction], question: Question, others: Sequence[Objective] = ()) -> Problem:
    """A quantity is the sum over all the copies. But a rate is per unit of the time that they all share."""
    processes = [reduction.process for reduction in reductions]
    known = Names(dict.fromkeys(name for process in processes for name in countable(process)))
    known.units = {name: unit for process in processes for name, unit in process.units.items()}
    is_time = all(is_elapsed_time(process, ELAPSED) for process in processes)
    clocks = ["duration", *[ELAPSED] * is_time] if reductions[0].is_rate else []
    problem = problem_for(question, known, others, clocks=clocks, stages=None if others else reductions[0].stages)
    expressions = [problem.objective, *(limit.expression for limit in problem.constraints)]
    expressions += [as_expression(other, known) for other in others]
    for reduction in reductions:
        warn_of_mixed_clocks(expressions, reduction)
        for expression in expressions:
            _refuse_negative_denominator(expression, reduction)
    return problem


def _refuse_negative_denominator(expression: Expression, reduction: Reduction) -> None:
    if not expression.is_ratio:
        return
    known = countable(reduction.process)
    whole = {quantity_and_stage(name, known)[0]: each for name, each in expression.denominator.items()}
    own = Expression(expression.numerator, {name: each for name, each in whole.items() if name in known or not name})
    Vectors.of(reduction, (name for name in own.denominator if name)).refuse_negative_denominator(own)


def _part(problem: Problem, reduction: Reduction, count: float) -> Part:
    if isinstance(reduction, HorizonReduction):
        return StagedPart(problem.names, reduction, count)
    return StationaryPart(problem, reduction, count)
