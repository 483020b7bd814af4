"""All that changes during one solve: its oracle, its budget, and the log of what it has found so far."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from formulations.certificate import GapTest, PrimalEvaluation
from formulations.methods.decomposition.master import MasterSolution
from formulations.oracle import Column, Oracle
from formulations.problem import Problem, signed_bounds
from formulations.solving.steps import Progress, Scratchwork, Step
from formulations.solving.tolerances import Budget
from mdp import Interrupted, NotCertifiedError, Process
from mdp.clock import time_limited
from mdp.dp import Bounds
from mdp.kernels.arrays import Floats, Ints

AnOracle = TypeVar("AnOracle", bound=Oracle, covariant=True)
Evaluated: TypeAlias = PrimalEvaluation[Any]


@dataclass
class Log:
    """Bounds are kept on the signed objective, and shown on the user's."""

    problem: Problem
    keeps_steps: bool = False
    progress: Progress | None = None
    process: Process | None = None
    """The one that the steps' policies are for, if it is stored."""
    lower: float = -np.inf
    upper: float = np.inf
    step_count: int = 0
    steps: list[Step] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    last_step: Step | None = None
    closest: PrimalEvaluation[Any] | None = None
    """The best feasible policy of those that were checked."""
    policy: Any = None
    """The last policy that a method said keeps the limits."""
    mix: MasterSolution | None = None
    """The last mix that column generation found with no loop in it."""
    multipliers: Floats | None = None
    """The last that were proposed, or else a guess. They only save the next method time."""

    @property
    def bounds(self) -> Bounds:
        """An upper bound under the proven lower one came from a policy that was evaluated badly."""
        upper = self.upper if self.upper >= self.lower else np.inf
        return signed_bounds((self.lower, upper), self.problem.sign)

    def narrow(self, lower: float = -np.inf, upper: float = np.inf) -> None:
        self.lower = max(self.lower, lower)
        self.upper = min(self.upper, upper)

    def record(self, test: GapTest[Any]) -> None:
        """Keep what the check of a proposal has shown."""
        if test.passed or test.bounds[1] < self.upper:
            self.closest = test.primal
        self.multipliers = test.dual.multipliers
        self.narrow(*test.bounds)

    def step(self, method: str, bounds: Bounds, policy: Ints | None = None, working: Scratchwork | None = None) -> None:
        self.narrow(*bounds)
        self.step_count += 1
        if not (self.keeps_steps or self.progress):
            working = None
        step = Step(method, self.step_count, signed_bounds(bounds, self.problem.sign), self.process, policy, working)
        self.last_step = step
        if self.keeps_steps:
            self.steps.append(step)
        if self.progress:
            self.progress(step)

    @contextmanager
    def watching(self, time_limit: float | None) -> Iterator[None]:
        """Run under the clock. However the solve is cut short, the error carries the best bounds so far."""
        try:
            with time_limited(time_limit), np.errstate(all="ignore"):
                yield
        except NotCertifiedError as error:
            error.bounds = self.bounds
            raise
        except KeyboardInterrupt:
            raise Interrupted("interrupted", self.bounds) from None


@dataclass(frozen=True)
class Workspace(Generic[AnOracle]):
    oracle: AnOracle
    log: Log
    budget: Budget = field(default_factory=Budget)
    seeds: Sequence[Column] = ()

    def evaluated(self, problem: Problem, policy: Any) -> Evaluated:
        return PrimalEvaluation(problem, self.oracle, self.oracle.measure(policy))
