"""The general route: a model's process, solved on finer grids and longer ranges until neither matters."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from formulations.expressions import Constraint
from formulations.parsing import as_constraints
from formulations.solution import Solution
from formulations.solving import solve
from mdp.equation import Bounds
from mdp.errors import InfeasibleError, InputError, Interrupted, NotCertifiedError, UnboundedError
from mdp.monitor import OutOfTime
from mdp.process import Process
from models.base import Cut, Model
from models.discretisation import GRIDS_COMPARED, MARGIN, TARGET, Discretisation, Refinement, grid_sizes

MOST_FAILURES = 3
"""The solver may fail on a grid by bad luck in rounding. After this many grids, it is not luck."""
FINEST_INFEASIBLE = 1_024
"""A finer grid may hold a rule that meets the constraints. Below this many cells, one is always tried."""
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
            solution = _as_asked(solution.process, question)
    except NotCertifiedError as error:
        # The solver's bounds are for one grid, and need not hold the model's optimum.
        error.bounds = -math.inf, math.inf
        if refinement.solutions:
            error.bounds = _for_question(refinement.widened(refinement.finest.bounds), question)
            error.reason = _with_cautions(error.reason, model, refinement.finest, question)
        raise
    coarse = min((each for each in refinement.solutions if each >= GRID_FOR_CUTS), default=refinement.grid)
    bounds = _despite_cut(model, coarse, question, refinement.solutions[coarse], refinement.widened(solution.bounds))
    return General(solution, bounds, Discretisation(refinement.grid, refinement.error, solution.bounds))


def _as_asked(process: Process, question: dict[str, Any]) -> Solution:
    """On a grid where a coin meets the constraints, so that a limit between two of its points may meet them too."""
    try:
        return solve(process, **question)
    except InfeasibleError as error:
        raise NotCertifiedError(f"on the grid, {error}; a limit between two of its points may do so") from None


def _forbids_coins(question: dict[str, Any]) -> bool:
    """Where it matters: with no constraints, the best policy tosses none."""
    return bool(question.get("deterministic") and question["subject_to"])


def _for_question(bounds: Bounds, question: dict[str, Any]) -> Bounds:
    """From bounds on the optimum with coins, which a policy without them may fall far short of."""
    if not _forbids_coins(question):
        return bounds
    return (bounds[0], math.inf) if "minimize" in question else (-math.inf, bounds[1])


def _with_cautions(reason: str, model: Model, solution: Solution, question: dict[str, Any]) -> str:
    """The solution may randomise, so it says nothing of the policy for a deterministic question."""
    if _forbids_coins(question):
        return reason
    return "; ".join([reason, *model._cautions(solution, question)])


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
        except InfeasibleError as error:
            if is_last or (size >= FINEST_INFEASIBLE and not refinement.chosen):
                _confirm_infeasible(model, size, question)
                compared = [each for each in sizes if each <= size][-GRIDS_COMPARED:]
                if _is_out_of_reach(model, compared, question, refinement.chosen):
                    raise InfeasibleError(f"{error} (on a grid of {size:,} cells)") from None
            if is_last:
                raise NotCertifiedError(
                    f"on a grid of {size:,} cells {error}, but the model may attain more than its grid does"
                ) from None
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
    if sharper is not None and (sharpened := optimum(sharper, question)) is not None:
        refinement.measured[refinement.grid] = abs(sharpened - refinement.finest.objective)


def _quick(question: dict[str, Any]) -> dict[str, Any]:
    """Grids are compared by the quickest method, and only the last is solved as the user asked."""
    return question | {"method": "decomposition", "steps": False, "deterministic": False}


def silently(question: dict[str, Any]) -> dict[str, Any]:
    """For a solve on the side, whose progress is not the user's."""
    return _quick(question) | {"progress": None}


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
    reason = _with_cautions(cut.reason, model, solution, question)
    if str(question.get("minimize")) == "cost":
        raise NotCertifiedError(reason, (0.0, upper))
    raise NotCertifiedError(reason)


def _confirm_infeasible(model: Model, grid: int | None, question: dict[str, Any]) -> None:
    """Declines if it may be only the end of the range that keeps the constraints from being met."""
    cut = model._cut(None, grid)
    if cut and any(each is not None for each in _alternatives(cut, question)):
        raise _cut_short(cut) from None


def _is_out_of_reach(model: Model, sizes: list[int], question: dict[str, Any], chosen: bool) -> bool:
    """Whether the best that some constraint's expression can do misses its limit by more than the grids may err."""
    for constraint, sign, trial in _trials(model.process(sizes[0]), question):
        attained = Refinement(chosen)
        try:
            finest = solve(model.process(sizes[-1]), **trial)
            if sign * (finest.objective - constraint.bound) <= 0:
                continue
            attained.solutions = {size: solve(model.process(size), **trial) for size in sizes[:-1]}
            attained.solutions[sizes[-1]] = finest
            _measure_error(attained, model, trial)
        except (OutOfTime, Interrupted):
            raise
        except (InfeasibleError, UnboundedError, NotCertifiedError):
            continue
        shortfall = min(sign * (each - constraint.bound) for each in attained.widened(finest.bounds))
        if shortfall > MARGIN * attained.drift(sign):
            _confirm_attainable(model, attained, sign, trial)
            return True
    return False


def _trials(process: Process, question: dict[str, Any]) -> Iterator[tuple[Constraint, int, dict[str, Any]]]:
    """The question of the best for each constraint's expression: alone, and then under the constraints before it.

    The sign is 1 where that is its least value, and -1 where it is its greatest.
    """
    constraints = list(as_constraints(question["subject_to"], process._countable))
    alone = [(each, constraints[:0]) for each in constraints]
    together = [(each, constraints[:at]) for at, each in enumerate(constraints) if at]
    shared = {key: value for key, value in silently(question).items() if key not in ("minimize", "maximize")}
    for constraint, others in alone + together:
        if constraint.relation != ">=":
            yield constraint, 1, shared | {"minimize": constraint.expression, "subject_to": others}
        if constraint.relation != "<=":
            yield constraint, -1, shared | {"maximize": constraint.expression, "subject_to": others}


def _confirm_attainable(model: Model, attained: Refinement, sign: int, trial: dict[str, Any]) -> None:
    """Declines if a longer range attains more, for then a yet longer one may meet the limit."""
    cut = model._cut(None, attained.grid)
    best = attained.finest.objective
    if cut is None:
        return
    if any(each is not None and sign * (best - each) > TARGET * abs(best) for each in _alternatives(cut, trial)):
        raise _cut_short(cut) from None


def _cut_short(cut: Cut) -> NotCertifiedError:
    return NotCertifiedError(f"no policy was found to meet the constraints, but {cut.reason}")


def _alternatives(cut: Cut, question: dict[str, Any]) -> Iterator[float | None]:
    for process in cut.alternatives:
        try:
            yield optimum(process, question)
        except (OutOfTime, Interrupted):
            raise
        except NotCertifiedError:
            raise NotCertifiedError(cut.reason) from None


def optimum(process: Process, question: dict[str, Any]) -> float | None:
    """None if no policy meets the constraints."""
    try:
        return solve(process, **silently(question)).objective
    except InfeasibleError:
        return None
