"""Treatments of a rated asset. One moves the asset at once, and the asset then deteriorates for an interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from mdp.errors import InputError, unknown
from mdp.input.parameters import Chance, Label, Number, Parameters
from mdp.input.validation import MENDED_AT_MOST
from mdp.kernels.arrays import Floats, Ints, Mask

ByState = Number | tuple[Number, ...] | dict[Label, Number]
LEAST_IMPROVEMENT = 1e-9
"""An action improves a state if it leads to a mean state that is better by more than this rounding."""


class Action(Parameters):
    """A treatment, whose keys `Condition` describes."""

    name: str
    cost: ByState = 0.0
    to: Label | dict[Label, Chance] | None = None
    lifts: Annotated[int, Field(ge=1, strict=True)] | None = None
    slows: Chance = 0.0
    replaces: bool | None = None
    states: tuple[Label, ...] | None = None


class Effect(NamedTuple):
    """For each state where an action may be used: the chances of the states at once, and an interval later."""

    states: Ints
    at_once: Floats
    later: Floats
    cost: Floats
    replaces: bool


@dataclass(frozen=True, eq=False)
class Ratings:
    """The states' names, the best first, and the chances of moving between them if nothing is done."""

    labels: tuple[str, ...]
    deterioration: Floats

    @classmethod
    def of(cls, labels: tuple[str, ...] | None, deterioration: Floats) -> "Ratings":
        size = len(deterioration)
        labels = labels or tuple(map(str, range(size)))
        if not len(labels) == len(set(labels)) == size:
            raise InputError(f"states must be {size} distinct names, one for each row of the matrix")
        return cls(labels, deterioration)

    def effect(self, action: Action) -> Effect:
        key = f"action {action.name!r}"
        replaces = is_replacement(action)
        at_once = self._at_once(action, key)
        allowed = np.ones(len(self.labels), bool)
        if action.states:
            allowed = self.chosen(action.states, key)
        elif isinstance(action.cost, dict) and action.cost:
            allowed = self.chosen(tuple(action.cost), key)
        elif _moves(action) and not (action.lifts and action.slows):
            ranks = np.arange(len(self.labels))
            allowed = ranks > at_once @ ranks + LEAST_IMPROVEMENT
        if replaces:
            allowed[0] = False  # Replacing new assets would meet any failure share.
        cost = self.by_state(action.cost, f"{key}: cost", np.nan)[allowed]
        if np.isnan(cost).any() or not allowed.any():
            raise InputError(f"{key} needs a state where it may be used, and a cost for each such state")
        return Effect(
            np.flatnonzero(allowed), at_once[allowed], at_once[allowed] @ self._slowed(action), cost, replaces
        )

    def chosen(self, states: Sequence[str], key: str) -> Mask:
        return self.by_state(dict.fromkeys(states, 1.0), key) > 0

    def counts(self, fleet: Any) -> Floats:
        counts = self.by_state(fleet, "fleet")
        if not (counts >= 0).all() or not counts.any():
            raise InputError("fleet: the counts must not be negative, and not all 0")
        return counts

    def by_state(self, given: Any, key: str, default: float = 0.0) -> Floats:
        if isinstance(given, Mapping):
            named = {str(state): value for state, value in given.items()}
            if strangers := [state for state in named if state not in self.labels]:
                raise InputError(f"{key}: {unknown('state', strangers[0], self.labels)}")
            return np.array([named.get(state, default) for state in self.labels], float)
        if np.ndim(given) and len(given) != len(self.labels):
            raise InputError(f"{key} has {len(given)} entries, but there are {len(self.labels)} states")
        return np.full(len(self.labels), given, float)

    def _at_once(self, action: Action, key: str) -> Floats:
        size = len(self.labels)
        if action.lifts and action.to is not None:
            raise InputError(f"{key}: give one of 'to' and 'lifts'")
        if action.lifts or not _moves(action):
            return np.eye(size)[np.maximum(np.arange(size) - min(action.lifts or 0, size), 0)]
        target = self.labels[0] if action.to is None else action.to
        chances = self.by_state(target if isinstance(target, dict) else {target: 1.0}, f"{key}: to")
        if abs(chances.sum() - 1) > MENDED_AT_MOST:
            raise InputError(f"{key}: the probabilities of 'to' sum to {chances.sum():.10g}, not 1")
        return np.tile(chances, (size, 1))

    def _slowed(self, action: Action) -> Floats:
        prevented = action.slows * np.triu(self.deterioration, 1)
        return np.asarray(self.deterioration - prevented + np.diag(prevented.sum(axis=1)))


def is_replacement(action: Action) -> bool:
    return action.name.lower().startswith("replace") if action.replaces is None else action.replaces


def has_an_effect(action: Action) -> bool:
    return _moves(action) or action.slows > 0


def idle_in_words(action: Action, is_paid: bool) -> list[str]:
    """A warning, if it is paid for and changes nothing."""
    if not is_paid or has_an_effect(action):
        return []
    return [
        f"the action {action.name!r} costs money but has no effect; "
        "give it 'to', 'lifts' or 'slows', or set replaces = true"
    ]


def with_states_of_the_matrix(given: Any) -> Any:
    """Parameters, in which a file or a fit names the `states` unless they are given."""
    if not isinstance(given, dict):
        return given
    named = getattr(given.get("deterioration"), "states", None)
    if named is None:
        return given
    return {"states": tuple(map(str, named))} | given


def _moves(action: Action) -> bool:
    return action.to is not None or bool(action.lifts) or is_replacement(action)
