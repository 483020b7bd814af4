"""All that changes during one solve. It is made when the solve begins, and dropped when it ends."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeAlias, TypeVar

from formulations.certificate import PrimalEvaluation
from formulations.oracle import Column, Oracle
from formulations.problem import Problem
from formulations.solving.log import Log
from formulations.solving.tolerances import Budget

AnOracle = TypeVar("AnOracle", bound=Oracle, covariant=True)
Evaluated: TypeAlias = PrimalEvaluation[Any]


@dataclass(frozen=True)
class Workspace(Generic[AnOracle]):
    oracle: AnOracle
    log: Log
    budget: Budget = field(default_factory=Budget)
    seeds: Sequence[Column] = ()
    """Columns for column generation to start from."""

    def evaluated(self, problem: Problem, policy: Any) -> Evaluated:
        return PrimalEvaluation(problem, self.oracle, self.oracle.measure(policy))
