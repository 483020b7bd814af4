"""The four ways to add a quantity up over time."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral, Real
from typing import Any, TypeAlias

from mdp.errors import InputError
from mdp.sojourns import Shape, checked_shape


@dataclass(frozen=True)
class Average:
    """The long-run rate: the limit of E[total by time t] / t."""

    def __str__(self) -> str:
        return "long-run average per unit of time"


@dataclass(frozen=True)
class Discounted:
    """The expected total, discounted by a `factor` per unit of time or at a continuous `rate`.

    Either may depend on the state, as a mapping, an array or a function. `sojourn` gives the shape of the durations
    for which the process has none.
    """

    factor: Any = None
    _: KW_ONLY
    rate: Any = None
    sojourn: Shape | None = None

    def __post_init__(self) -> None:
        if (self.factor is None) == (self.rate is None):
            raise InputError("give a discount factor or a discount rate, and not both")
        if isinstance(self.factor, Real) and not 0 <= float(self.factor) < 1:
            raise InputError(f"the discount factor is {self.factor}; it must be at least 0 and less than 1")
        if isinstance(self.rate, Real) and not 0 < float(self.rate) < float("inf"):
            raise InputError(f"the discount rate is {self.rate}; it must be positive and finite")
        checked_shape(self.sojourn)

    def __str__(self) -> str:
        kind, amount = ("factor", self.factor) if self.rate is None else ("rate", self.rate)
        return f"expected total at discount {kind} {amount if isinstance(amount, Real) else 'by state'}"


@dataclass(frozen=True)
class Total:
    """The expected total: for ever, or until a target that the policy must surely reach.

    `until` is a state, a label, a list or set of either, or a test on a state.
    """

    until: Any = None

    def __str__(self) -> str:
        target = "the target" if callable(self.until) else repr(self.until)
        return "expected total" if self.until is None else f"expected total until {target}"


@dataclass(frozen=True)
class FiniteHorizon:
    """The expected total over a number of decisions, each discounted by `discount` against the one before.

    `terminal` says what each quantity gains in the last state, as `{quantity: {state: value}}`.
    """

    stages: int
    _: KW_ONLY
    terminal: Mapping[str, Any] = field(default_factory=dict)
    discount: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.stages, Integral) or self.stages < 1:
            raise InputError(f"the horizon is {self.stages!r}; it must be a whole number of stages, at least 1")
        if not 0 < self.discount <= 1:
            raise InputError(f"the discount factor is {self.discount}; over a horizon it must be in (0, 1]")

    def __str__(self) -> str:
        discounted = f" at discount factor {self.discount}" * (self.discount < 1)
        return f"expected total over {self.stages} stage{'s' * (self.stages > 1)}{discounted}"


Criterion: TypeAlias = Average | Discounted | Total | FiniteHorizon
