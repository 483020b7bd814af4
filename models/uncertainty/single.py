"""The trial of a model that is one process."""

from dataclasses import replace

import numpy as np

import mdp
from formulations import Question
from formulations.questions.parsing import as_constraints, as_expression
from formulations.questions.stages import is_staged
from formulations.subjects.stored.subject import answer
from formulations.subjects.stored.values import value_by_state
from mdp.errors import InputError, NotCertifiedError
from mdp.kernels.arrays import Floats
from mdp.policy import AnyPolicy, Policy, mapped
from mdp.process import Process, countable
from models.base import Model, OnAnyGrid
from models.solution import ModelSolution
from models.solving import adapted, solve_model
from models.uncertainty.trial import Trial

LOSS_WITHIN = 1e-6
"""The tolerance of each draw's own optimum."""


class SingleTrial(Trial):
    def __init__(self, model: Model, question: Question) -> None:
        super().__init__(model, question)
        self._model = model
        self._whole = adapted(model, self.asked)[1]
        is_on_a_grid = model.approximation().finest_grid is not None
        if any(map(is_staged, self._whole.subject_to)) or (is_on_a_grid and not isinstance(model, OnAnyGrid)):
            raise InputError("a fit's error cannot be carried to limits in single stages, or to this model's grid")
        self._grid = model._grid_for_draws if is_on_a_grid and isinstance(model, OnAnyGrid) else None
        names = countable(self._process(model))
        self._objective = as_expression(self._whole.objective or "", names)
        self.limits = as_constraints(self._whole.subject_to, names)
        self.sign = self._whole.sign

    def solved(self, bounds: Floats | None) -> ModelSolution:
        """The tightened limits are added to the user's."""
        tighter = [
            replace(each, bound=bound, text=f"{each.expression} {each.relation} {bound:.4g}, for the confidence")
            for each, bound in zip(self.limits, [] if bounds is None else bounds.tolist())
            if bound != each.bound
        ]
        return solve_model(self._model, self.asked.amended(Question(subject_to=tighter)))

    def outcome(self, solution: ModelSolution, draw: int) -> tuple[float, Floats]:
        model, question = self._drawn_model(draw)
        if self._grid is None:
            process = model.process()
            policy = _moved_to(process, solution.evaluation.policy)
        elif solution.rule is None:
            raise NotCertifiedError("the policy is no rule of the model's kind, so it cannot be tried on other draws")
        else:
            assert isinstance(model, OnAnyGrid)
            process, policy = model._following(solution.rule, self._grid)
        found = mdp.evaluate(process, policy, question.criterion, start=question.start)
        values = [value_by_state(found, each.expression)[0] for each in self.limits]
        return value_by_state(found, self._objective)[0], np.array(values)

    def best(self, draw: int, bounds: Floats) -> float:
        model, question = self._drawn_model(draw)
        limits = [replace(each, bound=bound) for each, bound in zip(self.limits, bounds.tolist())]
        own = replace(question, subject_to=limits, tolerance=LOSS_WITHIN, method=None, steps=None, progress=None)
        return answer(self._process(model), own).objective

    def _drawn_model(self, draw: int) -> tuple[Model, Question]:
        keywords = {}
        for place, each in self.drawn(draw).items():
            if len(place) > 1:
                raise InputError(f"the error of a fit within {place[0]!r} cannot be carried to the answer")
            keywords[str(place[0])] = each
        return adapted(self._model.model_copy(update=keywords), self.asked)

    def _process(self, model: Model) -> Process:
        return model.process() if self._grid is None else model.process(self._grid)


def _moved_to(process: Process, policy: AnyPolicy) -> AnyPolicy:
    """The same choices, by their labels."""
    return mapped(lambda part: Policy(process, dict(part)), policy)
