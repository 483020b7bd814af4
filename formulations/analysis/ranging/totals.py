"""What ranging must allow for in a total with no target, where a policy may circle for ever.

Ranging solves with some costs left out, and with others moved until a loop is free. A policy that circles on such a
loop has no total, and the solve is declined. But many a process is a *stochastic shortest path* problem (Bertsekas and
Tsitsiklis, 1991): it can surely reach states where nothing more is paid, and until then every step that can be repeated
for ever has a cost. To circle is then infinitely bad, up to the very change at which some loop begins to pay. So those
states can be the target.

A *trap* is a loop from which the payments cannot be brought to an end. The solves keep out of traps, which is right
only while those have a cost.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from formulations.questions.expressions import Expression
from formulations.questions.question import Question
from formulations.subjects.stored.posed import problem_of
from formulations.subjects.stored.problem import ProcessProblem
from mdp import NotCertifiedError, Total
from mdp.kernels.arrays import Floats, Mask, indicator
from mdp.kernels.graph import reachable
from mdp.process import Process, states_in_words
from mdp.reductions.total import name_a_target


def problem_to_vary(process: Process, question: Question, varied: Sequence[Expression]) -> ProcessProblem:
    """A shortest path problem that names no target is given one."""
    problem = problem_of(process, question, varied)
    if not problem.reduction.may_pay_for_ever or problem.is_ratio:
        return problem
    is_over = _nothing_more_to_pay(problem)
    if not _is_shortest_path(problem, is_over):
        return problem
    target = [process.states[at] for at in np.flatnonzero(is_over).tolist()]
    if (process.select(target) != is_over).any():  # A label has the name of one of these states.
        return problem
    return problem_of(process, replace(question, criterion=Total(target)), varied)


def require_costly_traps(problem: ProcessProblem, slope: Floats, distance: float) -> None:
    """Raise if a trap may begin to pay, as up to `distance` times the `slope` is added to the numerator."""
    if not problem.reduction.may_pay_for_ever:
        return
    in_trap = _pairs_of_traps(problem)
    change = problem.vectors.cost(slope)
    is_cheapened = in_trap & (change < 0)
    if not distance or not is_cheapened.any():
        return
    if np.isfinite(distance) and (problem.vectors.cost(problem.numerator + distance * slope)[in_trap] >= 0).all():
        return
    states = states_in_words(problem.process, _states_of(problem, is_cheapened))
    raise NotCertifiedError(
        f"a policy could circle for ever through {states}, where the change may make the total infinitely good; "
        f"{name_a_target()}, or discount"
    )


def _nothing_more_to_pay(problem: ProcessProblem) -> Mask:
    pays = np.logical_or.reduce([each != 0 for each in problem.vectors.by_quantity])
    return ~problem.reduction.dynamics.may_take(pays)


def _is_shortest_path(problem: ProcessProblem, is_over: Mask) -> bool:
    dynamics = problem.reduction.dynamics
    _, is_repeatable = dynamics.end_components(~is_over[dynamics.state_of_pair])
    cost = problem.vectors.cost(problem.numerator)
    return bool((cost[is_repeatable] > 0).all() and dynamics.safe_pairs(is_over).all())


def _pairs_of_traps(problem: ProcessProblem) -> Mask:
    reduction = problem.reduction
    dynamics = reduction.dynamics
    reached = reachable(dynamics.between_states(), reduction.start > 0)
    _, in_trap = dynamics.end_components(reached[dynamics.state_of_pair] & ~reduction.allowed_pairs(problem.scope))
    return in_trap


def _states_of(problem: ProcessProblem, pairs: Mask) -> Mask:
    return indicator(problem.process.state_of_pair[pairs], len(problem.process.states))
