"""A *subject* is what a verb is given: a process, a model or a study. Each comes down to a process and a question."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from formulations import Population, Question
from formulations.questions.parsing import as_constraints, as_expression
from formulations.questions.question import Objective, statement
from mdp import InputError, Mixture, Policy, Process
from mdp.process import countable
from sojourn.studies import Study

if TYPE_CHECKING:
    from models import Model

Subject: TypeAlias = "Process | Model | Study"

NOTHING = Question()


def is_of(given: object, kind: str) -> bool:
    """Whether it, or a study's subject, is of that class in `models`. If those were never loaded, it cannot be."""
    given = given.subject if isinstance(given, Study) else given
    models = sys.modules.get("models")
    return models is not None and isinstance(given, getattr(models, kind))


def opened(subject: Subject, asked: Question) -> "tuple[Process | Model, Question]":
    """A study's subject, and its question as amended. Any other subject stays as it is."""
    if isinstance(subject, Study):
        return opened(subject.subject, Question(**subject.question).amended(asked))
    if isinstance(subject, Process):
        return subject, asked
    if isinstance(subject, Population):
        raise InputError("only `solve` takes a Population; give one of its processes")
    from models import Model  # The models load much of scipy, which a plain process does not need.

    if isinstance(subject, Model):
        return subject, asked
    if isinstance(subject, type) and issubclass(subject, Model):
        raise InputError(f"{subject.__name__} is a class of models; call it with its parameters to make one")
    raise InputError(f"a Process, a model or a Study is needed, not {type(subject).__name__}; see load and load_study")


def stated(
    subject: Subject, asked: Question = NOTHING, *, lifting: Objective | None = None, policy: Any = None
) -> tuple[Process, Question]:
    """The process, and the part of the question that states the problem, with a model's own part filled in.

    A model's own limit on `lifting` is left out. A model's grid is the one that a `policy` was made on.
    """
    subject, asked = opened(subject, asked)
    if isinstance(subject, Process):
        return subject, statement(asked)
    from models.solving import posed, process_of

    model, question = posed(subject, asked)
    process = (question.grid is None and _on_the_grid_of(policy, model)) or process_of(model, question.grid)
    if lifting is not None:
        names = countable(process)
        lifted = str(as_expression(lifting, names))
        own = as_constraints(model.question().subject_to, names)
        kept = [each for each in own if str(each.expression) not in (lifted, f"{lifted} / duration")]
        question = replace(question, subject_to=[*kept, *asked.subject_to])
    return process, statement(question)


def _on_the_grid_of(policy: Any, model: "Model") -> Process | None:
    """The model's process that has the policy's states, if one of the grids that a solve tries does."""
    from models.support.discretisation import grid_sizes

    parts = policy.policies if isinstance(policy, Mixture) else policy
    first = parts[0] if isinstance(parts, tuple | list) and parts else parts
    if not isinstance(first, Policy):
        return None
    states = first.process.states
    approximation = model.approximation()
    grids = grid_sizes(None, approximation.finest_grid) if approximation.finest_grid else []
    if approximation.default_grid:
        grids.append(len(states) - 1)
    for grid in grids:
        process = model.process(grid)
        if len(process.states) >= len(states):
            return process if list(process.states) == list(states) else None
    return None
