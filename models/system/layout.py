"""The states of a system, and their numbers.

Components that are alike form a *group*, whose state is how many of its members are at each level. The system's states
form an array with an axis for each group. State 0 is the one in which all are new, and replacing lowers the number.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain, combinations_with_replacement, zip_longest
from typing import Any, TypeAlias

import numpy as np

from mdp.display import counted
from mdp.errors import InputError, listing, unknown
from mdp.kernels.arrays import Ints, Mask, first

FAILED = "failed"
NEW = "new"
"""These two words always name the last and the first level."""

State: TypeAlias = Mapping[str, Any]
"""By name, a component's level; for a group, a list with each member's."""


class Multisets:
    """The ways to put `count` members on `levels` levels, numbered by the combinatorial number system."""

    def __init__(self, count: int, levels: int) -> None:
        self.size = multisets(count, levels)
        self._terms = np.array([[math.comb(level + at, at + 1) for level in range(levels)] for at in range(count)])
        listed = chain.from_iterable(combinations_with_replacement(range(levels), count))
        members = np.fromiter(listed, np.int16, self.size * count).reshape(self.size, count)
        self.members: Ints = members[np.argsort(self.number(members))]
        """For each way, the members' levels in rising order."""

    def number(self, members: Ints) -> Ints:
        rising = np.sort(members, axis=-1)
        return np.asarray(sum(terms[rising[..., at]] for at, terms in enumerate(self._terms)))

    def at_level(self, level: int) -> Ints:
        """How many members each way has there."""
        return np.asarray((self.members == level).sum(axis=1))

    def moved(self, level: int, to: int) -> Ints:
        """What each way becomes if one member moves, or -1 if it has none at that level."""
        is_there = self.members == level
        ways = np.flatnonzero(is_there.any(axis=1))
        members = self.members[ways]
        members[np.arange(len(ways)), is_there[ways].argmax(axis=1)] = to
        found = np.full(self.size, -1)
        found[ways] = self.number(members)
        return found


def multisets(count: int, levels: int) -> int:
    return math.comb(count + levels - 1, count)


@dataclass(frozen=True)
class Group:
    name: str
    count: int
    levels: tuple[str, ...]
    """The names of those that can be reached, from new."""
    can_fail: bool
    """Whether the last of them has failed."""
    is_by_age: bool = False
    """If so, the oldest age stands for every later one too."""

    @property
    def size(self) -> int:
        return multisets(self.count, len(self.levels))

    @cached_property
    def ways(self) -> Multisets:
        return Multisets(self.count, len(self.levels))

    @cached_property
    def used(self) -> Ints:
        """In each state, how many members are not new."""
        return (self.count - self.ways.at_level(0)).astype(np.int16)

    @cached_property
    def failed(self) -> Ints:
        return (self.can_fail * self.ways.at_level(len(self.levels) - 1)).astype(np.int16)

    def state_of(self, given: Any) -> int:
        """From a level, or a list with each member's."""
        members = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
        if len(members) != self.count:
            raise InputError(
                f"{self.name!r} needs {counted(self.count, 'level')}, one for each of its members, not {len(members)}"
            )
        return int(self.ways.number(np.array([self._level_of(each) for each in members])))

    def label(self, state: int) -> str | tuple[str, ...]:
        names = tuple(self.levels[each] for each in self.ways.members[state])
        return names if self.count > 1 else names[0]

    def replaced(self, state: int, target: int) -> list[str]:
        """The members that are replaced on the way, the most worn first."""
        members = self.ways.members
        gone = Counter(members[state, ::-1].tolist()) - Counter(members[target].tolist())
        return [self.member(self.levels[each]) for each in gone.elements()]

    def member(self, level: str) -> str:
        """Its name, in a list of replacements."""
        return f"{self.name} at {level}" if self.count > 1 else self.name

    def __str__(self) -> str:
        return f"{self.count} of {self.name!r} with the levels {listing(self.levels)} ({len(self.levels)} in all)"

    def _level_of(self, given: Any) -> int:
        words = {NEW: 0} | ({FAILED: len(self.levels) - 1} if self.can_fail else {})
        known = words | {name: at for at, name in enumerate(self.levels)}
        if str(given) in known:
            return known[str(given)]
        if not self.is_by_age:
            raise unknown(f"level of {self.name!r}", str(given), known)
        ages = np.array(self.levels[: len(self.levels) - self.can_fail], float)
        with suppress(TypeError, ValueError):
            if (is_there := np.isclose(ages, min(float(given), ages[-1]), atol=0)).any():
                return first(is_there)
        raise InputError(
            f"{self.name!r} is {FAILED!r}, or has the age of an inspection ({listing(self.levels)}), not {given!r}"
        )


@dataclass(frozen=True)
class Layout:
    groups: tuple[Group, ...]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(each.size for each in self.groups)

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def strides(self) -> tuple[int, ...]:
        return tuple(math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape)))

    def axis_of(self, name: str) -> int:
        names = [each.name for each in self.groups]
        if name not in names:
            raise unknown("component", name, names)
        return names.index(name)

    def coordinate(self, states: Ints, axis: int) -> Ints:
        """One group's state, in each of these states of the system."""
        blocks = states // self.strides[axis]
        return blocks - blocks // self.shape[axis] * self.shape[axis]  # Numpy's `%` is several times slower.

    def along(self, axis: int, values: Any) -> Any:
        """Values by one group's state, shaped so as to spread over the system's array."""
        return np.reshape(values, [-1 if at == axis else 1 for at in range(len(self.shape))])

    def box(self, coordinates: Sequence[Ints]) -> Ints:
        """The number of every state that is made of these states of each group."""
        terms = [(each * stride).astype(np.int32) for each, stride in zip(coordinates, self.strides)]
        return np.asarray(reduce(np.add.outer, terms)).ravel()

    def anywhere(self, marks: Sequence[Mask]) -> Mask:
        """The states in which some group's own state is marked."""
        return np.asarray(reduce(np.logical_or.outer, marks)).ravel()

    def state_of(self, given: State) -> int:
        """A component that is not named is new."""
        if not isinstance(given, Mapping):
            raise InputError(f"a state gives levels by name, as in {{{self.groups[0].name!r}: 1}}; {given!r} does not")
        axes = {self.axis_of(name): level for name, level in given.items()}
        return sum(self.groups[axis].state_of(level) * self.strides[axis] for axis, level in axes.items())

    def label(self, state: int) -> tuple[Any, ...]:
        return tuple(group.label(at) for group, at in zip(self.groups, self._coordinates(state)))

    def replaced(self, state: int, target: int) -> tuple[str, ...]:
        moves = zip(self.groups, self._coordinates(state), self._coordinates(target))
        return tuple(
            name for group, before, after in moves if before != after for name in group.replaced(before, after)
        )

    def are_replacements(self, states: Ints, targets: Ints) -> bool:
        """Whether each state becomes its target by replacing some components."""
        for axis, group in enumerate(self.groups):
            moves = self.coordinate(states, axis).astype(np.int64) * group.size + self.coordinate(targets, axis)
            before, after = np.divmod(np.unique(moves), group.size)
            for level in range(1, len(group.levels)):
                there = group.ways.at_level(level)
                if (there[after] > there[before]).any():
                    return False
        return True

    def require_same(self, of_policy: "Layout") -> None:
        for own, other in zip_longest(self.groups, of_policy.groups):
            if own != other:
                raise InputError(
                    f"the policy is for another system: it has {other or 'nothing'} for {own or 'nothing'}"
                    + ("; give both the same `max_age`" if own and own.is_by_age else "")
                )

    def _coordinates(self, state: int) -> list[int]:
        return [state // stride % size for stride, size in zip(self.strides, self.shape)]


def level_in_words(label: str | tuple[str, ...]) -> str:
    return label if isinstance(label, str) else ", ".join(label)


def action_in_words(replaced: Sequence[str]) -> str:
    return f"replace {', '.join(replaced)}" if replaced else "nothing"
