"""What a solver is handed, and what it hands back."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from formulations import Question, Solution
from formulations.subjects.stored.posed import problem_of
from formulations.subjects.stored.problem import ProcessProblem
from mdp import Average, Discounted, Process
from mdp.kernels.arrays import Floats, Ints, Sparse


class Unsupported(Exception):
    """A solver raises this for a task that it is not made for."""


class Answer(NamedTuple):
    """What a solver returns. Either part may be left out, and each that is given is checked.

    Args:
        cost: The least cost from the start. An objective that is maximised counts as its negative.
        policy: An action's position within each state, as integers; anything that `evaluate` takes; or a function of
            no arguments that returns one of those, and is called when the clock has stopped.
    """

    cost: float | None = None
    policy: Any = None


class Arrays(NamedTuple):
    """Minimise cost·x subject to risks·x ≤ limits, where x says how often each pair is taken.

    On average, x is scaled so that duration·x = 1. Under a discount it is the discounted count from the start.

    Attributes:
        state_of_pair: The position of each pair's state, in rising order.
        transitions: A sparse matrix with a row for each pair and a column for each next state.
        cost: One for each pair.
        duration: One for each pair. For a ratio objective, its denominator.
        risks: A row for each constraint, and a column for each pair.
        limits: One for each constraint.
        discount: The factor for each step, or None for the long-run average.
        start: The chance of starting in each state.
    """

    state_of_pair: Ints
    transitions: Sparse
    cost: Floats
    duration: Floats
    risks: Floats
    limits: Floats
    discount: float | None
    start: Floats

    @property
    def offsets(self) -> Ints:
        """Each state's first pair, and then the number of pairs."""
        return np.searchsorted(self.state_of_pair, np.arange(len(self.start) + 1))


@dataclass(frozen=True, eq=False)
class Task:
    """What a solver is handed. `arrays` has the same problem as plain arrays.

    Attributes:
        process: The process to solve.
        question: The keywords with which `solve` would be asked about it.
        tolerance: The relative accuracy that is asked for.
        epsilon: The same accuracy in the objective's units.
    """

    process: Process
    question: Mapping[str, Any]
    tolerance: float
    epsilon: float
    _building: Callable[[], AbstractContextManager[None]] = field(default=nullcontext, repr=False)

    def building(self) -> AbstractContextManager[None]:
        """Time spent inside `with task.building():` counts as building the model, and not as solving it."""
        return self._building()

    @cached_property
    def arrays(self) -> Arrays:
        """The task as plain arrays. Raises `Unsupported` unless it is on average, or has one discount per step."""
        return _as_arrays(problem_of(self.process, Question(**self.question)))


Solver: TypeAlias = Callable[[Task], Answer | Solution | float]


def _as_arrays(problem: ProcessProblem) -> Arrays:
    process = problem.reduction.process
    discount = _discount(problem)
    vector = problem.vectors.cost
    one = process.duration * (1 if discount is None else 1 - discount)  # Its rate or total is 1 under every policy.
    rows = problem.inequalities.toarray()
    risks = np.reshape([vector(row) for row in rows], (len(rows), len(one)))
    limits = -rows[:, -1]
    cost = vector(problem.numerator) + problem.numerator[-1] * one
    duration = process.duration
    if problem.is_ratio:
        duration = vector(problem.denominator) + problem.denominator[-1] * one
        risks = risks - np.outer(limits, one)
        limits = np.zeros(len(rows))
    start = problem.reduction.start
    return Arrays(process.state_of_pair, process.transitions, cost, duration, risks, limits, discount, start)


def _discount(problem: ProcessProblem) -> float | None:
    criterion = problem.reduction.criterion
    process = problem.reduction.process
    if isinstance(criterion, Average):
        return None
    if not isinstance(criterion, Discounted):
        raise Unsupported(f"it does not take the {criterion}")
    fixed = all(shape in (None, "fixed") for shape in (criterion.sojourn, *process.sojourns.shapes))
    unit_steps = fixed and not process.outcomes and (process.duration == 1).all()
    if problem.is_ratio or not unit_steps or not isinstance(criterion.factor, Real):
        raise Unsupported("it discounts only by one factor, over steps that last 1, and with no ratio objective")
    return float(criterion.factor)
