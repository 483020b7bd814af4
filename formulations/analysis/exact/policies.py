"""Policies in fractions: from the answer in floats, from a mix of columns, and back to the user's labels."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise, product
from typing import TypeAlias

import numpy as np

from formulations.analysis.exact.chain import ExactChain, Rule, certain
from formulations.analysis.exact.decisions import ExactDecisions
from formulations.analysis.exact.iteration import Choice
from formulations.analysis.exact.linear import ONE, ZERO, Row, mixed, short_enough
from formulations.analysis.exact.master import Functional, Mix
from formulations.analysis.exact.result import ExactPolicy
from mdp.policy import AnyPolicy, Mixture, Policy, Support, parts_of
from mdp.process import Process, order_of

Lottery: TypeAlias = Sequence[tuple[Fraction, Rule]]
"""Rules, with the chance that one coin at the start picks each."""

MOST_SEEDS = 32
"""Of the ways in which a policy's coins can fall. Column generation finds any others that it needs."""


def choices_within(policy: AnyPolicy) -> Iterator[Choice]:
    """Deterministic policies that take only the given one's actions."""
    for _, part in parts_of(policy):
        offered = []
        for number, stage in enumerate(part if isinstance(part, tuple) else [part]):
            decisions = (stage.support.pairs + number * len(stage.process.duration)).tolist()
            offered += [decisions[begin:end] for begin, end in pairwise(stage.support.offsets.tolist())]
        yield from islice(product(*offered), MOST_SEEDS)


def candidates(mix: Mix, decisions: ExactDecisions) -> Iterator[Lottery]:
    """Policies that may have the mix's outcome, the simplest first."""
    flow = mixed((weight, column.flow) for weight, column in mix.parts)
    uncounted = mixed((weight, column.uncounted) for weight, column in mix.parts)
    _, heaviest = max(mix.parts, key=lambda part: (not part[1].is_loop, part[0]))
    elsewhere = certain(heaviest.choice)
    yield [(ONE, _following(flow, elsewhere, decisions))]
    yield [(ONE, _following(flow, _following(uncounted, elsewhere, decisions), decisions))]
    yield [(weight, certain(column.choice)) for weight, column in mix.parts if not column.is_loop]


def _following(flow: Row, elsewhere: Rule, decisions: ExactDecisions) -> Rule:
    by_node: list[Row] = [{} for _ in elsewhere]
    for decision, amount in sorted(flow.items()):
        by_node[decisions.node[decision]][decision] = amount
    return [mixed([(1 / sum(row.values(), ZERO), row)]) if row else other for row, other in zip(by_node, elsewhere)]


class Evaluated:
    """A lottery's values, from its own equations and not from any flow."""

    def __init__(self, decisions: ExactDecisions, lottery: Lottery) -> None:
        self.lottery = lottery
        self._start = decisions.start
        self._weights = [weight for weight, _ in lottery]
        self._chains = [ExactChain(decisions, rule) for _, rule in lottery]

    def values(self, functional: Functional) -> list[Fraction | None]:
        by_node = zip(*(each.values(functional.amounts) for each in self._chains))
        return [weighted_sum(self._weights, each, functional.constant) for each in by_node]

    def from_start(self, functional: Functional) -> Fraction | None:
        values = self.values(functional)
        return weighted_sum(list(self._start.values()), [values[node] for node in self._start], ZERO)

    def bias(self, functional: Functional) -> list[Fraction]:
        by_node = zip(*(each.bias(functional.amounts) for each in self._chains))
        return [sum((weight * each for weight, each in zip(self._weights, parts)), ZERO) for parts in by_node]


def weighted_sum(weights: Sequence[Fraction], values: Sequence[Fraction | None], constant: Fraction) -> Fraction | None:
    """None if any of the values is."""
    terms = [weight * each for weight, each in zip(weights, values) if each is not None]
    return short_enough(sum(terms, constant)) if len(terms) == len(values) else None


def labelled(rule: Rule, process: Process) -> list[ExactPolicy]:
    """For each stage, or just one."""

    def actions(row: Row) -> dict[object, Fraction]:
        return {
            process.pair_label(each % len(process.duration))[1]: short_enough(chance) for each, chance in row.items()
        }

    positions = order_of(process).positions.tolist()
    return [{process.states[at]: actions(stage[at]) for at in positions} for stage in _stages(rule, process)]


def in_floats(lottery: Lottery, process: Process, is_staged: bool) -> AnyPolicy:
    parts = [tuple(_stationary(stage, process) for stage in _stages(rule, process)) for _, rule in lottery]
    if len(parts) > 1:
        return Mixture(tuple(float(weight) for weight, _ in lottery), tuple(stages[0] for stages in parts))
    return parts[0] if is_staged else parts[0][0]


def _stages(rule: Rule, process: Process) -> list[Rule]:
    size = len(process.states)
    return [rule[begin : begin + size] for begin in range(0, len(rule), size)]


def _stationary(rule: Rule, process: Process) -> Policy:
    pairs = np.array([decision for row in rule for decision in row]) % len(process.duration)
    return Policy(process, Support(process, pairs, np.array([float(each) for row in rule for each in row.values()])))
