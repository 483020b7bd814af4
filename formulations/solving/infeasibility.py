"""Why no policy meets the constraints, and what can be attained in their place."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from formulations.methods.decomposition.generation import ColumnGeneration
from formulations.methods.decomposition.phase_one import Infeasible, PhaseOne
from formulations.methods.decomposition.pool import Pool
from formulations.oracle import Oracle
from formulations.problem import Problem
from formulations.questions.expressions import Constraint, number
from mdp.clock import check_time
from mdp.dp import Options
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError, listing

MOST_STATES_IN_FULL = 1_000
"""Beyond this many states, the best that several constraints allow is worked out to `ROUGH_DIGITS` only."""
ROUGH_DIGITS = 4
USUAL_DIGITS = 10
FURTHER_DIGITS = (13, 17)
"""Shown if fewer would not tell the best attainable value from the bound."""


class OnlyAtInfinity(InfeasibleError, UnboundedError):
    """No policy with a finite objective meets the constraints, but one that pays for ever does."""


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
            together = f" together with {listing(each.text for each in others)}" if others else ""
            return InfeasibleError(
                f"no policy meets {constraint.text!r}{together}: the {'least' if sign > 0 else 'greatest'} "
                f"attainable value of {constraint.expression} is {_told_from(best, constraint.bound, is_rough)}"
            )
    return InfeasibleError(f"no policy meets {texts}")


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
    """None if there is none, or it cannot be proven. It adds to the oracle's `pool`."""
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


def _told_from(best: float, bound: float, is_rough: bool) -> str:
    spellings = (f"{best:.{digits}g}" for digits in (ROUGH_DIGITS if is_rough else USUAL_DIGITS, *FURTHER_DIGITS))
    text = next(each for each in spellings if float(each) != bound)
    return f"about {text}" if is_rough else text
