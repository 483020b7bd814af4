"""What a solve returns."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from formulations.analysis.exact.result import Exact
from formulations.questions.expressions import CONSTANT, Expression
from formulations.questions.question import Question
from formulations.solving.steps import Step
from formulations.subjects.stored.values import combined, value_by_stage, value_by_state
from mdp.criteria import Average, Criterion
from mdp.display import MOST_ROWS, aligned, html_table, printable
from mdp.dp import Bounds
from mdp.evaluation import Evaluation, StateValues
from mdp.kernels.arrays import Floats
from mdp.policy import Mixture, Policy, Staged, runs_in_words, titled
from mdp.process import Process, order_of

MOST_POLICIES_SHOWN = 4
MIXTURE_NOTE = "no stationary policy was found to attain the optimum: toss one coin at the start"


@dataclass(frozen=True)
class ConstraintResult:
    text: str
    value: float | None
    """The constrained expression under the policy, or None for 0 / 0."""
    shadow_price: float | None
    """The derivative of the optimum with respect to the bound: infinite if it jumps, and None if it is not convex."""


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A policy, what it achieves, and bounds on the optimum that prove it the best.

    Attributes:
        objective: The policy's objective, from the start.
        bounds: A lower and an upper bound on the optimum.
        constraints: For each, its `text`, its `value` under the policy, and its `shadow_price`, which is the
            derivative of the optimum with respect to its bound.
        method: The name of the method that found the answer.
        goal: What was optimised, in words.
        evaluation: The policy's `Evaluation`, for the values of any other quantity.
        question: The objective, constraints, criterion and start that were answered; None for a custom cvxpy problem.
        notes: Whatever a reader should know about how the answer was reached or how far it was checked.
        steps: The iterations, if they were asked for. Each has its `method`, `number`, `bounds`, `policy` and `values`.
        randomised_objective: For a deterministic solve, the optimum when coins are allowed.
        exact: If it was asked for, the answer in fractions: its `objective`, `policy`, `mixture`, `values`, `bias`,
            `quantities` and `constraints`.
    """

    objective: float
    bounds: Bounds
    constraints: tuple[ConstraintResult, ...]
    method: str
    goal: str
    evaluation: Evaluation
    question: Question | None = None
    notes: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()
    randomised_objective: float | None = None
    exact: Exact | None = None

    @property
    def process(self) -> Process:
        """The process that was solved."""
        return self.evaluation.process

    @property
    def criterion(self) -> Criterion:
        """The criterion that it was solved under."""
        return self.evaluation.criterion

    @property
    def policy(self) -> Policy | Staged | None:
        """One for each stage over a finite horizon, and None if the answer is a `mixture`."""
        policy = self.evaluation.policy
        return None if isinstance(policy, Mixture) else policy

    @property
    def mixture(self) -> Mixture | None:
        """The answer, if no one policy was found to attain the optimum."""
        policy = self.evaluation.policy
        return policy if isinstance(policy, Mixture) else None

    @cached_property
    def values(self) -> StateValues:
        """The policy's objective from each state; infinite or NaN where it has no finite one."""
        objective = expression_of(self)
        if objective is None:
            return StateValues(self.process, np.full(len(self.process.states), np.nan))
        return value_by_state(self.evaluation, objective)[1]

    @cached_property
    def bias(self) -> StateValues | None:
        """The total by which each state exceeds its gain; None unless the objective is a long-run average."""
        objective = expression_of(self)
        if objective is None or not isinstance(self.criterion, Average) or not _is_per_unit_of_time(objective):
            return None
        bias = combined(objective.numerator, self.evaluation.bias, constant=0.0)
        return StateValues(self.process, bias + np.zeros(len(self.process.states)))

    @property
    def quantities(self) -> dict[str, float]:
        """Every quantity's rate or total under the policy."""
        return self.evaluation.quantities

    @property
    def occupation(self) -> Floats:
        """How often each of the process's pairs is taken, as the criterion counts it."""
        return self.evaluation.occupation

    @property
    def time_shares(self) -> StateValues:
        """The share of the time that is spent in each state."""
        return self.evaluation.time_shares

    def to_pandas(self) -> Any:
        """A table with a row for each state and each action that is taken in it. It needs pandas.

        Over a horizon there are such rows for each stage, and their `value` is from that stage to the end. Their
        `time_share` is of the whole horizon.
        """
        import pandas

        header, rows = policy_table(self)
        return pandas.DataFrame(rows, columns=header)

    def _repr_html_(self) -> str:
        bounds = f"[{self.bounds[0]:.12g}, {self.bounds[1]:.12g}]{self._bounds_caveat}"
        tables = [(repr(self)[1:-1], [], [("bounds", bounds), *self.quantities.items()]), *self._tables()]
        return "".join(html_table(*each) for each in tables)

    def __str__(self) -> str:
        lines = [printable(repr(self)[1:-1])]
        if self.exact:
            lines.append(f"As a fraction: {self.exact.objective}")
        for title, header, rows in self._tables():
            some = list(islice(rows, MOST_ROWS + 1))
            lines += [title, *aligned(header, some[:MOST_ROWS])]
            if len(some) > MOST_ROWS:
                lines.append("  ...")
        return "\n".join(lines)

    def _tables(self) -> Iterator[tuple[str, list[str], Iterable[Sequence[object]]]]:
        """Each with its title and its header."""
        if self.constraints:
            rows = [(each.text, each.value, each.shadow_price) for each in self.constraints]
            yield "Constraints", ["constraint", "value", "shadow price"], rows
        policies = titled(self.evaluation.policy) if self._shows_policy else []
        for title, policy in policies[:MOST_POLICIES_SHOWN]:
            yield title, ["states", "action"], runs_in_words(policy)
        notes = list(self.notes)
        if len(policies) > MOST_POLICIES_SHOWN:
            notes.append(f"{len(policies) - MOST_POLICIES_SHOWN} more policies are not shown")
        if notes:
            yield "Notes", [], [[each] for each in notes]

    @property
    def _shows_policy(self) -> bool:
        return True

    @property
    def _bounds_caveat(self) -> str:
        return ""

    def __repr__(self) -> str:
        return f"<Solution: {self.goal} = {self.objective:.10g}, by {self.method}>"


def expression_of(solution: Solution) -> Expression | None:
    """What was optimised, unless that was a custom objective."""
    objective = solution.question.objective if solution.question else None
    return objective if isinstance(objective, Expression) else None


def shows_policy(solution: Solution) -> bool:
    """State by state, wherever the solution is shown."""
    return solution._shows_policy  # noqa: SLF001


def stage_values(solution: Solution) -> Floats:
    """Over a horizon, a row for each stage: the objective from each state, from then to the end."""
    objective = expression_of(solution)
    if objective is None:
        return np.full((getattr(solution.criterion, "stages", 1), len(solution.process.states)), np.nan)
    return value_by_stage(solution.evaluation, objective)


def policy_table(solution: Solution) -> tuple[list[str], list[list[Any]]]:
    """A row for each state and action taken, led by the stage or the part of a mixture where there are such."""
    header = ["state", "action", "probability", "value", "time_share"]
    values = np.asarray(solution.values)
    shares = np.asarray(solution.time_shares).tolist()
    policy = solution.evaluation.policy
    if isinstance(policy, Policy):
        return header, _rows([], policy, values, shares)
    rows = []
    if isinstance(policy, Mixture):
        for number, (weight, part) in enumerate(zip(policy.weights, policy.policies), 1):
            rows += _rows([number, weight], part, values, shares)
        return ["part", "weight", *header], rows
    for number, (stage, to_go) in enumerate(zip(policy, stage_values(solution)), 1):
        rows += _rows([number], stage, to_go, shares)
    return ["stage", *header], rows


def _rows(lead: list[Any], policy: Policy, values: Floats, shares: list[float]) -> list[list[Any]]:
    process = policy.process
    support = policy.support
    finite = [each if math.isfinite(each) else None for each in values.tolist()]
    order = np.argsort(order_of(process).places[support.states], kind="stable")
    columns = support.states, process.action_of_pair[support.pairs], support.chances
    return [
        [*lead, process.states[state], process.action_names[action], chance, finite[state], shares[state]]
        for state, action, chance in zip(*(each[order].tolist() for each in columns))
    ]


def _is_per_unit_of_time(objective: Expression) -> bool:
    denominator = objective.denominator
    return set(denominator) <= {CONSTANT, "duration"} and sum(denominator.values()) == 1
