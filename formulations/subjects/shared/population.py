"""Several processes, each with a count, under one objective and shared limits."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from formulations.problem import Problem
from formulations.questions.expressions import Constraint, Expression
from formulations.questions.question import Question, objective_of, question_of, refuse_exercise, refuse_grid
from formulations.questions.stages import quantity_and_stage, staged_constraints
from formulations.solving.steps import Step
from formulations.solving.tolerances import FEASIBLE_WITHIN
from formulations.subjects.shared.part import Part
from formulations.subjects.shared.solving import Shared, solve_shared
from formulations.subjects.shared.staged import StagedPart
from formulations.subjects.shared.stationary import StationaryPart
from formulations.subjects.stored.problem import Vectors
from formulations.subjects.stored.solution import ConstraintResult, Solution
from mdp.dp import Bounds
from mdp.errors import InputError, option, unknown
from mdp.evaluation import Evaluation
from mdp.kernels.arrays import Floats
from mdp.policy import AnyPolicy, parts_of
from mdp.process import Process, countable
from mdp.reductions import Reduction, reduction_of
from mdp.reductions.horizon import HorizonReduction


class _Members(NamedTuple):
    process: Process
    number: float
    start: Floats | None


class Population:
    """Independent processes that share an objective and limits. A quantity is the sum over all of their copies.

    The limits hold in expectation. A quantity that a process lacks is 0 for it, so a limit on one kind alone needs only
    a name of its own.

    Args:
        kinds: By name, a process and its count. The count is a number, or `{state: number}` to say where they start.

    >>> import sojourn as sj
    >>> pump = sj.Process.from_pairs([0, 0], [[1], [1]], {"output": [1, 7], "crew": [0, 2]}, actions=["idle", "tend"])
    >>> valve = sj.Process.from_pairs([0, 0], [[1], [1]], {"output": [0, 1], "crew": [0, 1]}, actions=["idle", "tend"])
    >>> plant = Population({"pumps": (pump, 3), "valves": (valve, 8)})
    >>> best = sj.solve(plant, maximize="output", subject_to="crew <= 8")
    >>> best.objective, best.policies["valves"][0], round(best.constraints[0].shadow_price, 9)
    (23.0, {'idle': 0.75, 'tend': 0.25}, 1.0)
    """

    def __init__(self, kinds: Mapping[Hashable, tuple[Process, Any]]) -> None:
        if not isinstance(kinds, Mapping) or not kinds:
            raise InputError("a population needs at least one kind, as in {'pumps': (process, 30)}")
        self._kinds = {name: _members(name, each) for name, each in kinds.items()}

    def __repr__(self) -> str:
        return f"<Population: {', '.join(f'{each.number:g} of {name!r}' for name, each in self._kinds.items())}>"


@dataclass(frozen=True, eq=False, repr=False)
class PopulationSolution:
    """A policy for each kind, and bounds on the optimum that prove them the best.

    Attributes:
        objective: For the whole population.
        bounds: A lower and an upper bound on the optimum.
        constraints: For each, its `text`, its `value` and its `shadow_price`.
        method: The name of the method that found the answer.
        goal: What was optimised, in words.
        evaluations: By kind, the `Evaluation` of one copy.
        counts: By kind, the number of copies.
        notes: Whatever a reader should know about how the answer was reached.
        steps: The iterations, if they were asked for.
    """

    objective: float
    bounds: Bounds
    constraints: tuple[ConstraintResult, ...]
    method: str
    goal: str
    evaluations: Mapping[Hashable, Evaluation]
    counts: Mapping[Hashable, float]
    notes: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()

    @property
    def policies(self) -> dict[Hashable, AnyPolicy]:
        """By kind: a `Policy`, one for each stage, or a `Mixture`, whose weights are shares of the copies."""
        return {name: each.policy for name, each in self.evaluations.items()}

    @property
    def quantities(self) -> dict[str, float]:
        """Every quantity's rate or total, over all the copies."""
        totals: dict[str, float] = {}
        for kind, evaluation in self.evaluations.items():
            for name, each in evaluation.quantities.items():
                totals[name] = totals.get(name, 0.0) + self.counts[kind] * each
        return totals

    def __repr__(self) -> str:
        return f"<PopulationSolution: {self.goal} = {self.objective:.10g}, by {self.method}>"


def answer_for_population(population: Population, question: Question) -> PopulationSolution:
    kinds = population._kinds  # noqa: SLF001
    refuse_exercise(question, "a population")
    if question.start is not None:
        raise InputError("a population's start is in its counts, as in (process, {'new': 20, 'worn': 10})")
    reductions = {name: _reduction(name, each, question) for name, each in kinds.items()}
    counts = {name: each.number for name, each in kinds.items()}
    problem = _problem(list(reductions.values()), question)

    def finish(found: Shared) -> PopulationSolution:
        evaluations = {name: Evaluation(reductions[name], each.policy) for name, each in zip(kinds, found.results)}
        proof = found.objective, found.bounds, found.constraints, found.method, problem.goal
        return PopulationSolution(*proof, evaluations, counts, found.notes, found.steps)

    return solve_shared(problem, [_part(problem, reductions[name], counts[name]) for name in kinds], question, finish)


def answer_by_stage(process: Process, question: Question) -> Solution:
    """For limits in single stages, which make the process a population of one."""
    reduction = reduction_of(process, question.criterion, question.start)
    problem = _problem([reduction], question)
    # The limits stay as text, because no process has the quantities that they are parsed into.
    answered = replace(question_of(problem, reduction), subject_to=question.subject_to)

    def finish(found: Shared) -> Solution:
        proof = found.objective, found.bounds, found.constraints, found.method, problem.goal
        return Solution(*proof, Evaluation(reduction, found.results[0].policy), answered, found.notes, found.steps)

    return solve_shared(problem, [_part(problem, reduction, 1.0)], question, finish)


def judged_by_stage(evaluation: Evaluation, question: Question) -> list[tuple[ConstraintResult, bool]]:
    """Each of the question's limits under a given policy, and whether it holds."""
    reduction = reduction_of(evaluation.process, evaluation.criterion, evaluation.start)
    problem = _problem([reduction], Question(minimize="duration", subject_to=question.subject_to))
    part = _part(problem, reduction, 1.0)
    assert isinstance(part, StagedPart)
    outcome = np.r_[sum(weight * part.outcome_of(each) for weight, each in parts_of(evaluation.policy)), 1]
    excess = np.where(problem.equal, np.abs(problem.rows @ outcome), problem.rows @ outcome)
    holds = excess <= FEASIBLE_WITHIN * np.abs(problem.rows) @ np.abs(outcome)
    results = []
    for constraint, limited, per in zip(problem.constraints, problem.limited @ outcome, problem.limited_per @ outcome):
        results.append(ConstraintResult(constraint.text, float(limited / per) if per else None, None))
    return list(zip(results, holds.tolist()))


def _members(name: Hashable, given: Any) -> _Members:
    if not (isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[0], Process)):
        raise InputError(f"the kind {name!r} must be a Process and its count; for a model, give model.process()")
    process, count = given
    if isinstance(count, Mapping):
        by_state = process.by_state(count, f"the count of {name!r}", default=0.0)
        if (by_state >= 0).all() and 0 < by_state.sum() < np.inf:
            return _Members(process, float(by_state.sum()), by_state / by_state.sum())
    elif isinstance(count, Real) and 0 < float(count) < math.inf:
        return _Members(process, float(count), None)
    raise InputError(f"the count of {name!r} must be a positive number, or {{state: number}} with none negative")


def _reduction(name: Hashable, members: _Members, question: Question) -> Reduction:
    try:
        return reduction_of(members.process, question.criterion, members.start)
    except InputError as error:
        raise InputError(f"for {name!r}: {error}") from None


def _problem(reductions: Sequence[Reduction], question: Question) -> Problem:
    if question.deterministic:
        raise InputError(f"{option('deterministic', True)} is for one process, with no limit in single stages")
    refuse_grid(question)
    known = list(dict.fromkeys(name for each in reductions for name in countable(each.process)))
    objective = objective_of(question, known)
    constraints: list[Constraint] = staged_constraints(question.subject_to, known, reductions[0].stages)
    expressions = [objective, *(each.expression for each in constraints)]
    names = dict.fromkeys(name for each in expressions for name in each.names)
    for name in names:
        if quantity_and_stage(name, known)[0] not in known:
            raise unknown("quantity", name, known)
    for expression in expressions:
        for reduction in reductions:
            _refuse_negative_denominator(expression, reduction)
    if reductions[0].is_rate:
        names.pop("duration", None)
    return Problem(tuple(names), objective, question.sign, tuple(constraints))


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
