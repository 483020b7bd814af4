"""The fit's error, carried to the answer."""

from dataclasses import dataclass
from typing import NamedTuple

LEVEL = 0.9
"""A range holds this share of the draws."""


class Quantiles(NamedTuple):
    lower: float
    median: float
    upper: float


class Risk(NamedTuple):
    text: str
    value: Quantiles
    chance_broken: float
    tightened_to: float | None
    """The bound that the rule was made for, if that is not the limit's own."""


@dataclass(frozen=True)
class Uncertainty:
    """What the chosen rule does in models that the records might as well have come from.

    Attributes:
        draws: How many such models were drawn.
        level: The share of them that each range holds, from its `lower` through its `median` to its `upper` end.
        objective: The range of the rule's objective.
        limits: For each, its `text`, the range of its `value`, its `chance_broken`, and what it was `tightened_to`.
        chance_any_broken: The share of the draws in which some limit is broken.
        loss: The range of what the rule loses against each draw's own best, in the objective's units. Where the rule
            breaks a limit, that best may break it as far.
        losses: How many draws that range is of.
        confidence: The chance with which each limit was to be kept, if one was asked for.
    """

    draws: int
    level: float
    objective: Quantiles
    limits: tuple[Risk, ...]
    chance_any_broken: float
    loss: Quantiles
    losses: int
    confidence: float | None
