"""What a given policy achieves in a system."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from formulations import Question
from formulations.certificate import PrimalEvaluation
from formulations.solving.driver import constraint_results
from mdp.criteria import Average, Criterion
from mdp.errors import NotCertifiedError
from mdp.evaluation import is_fit_to_report
from models.system.oracle import SystemOracle
from models.system.plant import Plant
from models.system.policy import SystemPolicy
from models.system.product import one_blas_thread
from models.system.solving import posed


@dataclass(frozen=True)
class Judged:
    text: str
    value: float | None
    holds: bool


@dataclass(frozen=True)
class SystemEvaluation:
    objective: float
    quantities: Mapping[str, float]
    constraints: tuple[Judged, ...]
    criterion: Criterion


def evaluated(plant: Plant, policy: SystemPolicy, question: Question) -> SystemEvaluation:
    problem, ledger = posed(plant, question)
    oracle = SystemOracle(ledger)
    with one_blas_thread(), np.errstate(all="ignore"):
        found = oracle.measure(policy)
    largest = ledger.charges @ plant.most
    if not all(map(is_fit_to_report, found.errors, found.sizes, largest)):
        raise NotCertifiedError(
            "the policy could not be evaluated accurately enough, for it may settle in several ways"
        )
    primal = PrimalEvaluation(problem, oracle, found)
    judged = (
        Judged(each.text, each.value, PrimalEvaluation(problem.under([limit]), oracle, found).may_be_feasible)
        for limit, each in zip(problem.constraints, constraint_results(primal, [None] * len(problem.constraints)))
    )
    objective = problem.sign * primal.objective if np.isfinite(primal.objective) else np.nan
    return SystemEvaluation(objective, found.quantities, tuple(judged), question.criterion or Average())
