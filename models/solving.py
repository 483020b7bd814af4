"""Solving a model: both routes, compared."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from formulations.parsing import as_list
from formulations.solution import Solution
from formulations.solving import TOLERANCE
from mdp.equation import Bounds
from mdp.errors import InfeasibleError, NotCertifiedError
from mdp.monitor import time_limited
from models.base import Direct, DiscountableModel, Model, NoDirectRoute, Rule
from models.discretisation import TARGET, Discretisation, NoSuchShape, roughness
from models.general import General, general_route

AGREEMENT = 1e-9
"""How closely two exact routes must agree, beyond the tolerance of the solve."""
HOPELESS = 1e-2
"""With a grid error over this, the general route does not answer alone."""


@dataclass(frozen=True)
class Comparison:
    """The objective by each route. `direct` is None where the general route answered alone."""

    direct: float | None
    general: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelSolution(Solution):
    """The `objective` and the `rule` are the direct route's where it applies. The rest is the general route's.

    `bounds` hold the objective. For a model on a grid they allow for its estimated error.
    """

    model: Model
    rule: Rule | None
    """None where the optimal policy has no shape that the model has words for."""
    check: Comparison
    assumptions: Mapping[str, bool] = field(default_factory=dict)
    discretisation: Discretisation | None = None

    @property
    def _bounds_caveat(self) -> str:
        found = self.discretisation
        return f", allowing for the estimated error of a grid of {found.grid:,} cells" if found else ""

    def __repr__(self) -> str:
        return f"<Solution: {self.goal} = {self.objective:.10g}. {self.rule or 'The policy has no simple shape.'}>"


def completed(model: Model, question: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The model for the criterion and the start, and the question with the model's own objective and constraints."""
    given = {key: value for key, value in question.items() if value is not None}
    if "criterion" in given:
        model = model._under(given["criterion"])
    if "criterion" not in given or isinstance(model, DiscountableModel):
        given["criterion"] = model._criterion
    model, start = model._starting(given.get("start"))
    if start is not None:
        given["start"] = start
    objective = {} if {"minimize", "maximize"} & set(given) else model._objective
    return model, {**objective, **given, "subject_to": [*model._constraints, *as_list(given.get("subject_to"))]}


def solve_model(
    model: Model, *, grid: int | None = None, time_limit: float | None = None, **question: Any
) -> ModelSolution:
    """Takes what `solve` takes, but has the model's own objective and criterion as defaults, and a `grid`."""
    model, question = completed(model, question)
    objective = {sense: str(question[sense]) for sense in ("minimize", "maximize") if sense in question}
    reasons = {
        "constraints were added": len(question["subject_to"]) > len(model._constraints),
        "the objective is not the paper's": objective != model._objective,
        "the criterion is not the paper's": question["criterion"] != model._criterion,
        "the policy may not randomise": bool(question.get("deterministic") and model._constraints),
    }
    with time_limited(time_limit):
        direct, why_not = _direct(model, question, [reason for reason, holds in reasons.items() if holds])
        try:
            general = general_route(model, grid, question, direct.objective if direct else None)
        except InfeasibleError as error:
            if direct:
                raise NotCertifiedError(f"the routes disagree: the direct one has an answer, but {error}") from None
            raise
    found = general.discretisation
    if direct:
        _compare(direct, general, question.get("tolerance", TOLERANCE), grid is not None)
    elif found and grid is None and found.error > HOPELESS:
        reason = f"on {found.grid:,} cells the estimated error is still {found.error:.1%}; try --grid"
        raise NotCertifiedError("; ".join([reason, *model._cautions(general.solution, question)]), general.bounds)
    return _assembled(model, question, direct, why_not, general)


def _direct(model: Model, question: Mapping[str, Any], obstacles: list[str]) -> tuple[Direct | None, str]:
    if obstacles:
        return None, obstacles[0]
    try:
        return (model._direct_from(question["start"]) if "start" in question else model._direct()), ""
    except NoDirectRoute as reason:
        return None, str(reason)


def _compare(direct: Direct, general: General, tolerance: float, own_grid: bool) -> None:
    solution, _, found = general
    share = tolerance + (AGREEMENT if found is None else max(TARGET, 3 * found.error))
    if found and own_grid:
        share += roughness(found.grid)
    allowed = share * abs(direct.objective) + 4 * (solution.bounds[1] - solution.bounds[0])
    if found:  # Rounding, where the objective is next to nothing beside the costs.
        allowed += 1e-15 * np.abs(solution.process.amount("cost")).max()
    if direct.objective != solution.objective and not abs(direct.objective - solution.objective) <= allowed:
        raise NotCertifiedError(
            f"the routes disagree: direct gives {direct.objective:.12g} and general {solution.objective:.12g}",
            _holding(general.bounds, direct.objective),
        )


def _holding(bounds: Bounds, objective: float) -> Bounds:
    return min(bounds[0], objective), max(bounds[1], objective)


def _assembled(
    model: Model, question: dict[str, Any], direct: Direct | None, why_not: str, general: General
) -> ModelSolution:
    solution, bounds, found = general
    assumptions = model.assumptions()
    notes = model._cautions(solution, question)
    notes += [f"this assumption of the paper does not hold: {name}" for name, holds in assumptions.items() if not holds]
    rule: Rule | None = None
    if direct:
        rule = direct.rule
        notes += direct.notes
    else:
        if model._has_direct_route:
            notes.append(f"the general route answers alone, because {why_not}")
        try:
            rule = model._rule(solution, found.grid if found else None)
        except NoSuchShape:
            notes.append("the optimal policy is not a rule of the model's kind, so read the policy itself")
    if found and found.error > TARGET:
        notes.append(
            f"on {found.grid:,} cells the general route's estimated error is {found.error:.1e}, over {TARGET:g}"
        )
    objective = direct.objective if direct else solution.objective
    inherited = {each.name: getattr(solution, each.name) for each in fields(Solution)}
    inherited |= {"objective": objective, "bounds": _holding(bounds, objective), "notes": (*notes, *solution.notes)}
    check = Comparison(direct.objective if direct else None, solution.objective)
    return ModelSolution(
        **inherited, model=model, rule=rule, check=check, assumptions=assumptions, discretisation=found
    )
