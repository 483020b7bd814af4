"""What a solve returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from formulations.appraising import combined, value_by_state
from formulations.check import Appraisal
from formulations.problem import Problem
from mdp.arrays import Floats, Ints
from mdp.criteria import Average, Criterion
from mdp.display import html_table
from mdp.equation import Bounds
from mdp.evaluation import Evaluation, StateValues
from mdp.policy import Mixture, Plan, Policy, Staged, titled
from mdp.process import Process


@dataclass(frozen=True)
class ConstraintResult:
    text: str
    value: float | None
    """The constrained expression under the policy, or None for 0 / 0."""
    shadow_price: float | None
    """The derivative of the optimum with respect to the bound: infinite if it jumps, and None if it is not convex."""


@dataclass(frozen=True, repr=False)
class Step:
    """One iteration: its policy, its values (relative ones, for the average), and its bounds on the optimum."""

    method: str
    number: int
    bounds: Bounds
    _process: Process
    _choice: Ints | None
    _values: Floats | None

    @property
    def policy(self) -> Policy | None:
        if self._choice is None or self._choice.ndim > 1:
            return None
        return Policy._of(self._process, np.where(self._choice >= 0, self._choice, self._process._graph.offsets[:-1]))

    @property
    def values(self) -> StateValues | None:
        return None if self._values is None else StateValues(self._process, self._values)

    def __repr__(self) -> str:
        return f"<Step {self.number} of {self.method}: bounds [{self.bounds[0]:.10g}, {self.bounds[1]:.10g}]>"


Progress: TypeAlias = Callable[[Step], None]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A policy, what it achieves, and bounds on the optimum that prove it the best."""

    objective: float
    bounds: Bounds
    constraints: tuple[ConstraintResult, ...]
    method: str
    goal: str
    """What was optimised, in words."""
    _evaluation: Evaluation
    _problem: Problem | None = None
    notes: tuple[str, ...] = ()
    """Whatever a reader should know about how the answer was reached or how far it was checked."""
    steps: tuple[Step, ...] = ()
    randomised_objective: float | None = None
    """For a deterministic solve, the optimum when coins are allowed."""

    @property
    def process(self) -> Process:
        return self._evaluation._setting.process

    @property
    def criterion(self) -> Criterion:
        return self._evaluation._setting.criterion

    @property
    def policy(self) -> Policy | Staged | None:
        """One for each stage over a finite horizon, and None if the answer is a `mixture`."""
        return None if isinstance(self._plan, Mixture) else self._plan

    @property
    def mixture(self) -> Mixture | None:
        return self._plan if isinstance(self._plan, Mixture) else None

    @cached_property
    def values(self) -> StateValues:
        """The policy's objective from each state; infinite or NaN where it has no finite one."""
        if self._problem is None:
            return StateValues(self.process, np.full(len(self.process.states), np.nan))
        return value_by_state(self._evaluation, self._problem.objective)[1]

    @cached_property
    def bias(self) -> StateValues | None:
        """The total by which each state exceeds its gain; None unless the objective is a long-run average."""
        problem = self._problem
        if problem is None or problem.is_ratio or not isinstance(self.criterion, Average):
            return None
        bias = combined(problem.objective._numerator, self._evaluation.bias, constant=0.0)
        return StateValues(self.process, bias + np.zeros(len(self.process.states)))

    @property
    def quantities(self) -> dict[str, float]:
        """Every quantity's rate or total under the policy."""
        return self._evaluation.quantities

    @property
    def occupation(self) -> Floats:
        """How often each of the process's pairs is taken, as the criterion counts it."""
        return self._evaluation.occupation

    @property
    def time_shares(self) -> StateValues:
        """The share of the time that is spent in each state."""
        return self._evaluation.time_shares

    def to_pandas(self) -> Any:
        """A table with a row for each state and each action that is taken in it. It needs pandas."""
        import pandas

        from formulations.tables import policy_table

        header, rows = policy_table(self)
        return pandas.DataFrame(rows, columns=header)

    @property
    def _plan(self) -> Plan:
        return self._evaluation._plan

    def _repr_html_(self) -> str:
        policies = titled(self._plan)
        facts = [("bounds", "[{:.12g}, {:.12g}]".format(*self.bounds) + self._bounds_caveat), *self.quantities.items()]
        limits = [(each.text, each.value, each.shadow_price) for each in self.constraints]
        notes = [*self.notes, *[f"{len(policies) - 4} more policies are not shown"] * (len(policies) > 4)]
        parts = [html_table(repr(self)[1:-1], [], facts)]
        parts += [html_table("Constraints", ["constraint", "value", "shadow price"], limits)] * bool(limits)
        parts += [html_table(title, ["states", "action"], policy._runs()) for title, policy in policies[:4]]
        return "".join(parts + [html_table("Notes", [], [[each] for each in notes])] * bool(notes))

    @property
    def _bounds_caveat(self) -> str:
        return ""

    def __repr__(self) -> str:
        return f"<Solution: {self.goal} = {self.objective:.10g}, by {self.method}>"


def solution_of(
    appraisal: Appraisal,
    bounds: Bounds,
    prices: Sequence[float | None],
    method: str,
    notes: Sequence[str],
    steps: Sequence[Step],
) -> Solution:
    """`bounds` are on the signed objective."""
    problem, notes = appraisal.problem, list(notes)
    if isinstance(appraisal.plan, Mixture):
        notes.append("no stationary policy was found to attain the optimum: toss one coin at the start")
    for constraint, price in zip(problem.constraints, prices):
        if price is not None and np.isinf(price):
            notes.append(f"the optimum jumps if {constraint.text!r} is loosened at all, even in its last digit")
    return Solution(
        objective=problem.sign * appraisal.objective + 0.0,
        bounds=signed_bounds(bounds, problem.sign),
        constraints=_constraint_results(appraisal, prices),
        method=method,
        goal=f"{'least' if problem.sign > 0 else 'greatest'} {problem.objective}",
        _evaluation=appraisal.evaluation,
        _problem=problem,
        notes=tuple(dict.fromkeys(notes)),
        steps=tuple(steps),
    )


def signed_bounds(bounds: Bounds, sign: int) -> Bounds:
    lower, upper = bounds if sign > 0 else (-bounds[1], -bounds[0])
    return float(lower) + 0.0, float(upper) + 0.0


def _constraint_results(appraisal: Appraisal, prices: Sequence[float | None]) -> tuple[ConstraintResult, ...]:
    problem, results = appraisal.problem, []
    for constraint, above, below, price in zip(problem.constraints, *problem.sides, prices):
        per = appraisal.of(below)
        results.append(ConstraintResult(constraint.text, appraisal.of(above) / per + 0.0 if per else None, price))
    return tuple(results)
