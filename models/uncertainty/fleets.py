"""The trial of a fleet. Its rule is the plan as it stands: each asset's treatment by year and rating, never revised."""

from dataclasses import replace

import numpy as np

from formulations import Question
from mdp.kernels.arrays import Floats
from models.fleet.model import Fleet
from models.fleet.plan import FleetPlan
from models.fleet.planning import planned
from models.fleet.programme import Programme
from models.uncertainty.trial import Trial

LOSS_WITHIN = 1e-5
"""The tolerance of each draw's own optimum."""


class FleetTrial(Trial):
    most_losses = 20
    sign = 1

    def __init__(self, model: Fleet, question: Question) -> None:
        super().__init__(model, question)
        self._model = model
        self._plan = planned(model, self.asked)
        self._programme = self._plan._workings.programme
        self._is_shown = self._programme.is_limited & (np.arange(self._programme.years) < model.years)[:, None]
        self.limits = self._programme.problem.constraints[: int(self._is_shown.sum())]

    def solved(self, bounds: Floats | None) -> FleetPlan:
        if bounds is None:
            return self._plan
        by_year = self._by_year(bounds)[:, : self._model.years]
        changes = {
            key: tuple(each.tolist())
            for key, each in zip(("budget", "max_poor_share"), by_year)
            if np.isfinite(each).all()
        }
        plan = planned(self._model.model_copy(update=changes), self.asked)
        note = "the limits above, and the proof, are those that were tightened for the confidence"
        return replace(plan, notes=(note, *plan.notes))

    def outcome(self, solution: FleetPlan, draw: int) -> tuple[float, Floats]:
        own = solution._workings
        results = (
            part.outcome_if(mix, assets.wear)
            for part, mix, assets in zip(own.parts, own.mixes, self._drawn_programme(draw).classes)
        )
        outcome = np.append(sum(results), 1.0)
        problem = self._programme.problem
        return float(problem.numerator @ outcome), (problem.limited @ outcome)[: len(self.limits)]

    def best(self, draw: int, bounds: Floats) -> float:
        budget, target = self._by_year(bounds)
        programme = replace(self._drawn_programme(draw), budget=budget, target=target)
        return programme.solved(LOSS_WITHIN, self._plan._workings.prices).objective

    def _by_year(self, bounds: Floats) -> Floats:
        both = np.column_stack([self._programme.budget, self._programme.target])
        both[self._is_shown] = bounds
        return both.T

    def _drawn_programme(self, draw: int) -> Programme:
        classes = list(self._programme.classes)
        for (_, position, _), each in self.drawn(draw).items():
            kind = self._model.classes[int(position)].model_copy(update={"deterioration": each})
            classes = [replace(own, wear=kind.wear()) if own.wear.name == kind.name else own for own in classes]
        return replace(self._programme, classes=tuple(classes))
