"""From what a verb is given to a subject and a question."""

from typing import TYPE_CHECKING, TypeAlias

from formulations import Population, Question
from formulations.subjects.base import Subject, subject_of
from mdp import Policy, Process
from sojourn.studies import Study

if TYPE_CHECKING:
    from models import Model

Given: TypeAlias = "Process | Model | Population | Study"

NOTHING = Question()


def opened(given: Given, asked: Question = NOTHING) -> tuple[Subject, Question]:
    """The subject, and a study's question as amended by what is asked."""
    while isinstance(given, Study):
        asked = Question(**given.question).amended(asked)
        given = given.subject
    return subject_of(given), asked


def stated(given: Given, verb: str, asked: Question = NOTHING) -> tuple[Process, Question]:
    """The one stored process that a verb needs, and the whole question."""
    subject, asked = opened(given, asked)
    return subject.stored(verb, asked)


def chain_or_process(given: "Given | Policy", verb: str) -> Policy | Process:
    """A stationary policy stands for its own chain."""
    return given if isinstance(given, Policy) else stated(given, verb)[0]
