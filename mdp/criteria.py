"""The four ways to add a quantity up over time."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral, Real
from typing import Any, TypeAlias

from mdp.display import counted
from mdp.errors import InputError
from mdp.input.sojourns import Shape, checked_shape


@dataclass(frozen=True)
class Average:
    """The long-run rate: the limit of E[total by time t] / t."""

    def __str__(self) -> str:
        return "long-run average per unit of time"


@dataclass(frozen=True)
class Discounted:
    """The expected discounted total. Give a factor or a rate.

    Either may depend on the state, as a mapping, an array or a function.

    Args:
        factor: What an amount is worth one unit of time earlier, from 0 up to but not including 1.
        rate: The continuous rate, so that the factor is exp(-rate).
        sojourn: The shape of the durations for which the process has none: "fixed", "exponential", a frozen scipy
            distribution, or the function that gives E[exp(-rate × duration)] for a rate.

    >>> print(Discounted(0.95))
    expected total at discount factor 0.95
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
        if isinstance(self.rate, Real) and not 0 < float(self.rate) < math.inf:
            raise InputError(f"the discount rate is {self.rate}; it must be positive and finite")
        checked_shape(self.sojourn)

    def __str__(self) -> str:
        kind = "factor" if self.rate is None else "rate"
        amount = getattr(self, kind)
        return f"expected total at discount {kind} {amount if isinstance(amount, Real) else 'by state'}"


@dataclass(frozen=True)
class Total:
    """The expected total: for ever, or until a target that the policy must surely reach.

    Args:
        until: The target: a state, a label, a list or set of either, or a test on a state.
    """

    until: Any = None

    def __str__(self) -> str:
        if self.until is None:
            return "expected total"
        return f"expected total until {'the target' if callable(self.until) else repr(self.until)}"


@dataclass(frozen=True)
class FiniteHorizon:
    """The expected total over a number of decisions.

    Args:
        stages: The number of decisions.
        terminal: What each quantity gains in the last state, as `{quantity: {state: value}}`.
        discount: What each stage is worth against the one before.
    """

    stages: int
    _: KW_ONLY
    terminal: Mapping[str, Any] = field(default_factory=dict)
    discount: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.stages, Integral) or self.stages < 1:
            raise InputError(f"the horizon is {self.stages!r}; it must be a whole number of stages, at least 1")
        if not (isinstance(self.discount, Real) and 0 < self.discount <= 1):
            raise InputError(f"the discount factor is {self.discount}; over a horizon it must be in (0, 1]")
        if self.terminal is None:
            object.__setattr__(self, "terminal", {})
        if not hasattr(self.terminal, "keys"):
            raise InputError(f"terminal takes {{quantity: {{state: value}}}}, not {self.terminal!r:.40}")

    def __str__(self) -> str:
        text = f"expected total over {counted(self.stages, 'stage')}"
        return f"{text} at discount factor {self.discount}" if self.discount < 1 else text


Criterion: TypeAlias = Average | Discounted | Total | FiniteHorizon
