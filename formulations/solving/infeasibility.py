"""Why no policy meets the constraints, and what can be attained in their place."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.phase_one import Infeasible, PhaseOne
from formulations.methods.decomposition.pool import Pool
from formulations.oracle import Oracle
from formulations.problem import Problem
from formulations.questions.expressions import Constraint, number
from formulations.solving.posed import Posed
from formulations.solving.prices import Solve
from mdp.clock import check_time
from mdp.dp import Options
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError, listing

MOST_STATES_IN_FULL = 1_000
"""Beyond this many states, the best that several constraints allow is worked out to `ROUGH_DIGITS` only."""
ROUGH_DIGITS = 4
USUAL_DIGITS = 10
STAGED_DIGITS = 7
FURTHER_DIGITS = (13, 17)
"""Shown if fewer would not tell the best attainable value from the bound."""
MOST_LISTED = 3
"""A message only counts the other limits if there are more."""


class OnlyAtInfinity(InfeasibleError, UnboundedError):
    """No policy with a finite objective meets the constraints, but one that pays for ever does."""


class Unattainable(InfeasibleError):
    """A limit cannot be met together with the `others`, which come before it. `best` is what can be, if it is known."""

    def __init__(self, limit: Constraint, others: Sequence[Constraint], best: float | None, digits: int) -> None:
        self.position = len(others)
        self.best = best
        message = f"no policy meets {limit.text!r}"
        if len(others) > MOST_LISTED:
            message += f" together with the {len(others)} limits before it"
        elif others:
            message += f" together with {listing(other.text for other in others)}"
        if best is not None:
            extreme = "least" if best > limit.bound else "greatest"
            message += f": the {extreme} attainable value of {limit.expression} is {_told_from(best, limit, digits)}"
        super().__init__(message)

    def __reduce__(self) -> tuple[type[InfeasibleError], tuple[str]]:
        return InfeasibleError, (str(self),)


def explained(problem: Problem, oracle: Oracle, options: Options) -> InfeasibleError:
    """The error for a problem in which no policy with finite totals meets the constraints."""
    texts = listing(each.text for each in problem.constraints)
    if _is_feasible_alone(problem, oracle, options):
        return OnlyAtInfinity(
            f"{texts} can be met only by a policy that pays for ever, so {problem.objective} is infinite or "
            "undefined; name a target, or use the average or a discount"
        )
    pool = Pool(oracle)
    for constraint, sign, others in trials(problem.constraints):
        is_rough = len(others) > 1 and oracle.state_count > MOST_STATES_IN_FULL
        accuracy = replace(options, relative=10.0**-ROUGH_DIGITS) if is_rough else options
        best = _optimum(problem.aiming(constraint.expression, sign).under(others), oracle, accuracy, pool)
        if best is not None and sign * (best - constraint.bound) > 0:
            return Unattainable(constraint, others, best, ROUGH_DIGITS if is_rough else USUAL_DIGITS)
    return InfeasibleError(f"no policy meets {texts}")


def first_unattainable(posed: Posed[Any, Any], options: Options, solve: Solve) -> Unattainable:
    """The error for limits that follow one another in time. The first is found by doubling, and then bisection."""
    problem = posed.problem
    limits = problem.constraints

    def is_infeasible_up_to(position: int) -> bool:
        try:
            posed.require_feasible(problem.under(limits[: position + 1]), options)
        except Infeasible:
            return True
        except (NotCertifiedError, UnboundedError):
            check_time()
        return False

    last = len(limits) - 1
    low = high = 0
    while high < last and not is_infeasible_up_to(high):
        low, high = high + 1, min(2 * high + 1, last)
    *others, failing = limits[: 1 + bisect_left(range(high), True, low, key=is_infeasible_up_to)]
    for _, sign, _ in trials([failing]):
        try:
            best = sign * solve(problem.aiming(failing.expression, sign).under(others)).primal.objective + 0.0
        except (NotCertifiedError, UnboundedError, Infeasible):
            check_time()
            continue
        if sign * (best - failing.bound) > 0:
            return Unattainable(failing, others, best, STAGED_DIGITS)
    return Unattainable(failing, others, None, STAGED_DIGITS)


def trials(constraints: Sequence[Constraint]) -> Iterator[tuple[Constraint, int, Sequence[Constraint]]]:
    """Each constraint alone, and then under those before it. The sign is 1 to minimise its expression, or else -1."""
    alone = [(each, constraints[:0]) for each in constraints]
    together = [(each, constraints[:at]) for at, each in enumerate(constraints) if at]
    for constraint, others in alone + together:
        if constraint.relation != ">=":
            yield constraint, 1, others
        if constraint.relation != "<=":
            yield constraint, -1, others


def _is_feasible_alone(problem: Problem, oracle: Oracle, options: Options) -> bool:
    """Whether the constraints can be met when the objective's quantities may be infinite."""
    alone, own_oracle = oracle.narrowed(problem.aiming(number(0), 1))
    if own_oracle is oracle:
        return False
    try:
        PhaseOne(alone, Pool(own_oracle), options).leeway()
    except Infeasible:
        return False
    return True


def _optimum(problem: Problem, oracle: Oracle, options: Options, pool: Pool) -> float | None:
    """The optimum is None if there is none, or if it cannot be proven. The search adds to the oracle's `pool`."""
    problem, own_oracle = oracle.narrowed(problem)
    solver = ColumnGeneration(own_oracle, options)
    if own_oracle is oracle:
        solver.pool = pool
    try:
        mix, dual = solver.solve(problem)
        dual.confirm(own_oracle)
    except (UnboundedError, NotCertifiedError, Infeasible):
        check_time()
        return None
    return problem.sign * mix.value + 0.0


def _told_from(best: float, limit: Constraint, digits: int) -> str:
    spellings = (f"{best:.{count}g}" for count in (digits, *FURTHER_DIGITS))
    text = next(spelling for spelling in spellings if float(spelling) != limit.bound)
    return f"about {text}" if digits == ROUGH_DIGITS else text
