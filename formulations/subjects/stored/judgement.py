"""A given policy under a question: its objective, and whether it keeps each limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from formulations.questions.parsing import as_constraints
from formulations.questions.question import Question
from formulations.questions.stages import is_staged
from formulations.solving.tolerances import FEASIBLE_WITHIN
from formulations.subjects.shared.processes import joint_problem
from formulations.subjects.shared.staged import StagedPart
from formulations.subjects.stored.description import by_state
from formulations.subjects.stored.values import holds, value_by_state
from mdp.describing.described import Description
from mdp.describing.sections import WHOLE, Rows, Section
from mdp.evaluation import Evaluation
from mdp.policy import parts_of
from mdp.process import countable
from mdp.reductions.horizon import HorizonReduction


@dataclass(frozen=True)
class Judged:
    text: str
    value: float | None
    holds: bool


def judgement(evaluation: Evaluation, question: Question) -> Description:
    """What the policy achieves from the start, and from each state."""
    objective, values = value_by_state(evaluation, question.objective) if question.objective else (None, None)
    by_quantity = {name: evaluation.values(name) for name in evaluation.quantities}
    outline = judgement_in_outline(evaluation, question, objective, tuple(judged(evaluation, question)))
    tables = [*outline.section.tables, by_state("From each state", evaluation.process, by_quantity)]
    content = outline.content | {"values": values, "values_by_quantity": by_quantity}
    return Description(replace(outline.section, tables=tables), content)


def judgement_in_outline(
    evaluation: Evaluation, question: Question, objective: float | None, limits: Sequence[Judged], in_words: str = ""
) -> Description:
    sentences = [f"The policy's {in_words or evaluation.criterion}"]
    if objective is not None:
        sentences.append(f"{question.objective}: {objective:.10g}")
    rows = [(limit.text, limit.value, "yes" if limit.holds else "NO") for limit in limits]
    tables = [
        Rows("Quantities", [], evaluation.quantities.items(), most=WHOLE),
        Rows("Constraints", ["limit", "value", "holds"], rows, most=WHOLE),
    ]
    content = {"objective": objective, "quantities": evaluation.quantities, "constraints": limits}
    return Description(Section(sentences=sentences, tables=tables), content)


def judged(evaluation: Evaluation, question: Question) -> Iterator[Judged]:
    horizon = evaluation._reduction
    if not (isinstance(horizon, HorizonReduction) and any(map(is_staged, question.subject_to))):
        for limit in as_constraints(question.subject_to, countable(evaluation.process)):
            yield Judged(limit.text, value_by_state(evaluation, limit.expression)[0], holds(evaluation, limit))
        return
    problem = joint_problem([horizon], Question(minimize="duration", subject_to=question.subject_to))
    part = StagedPart(problem.names, horizon, 1.0)
    outcome = np.r_[sum(weight * part.outcome_of(policy) for weight, policy in parts_of(evaluation.policy)), 1]
    excess = np.where(problem.equal, np.abs(problem.rows @ outcome), problem.rows @ outcome)
    is_kept = excess <= FEASIBLE_WITHIN * (problem.row_terms @ np.abs(outcome))
    for limit, value, holds_there in zip(problem.constraints, problem.limited_values(outcome), is_kept.tolist()):
        yield Judged(limit.text, value, holds_there)
