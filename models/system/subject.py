"""A system as a subject. It has two routes, with no stored matrix and as a stored process, and compares them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from formulations import Frontier, Question
from formulations.analysis.tradeoff.curve import Tradeoff
from formulations.analysis.tradeoff.request import Request
from formulations.methods.base import AUTO
from formulations.methods.decomposition.mixing import DECOMPOSITION
from formulations.questions.question import Objective, said, statement, without
from formulations.solving.driver import drive, noting
from formulations.solving.tolerances import TOLERANCE
from formulations.subjects.base import Subject
from formulations.subjects.sampling import Sampling
from formulations.subjects.stored.frontier import frontier_of
from formulations.subjects.stored.judgement import judgement_in_outline
from formulations.subjects.stored.subject import answer, proven_further
from mdp import Evaluation, FiniteHorizon
from mdp.clock import time_limited
from mdp.describing.described import Described
from mdp.dp import Algorithm
from mdp.errors import InfeasibleError, InputError, Interrupted, NotCertifiedError, UnboundedError, warn
from models.solution import Comparison, ModelSolution
from models.solving import AGREEMENT, GAPS
from models.subject import ModelSubject
from models.system.evaluation import SystemEvaluation, evaluated
from models.system.memory import require_room
from models.system.model import System
from models.system.policy import SystemPolicy
from models.system.posed import AsStored, SystemPosed
from models.system.problem import in_periods, needs_storing
from models.system.product import one_blas_thread
from models.system.solution import SystemSolution
from models.system.stored import StoredSystem, transition_count

MOST_COMPARED = 300_000
"""Up to this many transitions, the stored process is solved as well."""
LARGE_TOLERANCE = 1e-3
"""The default for the frontier of a larger system, which has about as many corners as the system has states."""


class SystemSubject(ModelSubject):
    noun = "a system"
    takes = (*Subject.takes, "start", "deterministic", "ranging", "transitions", "reach")
    model: System

    def pose(self, question: Question, others: Sequence[Objective] = ()) -> SystemPosed:
        require_room(self.model._plant, has_limits=bool(question.subject_to or others))
        return SystemPosed(self.model, question, others)

    def solve(self, asked: Question) -> ModelSolution:
        question = self.whole(asked)
        if isinstance(question.criterion, FiniteHorizon):  # A SystemPolicy has no stages.
            return super().solve(asked)
        if needs_storing(question) or not _has_method_for(question):
            posed = AsStored(self.model, question)
            return cast("SystemSolution", proven_further(posed) if question.deterministic else drive(posed))
        with time_limited(question.time_limit), one_blas_thread():
            found = drive(self.pose(question))
            is_matrix_free = isinstance(found.evaluation, SystemEvaluation)
            return _compared(found, question) if is_matrix_free and self._is_small else found

    def frontier(self, asked: Question, request: Request) -> Frontier:
        """A small system's is traced on its stored process, which is quicker there."""
        asked = without(asked, ["grid"], self.noun)
        question = self.whole(asked)
        if needs_storing(question):
            return super().frontier(asked, request)
        if self._is_small:
            process = self.model.process()
            return frontier_of(process, question, request, lambda trace: Tradeoff(trace, asked, self.solve))
        if request.tolerance is None:
            warn(f"the system is large, so corners within {LARGE_TOLERANCE:.1%} of the curve are left out")
            request = replace(request, tolerance=LARGE_TOLERANCE)
        with one_blas_thread():
            return Subject.frontier(self, asked, request)

    def evaluate(self, policy: Any, asked: Question) -> Evaluation:
        if not isinstance(policy, SystemPolicy):
            return super().evaluate(policy, asked)
        return evaluated(self._stored_for(policy), policy, self.whole(without(asked, ["grid"], self.noun)))

    def simulate(self, policy: Any, asked: Question, sampling: Sampling) -> Any:
        """The real system is followed member by member, unless what is asked needs the stored process."""
        if policy is None:
            policy = self.solve(asked).policy
        if not isinstance(policy, SystemPolicy):
            return super().simulate(policy, asked, sampling)
        question = self.whole(asked)
        if sampling.paths or needs_storing(question):
            return super().simulate(self._stored_for(policy).policy(policy._lots), asked, sampling)
        without(asked, ["grid"], self.noun)
        return self.model.simulate(policy, question.criterion, **sampling.keywords(self.noun, "steps"))

    def decide(self, asked: Question) -> Any:
        self.refuse(said(asked))
        is_staged = isinstance(self.whole(asked).criterion, FiniteHorizon)
        return super().decide(asked) if is_staged else self.solve(asked).policy

    def read_policy(self, verb: str, asked: Question, file: Path | None, actions: Mapping[str, str]) -> Any:
        suffix = file.suffix.lower() if file else None
        if file and suffix == ".npz" and not actions:
            policy = SystemPolicy.load(file)
            return replace(policy, _stored=self._stored_for(policy))
        if suffix not in (None, ".json"):
            raise InputError("a system's policy is read from the JSON of `solve`, or with no change from its .npz")
        return super().read_policy(verb, asked, file, actions)

    def of_evaluation(self, evaluation: Evaluation, asked: Question) -> Described:
        if not isinstance(evaluation, SystemEvaluation):
            return super().of_evaluation(evaluation, asked)
        in_words = in_periods(evaluation.criterion, self.model.period)
        question = self.whole(asked)
        return judgement_in_outline(evaluation, question, evaluation.objective, evaluation.constraints, in_words)

    @property
    def _is_small(self) -> bool:
        return transition_count(self.model._plant) <= MOST_COMPARED

    def _stored_for(self, policy: SystemPolicy) -> StoredSystem:
        self.model._plant.layout.require_same(policy._layout)
        return StoredSystem(self.model._plant)


def _has_method_for(question: Question) -> bool:
    """Whether it can be solved in the way that it asks, with no stored matrix."""
    if question.subject_to:
        return question.method in (None, AUTO, DECOMPOSITION) and not question.deterministic
    return question.method in (None, AUTO, DECOMPOSITION, Algorithm.POLICY_ITERATION)


def _compared(found: SystemSolution, question: Question) -> SystemSolution:
    try:
        other = answer(found.model.process(), replace(statement(question), tolerance=question.tolerance))
    except (InfeasibleError, UnboundedError) as error:
        raise NotCertifiedError(f"the routes disagree: there is an answer, but as a stored process {error}") from None
    except Interrupted:
        raise Interrupted("interrupted", found.bounds) from None
    except NotCertifiedError as error:
        return noting(found, f"the stored process gave nothing to compare with, because {error.reason}")
    gaps = sum(upper - lower for lower, upper in (found.bounds, other.bounds))
    allowed = GAPS * gaps + ((question.tolerance or TOLERANCE) + AGREEMENT) * abs(found.objective)
    if not abs(found.objective - other.objective) <= allowed:
        reason = f"the routes disagree: {found.objective:.12g} with no matrix, and {other.objective:.12g} with one"
        raise NotCertifiedError(reason, (min(found.bounds[0], other.bounds[0]), max(found.bounds[1], other.bounds[1])))
    return replace(found, check=Comparison(found.objective, other.objective))
