"""A *subject* is what a verb is given. It poses questions for the driver, and each further verb is its own method."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import singledispatch
from pathlib import Path
from typing import Any, ClassVar

import mdp
from formulations.analysis.tradeoff.curve import Frontier, Tradeoff
from formulations.analysis.tradeoff.request import Request, traced
from formulations.questions.question import HOW_TO_SOLVE, Objective, Question, said
from formulations.result import Result
from formulations.solving.driver import drive
from formulations.solving.posed import Posed
from formulations.subjects.sampling import Sampling, estimates
from formulations.subjects.stored.judgement import judgement
from mdp.describing.described import Described
from mdp.errors import InputError, option
from mdp.policy import as_policy
from mdp.process import Process
from mdp.tables.disk import naming
from mdp.tables.policies import read_policy

_NO_FIT = "draws from a fit's error are for a model such as age, condition, fleet or inspection, but not system"
_REASONS = {
    "grid": "only a continuous model takes a grid",
    "deterministic": "it is for one process, with no limit in single stages",
    "draws": _NO_FIT,
    "confidence": _NO_FIT,
    "runs": "it is for a fleet; for anything else, use `simulate`",
}
_SEVERAL_FLAGS = ("criterion", "draws")
"""The command has more than one way to ask for each of these."""


class Subject:
    """`pose` is all that a new kind needs, for `solve` and `frontier`. The other verbs refuse it unless it is `stored`.

    Each verb is given the question as it was `asked`, without the subject's own part.
    """

    noun: ClassVar[str] = "this subject"
    takes: ClassVar[Collection[str]] = ("minimize", "maximize", "subject_to", "criterion", *HOW_TO_SOLVE)
    """The keywords of `solve`, and the command's further questions, that it honours."""
    reasons: ClassVar[Mapping[str, str]] = {}
    """Why it does not take an option, where it has a reason of its own."""

    def pose(self, question: Question, others: Sequence[Objective] = ()) -> Posed[Any, Any]:
        """Put a whole question to the driver. The problem must count the quantities of the `others` too."""
        raise NotImplementedError

    def question(self) -> Question:
        """Its own objective, limits and criterion."""
        return Question()

    def whole(self, asked: Question) -> Question:
        return self.question().amended(asked)

    def refuse(self, options: Iterable[str]) -> None:
        for name in options:
            if name in self.takes:
                continue
            spelt = repr(name) if name in _SEVERAL_FLAGS else option(name, python=repr(name))
            if reason := self.reasons.get(name) or _REASONS.get(name):
                raise InputError(f"{self.noun} takes no {spelt}: {reason}")
            raise InputError(f"{spelt} is for one finite process, and not for {self.noun}")

    def solve(self, asked: Question) -> Result:
        result: Result = drive(self.pose(self.whole(asked)))
        return result

    def frontier(self, asked: Question, request: Request) -> Frontier:
        self.refuse(said(asked))
        posed = self.pose(self.whole(asked), [request.against])
        return traced(posed, request, lambda trace: Tradeoff(trace, asked, self.solve))

    def stored(self, verb: str, asked: Question, policy: Any = None) -> tuple[Process, Question]:
        """The one stored process that a verb needs, and the whole question. A `policy` must fit that process."""
        raise InputError(f"`{verb}` needs one stored process, and {self.noun} is not one")

    def evaluate(self, policy: Any, asked: Question) -> mdp.Evaluation:
        process, question = self.stored("evaluate", asked, policy)
        return mdp.evaluate(process, policy, question.criterion, start=question.start)

    def simulate(self, policy: Any, asked: Question, sampling: Sampling) -> Any:
        """With no policy, it follows the optimal one."""
        process, question = self.stored("simulate", asked, policy)
        if policy is None:
            solution: Any = self.solve(asked)
            process, policy = solution.process, solution.evaluation.policy
        sizes = sampling.keywords("a process", "steps", "paths", "path_length")
        return mdp.simulate(process, policy, question.criterion, start=question.start, **sizes)

    def decide(self, asked: Question) -> Any:
        """The optimal policy, as one that is asked about a state at a time."""
        raise InputError("`decide` is for a system, with no horizon; `solve` prints any other policy")

    def read_policy(self, verb: str, asked: Question, file: Path | None, actions: Mapping[str, str]) -> Any:
        """A file's policy, with single actions laid over it. States with one action may be left out."""
        process, _ = self.stored(verb, asked)
        if file is None:
            return as_policy(process, actions)
        rule = read_policy(file)
        if actions and not isinstance(rule, dict):
            raise InputError(f"{option('action')} can change only a stationary policy")
        with naming(file):
            return as_policy(process, {**rule, **actions} if actions else rule)

    def of_evaluation(self, evaluation: mdp.Evaluation, asked: Question) -> Described:
        """Describe what `evaluate` gave."""
        return judgement(evaluation, self.whole(asked))

    def of_simulation(self, simulation: Any, asked: Question, ratios: Sequence[str]) -> Described:
        """Describe what `simulate` gave, with these further ratios."""
        return estimates(simulation, self.whole(asked), ratios)

    def files(self) -> list[Path]:
        """Its inputs, which no output may replace."""
        return []


@singledispatch
def subject_of(given: object) -> Subject:
    """What a user gave, as a subject. Each kind registers itself, beside its own code."""
    if isinstance(given, type):
        raise InputError(f"{given.__name__} is a class of models; call it with its parameters to make one")
    raise InputError(f"a Process, a model or a Study is needed, not {type(given).__name__}; see load and load_study")


subject_of.register(Subject, lambda subject: subject)  # So a model that is a subject first stands for itself.
