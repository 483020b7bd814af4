"""A model as a subject: its process, under its own question."""

from dataclasses import replace
from typing import Any

from formulations import Frontier, Question
from formulations.analysis.tradeoff.request import Request
from formulations.questions.parsing import as_constraints, as_expression
from formulations.questions.question import without
from formulations.subjects.base import Subject
from formulations.subjects.sampling import Sampling
from formulations.subjects.stored.subject import StoredProcess
from mdp import Average, InputError, Mixture, Policy, Process
from mdp.clock import time_limited
from mdp.process import countable
from models.base import Model, has_hook
from models.hooks import Rule
from models.solution import ModelSolution
from models.solving import adapted, is_on_a_grid, process_of, refuse_exercise, solve_model
from models.support.discretisation import grid_sizes
from models.uncertainty.single import SingleTrial
from models.uncertainty.trial import with_uncertainty


class ModelSubject(Subject):
    noun = "a model"
    takes = (*StoredProcess.takes, "grid", "draws", "confidence")

    def __init__(self, model: Model) -> None:
        self.model = model

    def whole(self, asked: Question) -> Question:
        return adapted(self.model, asked)[1]

    def solve(self, asked: Question) -> ModelSolution:
        if asked.draws is None and asked.confidence is None:
            return solve_model(self.model, asked)
        refuse_exercise(asked, "draws from a fit")
        with time_limited(asked.time_limit):
            solution: ModelSolution = with_uncertainty(SingleTrial(self.model, asked))
        return solution

    def frontier(self, asked: Question, request: Request) -> Frontier:
        """The model's own limit on `against` is lifted."""
        process, question = self.stored("frontier", asked)
        names = countable(process)
        lifted = str(as_expression(request.against, names))
        own = as_constraints(question.subject_to[: len(question.subject_to) - len(asked.subject_to)], names)
        kept = [limit for limit in own if str(limit.expression) not in (lifted, f"{lifted} / duration")]
        request, question = request.taking_from(replace(question, subject_to=[*kept, *asked.subject_to], grid=None))
        return StoredProcess(process).frontier(question, request)

    def stored(self, verb: str, asked: Question, policy: Any = None) -> tuple[Process, Question]:
        """By default, the grid is the one that the policy was made on."""
        if isinstance(policy, Rule):
            raise InputError("a rule is no policy of the process; give the solution's policy, or use model.simulate")
        if hasattr(policy, "policy"):
            raise InputError(f"give the `policy` of this {type(policy).__name__}, and not the whole of it")
        model, question = adapted(self.model, asked)
        if not is_on_a_grid(model):
            question = without(question, ["grid"], f"this {model.name} model, which is solved exactly,")
        process = (question.grid is None and _on_the_grid_of(policy, model)) or process_of(model, question.grid)
        return process, question

    def simulate(self, policy: Any, asked: Question, sampling: Sampling) -> Any:
        """A rule is followed through the real system, and so is the optimal one where that can be done."""
        if isinstance(policy, Rule) and has_hook(self.model, "cycles"):
            model, question = adapted(self.model, asked)
            if not _is_from_new(model, question):
                raise InputError("a rule is followed from new, under the model's own criterion; give a policy instead")
            without(question, ["grid"], "the real system")
            return model.simulate(policy, **sampling.keywords("the real system", "cycles"))
        if policy is not None:
            return super().simulate(policy, asked, sampling)
        solution = self.solve(asked)
        if not sampling.paths and _has_real_system(solution):
            return solution.model.simulate(solution.rule, **sampling.keywords("the real system", "cycles"))
        evaluation = solution.evaluation
        followed = Question(criterion=evaluation.criterion, start=evaluation.start)
        return StoredProcess(solution.process).simulate(evaluation.policy, followed, sampling)


def _is_from_new(model: Model, question: Question) -> bool:
    return question.start is None and (question.criterion or Average()) == (model.question().criterion or Average())


def _has_real_system(solution: ModelSolution) -> bool:
    """Whether a model's rule can be followed as it stands: from new, under the model's own criterion, to an end."""
    model = solution.model
    if solution.rule is None or not has_hook(model, "cycles"):
        return False
    if solution.criterion != (model.question().criterion or Average()):
        return False
    return bool(solution.quantities.get("replacements") != 0 and solution.evaluation.start[0] == 1)


def _on_the_grid_of(policy: Any, model: Model) -> Process | None:
    """The model's process that has the policy's states, if one of the grids that a solve tries does."""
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
