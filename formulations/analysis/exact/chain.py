"""One policy's equations, solved in fractions.

One state of each recurrent class is its *reference*. With the moves into references cut, every state leaks, so one
factorisation gives the totals until a reference is entered. From a reference, those are the totals of a cycle.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from formulations.analysis.exact.decisions import ExactDecisions
from formulations.analysis.exact.linear import ONE, ZERO, Factors, Row, Vector, dot, mixed
from mdp.kernels.arrays import Mask, Sparse, compact
from mdp.kernels.graph import closed_classes, first_members, reaching

Rule: TypeAlias = Sequence[Row]
"""A stationary policy: for each node, the chance of each decision that it takes."""


def certain(choice: Sequence[int]) -> Rule:
    return [{decision: ONE} for decision in choice]


class ExactChain:
    def __init__(self, decisions: ExactDecisions, rule: Rule) -> None:
        self.rule = rule
        self._decisions = decisions
        self._rows = [mixed((chance, decisions.ahead[each]) for each, chance in row.items()) for row in rule]
        self._graph = _graph_of(self._rows)
        self.classes = closed_classes(self._graph, np.array([sum(row.values()) < 1 for row in self._rows]))
        self._references: list[int] = first_members(self.classes).tolist()

    def values(self, amounts: Vector) -> list[Fraction | None]:
        """The rate or total from each node. A total is None where it may go on for ever, or miss its target."""
        if self._decisions.is_average:
            return list(self.gains(amounts))
        pays = np.array([any(amounts[each] for each in row) for row in self.rule])
        is_endless = self.reaching((pays | self._decisions.must_end) & (self.classes >= 0))
        return [None if endless else each for each, endless in zip(self.totals(amounts), is_endless)]

    def totals(self, amounts: Vector) -> Vector:
        """Right wherever the recurrent classes that can be reached pay nothing."""
        return self._factors.totals(self._means(amounts))

    def gains(self, amounts: Vector) -> Vector:
        return self._gains(self._means(amounts))

    def bias(self, amounts: Vector) -> Vector:
        """With a long-run mean of 0 over time."""
        means = self._means(amounts)
        excess = [each - gain * time for each, gain, time in zip(means, self._gains(means), self._times)]
        relative = self._factors.totals(excess)
        centres = self._gains([each * time for each, time in zip(relative, self._times)])
        return [each - centre for each, centre in zip(relative, centres)]

    def transient_flow(self) -> Row:
        """How often each decision is made before a recurrent class is entered."""
        return mixed((visits, row) for visits, row, at in zip(self._visits, self.rule, self.classes) if at < 0)

    def recurrent_flow(self) -> Row:
        """How often each decision is made in a unit of time, in the long run."""
        entered = mixed(zip(self._visits, self._rows))
        cycles = {each: entered.get(each, ZERO) / self._cycle_times[each] for each in self._references}
        return mixed(zip(self._factors.visits(cycles), self.rule))

    def cycle(self, node: int) -> Row:
        """How often each decision is made in one cycle of a recurrent node's class."""
        return mixed(zip(self._factors.visits({self._references[self.classes[node]]: ONE}), self.rule))

    def reaching(self, nodes: Mask) -> Mask:
        return reaching(self._graph, nodes)

    def _means(self, amounts: Vector) -> Vector:
        return [dot(row, amounts) for row in self.rule]

    def _gains(self, means: Vector) -> Vector:
        cycle_totals = self._factors.totals(means)
        at_references = [ZERO] * len(means)
        for each in self._references:
            at_references[each] = cycle_totals[each] / self._cycle_times[each]
        return self._factors.totals([dot(row, at_references) for row in self._rows])

    @cached_property
    def _factors(self) -> Factors:
        references = set(self._references)
        return Factors([{at: each for at, each in row.items() if at not in references} for row in self._rows])

    @cached_property
    def _visits(self) -> Vector:
        return self._factors.visits(self._decisions.start)

    @cached_property
    def _times(self) -> Vector:
        return self._means(self._decisions.amounts["duration"])

    @cached_property
    def _cycle_times(self) -> Vector:
        return self._factors.totals(self._times)


def _graph_of(rows: Sequence[Row]) -> Sparse:
    columns = [column for row in rows for column in row]
    offsets = np.cumsum([0, *map(len, rows)])
    return compact(sp.csr_array((np.ones(len(columns)), np.array(columns, int), offsets), shape=(len(rows),) * 2))
