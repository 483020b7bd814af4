"""Policies, in the user's labels."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby, islice, pairwise
from typing import Any, TypeAlias

import numpy as np

from mdp.describing.html import html_table
from mdp.display import MOST_ITEMS, first_few, shown
from mdp.errors import InputError
from mdp.input.validation import MENDED_AT_MOST, MENDED_QUIETLY, numbers, refuse_negative
from mdp.kernels.arrays import Floats, Ints, first, frozen, indicator, least_by, sum_by
from mdp.kernels.bellman import DeterministicPolicy
from mdp.process import Process, order_of, pair_in_words, states_in_order, states_in_words

RARE = 1e-5
"""An action with less chance than this is shown as an exception, and not as one side of a coin."""
MOST_RUNS = 6
"""More runs of states than this are better read in a table than in sentences."""


@dataclass(frozen=True, eq=False)
class Support:
    """The pairs that a stationary policy takes, by position and in order, with their chances."""

    process: Process
    pairs: Ints
    chances: Floats

    @cached_property
    def states(self) -> Ints:
        return self.process.state_of_pair[self.pairs]

    @cached_property
    def offsets(self) -> Ints:
        """Where each state's pairs begin among its own, and then their number."""
        return np.searchsorted(self.states, np.arange(self._size + 1))

    @property
    def coins(self) -> int:
        """The number of pairs beyond one in each state, which is that of its free probabilities."""
        return len(self.pairs) - self._size

    @property
    def randomised(self) -> Ints:
        """The states with more than one pair."""
        return np.flatnonzero(np.diff(self.offsets) > 1)

    def mean(self, vector: Floats) -> Floats:
        """The expected value in each state of something that is given for each pair."""
        if not self.coins:
            return vector[self.pairs]
        return sum_by(self.states, self.chances * vector[self.pairs], self._size)

    def likeliest(self) -> DeterministicPolicy:
        if not self.coins:
            return self.pairs
        return self.pairs[least_by(self.states, -self.chances, self._size)]

    @property
    def _size(self) -> int:
        return len(self.process.states)


class Policy(Mapping[Hashable, dict[Hashable, float]]):
    """A stationary policy. It reads as `{state: {action: probability}}`.

    Args:
        process: The process that it is for.
        rule: Maps each state to an action or to `{action: probability}`, as a mapping or a function. States with one
            action may be left out. An array with a probability for each pair will also do.

    Attributes:
        support: The positions of the `pairs` that it takes, and their `chances`.

    >>> process = Process.from_pairs([0, 1, 1], [[0.9, 0.1], [0, 1], [1, 0]], actions=["run", "run", "fix"])
    >>> Policy(process, {1: {"run": 0.25, "fix": 0.75}})
    Policy({0: {'run': 1.0}, 1: {'run': 0.25, 'fix': 0.75}})
    """

    process: Process
    support: Support

    def __init__(self, process: Process, rule: Any) -> None:
        self.process = process
        self.support = rule if isinstance(rule, Support) and rule.process is process else _support_of(process, rule)

    @property
    def probabilities(self) -> Floats:
        """The probability of each of the process's pairs."""
        return frozen(sum_by(self.support.pairs, self.support.chances, len(self.process.state_of_pair)))

    @property
    def randomised(self) -> tuple[Hashable, ...]:
        """The states in which a coin is tossed."""
        return tuple(self.process.states[each] for each in self.support.randomised.tolist())

    def __getitem__(self, state: Hashable) -> dict[Hashable, float]:
        position = self.process.find(state)
        if position is None:
            raise KeyError(state)
        support = self.support
        taken = range(support.offsets[position], support.offsets[position + 1])
        return {self.process.pair_label(support.pairs[each])[1]: float(support.chances[each]) for each in taken}

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.process.states)

    def __len__(self) -> int:
        return len(self.process.states)

    def _repr_html_(self) -> str:
        return html_table("Policy", ["states", "action"], runs_in_words(self))

    def __repr__(self) -> str:
        items = first_few(f"{state!r}: {self[state]}" for state in states_in_order(self.process))
        return f"Policy({{{items}}})"


@dataclass(frozen=True)
class Mixture:
    """Toss one coin at the start, and follow the policy it picks for ever.

    Args:
        weights: The chance of each policy.
        policies: The policies.
    """

    weights: tuple[float, ...]
    policies: tuple[Policy, ...]

    def __post_init__(self) -> None:
        sums_to_one = abs(sum(self.weights) - 1) <= MENDED_QUIETLY
        if len(self.weights) != len(self.policies) or not sums_to_one or min(self.weights) < 0:
            raise InputError("a mixture needs a weight for each policy, none negative, that sum to 1")


Staged: TypeAlias = tuple[Policy, ...]
"""A policy for each stage of a finite horizon, the first stage first."""

AnyPolicy: TypeAlias = Policy | Staged | Mixture


def deterministic(process: Process, pairs: DeterministicPolicy) -> Policy:
    return Policy(process, Support(process, pairs, np.broadcast_to(1.0, len(pairs))))


def following(process: Process, flow: Floats, elsewhere: DeterministicPolicy) -> Policy:
    """Take each pair in proportion to its flow, and the pair from `elsewhere` in states without any."""
    visits = sum_by(process.state_of_pair, flow, len(process.states))
    unvisited = visits == 0
    flow = flow.copy()
    flow[elsewhere[unvisited]] = 1
    visits[unvisited] = 1
    chances = flow / visits[process.state_of_pair]
    return Policy(process, Support(process, np.flatnonzero(chances), chances[chances > 0]))


def as_policy(process: Process, given: Any) -> AnyPolicy:
    """Make a policy of this process from any form that a user may give: a list means a policy for each stage."""
    if isinstance(given, Mixture):
        return Mixture(given.weights, tuple(_as_stationary(process, each) for each in given.policies))
    if isinstance(given, Sequence) and not isinstance(given, str):
        return tuple(_as_stationary(process, each) for each in given)
    return _as_stationary(process, given)


def mapped(change: Callable[[Policy], Policy], policy: AnyPolicy) -> AnyPolicy:
    """The policy, with each of its stages or parts changed."""
    if isinstance(policy, Mixture):
        return Mixture(policy.weights, tuple(map(change, policy.policies)))
    return tuple(map(change, policy)) if isinstance(policy, tuple) else change(policy)


def moved_to(process: Process, policy: AnyPolicy) -> AnyPolicy:
    """The policy, for another process that has the same pairs."""
    return mapped(lambda part: Policy(process, Support(process, part.support.pairs, part.support.chances)), policy)


def parts_of(policy: AnyPolicy) -> list[tuple[float, Policy | Staged]]:
    """What the coin at the start may pick, with its chances."""
    if not isinstance(policy, Mixture):
        return [(1, policy)]
    return [(weight, part) for weight, part in zip(policy.weights, policy.policies) if weight]


def coins_of(policy: AnyPolicy) -> int:
    """The number of free probabilities. A mixture's are those of its first toss."""
    if isinstance(policy, Mixture):
        return len(policy.policies) - 1
    if isinstance(policy, Policy):
        return policy.support.coins
    return sum(stage.support.coins for stage in policy)


def titled(policy: AnyPolicy) -> list[tuple[str, Policy]]:
    """Its stationary policies, each with a heading. Stages in a row with the same policy share one."""
    if isinstance(policy, Policy):
        return [("Policy", policy)]
    if isinstance(policy, Mixture):
        titles = [f"With probability {weight:.6g}, for ever" for weight in policy.weights]
        return list(zip(titles, policy.policies))
    found = []
    for _, run in groupby(range(len(policy)), lambda stage: policy[stage].probabilities.tobytes()):
        begin, *later = run
        title = f"Stages {begin + 1} to {later[-1] + 1}" if later else f"Stage {begin + 1}"
        found.append((title, policy[begin]))
    return found


def runs_in_words(policy: Policy) -> Iterator[tuple[str, str]]:
    """Each run of states that are shown as neighbours and are treated alike, and what is done there."""
    order = order_of(policy.process)
    support = policy.support
    kind = policy.process.action_of_pair[support.pairs[support.offsets[:-1]]].astype(int)
    kind[support.randomised] = -1 - support.randomised  # Each is a run of its own.
    begins = np.flatnonzero(np.r_[True, np.diff(kind[order.positions]) != 0])
    for begin, end in pairwise([*begins.tolist(), len(kind)]):
        actions = actions_in_words(policy[order.label(begin)])
        spans = order.spans(begin, end)
        while some := list(islice(spans, MOST_ITEMS)):
            yield ", ".join(some), actions


def policy_in_words(policy: object) -> str | None:
    """A sentence for each run of states. It is None unless the policy is stationary, and has few runs."""
    if not isinstance(policy, Policy):
        return None
    runs = list(islice(runs_in_words(policy), MOST_RUNS + 1))
    if len(runs) > MOST_RUNS:
        return None
    return " ".join(_sentence(states, action) for states, action in runs)


def _sentence(states: str, action: str) -> str:
    noun = "states" if ", " in states or " to " in states else "state"
    return f"In {noun} {states}: {action}."


def actions_in_words(actions: Mapping[Hashable, float]) -> str:
    usual = {name: chance for name, chance in actions.items() if chance >= RARE}
    text = " or ".join(f"{shown(name)} ({100 * chance:.5g}%)" for name, chance in usual.items())
    if len(usual) == 1:
        text = shown(*usual)
    rare = [f"{shown(name)} (chance {chance:.2g})" for name, chance in actions.items() if name not in usual]
    return f"{text}, but very rarely {' or '.join(rare)}" if rare else text


def _as_stationary(process: Process, given: Any) -> Policy:
    return given if isinstance(given, Policy) and given.process is process else Policy(process, given)


def _support_of(process: Process, rule: Any) -> Support:
    place = partial(pair_in_words, process)
    given = rule if isinstance(rule, np.ndarray) else _chances_by_pair(process, rule)
    chances = numbers(given, len(process.state_of_pair), "the policy", place)
    refuse_negative(chances, "the policy's probability", place)
    sums = sum_by(process.state_of_pair, chances, len(process.states))
    if (bad := np.abs(sums - 1) > MENDED_AT_MOST).any():
        state = process.states[first(bad)]
        raise InputError(f"state {state!r}: the policy's probabilities sum to {sums[first(bad)]:.10g}, not 1")
    pairs = np.flatnonzero(chances)
    return Support(process, pairs, (chances / sums[process.state_of_pair])[pairs])


def _chances_by_pair(process: Process, rule: Any) -> list[Any]:
    if callable(rule):
        rule = {state: rule(state) for state in process.states}
    if not isinstance(rule, Mapping):
        raise InputError(f"a policy maps each state to an action or to {{action: probability}}; {rule!r} does not")
    has_one_action = np.diff(process.offsets) == 1
    chances: list[Any] = has_one_action[process.state_of_pair].astype(float).tolist()
    for state, decision in rule.items():
        for action, chance in decision.items() if isinstance(decision, Mapping) else [(decision, 1.0)]:
            chances[process.pair(state, action)] = chance
    is_given = indicator(np.array([process.index(state) for state in rule], int), len(process.states))
    if (missing := ~has_one_action & ~is_given).any():
        raise InputError(f"the policy has no action for {states_in_words(process, missing)}")
    return chances
