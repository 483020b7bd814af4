"""Why no policy meets the constraints, and what can be attained in their place."""

from dataclasses import replace

from formulations.columns import Column
from formulations.decomposition import Decomposition, Infeasible
from formulations.expressions import Constraint, number
from formulations.problem import Problem
from mdp.equation import Search
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError, listing
from mdp.monitor import tick

LARGE = 1_000
"""From this many states, the best that several constraints allow is worked out to `ROUGH` only."""
ROUGH = 1e-4


class OnlyAtInfinity(InfeasibleError, UnboundedError):
    """No policy with a finite objective meets the constraints, but one that pays for ever does."""


def explained(problem: Problem, search: Search) -> InfeasibleError:
    """The error for a problem in which no policy with finite totals meets the constraints."""
    if problem.setting.may_pay_for_ever and _is_feasible_alone(problem, search):
        return OnlyAtInfinity(
            f"{listing(each.text for each in problem.constraints)} can be met only by a policy that pays for ever, so "
            f"{problem.objective} is infinite or undefined; name a target, or use the average or a discount"
        )
    constraints, columns = problem.constraints, list[Column]()
    trials = [(each, constraints[:0]) for each in constraints]
    trials += [(each, constraints[:at]) for at, each in enumerate(constraints) if at]
    for constraint, others in trials:
        if shortfall := _shortfall(problem, constraint, others, search, columns):
            return InfeasibleError(shortfall)
    return InfeasibleError(f"no policy meets {listing(each.text for each in constraints)}")


def _is_feasible_alone(problem: Problem, search: Search) -> bool:
    """Whether the constraints can be met when the objective's quantities may be infinite."""
    try:
        Decomposition(search).make_feasible(problem.restated(number(0), 1, problem.constraints))
    except Infeasible:
        return False
    return True


def _shortfall(
    problem: Problem, constraint: Constraint, others: tuple[Constraint, ...], search: Search, columns: list[Column]
) -> str | None:
    """In words, the best that the constraint's expression can do under the others, if that is not enough."""
    rough = len(others) > 1 and len(problem.setting.start) > LARGE
    for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[constraint.relation]:
        trial = problem.restated(constraint.expression, sign, others)
        solver = Decomposition(replace(search, relative=ROUGH) if rough else search)
        if trial.space is problem.space:
            solver.columns = columns
        try:
            mix, proof = solver.solve(trial)
            trial.setting.vouch(proof.cost, proof.optimum, proof.forgiven)
        except (UnboundedError, NotCertifiedError, Infeasible):
            tick()
            continue
        best = sign * mix.value + 0.0
        if sign * (best - constraint.bound) > 0:
            together = f" together with {listing(each.text for each in others)}" if others else ""
            spellings = (f"{best:.{digits}g}" for digits in (4 if rough else 10, 13, 17))
            shown = next(text for text in spellings if float(text) != constraint.bound)
            return (
                f"no policy meets {constraint.text!r}{together}: the {'least' if sign > 0 else 'greatest'} "
                f"attainable value of {constraint.expression} is {'about ' if rough else ''}{shown}"
            )
    return None
