"""What the solve of a population returns."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

from formulations.questions.question import Question
from formulations.result import Result, headline
from formulations.solving.steps import Step
from formulations.subjects.stored.description import policy_table, policy_tables
from mdp.describing.content import policy_content
from mdp.describing.described import Tabulated, View
from mdp.describing.sections import Picture, Rows, Section
from mdp.display import shown
from mdp.evaluation import Evaluation
from mdp.policy import AnyPolicy
from mdp.process import process_table

MOST_KINDS = 6
"""So many have their policies and their processes shown."""
COLUMNS = ("kind", "count", "stage", "part", "weight", "state", "action", "probability", "time_share")


@dataclass(frozen=True, eq=False, repr=False)
class PopulationSolution(Result):
    """A policy for each kind, and bounds on the optimum that prove them the best.

    Attributes:
        evaluations: By kind, the `Evaluation` of one copy.
        counts: By kind, the number of copies.
        question: The objective, constraints and criterion that were answered.
    """

    evaluations: Mapping[Hashable, Evaluation]
    counts: Mapping[Hashable, float]
    notes: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()
    question: Question = field(default_factory=Question)

    @property
    def policies(self) -> dict[Hashable, AnyPolicy]:
        """By kind: a `Policy`, one for each stage, or a `Mixture`, whose weights are shares of the copies."""
        return {name: each.policy for name, each in self.evaluations.items()}

    @property
    def policy(self) -> dict[Hashable, AnyPolicy]:
        """The `policies`, under the name that other results have."""
        return self.policies

    @property
    def quantities(self) -> dict[str, float]:
        """Every quantity's rate or total, over all the copies."""
        totals: dict[str, float] = {}
        for kind, evaluation in self.evaluations.items():
            for name, each in evaluation.quantities.items():
                totals[name] = totals.get(name, 0.0) + self.counts[kind] * each
        return totals

    def _finding(self, view: View) -> list[str]:
        return [headline(self.goal, f"{self.objective:.10g}", self.question.objective, self.question.criterion)]

    def _details(self, view: View) -> Iterator[Section]:
        totals = self.quantities
        by_kind = (
            [kind, self.counts[kind], *map(evaluation.quantities.get, totals)]
            for kind, evaluation in self.evaluations.items()
        )
        tables = [Rows("Quantities", [], totals.items()), Rows("For one of each kind", ["", "count", *totals], by_kind)]
        yield Section("What to expect", tables=tables)
        pictures = [
            Picture(f"What to do in each state, for {name}.", partial(_draw_policy, evaluation.policy))
            for name, evaluation in self._shown()
        ]
        yield Section("In pictures", pictures=[*pictures, *self._convergence()])
        tables = [table for name, found in self._shown() for table in policy_tables(found.policy, view, f"{name}: ")]
        hidden = len(self.counts) - MOST_KINDS
        yield Section("The policies", tables=tables, notes=[f"{hidden:,} more kinds are not shown"] * (hidden > 0))

    def _inputs(self) -> list[Rows]:
        return [process_table(name, evaluation.process) for name, evaluation in self._shown()]

    def _own_content(self, view: View) -> dict[str, Any]:
        return {
            "kinds": {
                kind: {"count": self.counts[kind], "quantities": found.quantities, **policy_content(found.policy)}
                for kind, found in self.evaluations.items()
            }
        }

    def _table(self) -> Tabulated:
        records = []
        for kind, evaluation in self.evaluations.items():
            header, rows = policy_table(evaluation, None)
            records += [{"kind": kind, "count": self.counts[kind], **dict(zip(header, row))} for row in rows]
        columns = [name for name in COLUMNS if any(name in record for record in records)]
        return columns, [list(map(record.get, columns)) for record in records]

    def _shown(self) -> list[tuple[str, Evaluation]]:
        return [(shown(kind), evaluation) for kind, evaluation in islice(self.evaluations.items(), MOST_KINDS)]


def _draw_policy(policy: AnyPolicy, sj: Any, ax: Any) -> None:
    sj.plot.policy(policy, ax=ax)
