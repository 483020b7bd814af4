"""A class of assets: as the user states it, and as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mdp.errors import InputError, listing
from mdp.input.parameters import Label, NonNegative, Parameters, refuse_repeated
from mdp.kernels.arrays import Floats, Ints, Mask
from models.support.deterioration import Deterioration
from models.support.treatments import Action, ByState, Ratings, has_an_effect, idle_in_words, with_states_of_the_matrix

MOST_ACTIONS = 127
"""A plan holds each choice in a byte."""


class Treatment(Action):
    fixed_cost: NonNegative = 0.0


@dataclass(frozen=True, eq=False)
class ClassArrays:
    """A class as arrays. Those by state and action have a row for each state."""

    name: str
    states: tuple[str, ...]
    actions: tuple[str, ...]
    is_poor: Mask
    moves: Floats
    """The distinct rows of chances for the state at a year's end."""
    move_of: Ints
    """By state and action, the row of `moves`, or -1 where the action may not be used."""
    unit_cost: Floats
    fixed_cost: Floats
    """By state and action, like the cost for each unit of size."""
    idle: Ints
    """In each state, what counts as doing nothing: the cheapest action with no effect, or else the cheapest."""

    @cached_property
    def allowed(self) -> Mask:
        return self.move_of >= 0

    @cached_property
    def later(self) -> Floats:
        """By state and action, the chances for the state at the year's end."""
        return np.asarray(self.moves[self.move_of] * self.allowed[..., None])

    @cached_property
    def untreated(self) -> Floats:
        """By state, those chances if nothing is done."""
        return np.asarray(self.later[np.arange(len(self.states)), self.idle])

    @cached_property
    def poor_later(self) -> Floats:
        return self.later @ self.is_poor

    @cached_property
    def is_job(self) -> Mask:
        """By state and action. An action is a job unless it is idle and free."""
        is_idle = np.arange(len(self.actions)) == self.idle[:, None]
        return np.asarray(self.allowed & ~(is_idle & (self.unit_cost == 0) & (self.fixed_cost == 0)))


class AssetClass(Parameters):
    name: Label
    deterioration: Deterioration
    poor_states: tuple[Label, ...]
    actions: Annotated[tuple[Treatment, ...], Field(min_length=1, max_length=MOST_ACTIONS)]
    states: tuple[Label, ...] | None = None
    fleet: ByState | None = None
    members: tuple[Label, ...] | None = None

    _named_by_the_matrix = model_validator(mode="before")(with_states_of_the_matrix)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [each.name for each in self.actions]
        refuse_repeated(names, "actions")
        wear = self.wear()
        if (wear.unit_cost < 0).any():
            raise InputError(f"action {names[int((wear.unit_cost < 0).any(axis=0).argmax())]!r} has a negative cost")
        if stuck := [state for state, row in zip(wear.states, wear.allowed) if not row.any()]:
            raise InputError(f'no action may be used in state {listing(stuck)}; add {{ name = "nothing" }}')
        return self

    @property
    def ratings(self) -> Ratings:
        return Ratings.of(self.states, self.deterioration)

    def wear(self) -> ClassArrays:
        ratings = self.ratings
        effects = [ratings.effect(each) for each in self.actions]
        states = np.concatenate([each.states for each in effects])
        actions = np.repeat(np.arange(len(effects)), [len(each.states) for each in effects])
        later = np.vstack([each.later for each in effects])
        moves, move_of_pair = np.unique(later / later.sum(axis=1, keepdims=True), axis=0, return_inverse=True)
        move_of = np.full((len(ratings.labels), len(effects)), -1)
        move_of[states, actions] = move_of_pair.ravel()
        unit_cost = np.zeros(move_of.shape)
        unit_cost[states, actions] = np.concatenate([each.cost for each in effects])
        fixed_cost = (move_of >= 0) * np.array([each.fixed_cost for each in self.actions])
        has_effect = np.broadcast_to([has_an_effect(each) for each in self.actions], move_of.shape)
        return ClassArrays(
            name=self.name,
            states=ratings.labels,
            actions=tuple(each.name for each in self.actions),
            is_poor=ratings.chosen(self.poor_states, "poor_states"),
            moves=moves,
            move_of=move_of,
            unit_cost=unit_cost,
            fixed_cost=fixed_cost,
            idle=np.lexsort((unit_cost + fixed_cost, has_effect, move_of < 0))[:, 0],
        )

    def cautions(self) -> list[str]:
        wear = self.wear()
        is_paid = (wear.unit_cost + wear.fixed_cost).sum(axis=0) > 0
        return [note for action, paid in zip(self.actions, is_paid) for note in idle_in_words(action, paid)]
