"""A component as the user describes it, and its wear as a matrix over the levels that it can reach."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
import scipy.sparse as sp
from pydantic import Field, model_validator
from scipy.sparse.csgraph import breadth_first_order

from mdp.errors import InputError, listing
from mdp.input.parameters import File, Label, NonNegative, Parameters, Positive
from mdp.kernels.arrays import Floats
from models.estimation.fitted import read_fit
from models.support.deterioration import Deterioration
from models.support.discretisation import tidy
from models.support.laws import Law, law
from models.support.treatments import Ratings, with_states_of_the_matrix
from models.system.layout import FAILED, NEW, Group

MOST_MEMBERS = 1_000
MOST_AGES = 2_000
OUTLIVED = 1e-6
"""By default, ages are told apart until a component lives longer with only this chance."""


class Component(Parameters):
    name: Annotated[Label, Field(min_length=1)]
    replacement_cost: NonNegative
    failure_cost: NonNegative = 0.0
    running_cost: NonNegative | tuple[NonNegative, ...] | dict[Label, NonNegative] = 0.0
    count: Annotated[int, Field(ge=1, le=MOST_MEMBERS)] = 1
    deterioration: Deterioration | None = None
    states: tuple[Label, ...] | None = None
    lifetime: Annotated[Law, law(is_lifetime=True), File(read_fit)] | None = None
    max_age: Positive | None = None

    _named_by_the_matrix = model_validator(mode="before")(with_states_of_the_matrix)

    @model_validator(mode="after")
    def _wears_in_one_way(self) -> Self:
        if (self.deterioration is None) == (self.lifetime is None):
            raise InputError(f"{self.name!r} needs a `deterioration` or a `lifetime`, and not both")
        if self.lifetime is None and self.max_age is not None:
            raise InputError(f"{self.name!r} has a `max_age`, which is for a `lifetime`")
        if self.lifetime is not None and self.states is not None:
            raise InputError(f"{self.name!r} has a `lifetime`, so its levels are its ages, and it takes no `states`")
        return self


@dataclass(frozen=True, eq=False)
class Kind:
    component: Component
    group: Group
    matrix: Floats
    running_cost: Floats
    """There is one for each level."""
    notes: tuple[str, ...]


def kind_of(component: Component, period: float) -> Kind:
    try:
        ratings, notes = _ratings(component, period)
        running_cost = ratings.by_state(_by_label(component.running_cost, ratings), "running_cost", 0.0)
        _refuse_misplaced(ratings.labels)
    except InputError as error:
        raise InputError(f"the component {component.name!r}: {error}") from None
    matrix = ratings.deterioration
    reached = np.sort(breadth_first_order(sp.csr_array(matrix), 0, return_predecessors=False))
    levels = tuple(ratings.labels[each] for each in reached)
    if unreached := [each for each in ratings.labels if each not in levels]:
        notes.append(f"{component.name!r} never comes to {listing(unreached)} from new, so the policy leaves that out")
    if matrix[-1, :-1].any():
        notes.append(f"by its matrix, {component.name!r} can leave its last level, which is taken to be failure")
    can_fail = bool(reached[-1] == len(matrix) - 1)
    group = Group(component.name, component.count, levels, can_fail, component.lifetime is not None)
    return Kind(component, group, matrix[np.ix_(reached, reached)], running_cost[reached], tuple(notes))


def _by_label(given: Any, ratings: Ratings) -> Any:
    words = {NEW: ratings.labels[0], FAILED: ratings.labels[-1]}
    return {words.get(level, level): each for level, each in given.items()} if isinstance(given, dict) else given


def _refuse_misplaced(labels: tuple[str, ...]) -> None:
    words = [each.lower() for each in labels]
    if NEW in words[1:] or FAILED in words[:-1]:
        raise InputError(
            f"its levels are {listing(labels)}, but the first must be the new one, and the last the failed"
        )


def _ratings(component: Component, period: float) -> tuple[Ratings, list[str]]:
    """It returns the notes on them too."""
    if component.lifetime is None:
        assert component.deterioration is not None
        return Ratings.of(component.states, component.deterioration), []
    surviving = _survival(component.lifetime, period, component.max_age)
    ages = np.arange(len(surviving) - 1)
    oldest = ages[-1]
    matrix = np.zeros((oldest + 2, oldest + 2))
    matrix[ages, np.minimum(ages + 1, oldest)] = surviving[1:] / surviving[:-1]
    matrix[ages, -1] = (surviving[:-1] - surviving[1:]) / surviving[:-1]
    matrix[-1, -1] = 1
    labels = (*(f"{period * each:.10g}" for each in ages), FAILED)
    notes = list(getattr(component.lifetime, "notes", ()))
    if surviving[-1] > OUTLIVED:
        notes.append(
            f"past the age of {labels[oldest]}, {component.name!r} is taken to fail at the rate of that age; "
            f"left alone, {surviving[-1]:.2g} of them live longer"
        )
    return Ratings(labels, matrix), notes


def _survival(lifetime: Law, period: float, max_age: float | None) -> Floats:
    """The chance of working at each age that is told apart, and one period after the last."""
    ages = tidy(period * np.arange(MOST_AGES + 1.0))
    surviving = np.r_[1, np.minimum.accumulate(lifetime.sf(ages[1:]))]
    is_past = surviving <= OUTLIVED if max_age is None else (surviving == 0) | (ages > max_age + period / 2)
    if not is_past.any():
        raise InputError(
            f"it has over {MOST_AGES:,} ages to tell apart; give it a lower `max_age`, or a longer `period`"
        )
    end = int(is_past.argmax())
    if end == 1 and surviving[1] > 0:  # It still needs an age at which it is not new.
        end = 2
    return np.asarray(surviving[: end + 1])
