"""The general route: a model's process, solved on finer grids and longer ranges until neither matters."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from formulations.solution import Solution
from formulations.solving import solve
from mdp.equation import Bounds
from mdp.errors import InfeasibleError, InputError, Interrupted, NotCertifiedError
from mdp.monitor import OutOfTime
from mdp.process import Process
from models.base import Cut, Model
from models.discretisation import GRIDS_COMPARED, TARGET, Discretisation, Refinement, grid_sizes

MOST_FAILURES = 3
"""The solver may fail on a grid by bad luck in rounding. After this many grids, it is not luck."""
FINEST_INFEASIBLE = 1_024
"""A finer grid may hold a rule that meets the constraints. From this many cells, none is tried."""
GRID_FOR_CUTS = 256
"""What the end of the range changes is a difference on one grid, so a coarse one shows it."""


class General(NamedTuple):
    """The solution of the process, and bounds on the optimum of the model itself."""

    solution: Solution
    bounds: Bounds
    discretisation: Discretisation | None


def general_route(model: Model, grid: int | None, question: dict[str, Any], direct: float | None) -> General:
    """`direct` is the other route's objective, which a grid is refined to reach."""
    if model._is_discretised:
        return _on_grids(model, grid, question, direct)
    if grid is not None:
        raise InputError(f"this {model.name} model is solved exactly, so it takes no grid")
    try:
        solution = solve(model.process(), **question)
    except InfeasibleError:
        _confirm_infeasible(model, None, question)
        raise
    while larger := model._larger(solution):
        solution = solve(larger, **question)
    return General(solution, _despite_cut(model, None, question, solution, solution.bounds), None)


def _on_grids(model: Model, grid: int | None, question: dict[str, Any], direct: float | None) -> General:
    refinement = Refinement(chosen=grid is not None)
    try:
        _refine(refinement, model, grid_sizes(grid, model._finest), question, direct)
        solution = refinement.finest
        if question.get("method", "auto") != "auto" or question.get("steps") or question.get("deterministic"):
            solution = solve(solution.process, **question)
    except NotCertifiedError as error:
        # The solver's bounds are for one grid, and need not hold the model's optimum.
        error.bounds = -math.inf, math.inf
        if refinement.solutions:
            error.bounds = refinement.widened(refinement.finest.bounds)
            error.reason = "; ".join([error.reason, *model._cautions(refinement.finest)])
        raise
    coarse = min((each for each in refinement.solutions if each >= GRID_FOR_CUTS), default=refinement.grid)
    bounds = _despite_cut(model, coarse, question, refinement.solutions[coarse], refinement.widened(solution.bounds))
    return General(solution, bounds, Discretisation(refinement.grid, refinement.error, solution.bounds))


def _refine(
    refinement: Refinement, model: Model, sizes: list[int], question: dict[str, Any], direct: float | None
) -> None:
    """Solve on each grid in turn, up to the user's or the first whose estimated error meets the target."""
    failures = 0
    for size in sizes:
        is_last = size == sizes[-1]
        try:
            refinement.solutions[size] = solve(model.process(size), **_quick(question))
            if is_last or refinement.is_fine_enough(direct):
                _measure_error(refinement, model, question)
        except InfeasibleError:
            if is_last or (size >= FINEST_INFEASIBLE and not refinement.chosen):
                _confirm_infeasible(model, size, question)
                raise
        except (OutOfTime, Interrupted):
            raise
        except NotCertifiedError:
            failures += 1
            if is_last or failures == MOST_FAILURES:
                if refinement.chosen or len(refinement.solutions) < GRIDS_COMPARED:
                    raise
                return
        if not refinement.chosen and refinement.is_fine_enough(direct):
            return


def _measure_error(refinement: Refinement, model: Model, question: dict[str, Any]) -> None:
    sharper = model._sharper(refinement.finest, refinement.grid)
    if sharper is not None and (optimum := _optimum(sharper, question)) is not None:
        refinement.measured[refinement.grid] = abs(optimum - refinement.finest.objective)


def _quick(question: dict[str, Any]) -> dict[str, Any]:
    """Grids are compared by the quickest method, and only the last is solved as the user asked."""
    return question | {"method": "decomposition", "steps": False, "deterministic": False}


def _despite_cut(
    model: Model, grid: int | None, question: dict[str, Any], solution: Solution, bounds: Bounds
) -> Bounds:
    """The bounds, widened by what the end of the range can change. Declines if that is over the target."""
    cut = model._cut(solution, grid)
    if cut is None:
        return bounds
    is_minimum = "minimize" in question
    unattainable = math.inf if is_minimum else -math.inf
    objective = solution.randomised_objective or solution.objective
    shifts = [0.0]
    for other in _alternatives(cut, question):
        shifts.append(unattainable if other is None else other - objective)
    lower = bounds[0] + min(shifts)
    upper = bounds[1] + max(shifts)
    if max(shifts) - min(shifts) <= TARGET / 2 * abs(objective):
        return lower, upper
    reason = "; ".join([cut.reason, *model._cautions(solution)])
    if str(question.get("minimize")) == "cost":
        raise NotCertifiedError(reason, (0.0, upper))
    raise NotCertifiedError(reason)


def _confirm_infeasible(model: Model, grid: int | None, question: dict[str, Any]) -> None:
    """Declines if it may be only the end of the range that keeps the constraints from being met."""
    cut = model._cut(None, grid)
    if cut and any(each is not None for each in _alternatives(cut, question)):
        raise NotCertifiedError(f"no policy was found to meet the constraints, but {cut.reason}") from None


def _alternatives(cut: Cut, question: dict[str, Any]) -> Iterator[float | None]:
    for process in cut.alternatives:
        try:
            yield _optimum(process, question)
        except (OutOfTime, Interrupted):
            raise
        except NotCertifiedError:
            raise NotCertifiedError(cut.reason) from None


def _optimum(process: Process, question: dict[str, Any]) -> float | None:
    """None if no policy meets the constraints."""
    silent: dict[str, Any] = _quick(question) | {"progress": None}
    try:
        return solve(process, **silent).objective
    except InfeasibleError:
        return None
