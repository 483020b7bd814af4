"""What the solve of a stored process returns."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formulations.analysis.exact.result import Exact
from formulations.questions.expressions import CONSTANT, Expression
from formulations.questions.question import Question
from formulations.result import Result, headline, prices_of
from formulations.solving.steps import Step
from formulations.subjects.stored import description
from formulations.subjects.stored.values import combined, value_by_stage, values_of
from mdp.criteria import Average, Criterion
from mdp.describing.content import policy_content
from mdp.describing.described import Tabulated, View
from mdp.describing.sections import Picture, Rows, Section
from mdp.evaluation import Evaluation, StateValues
from mdp.kernels.arrays import Floats
from mdp.policy import AnyPolicy, Mixture, Policy, Staged, policy_in_words
from mdp.process import Process, process_table

FEW_STATES = 12
FEW_STAGES = 12
"""Up to so many, the terminal lists the values by state and by stage."""
TINY = 8
"""Up to this many states, a graph helps a reader."""


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """A policy, what it achieves, and bounds on the optimum that prove it the best.

    Attributes:
        evaluation: The policy's `Evaluation`, for the values of any other quantity.
        question: The objective, constraints, criterion and start that were answered; None for a custom cvxpy problem.
        randomised_objective: For a deterministic solve, the optimum when coins are allowed.
        exact: If it was asked for, the answer in fractions: its `objective`, `policy`, `mixture`, `values`, `bias`,
            `quantities` and `constraints`.
    """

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
        return values_of(self.evaluation, expression_of(self))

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

        header, rows = self._table()
        return pandas.DataFrame(rows, columns=header)

    def _finding(self, view: View) -> list[str]:
        rule = self._summary() or (view.output == "page" and _in_outline(self.evaluation.policy))
        return [*([rule] if rule else []), self._headline(f"{self.objective:.10g}")]

    def _summary(self) -> str | None:
        return policy_in_words(self.policy)

    def _headline(self, figure: str) -> str:
        if self.exact and self.exact.objective.denominator > 1:
            figure = f"{self.exact.objective}, about {figure}"
        return headline(self.goal, figure, expression_of(self), self.criterion, self._criterion_in_words())

    def _criterion_in_words(self) -> str:
        return str(self.criterion)

    def _prices(self) -> Iterator[Section]:
        yield prices_of((self.exact or self).constraints)

    def _details(self, view: View) -> Iterator[Section]:
        quantities = Rows("Quantities", [], (self.exact or self).quantities.items())
        yield Section("What to expect", tables=[quantities], aside=self._on_quantities())
        yield Section("In pictures", pictures=self._pictures())
        if self._shows_policy:
            yield Section("The policy", tables=description.policy_tables(self.evaluation.policy, view))
        if self.exact:
            yield Section("In fractions", tables=[description.exact_chances(self.exact)])
        if view.output == "terminal" and (self.exact or len(self.process.states) <= FEW_STATES):
            yield Section(
                "The values", tables=[description.by_state("From each state", self.process, self._value_columns())]
            )

    def _on_quantities(self) -> str:
        return f"Each is the {self._criterion_in_words()}."

    def _pictures(self) -> Iterator[Picture]:
        if self._shows_policy:
            yield Picture("What to do in each state.", lambda sj, ax: sj.plot.policy(self, ax=ax))
            yield Picture("Where the time is spent.", lambda sj, ax: sj.plot.time_shares(self, ax=ax))
        yield from description.frontier_pictures(self)
        if len(self.process.states) <= TINY:
            yield Picture("The moves between states under the rule.", lambda sj, ax: sj.plot.graph(self, ax=ax))
        yield from self._convergence()

    def _value_columns(self) -> dict[str, Mapping[Any, object]]:
        figures = self.exact or self
        if figures.bias:
            return {"gain": figures.values, "bias": figures.bias}
        if isinstance(self.policy, tuple) and len(self.policy) <= FEW_STAGES and not self.exact:
            by_stage = enumerate(value_by_stage(self.evaluation, expression_of(self)).tolist(), 1)
            return {f"from stage {number}": dict(zip(self.process.states, values)) for number, values in by_stage}
        return {"value": figures.values}

    def _checks(self, view: View) -> list[str]:
        proof = [f"Solved by {self.method}, and proven optimal in exact fractions."]
        return [*(proof if self.exact else super()._checks(view)), *self._on_coins()]

    def _on_coins(self) -> list[str]:
        free = self.randomised_objective
        if free is None or math.isnan(free):
            return []
        if math.isinf(free):
            return ["A policy that randomises can do better without end."]
        loss = abs(self.objective - free)
        share = f" ({loss / abs(free):.3%})" if free else ""
        return [f"Not randomising costs {loss:.7g}{share} against the randomised optimum, {free:.10g}."]

    def _inputs(self) -> Iterable[Rows]:
        return description.question_table(self.goal, self.evaluation), process_table("The process", self.process)

    def _own_content(self, view: View) -> dict[str, Any]:
        content = policy_content(self.evaluation.policy) | {"values": self.values, "bias": self.bias}
        if self.randomised_objective is not None:
            gap = (self.bounds[1] - self.bounds[0]) / (abs(self.objective) or 1)
            content |= {"randomised_objective": self.randomised_objective, "gap": gap}
        return content | ({"exact": self.exact} if self.exact else {})

    def _table(self) -> Tabulated:
        return description.policy_table(self.evaluation, expression_of(self))

    @property
    def _shows_policy(self) -> bool:
        """Whether it is listed state by state."""
        return True


def expression_of(solution: Solution) -> Expression | None:
    """What was optimised, unless that was a custom objective."""
    objective = solution.question.objective if solution.question else None
    return objective if isinstance(objective, Expression) else None


def _in_outline(policy: AnyPolicy) -> str:
    if isinstance(policy, Mixture):
        return f"Draw lots once, at the start, among the {len(policy.policies)} policies below, and keep to that one."
    depends = "the stage and the state" if isinstance(policy, tuple) else "the state"
    return f"The action depends on {depends}, as the picture and the policy below show."


def _is_per_unit_of_time(objective: Expression) -> bool:
    denominator = objective.denominator
    return set(denominator) <= {CONSTANT, "duration"} and sum(denominator.values()) == 1
