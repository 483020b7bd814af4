"""What a given policy achieves in a system."""

from typing import Any

import numpy as np

from formulations import Question
from formulations.certificate import PrimalEvaluation
from formulations.solving.answers import constraint_results
from formulations.subjects.stored.judgement import Judged, judged
from formulations.subjects.stored.values import value_by_state
from mdp import Average, NotCertifiedError
from mdp.clock import OutOfTime
from mdp.evaluation import Evaluation, evaluate, is_fit_to_report
from models.system.decisions import Lot
from models.system.oracle import SystemOracle
from models.system.policy import SystemPolicy
from models.system.problem import needs_storing, problem_of
from models.system.product import one_blas_thread
from models.system.stored import StoredSystem


class SystemEvaluation(Evaluation):
    """Its `quantities` need no stored matrix. Whatever is by state builds the stored process, if that fits.

    One that `evaluate` gives has the question's `objective` too, and its `constraints`, each with whether it `holds`.
    """

    objective: float | None = None
    constraints: tuple[Judged, ...] = ()

    def __init__(self, stored: StoredSystem, lots: tuple[Lot, ...], question: Question) -> None:
        self.criterion = question.criterion or Average()
        self._unbuilt = stored, lots, question.start

    def __getattr__(self, name: str) -> Any:
        if name not in ("process", "start", "policy", "_reduction", "_known", "_by_state"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        stored, lots, start = self._unbuilt
        built = evaluate(stored.process, stored.policy(lots), self.criterion, start=start)
        super().__init__(built._reduction, built.policy)
        return getattr(self, name)


def evaluated(stored: StoredSystem, policy: SystemPolicy, question: Question) -> SystemEvaluation:
    """The policy is for components with the same names, counts and levels. Their costs and their wear may differ."""
    evaluation = SystemEvaluation(stored, policy._lots, question)
    if not needs_storing(question):
        try:
            evaluation.quantities, evaluation.objective, evaluation.constraints = _measured(stored, policy, question)
        except NotCertifiedError as error:
            if isinstance(error, OutOfTime) or not stored.fits:
                raise
        else:
            return evaluation
    evaluation.objective = value_by_state(evaluation, question.objective or "cost")[0]
    evaluation.constraints = tuple(judged(evaluation, question))
    return evaluation


def _measured(
    stored: StoredSystem, policy: SystemPolicy, question: Question
) -> tuple[dict[str, float], float, tuple[Judged, ...]]:
    problem, accounts = problem_of(stored.plant, question)
    oracle = SystemOracle(accounts)
    with one_blas_thread(), np.errstate(all="ignore"):
        found = oracle.measure(policy)
    largest = accounts.charges @ stored.plant.most
    if not all(map(is_fit_to_report, found.errors, found.sizes, largest)):
        raise NotCertifiedError(
            "the policy could not be evaluated accurately enough, for it may settle in several ways"
        )
    primal = PrimalEvaluation(problem, oracle, found)
    limits = (
        Judged(result.text, result.value, PrimalEvaluation(problem.under([limit]), oracle, found).may_be_feasible)
        for limit, result in zip(problem.constraints, constraint_results(primal))
    )
    objective = problem.sign * primal.objective if np.isfinite(primal.objective) else np.nan
    return found.quantities, objective, tuple(limits)
