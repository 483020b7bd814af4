"""A unit that is replaced again and again, for ever."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from formulations import Question
from mdp import Average, Discounted, InputError, NotCertifiedError, Process
from mdp.input.parameters import NonNegative
from mdp.kernels.arrays import Floats, Sparse
from models.base import Model
from models.hooks import NoDirectRoute

MOST_EVENTS = 100_000
"""A simulated cycle that is longer than this is taken never to end."""


class RenewalModel(Model):
    def adapted_to(self, question: Question) -> tuple[Self, Question]:
        if not isinstance(question.criterion, Average | Discounted | None):
            raise InputError(f"the model {self.name} runs for ever, so its criterion is the average or a discount")
        return self, question


class DiscountableModel(RenewalModel):
    """A model in continuous time, for which the discount is a parameter."""

    discount_rate: NonNegative = 0.0

    def question(self) -> Question:
        criterion = Discounted(rate=self.discount_rate) if self.discount_rate else Average()
        return replace(super().question(), criterion=criterion)

    def adapted_to(self, question: Question) -> tuple[Self, Question]:
        model, question = super().adapted_to(question)
        if question.criterion is None:
            return model, question
        rate = self._rate_of(question.criterion) if isinstance(question.criterion, Discounted) else 0.0
        return model.model_copy(update={"discount_rate": rate}), replace(question, criterion=None)

    def _rate_of(self, criterion: Discounted) -> float:
        given = criterion.factor if criterion.rate is None else criterion.rate
        if not isinstance(given, Real) or not float(given) > 0:
            raise InputError(f"the model {self.name} needs one positive discount for all its states")
        return -math.log(given) if criterion.rate is None else float(given)


def require_assumptions(model: Model, needed: Sequence[str] | None = None) -> None:
    """For a direct route. By default it needs them all."""
    for name, holds in model.assumptions().items():
        if not holds and (needed is None or name in needed):
            raise NoDirectRoute("the paper's construction rests on an assumption that does not hold")


@contextmanager
def compiling() -> Iterator[None]:
    """Around the validation of a process that a model has computed, where a fault is not the user's."""
    try:
        yield
    except InputError as error:
        fault = str(error).partition(";")[0]  # The rest is advice for the author of a table.
        raise NotCertifiedError(
            f"Sojourn could not compute this model's process accurately, through no fault of the input ({fault})"
        ) from None


def keep_or_replace(
    states: Sequence[Hashable],
    kept: Sparse,
    duration: Floats,
    while_kept: Mapping[str, Floats],
    on_replacing: Mapping[str, Floats],
    sojourn: str,
) -> Process:
    """The process in which the first state is new, the last has failed, and replacing is instant.

    `kept`, `duration` and `while_kept` are for every state but the last, and `on_replacing` for every state but the
    first, because a new unit is never replaced.
    """
    count = len(states) - 1
    renewing = sp.csr_array((np.ones(count), np.zeros(count, int), np.arange(count + 1)), shape=(count, count + 1))
    on_replacing = {**on_replacing, "failures": np.arange(count) == count - 1, "replacements": np.ones(count)}
    nothing = np.zeros(count)
    quantities = {
        name: np.r_[while_kept.get(name, nothing), on_replacing.get(name, nothing)]
        for name in {**while_kept, **on_replacing}
    }
    return Process.from_pairs(
        np.r_[np.arange(count), np.arange(count) + 1],
        sp.vstack([sp.csr_array(kept), renewing]),
        quantities,
        duration=np.r_[duration, nothing],
        sojourn=sojourn,
        states=states,
        actions=["keep"] * count + ["replace"] * count,
    )


def replacement_costs(count: int, replacement_cost: float, failure_cost: float) -> Floats:
    """For every state but the first, of `count`."""
    costs = np.full(count - 1, replacement_cost)
    costs[-1] += failure_cost
    return costs


def discounted_time(time: Floats, rate: float) -> Floats:
    """The integral of exp(-rate × t) up to each time."""
    return -np.expm1(-rate * time) / rate if rate else time


def ending_lives(time: Floats, failed: Floats, rate: float, replacement_cost: Any, failure_cost: Any) -> dict[str, Any]:
    """The quantities of the replacement that ends each life."""
    discount = np.exp(-rate * time)
    return {
        "cost": (replacement_cost + failure_cost * failed) * discount,
        "failures": failed * discount,
        "replacements": discount,
    }


def never_ending() -> InputError:
    return InputError(f"under this rule a unit outlives {MOST_EVENTS:,} events, so its cycles cannot be simulated")
