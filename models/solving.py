"""Solving a model: by its own construction (the *direct route*) and as a process (the *general route*), compared."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np

from formulations import Question, Solution
from formulations.solving.tolerances import TOLERANCE
from mdp import Average, Process
from mdp.clock import time_left, time_limited
from mdp.dp import Bounds
from mdp.errors import InfeasibleError, InputError, Interrupted, NotCertifiedError, option
from mdp.kernels.arrays import TINY
from models.base import Compared, Model, has_hook, notes_on_fits
from models.general_route import General, GeneralRoute
from models.hooks import Approximation, Direct, NoDirectRoute, Rule, checked
from models.solution import Comparison, ModelSolution
from models.support.discretisation import TARGET, NoSuchShape, roughness

AGREEMENT = 1e-9
"""How closely two exact routes must agree, beyond the tolerance of the solve."""
GRID_ERRORS = 3
"""A grid's objective may be this many estimated errors from the direct route's."""
GAPS = 4
"""The routes may differ by this many times the gap between the general one's bounds."""
ROUNDING = 1e-15
"""And, on a grid, by this share of the largest cost, for an objective that is next to nothing beside it."""
HOPELESS = 1e-2
"""With a grid error over this, the general route does not answer alone."""


def adapted(model: Model, asked: Question) -> tuple[Model, Question]:
    """The model for what is asked, and its own question as amended by that."""
    model, asked = checked(model.adapted_to, (tuple,), asked)
    return model, checked(model.question, (Question,)).amended(asked)


def process_of(model: Model, grid: int | None = None) -> Process:
    """The process for a question that is asked just once, with no refinement."""
    if is_on_a_grid(model):
        return model.process(grid or model.approximation().default_grid)
    return model.process()


def is_on_a_grid(model: Model) -> bool:
    approximation = checked(model.approximation, (Approximation,))
    return bool(approximation.finest_grid or approximation.default_grid)


def refuse_exercise(question: Question, kind: str) -> None:
    """Fractions and a first policy are for one plain process."""
    if question.exact:
        raise InputError(f"{option('exact', True)} is for one finite process, and not for {kind}")
    if question.first_policy is not None:
        raise InputError(f"a first policy is for one finite process, and not for {kind}")


def solve_model(model: Model, asked: Question) -> ModelSolution:
    model, question = adapted(model, asked)
    if is_on_a_grid(model):
        refuse_exercise(question, "a model on a grid")
    with time_limited(question.time_limit):
        direct, why_not = _by_direct_route(model, question)
        try:
            general = GeneralRoute(model, question).solved(direct.objective if direct else None)
        except InfeasibleError as error:
            if direct:
                raise NotCertifiedError(f"the routes disagree: the direct one has an answer, but {error}") from None
            raise
        time_to_spare = max(time_left(), TINY)
    found = general.discretisation
    if direct:
        _compare(direct, general, question)
    elif found and question.grid is None and found.error > HOPELESS:
        reason = f"on {found.grid:,} cells the estimated error is still {found.error:.1%}; try {option('grid')}"
        raise NotCertifiedError("; ".join([reason, *model.cautions(general.solution, question)]), general.bounds)
    solution = _assembled(model, question, direct, why_not, general)
    if not isinstance(model, Compared):
        return solution
    try:
        with time_limited(time_to_spare):
            return replace(solution, baseline=model._baseline(general.solution, replace(question, time_limit=None)))
    except Interrupted:
        raise
    except NotCertifiedError as error:
        return replace(solution, notes=(*solution.notes, f"there is nothing to compare with, because {error.reason}"))


def _by_direct_route(model: Model, question: Question) -> tuple[Direct | None, str]:
    """Its answer, or why there is none."""
    if difference := _difference(question, model.question()):
        return None, difference
    try:
        return checked(model.direct_route, (Direct,)), ""
    except NoDirectRoute as reason:
        return None, str(reason) or "the direct route does not apply"


def _difference(question: Question, own: Question) -> str | None:
    """The direct route answers only the model's own question."""
    if len(question.subject_to) > len(own.subject_to):
        return "constraints were added"
    if question.sign != own.sign or str(question.objective) != str(own.objective):
        return "the objective is not the model's own"
    if not _are_equal(question.criterion or Average(), own.criterion or Average()):
        return "the criterion is not the model's own"
    if question.deterministic and own.subject_to and not own.deterministic:
        return "the policy may not randomise"
    if not _are_equal(question.start, own.start):
        return "the start is not the model's own"
    return None


def _are_equal(one: object, other: object) -> bool:
    try:
        return one is other or bool(one == other)
    except ValueError:  # One of them holds an array.
        return False


def _compare(direct: Direct, general: General, question: Question) -> None:
    solution, bounds, found = general
    share = question.tolerance or TOLERANCE
    allowed = GAPS * (solution.bounds[1] - solution.bounds[0])
    if found is None:
        share += AGREEMENT
    else:
        share += max(TARGET, GRID_ERRORS * found.error)
        if question.grid is not None:
            share += roughness(found.grid)
        if "cost" in solution.process.names:
            allowed += ROUNDING * np.abs(solution.process.amount("cost")).max()
    allowed += share * abs(direct.objective)
    are_close = math.isfinite(direct.objective) and abs(direct.objective - solution.objective) <= allowed
    if direct.objective != solution.objective and not are_close:
        raise NotCertifiedError(
            f"the routes disagree: direct gives {direct.objective:.12g} and general {solution.objective:.12g}",
            _holding(bounds, direct.objective),
        )


def _holding(bounds: Bounds, objective: float) -> Bounds:
    return min(bounds[0], objective), max(bounds[1], objective)


def _assembled(
    model: Model, question: Question, direct: Direct | None, why_not: str, general: General
) -> ModelSolution:
    solution, bounds, found = general
    assumptions = checked(model.assumptions, (dict, Mapping))
    notes = [*notes_on_fits(model), *checked(model.cautions, (list, tuple), solution, question)]
    notes += [f"this assumption of the model does not hold: {name}" for name, holds in assumptions.items() if not holds]
    if direct:
        notes += direct.notes
    elif has_hook(model, "direct_route"):
        notes.append(f"the general route answers alone, because {why_not}")
    rule = direct.rule if direct else None
    if rule is None and has_hook(model, "rule"):
        rule = _read_off(model, general)
        if rule is None:
            notes.append("the optimal policy is not a rule of the model's kind, so read the policy itself")
    elif rule is not None and found is None:
        notes += _on_another_rule(rule, _read_off(model, general))
    if found and found.error > TARGET:
        notes.append(
            f"on {found.grid:,} cells the general route's estimated error is {found.error:.1e}, over {TARGET:g}"
        )
    objective = float(direct.objective) if direct else solution.objective
    inherited = {each.name: getattr(solution, each.name) for each in fields(Solution)}
    inherited |= {"objective": objective, "bounds": _holding(bounds, objective), "notes": (*notes, *solution.notes)}
    check = Comparison(objective if direct else None, solution.objective)
    return ModelSolution(
        **inherited, model=model, rule=rule, check=check, assumptions=assumptions, discretisation=found
    )


def _read_off(model: Model, general: General) -> Rule | None:
    grid = general.discretisation.grid if general.discretisation else None
    try:
        return checked(model.rule, (Rule, type(None)), general.solution, grid)
    except NoSuchShape:
        return None


def _on_another_rule(direct: Rule, general: Rule | None) -> list[str]:
    """Only the routes' objectives must agree, since rules can tie. The sentences are compared, for they are rounded."""
    if general is None or str(general) == str(direct):
        return []
    return [f"the rule is the direct route's; the general route reaches the same objective by another: {general}"]
