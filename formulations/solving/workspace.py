"""All that changes during one solve. It is made when the solve begins, and dropped when it ends."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from formulations.certificate import PrimalEvaluation
from formulations.methods.decomposition.master import MasterSolution
from formulations.oracle import Column
from formulations.solving.log import BoundsLog
from formulations.solving.tolerances import Budget
from formulations.subjects.stored.oracle import ProcessMeasurement, ProcessOracle
from formulations.subjects.stored.problem import ProcessProblem
from mdp.policy import AnyPolicy
from mdp.process import Process

Evaluated: TypeAlias = PrimalEvaluation[ProcessMeasurement]


@dataclass
class Log(BoundsLog):
    """Of a solve for one stored process."""

    problem: ProcessProblem
    closest: Evaluated | None = None
    """The best feasible policy of those that failed the check."""
    mix: MasterSolution | None = None
    """The last that column generation found with no loop in it."""

    @property
    def process(self) -> Process:
        return self.problem.process


@dataclass(frozen=True)
class Workspace:
    oracle: ProcessOracle
    log: Log
    budget: Budget = field(default_factory=Budget)
    seeds: Sequence[Column] = ()
    """Columns for column generation to start from."""

    def evaluated(self, problem: ProcessProblem, policy: AnyPolicy) -> Evaluated:
        return PrimalEvaluation(problem, self.oracle, self.oracle.measure(policy))
