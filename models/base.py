"""What a replacement model offers: a direct route, a general route, and the real system to simulate."""

import textwrap
from abc import abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from formulations.solution import Solution
from mdp.arrays import Floats, Sparse
from mdp.criteria import Average, Criterion, Discounted
from mdp.errors import InputError, NotCertifiedError
from mdp.estimates import Simulation
from mdp.parameters import NonNegative, Parameters
from mdp.process import Process
from mdp.simulation import generator

MOST_EVENTS = 100_000
"""A simulated cycle that is longer than this is taken never to end."""


@dataclass(frozen=True)
class Rule:
    """A policy in a model's own terms. Its text is the rule in a sentence."""


class Direct(NamedTuple):
    objective: float
    rule: Rule
    notes: tuple[str, ...] = ()


class NoDirectRoute(Exception):
    """The paper's construction does not give the optimum. The argument says why."""


class Cut(NamedTuple):
    """The end of a process's range, where the answer may depend on what lies beyond it.

    Each alternative is the process under another assumption about that. If their optima differ, `reason` says why.
    """

    reason: str
    alternatives: list[Process]


class Curve(NamedTuple):
    """A model's own picture, and the point on it where a rule lies."""

    x_label: str
    y_label: str
    x: Floats
    y: Floats
    marked: float | None


class Cycles(NamedTuple):
    """For each simulated life of a unit, its quantities and its length, all discounted to its start."""

    totals: dict[str, Floats]
    length: Floats
    events: int


class Model(Parameters):
    """A small frozen set of parameters. Hand it to `solve`."""

    name: ClassVar[str]
    _objective: ClassVar[Mapping[str, str]] = {"minimize": "cost"}
    _finest: ClassVar[int] = 0
    _has_direct_route: ClassVar[bool] = True

    def assumptions(self) -> dict[str, bool]:
        """Each assumption of the model's paper, and whether it holds."""
        return {}

    @abstractmethod
    def process(self, grid: int | None = None) -> Process:
        """The model as a finite process; where it is continuous, on a grid of about this many cells."""

    def simulate(
        self, rule: Any, *, cycles: int = 100_000, seed: int | None = 0, confidence: float = 0.95
    ) -> Simulation:
        """Follow a rule through the lives of this many units of the real system, with no discretisation."""
        if not 2 <= cycles <= 10**8:
            raise InputError(f"cycles is {cycles}; it must be between 2 and 100,000,000")
        if rule is None:
            raise InputError("there is no rule to simulate; simulate the solution's process and policy instead")
        totals, length, events = self._cycles(rule, cycles, generator(seed))
        return Simulation(totals | {"duration": length}, length * (self._rate or 1), events, confidence)

    @property
    def _rate(self) -> float:
        """The discount rate, or 0 for the long-run average."""
        return 0.0

    @property
    def _criterion(self) -> Criterion:
        return Discounted(rate=self._rate) if self._rate else Average()

    @property
    def _constraints(self) -> list[str]:
        return []

    @property
    def _is_discretised(self) -> bool:
        return self._finest > 0

    def _under(self, criterion: Criterion) -> Self:
        """The model to solve under a criterion."""
        if not isinstance(criterion, Average | Discounted):
            raise InputError(f"the model {self.name} runs for ever, so its criterion is the average or a discount")
        return self

    def _default_grid(self) -> int | None:
        """The size of the process for questions that are asked of it just once, with no refinement."""
        return None

    def _larger(self, solution: Solution) -> Process | None:
        """A longer process, if this solution's was cut off too soon."""
        return None

    def _sharper(self, solution: Solution, grid: int) -> Process | None:
        """The process with finer cells just where this solution's error lies, if the model can tell where."""
        return None

    def _cut(self, solution: Solution | None, grid: int | None) -> Cut | None:
        """None if the end of the range cannot matter. There is no solution if the process is infeasible."""
        return None

    def _cautions(self, solution: Solution, question: dict[str, Any]) -> list[str]:
        """Whatever would mislead in a solution of the model's process, although it is right."""
        return []

    def _starting(self, start: Any) -> tuple[Self, Any]:
        """The model whose processes have this start, and the start as they know it."""
        return self, start

    def _direct_from(self, start: Any) -> Direct:
        raise NoDirectRoute("the start is not a new unit")

    @abstractmethod
    def _direct(self) -> Direct: ...

    @abstractmethod
    def _rule(self, solution: Solution, grid: int | None) -> Rule:
        """Read off the general route's policy. Raises `NoSuchShape` if it has none."""

    @abstractmethod
    def _cycles(self, rule: Any, count: int, random: np.random.Generator) -> Cycles: ...

    @abstractmethod
    def _curve(self, rule: Any) -> Curve: ...

    def _require(self, broken_matters: Sequence[str] | None = None) -> None:
        for name, holds in self.assumptions().items():
            if not holds and (broken_matters is None or name in broken_matters):
                raise NoDirectRoute("the paper's construction rests on an assumption that does not hold")

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self if name in self.model_fields_set)
        return f"{type(self).__name__}({', '.join(textwrap.shorten(each, 80, placeholder=' ...') for each in given)})"

    __str__ = __repr__


class DiscountableModel(Model):
    """A model in continuous time, for which the discount is a parameter."""

    discount_rate: NonNegative = 0.0
    """Per unit of time; 0 means the long-run average."""

    @property
    def _rate(self) -> float:
        return self.discount_rate

    def _under(self, criterion: Criterion) -> Self:
        super()._under(criterion)
        if not isinstance(criterion, Discounted):
            return self.model_copy(update={"discount_rate": 0.0})
        given = criterion.factor if criterion.rate is None else criterion.rate
        if not isinstance(given, Real) or not float(given) > 0:
            raise InputError(f"the model {self.name} needs one positive discount for all its states")
        rate = -np.log(float(given)) if criterion.rate is None else given
        return self.model_copy(update={"discount_rate": float(rate)})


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
    return Process.from_pairs(
        np.r_[np.arange(count), np.arange(count) + 1],
        sp.vstack([sp.csr_array(kept), renewing]),
        {
            name: np.r_[while_kept.get(name, nothing), on_replacing.get(name, nothing)]
            for name in {**while_kept, **on_replacing}
        },
        duration=np.r_[duration, nothing],
        sojourn=sojourn,
        states=states,
        actions=["keep"] * count + ["replace"] * count,
    )


def replacement_costs(count: int, replacement_cost: float, failure_cost: float) -> Floats:
    """For every state but the first, of `count`."""
    return np.asarray(replacement_cost + failure_cost * (np.arange(1, count) == count - 1))


def discounted_time(time: Floats, rate: float) -> Floats:
    """The integral of exp(-rate × t) up to each time."""
    return -np.expm1(-rate * time) / rate if rate else time


def ending_lives(
    time: Floats, failed: Floats, rate: float, replacement_cost: Any, failure_cost: Any
) -> dict[str, Floats]:
    """The quantities of the replacement that ends each life."""
    discount = np.exp(-rate * time)
    return {
        "cost": (replacement_cost + failure_cost * failed) * discount,
        "failures": failed * discount,
        "replacements": discount,
    }


def never_ending() -> InputError:
    return InputError(f"under this rule a unit outlives {MOST_EVENTS:,} events, so its cycles cannot be simulated")
