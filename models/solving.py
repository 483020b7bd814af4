"""Solving a model: both routes, compared."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from formulations.parsing import as_list
from formulations.solution import Solution
from formulations.solving import TOLERANCE, solve
from mdp.errors import InfeasibleError, InputError, NotCertifiedError
from mdp.monitor import time_limited
from models.base import Direct, DiscountableModel, Model, NoDirectRoute, Rule
from models.discretisation import TARGET, Discretisation, NoSuchShape, refined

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
    """The `objective` and the `rule` are the direct route's where it applies. The rest is the general route's."""

    model: Model
    rule: Rule | None
    """None where the optimal policy has no shape that the model has words for."""
    check: Comparison
    assumptions: Mapping[str, bool] = field(default_factory=dict)
    discretisation: Discretisation | None = None

    @property
    def _bounds_caveat(self) -> str:
        found = self.discretisation
        return f" on a grid of {found.grid:,} cells, whose estimated error is {found.error:.1e}" if found else ""

    def __repr__(self) -> str:
        return f"<Solution: {self.goal} = {self.objective:.10g}. {self.rule or 'The policy has no simple shape.'}>"


def completed(model: Model, question: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The model under the question's criterion, and the question with the model's own objective and constraints."""
    given = {key: value for key, value in question.items() if value is not None}
    if "criterion" in given:
        model = model._under(given["criterion"])
    if "criterion" not in given or isinstance(model, DiscountableModel):
        given["criterion"] = model._criterion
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
        "the start is not a new unit": "start" in question,
        "the policy may not randomise": bool(question.get("deterministic") and model._constraints),
    }
    with time_limited(time_limit):
        direct, why_not = _direct(model, [reason for reason, holds in reasons.items() if holds])
        try:
            general, discretisation = _general(model, grid, question)
        except InfeasibleError as error:
            if direct:
                raise NotCertifiedError(f"the routes disagree: the direct one has an answer, but {error}") from None
            raise
    if not direct and discretisation and grid is None and discretisation.error > HOPELESS:
        reach = discretisation.error * abs(general.objective)
        reason = f"on {discretisation.grid:,} cells the estimated error is still {discretisation.error:.1%}; try --grid"
        raise NotCertifiedError(reason, (general.objective - reach, general.objective + reach))
    if direct:
        _compare(direct, general, discretisation, question.get("tolerance", TOLERANCE), grid is not None)
    return _assembled(model, direct, why_not, general, discretisation)


def _direct(model: Model, obstacles: list[str]) -> tuple[Direct | None, str]:
    try:
        return (None, obstacles[0]) if obstacles else (model._direct(), "")
    except NoDirectRoute as reason:
        return None, str(reason)


def _general(model: Model, grid: int | None, question: dict[str, Any]) -> tuple[Solution, Discretisation | None]:
    if not model._is_discretised:
        if grid is not None:
            raise InputError(f"this {model.name} model is solved exactly, so it takes no grid")
        solution = solve(model.process(), **question)
        while larger := model._larger(solution):
            solution = solve(larger, **question)
        return solution, None
    # The grid is chosen by the quickest method, and only the last is solved as the user asked.
    quick: dict[str, Any] = question | {"method": "decomposition", "steps": False, "deterministic": False}
    solution, found = refined(lambda size: solve(model.process(size), **quick), grid, model._finest)
    if question.get("method", "auto") != "auto" or question.get("steps") or question.get("deterministic"):
        solution = solve(solution.process, **question)
    return solution, found


def _compare(direct: Direct, general: Solution, found: Discretisation | None, tolerance: float, own_grid: bool) -> None:
    allowed = tolerance + (AGREEMENT if found is None else max(TARGET, 3 * found.error))
    if found and own_grid:
        allowed += (16 / found.grid) ** 2  # On a grid as coarse as a user may like, the estimate itself is rough.
    (lower, upper), nothing = general.bounds, 1e-15 * np.abs(general.process.amount("cost")).max() * bool(found)
    if not abs(direct.objective - general.objective) <= allowed * abs(direct.objective) + 4 * (upper - lower) + nothing:
        both = sorted([direct.objective, general.objective])
        raise NotCertifiedError(
            f"the routes disagree: direct gives {direct.objective:.12g} and general {general.objective:.12g}",
            (both[0], both[1]),
        )


def _assembled(
    model: Model, direct: Direct | None, why_not: str, general: Solution, found: Discretisation | None
) -> ModelSolution:
    assumptions = model.assumptions()
    notes = [f"this assumption of the paper does not hold: {name}" for name, holds in assumptions.items() if not holds]
    rule: Rule | None = None
    if direct:
        rule = direct.rule
        notes += direct.notes
        if found is None:
            general = replace(
                general, bounds=(min(general.bounds[0], direct.objective), max(general.bounds[1], direct.objective))
            )
    else:
        notes += [f"the general route answers alone, because {why_not}"] * model._has_direct_route
        try:
            rule = model._rule(general, found.grid if found else None)
        except NoSuchShape:
            notes.append("the optimal policy is not a rule of the model's kind, so read the policy itself")
    if found and found.error > TARGET:
        notes.append(
            f"on {found.grid:,} cells the general route's estimated error is {found.error:.1e}, over {TARGET:g}"
        )
    inherited = {each.name: getattr(general, each.name) for each in fields(Solution)}
    inherited |= {"objective": direct.objective if direct else general.objective, "notes": (*notes, *general.notes)}
    check = Comparison(direct.objective if direct else None, general.objective)
    return ModelSolution(
        **inherited, model=model, rule=rule, check=check, assumptions=assumptions, discretisation=found
    )
