"""Policies, in the user's labels."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from typing import Any, TypeAlias

import numpy as np

from mdp.arrays import Floats, Ints, first, frozen, indicator, least_by, sum_by
from mdp.display import html_table, shown
from mdp.errors import InputError
from mdp.process import Process
from mdp.validation import numbers, refuse_negative


class Policy(Mapping[Hashable, dict[Hashable, float]]):
    """A stationary policy. It reads as `{state: {action: probability}}`.

    >>> process = Process.from_pairs([0, 1, 1], [[0.9, 0.1], [0, 1], [1, 0]], actions=["run", "run", "fix"])
    >>> Policy(process, {1: {"run": 0.25, "fix": 0.75}})
    Policy({0: {'run': 1.0}, 1: {'run': 0.25, 'fix': 0.75}})
    """

    process: Process
    _pairs: Ints
    _chances: Floats

    def __init__(self, process: Process, rule: Any) -> None:
        """`rule` maps each state to an action or to `{action: probability}`, as a mapping or a function.

        States with one action may be left out. An array with a probability for each pair will also do.
        """
        chances = rule if isinstance(rule, np.ndarray) else _chances_by_pair(process, rule)
        chances = numbers(chances, len(process.state_of_pair), "the policy", lambda at: _place(process, at))
        refuse_negative(chances, "the policy's probability", lambda at: _place(process, at))
        sums = sum_by(process.state_of_pair, chances, len(process.states))
        if (bad := np.abs(sums - 1) > 1e-5).any():
            state = process.states[first(bad)]
            raise InputError(f"state {state!r}: the policy's probabilities sum to {sums[first(bad)]:.10g}, not 1")
        pairs = np.flatnonzero(chances)
        self.process, self._pairs, self._chances = process, pairs, (chances / sums[process.state_of_pair])[pairs]

    @classmethod
    def _of(cls, process: Process, pairs: Ints, chances: Floats | None = None) -> "Policy":
        policy = cls.__new__(cls)
        policy.process, policy._pairs = process, pairs
        policy._chances = np.broadcast_to(1.0, len(pairs)) if chances is None else chances
        return policy

    @classmethod
    def _following(cls, process: Process, flow: Floats, elsewhere: Ints) -> "Policy":
        """Take each pair in proportion to its flow, and the pair from `elsewhere` in states without any."""
        flow, visits = flow.copy(), sum_by(process.state_of_pair, flow, len(process.states))
        flow[elsewhere[visits == 0]], visits[visits == 0] = 1, 1
        chances = flow / visits[process.state_of_pair]
        return cls._of(process, np.flatnonzero(chances), chances[chances > 0])

    @property
    def probabilities(self) -> Floats:
        """The probability of each of the process's pairs."""
        return frozen(sum_by(self._pairs, self._chances, len(self.process.state_of_pair)))

    @property
    def randomised(self) -> tuple[Hashable, ...]:
        """The states in which a coin is tossed."""
        return tuple(self.process.states[each] for each in np.flatnonzero(np.diff(self._offsets) > 1).tolist())

    def _runs(self) -> Iterator[tuple[str, str]]:
        """In words: each run of neighbouring states that are treated alike, and what is done there."""
        states, first_pair = self.process.states, self._pairs[self._offsets[:-1]]
        kind = np.where(np.diff(self._offsets) > 1, -1 - np.arange(len(self)), self.process.action_of_pair[first_pair])
        begins = np.flatnonzero(np.r_[True, np.diff(kind) != 0])
        for begin, end in zip(begins.tolist(), [*begins[1:].tolist(), len(self)]):
            ends = [shown(states[each]) for each in range(begin, end)[:: max(end - begin - 1, 1)]]
            span = ", ".join(ends) if end - begin < 3 else f"{ends[0]} to {ends[1]} ({end - begin:,} states)"
            actions = self[states[begin]].items()
            yield (
                span,
                " or ".join(shown(name) + f" ({100 * chance:.5g}%)" * (len(actions) > 1) for name, chance in actions),
            )

    def _repr_html_(self) -> str:
        return html_table("Policy", ["states", "action"], self._runs())

    def _mean(self, vector: Floats) -> Floats:
        """The expected value in each state of something that is given for each pair."""
        if len(self._pairs) == len(self):
            return vector[self._pairs]
        return sum_by(self._states, self._chances * vector[self._pairs], len(self))

    def _likeliest(self) -> Ints:
        if len(self._pairs) == len(self):
            return self._pairs
        return self._pairs[least_by(self._states, -self._chances, len(self))]

    @cached_property
    def _states(self) -> Ints:
        return self.process.state_of_pair[self._pairs]

    @cached_property
    def _offsets(self) -> Ints:
        return np.searchsorted(self._states, np.arange(len(self) + 1))

    def __getitem__(self, state: Hashable) -> dict[Hashable, float]:
        position = self.process._find(state)
        if position is None:
            raise KeyError(state)
        taken = range(self._offsets[position], self._offsets[position + 1])
        return {self.process.pair_label(self._pairs[each])[1]: float(self._chances[each]) for each in taken}

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.process.states)

    def __len__(self) -> int:
        return len(self.process.states)

    def __repr__(self) -> str:
        first_few = ", ".join(f"{state!r}: {actions}" for state, actions in islice(self.items(), 8))
        return f"Policy({{{first_few}{', ...' * (len(self) > 8)}}})"


@dataclass(frozen=True)
class Mixture:
    """Toss one coin at the start, and follow the policy it picks for ever."""

    weights: tuple[float, ...]
    policies: tuple[Policy, ...]

    def __post_init__(self) -> None:
        if len(self.weights) != len(self.policies) or abs(sum(self.weights) - 1) > 1e-9 or min(self.weights) < 0:
            raise InputError("a mixture needs a weight for each policy, none negative, that sum to 1")


Staged: TypeAlias = tuple[Policy, ...]
"""A policy for each stage of a finite horizon, the first stage first."""

Plan: TypeAlias = Policy | Staged | Mixture


def as_plan(process: Process, given: Any) -> Plan:
    """A plan for this process from any form that a user may give: a list means a policy for each stage."""
    if isinstance(given, Mixture):
        return Mixture(given.weights, tuple(_as_policy(process, each) for each in given.policies))
    if isinstance(given, Sequence) and not isinstance(given, str):
        return tuple(_as_policy(process, each) for each in given)
    return _as_policy(process, given)


def parts_of(plan: Plan) -> list[tuple[float, Policy | Staged]]:
    """What the coin at the start may pick, with its chances."""
    return [each for each in zip(plan.weights, plan.policies) if each[0]] if isinstance(plan, Mixture) else [(1, plan)]


def titled(plan: Plan) -> list[tuple[str, Policy]]:
    """A plan's policies, each with a heading. Stages in a row with the same policy share one."""
    if isinstance(plan, Policy):
        return [("Policy", plan)]
    if isinstance(plan, Mixture):
        return [(f"With probability {weight:.6g}, for ever", each) for weight, each in zip(plan.weights, plan.policies)]
    runs = [list(run) for _, run in groupby(enumerate(plan, 1), lambda each: each[1].probabilities.tobytes())]
    return [
        (f"Stage {run[0][0]}" if len(run) == 1 else f"Stages {run[0][0]} to {run[-1][0]}", run[0][1]) for run in runs
    ]


def _as_policy(process: Process, given: Any) -> Policy:
    return given if isinstance(given, Policy) and given.process is process else Policy(process, given)


def _place(process: Process, pair: int) -> str:
    return "state {!r}, action {!r}".format(*process.pair_label(pair))


def _chances_by_pair(process: Process, rule: Any) -> list[Any]:
    if callable(rule):
        rule = {state: rule(state) for state in process.states}
    if not isinstance(rule, Mapping):
        raise InputError(f"a policy maps each state to an action or to {{action: probability}}; {rule!r} does not")
    only = np.diff(process._graph.offsets) == 1
    chances: list[Any] = only[process.state_of_pair].astype(float).tolist()
    for state, decision in rule.items():
        for action, chance in decision.items() if isinstance(decision, Mapping) else [(decision, 1.0)]:
            chances[process.pair(state, action)] = chance
    given = indicator(np.array([process.index(state) for state in rule], int), len(only))
    if (missing := ~only & ~given).any():
        raise InputError(f"the policy has no action for {process._named(missing)}")
    return chances
