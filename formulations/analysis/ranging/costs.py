"""The range of a cost or a price over which a policy stays optimal.

Add θ times a *direction* D to the objective's numerator. Each policy's objective is then a line in θ, and the range
ends where the first rival's line crosses the policy's own. Newton's method finds that: take the policy that is best
for the largest θ, move to where it crosses, and solve there. If a policy does better still, it crosses sooner.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from formulations.analysis.ranging.result import Range
from formulations.analysis.ranging.totals import problem_to_vary, require_costly_traps
from formulations.methods.decomposition.master import Descent
from formulations.questions.expressions import Expression, Linear, quantity
from formulations.questions.parsing import as_expression
from formulations.questions.question import Question
from formulations.solving.driver import verified, watched
from formulations.solving.tolerances import TOLERANCE
from formulations.solving.workspace import Log
from formulations.subjects.stored.oracle import ProcessOracle
from formulations.subjects.stored.posed import StoredPosed
from mdp.errors import InputError, unknown
from mdp.kernels.arrays import Floats, Mask, indicator
from mdp.policy import AnyPolicy, moved_to
from mdp.process import Process, countable

CHANGE = "the change"
"""The name of the direction, where it is no quantity of the process's."""


def price_range(process: Process, question: Question, policy: AnyPolicy, name: str) -> Range:
    if name not in countable(process):
        raise unknown("quantity", name, countable(process))
    price = _objective(process, question).numerator.get(name, 0.0)
    return _Crossings(process, question, name, policy).range(f"the price of {name}", price, process)


def action_range(
    process: Process, question: Question, policy: AnyPolicy, action: Hashable, state: Hashable | None
) -> Range:
    """The range of what the action adds to the objective: in one state, or in all at once."""
    pairs = _pairs(process, action, state)
    objective = _objective(process, question)
    paid = Expression(objective.numerator)
    action = process.pair_label(int(pairs.argmax()))[1]
    where = "" if state is None else f" in state {process.states[process.index(state)]!r}"
    accrues = _accrues(process, paid)
    amount = _one_amount(process.rates if accrues else process.quantities, paid, pairs)
    what = f"{paid} of {action!r}{where}"
    if amount is None:
        what = f"an addition to {what}"
    if process.rates:
        what += ", per unit of time" if accrues else ", at each decision"
    name = CHANGE + "*" * max(map(len, process.names)) if CHANGE in process.names else CHANGE
    if accrues:
        extended = replace(process, rates={**process.rates, name: pairs.astype(float)})
    else:
        extended = replace(process, quantities={**process.quantities, name: pairs.astype(float)})
    lines = _Crossings(extended, question, name, moved_to(extended, policy))
    found = lines.range(what, amount or 0.0, process)
    return replace(found, notes=(*found.notes, *lines.notes_on_limits(paid)))


def _objective(process: Process, question: Question) -> Expression:
    assert question.objective is not None
    return as_expression(question.objective, countable(process))


def _pairs(process: Process, action: Hashable, state: Hashable | None) -> Mask:
    if state is not None:
        return indicator(process.pair(state, action), len(process.duration))
    by_text = {str(each): number for number, each in enumerate(process.action_names)}
    if str(action) not in by_text:
        raise unknown("action", action, process.action_names)
    return np.asarray(process.action_of_pair == by_text[str(action)])


def _accrues(process: Process, paid: Expression) -> bool:
    """Whether all of it accrues over time, and none is paid at a decision."""
    return all(name in process.rates and name not in process.quantities for name in paid.names)


def _one_amount(by_name: Mapping[str, Floats], paid: Expression, pairs: Mask) -> float | None:
    """What each of the pairs pays. None if they differ, or if some of it is not among these amounts."""
    if not set(paid.names) <= set(by_name):
        return None
    amounts = sum((paid.numerator[name] * by_name[name][pairs] for name in paid.names), np.zeros(pairs.sum()))
    return float(amounts[0]) if np.ptp(amounts) == 0 else None


class _Rival(NamedTuple):
    """A policy, or else a loop on which the objective falls without end."""

    outcome: Floats
    sizes: Floats
    policy: AnyPolicy | None


class _Crossings:
    def __init__(self, process: Process, question: Question, direction: str, policy: AnyPolicy) -> None:
        self._direction = direction
        self._problem = problem_to_vary(process, question, [quantity(direction)])
        self._oracle = ProcessOracle(self._problem)
        measured = self._oracle.measure(policy)
        self._own = _Rival(measured.outcome, measured.sizes, policy)

    def range(self, what: str, current: float, process: Process) -> Range:
        """Its policies are for this process."""
        if not np.isfinite(self._own.outcome).all():
            raise InputError(
                f"{what} has no range: the policy would pay it for ever, so any change makes its total infinite"
            )
        with Log(self._problem).watching(None):
            down, below = self._end(-1)
            up, above = self._end(1)
        sides = {"below": below, "above": above}
        notes = [f"{side} it the optimum is infinite" for side, each in sides.items() if each and each.policy is None]
        policies = {side: moved_to(process, each.policy) for side, each in sides.items() if each and each.policy}
        return Range(what, current, _tidy(current, -down), _tidy(current, up), notes=tuple(notes), **policies)

    def notes_on_limits(self, paid: Expression) -> list[str]:
        limited = {name for each in self._problem.constraints for name in each.expression.names}
        shared = [name for name in paid.names if name in limited]
        return [f"only the objective changes, and not the {name} that a constraint counts" for name in shared]

    def _end(self, way: int) -> tuple[float, _Rival | None]:
        """How far θ may go this way, and what takes over there."""
        problem = self._problem
        slope = problem.sign * way * problem.functional({self._direction: 1.0})
        distance = np.inf
        last = None
        rival = self._best({self._direction: way})
        while distance and (gain := self._lead(rival, slope)):
            if last and not self._lead(rival, problem.numerator + distance * slope):
                break
            last = rival
            distance = self._lead(rival, -problem.numerator) / gain
            numerator = dict(problem.objective.numerator)
            numerator[self._direction] = numerator.get(self._direction, 0.0) + way * distance
            rival = self._best(numerator)
        require_costly_traps(problem, slope, distance)
        return distance, last

    def _best(self, numerator: Linear) -> _Rival:
        problem = self._problem
        problem = problem.aiming(Expression(numerator, problem.objective.denominator), problem.sign)
        posed = StoredPosed(Question(method="decomposition"), problem, self._oracle)
        try:
            with watched(posed) as workspace:
                test, _ = verified(posed, workspace)
        except Descent as descent:
            return _Rival(descent.ray.outcome, descent.ray.sizes, None)
        measured = test.primal.measurement
        return _Rival(measured.outcome, measured.sizes, measured.policy)

    def _lead(self, rival: _Rival, cost: Floats) -> float:
        """How much less the rival makes of a cost, at its own denominator. 0 if that is within the tolerance."""
        denominator = self._problem.denominator
        scale = (denominator @ rival.outcome) / (denominator @ self._own.outcome)
        lead = float(cost @ (scale * self._own.outcome - rival.outcome))
        return lead if lead > TOLERANCE * (np.abs(cost) @ (scale * self._own.sizes + rival.sizes)) else 0.0


def _tidy(current: float, change: float) -> float:
    """Their sum, which is 0 if they cancel."""
    return 0.0 if abs(current + change) <= TOLERANCE * abs(current) else current + change
