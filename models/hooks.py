"""What a model's optional hooks return, and the check that they did."""

from __future__ import annotations  # So that `help` shows the names of types, and not their expansions.

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from formulations import Solution
from mdp import InputError, Process
from mdp.display import shown

Result = TypeVar("Result")


@dataclass(frozen=True)
class Rule:
    """A policy in a model's own terms. Derive a frozen dataclass, whose `__str__` is the rule in a sentence.

    Its fields are the rule's keys in JSON, and its columns in a sweep.
    """

    def __str__(self) -> str:
        text = "; ".join(f"{each.name.replace('_', ' ')}: {shown(getattr(self, each.name))}" for each in fields(self))
        return f"{text[:1].upper()}{text[1:]}."


class Direct(NamedTuple):
    """The optimum by a model's own construction.

    Args:
        objective: The optimal objective.
        rule: The rule that attains it, which is taken on trust. With None, it is read off the general route's policy.
        notes: Whatever a reader should know about it.
    """

    objective: float
    rule: Rule | None = None
    notes: tuple[str, ...] = ()


class NoDirectRoute(Exception):
    """Raised by `direct_route` if the construction does not give the optimum. The argument says why."""


class Curve(NamedTuple):
    """A model's own picture, such as the cost of each limit.

    Args:
        x_label: What lies along the bottom.
        y_label: What lies up the side.
        x: The points' places.
        y: Their heights.
        marked: The place of the rule, if it has one.
    """

    x_label: str
    y_label: str
    x: ArrayLike
    y: ArrayLike
    marked: float | None = None


class Cycles(NamedTuple):
    """Independent simulated lives of a unit. Under a discount, all is discounted to the start of its own life.

    Args:
        totals: By quantity, an array with each life's total.
        length: Each life's length; under a discount, the integral of the discount over it.
        events: How many events were simulated in all.
    """

    totals: Mapping[str, ArrayLike]
    length: ArrayLike
    events: int


class Cut(NamedTuple):
    """The end of a process's range, where the answer may depend on what lies beyond it.

    Each alternative is the process under another assumption about that. If their optima differ, `reason` says why.
    """

    reason: str
    alternatives: list[Process]


def _nothing(*_: object) -> None:
    return None


@dataclass(frozen=True, kw_only=True)
class Approximation:
    """How a model's process falls short of the model itself. With no argument, it does not.

    Args:
        finest_grid: For a continuous model, the most cells to try. `process(grid)` is solved on finer and finer grids,
            whose error must fall with the square of the cells' width.
        default_grid: What to give `process` for a question that is asked just once, such as a frontier.
        longer: From a solution to a longer process, or None if its own was not cut off too soon.
        sharper: From a solution and its grid to the process with finer cells where the error lies, or None.
        cut: From a solution (None if there is none) and its grid to None if the end of the range cannot matter, or
            else a reason and the processes under other assumptions about what lies beyond.
    """

    finest_grid: int | None = None
    default_grid: int | None = None
    longer: Callable[[Solution], Process | None] = _nothing
    sharper: Callable[[Solution, int], Process | None] = _nothing
    cut: Callable[[Solution | None, int | None], tuple[str, list[Process]] | None] = _nothing


def checked(hook: Callable[..., Result], kinds: tuple[type, ...], *arguments: object) -> Result:
    """Call a hook that anyone may have written. What it returns must be of one of the kinds, and well formed."""
    result = hook(*arguments)
    if not isinstance(result, kinds):
        raise InputError(f"{hook.__qualname__} must return the type {kinds[0].__name__}, not {type(result).__name__}")
    if flaw := _flaw(result):
        raise InputError(f"{hook.__qualname__} returned a {type(result).__name__} whose {flaw}")
    return result


def _flaw(result: object) -> str | None:
    match result:
        case Direct(objective=objective) if not isinstance(objective, Real):
            return f"objective is {objective!r}, not a number"
        case Direct(rule=rule) if not isinstance(rule, Rule | None):
            return f"rule is {rule!r}, not a Rule"
        case Direct(notes=notes) if not isinstance(notes, tuple | list):
            return "notes are not a tuple of sentences"
        case Curve(x=x, y=y) if np.shape(x) != np.shape(y):
            return f"x and y have the shapes {np.shape(x)} and {np.shape(y)}"
        case Cycles(length=length) if np.ndim(length) != 1:
            return "length is not an array with an entry for each life"
        case Cycles(totals=totals, length=length) if set(map(np.shape, totals.values())) - {np.shape(length)}:
            return "totals do not all have an entry for each life"
    return None
