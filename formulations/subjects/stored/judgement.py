"""A given policy under a question: its objective, and whether it keeps each limit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.questions.parsing import as_constraints
from formulations.questions.question import Question
from formulations.questions.stages import is_staged
from formulations.solving.tolerances import FEASIBLE_WITHIN
from formulations.subjects.shared.processes import joint_problem
from formulations.subjects.shared.staged import StagedPart
from formulations.subjects.stored.description import by_state
from formulations.subjects.stored.values import holds, value_by_state
from mdp.describing.described import Described, View
from mdp.describing.sections import WHOLE, Rows, Section
from mdp.evaluation import Evaluation, StateValues
from mdp.policy import parts_of
from mdp.process import countable
from mdp.reductions.horizon import HorizonReduction


@dataclass(frozen=True)
class Judged:
    text: str
    value: float | None
    holds: bool


@dataclass(frozen=True)
class Judgement(Described):
    evaluation: Evaluation
    question: Question
    objective: float | None
    constraints: tuple[Judged, ...]
    by_quantity: Mapping[str, StateValues] | None = None
    """It and the objective's `values` are None if the states are too many to list."""
    values: StateValues | None = None

    @classmethod
    def of(cls, evaluation: Evaluation, question: Question) -> "Judgement":
        objective, values = value_by_state(evaluation, question.objective) if question.objective else (None, None)
        by_quantity = {name: evaluation.values(name) for name in evaluation.quantities}
        return cls(evaluation, question, objective, tuple(_judged(evaluation, question)), by_quantity, values)

    def _sections_(self, view: View) -> Iterator[Section]:
        evaluation = self.evaluation
        sentences = [f"The policy's {evaluation.criterion}"]
        if self.objective is not None:
            sentences.append(f"{self.question.objective}: {self.objective:.10g}")
        limits = [(limit.text, limit.value, "yes" if limit.holds else "NO") for limit in self.constraints]
        tables = [
            Rows("Quantities", [], evaluation.quantities.items(), most=WHOLE),
            Rows("Constraints", ["limit", "value", "holds"], limits, most=WHOLE),
        ]
        if self.by_quantity is not None:
            tables.append(by_state("From each state", evaluation.process, self.by_quantity))
        yield Section(sentences=sentences, tables=tables)

    def _content_(self, view: View) -> dict[str, Any]:
        content: dict[str, Any] = {
            "objective": self.objective,
            "quantities": self.evaluation.quantities,
            "constraints": self.constraints,
        }
        if self.by_quantity is None:
            return content
        return content | {"values": self.values, "values_by_quantity": self.by_quantity}


def _judged(evaluation: Evaluation, question: Question) -> Iterator[Judged]:
    horizon = evaluation._reduction
    if not (isinstance(horizon, HorizonReduction) and any(map(is_staged, question.subject_to))):
        for limit in as_constraints(question.subject_to, countable(evaluation.process)):
            yield Judged(limit.text, value_by_state(evaluation, limit.expression)[0], holds(evaluation, limit))
        return
    problem = joint_problem([horizon], Question(minimize="duration", subject_to=question.subject_to))
    part = StagedPart(problem.names, horizon, 1.0)
    outcome = np.r_[sum(weight * part.outcome_of(policy) for weight, policy in parts_of(evaluation.policy)), 1]
    excess = np.where(problem.equal, np.abs(problem.rows @ outcome), problem.rows @ outcome)
    is_kept = excess <= FEASIBLE_WITHIN * np.abs(problem.rows) @ np.abs(outcome)
    for at, limit in enumerate(problem.constraints):
        per = problem.limited_per[at] @ outcome
        yield Judged(limit.text, float(problem.limited[at] @ outcome / per) if per else None, bool(is_kept[at]))
