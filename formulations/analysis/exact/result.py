"""An answer in fractions, in the user's labels."""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

ExactPolicy: TypeAlias = dict[Hashable, dict[Hashable, Fraction]]


class ExactConstraint(NamedTuple):
    text: str
    value: Fraction | None
    shadow_price: Fraction


class ExactPart(NamedTuple):
    weight: Fraction
    policy: ExactPolicy


@dataclass(frozen=True)
class Exact:
    """The members of a `Solution` that have these names, as fractions. What has no finite value is None."""

    objective: Fraction
    policy: ExactPolicy | tuple[ExactPolicy, ...] | None
    mixture: tuple[ExactPart, ...] | None
    values: dict[Hashable, Fraction | None]
    bias: dict[Hashable, Fraction] | None
    quantities: dict[str, Fraction | None]
    constraints: tuple[ExactConstraint, ...]
