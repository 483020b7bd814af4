"""The gap test: an answer passes if its policy keeps the constraints, and its two bounds meet."""

from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from formulations.certificate.dual import DualCertificate, Scale, least
from formulations.certificate.primal import CANCELLATION, Measured, PrimalEvaluation
from formulations.oracle import Oracle
from formulations.problem import Problem
from mdp.dp.options import ROUGH, Bounds
from mdp.kernels.arrays import EPSILON

ZERO = 4096 * EPSILON
"""Where the objective is 0, the bounds need only meet to this share of what it would be without the constraints."""


@dataclass(frozen=True)
class GapTest(Generic[Measured]):
    primal: PrimalEvaluation[Measured]
    dual: DualCertificate
    bounds: Bounds
    """They are on the signed objective."""
    objection: str | None = None

    @property
    def passed(self) -> bool:
        return self.objection is None


def check(primal: PrimalEvaluation[Measured], dual: DualCertificate, tolerance: float) -> GapTest[Measured]:
    """If the evaluation's error may be all that stands in the way, it is refined, and the answer tested again."""
    test = _tested(primal, dual, tolerance)
    if not test.passed and _may_pass_if_refined(test):
        test = _tested(primal.refined(), dual, tolerance)
    if test.passed:
        dual.confirm(primal.oracle)
    return test


def allowed_gap(problem: Problem, oracle: Oracle, objective: float, scale: Scale, tolerance: float) -> float:
    """How far apart the bounds may be. Only the objective's own terms go in: no multiplier, and no constraint."""
    rounding = _rounding_of_objective(problem, oracle, scale)
    allowed = _ordinary_gap(objective, rounding, tolerance)
    if abs(objective) > rounding:
        return allowed
    return max(allowed, max(ZERO, CANCELLATION * oracle.rounding) * _unconstrained_size(problem, oracle))


def _tested(primal: PrimalEvaluation[Measured], dual: DualCertificate, tolerance: float) -> GapTest[Measured]:
    if objection := _objection_to_policy(primal):
        return GapTest(primal, dual, (dual.lower, np.inf), objection)
    problem = primal.problem
    worth_of_excess = np.abs(dual.multipliers) * primal.excess / primal.denominator
    upper = primal.objective + primal.objective_error + float(worth_of_excess.sum())
    if primal.objective == 0 and primal.oracle.is_never_positive(problem.numerator):
        upper = 0.0  # No policy can do worse.
    lower = min(dual.lower, primal.objective)
    gap = max(upper, dual.lower) - lower

    rounding = _rounding_of_objective(problem, primal.oracle, primal.scale)
    allowed = _ordinary_gap(primal.objective, rounding, tolerance)
    if gap > allowed and abs(primal.objective) <= rounding and not _is_under_zero(primal, dual):
        allowed = allowed_gap(problem, primal.oracle, primal.objective, primal.scale, tolerance)
    if gap <= allowed:
        objection = None
    elif worth_of_excess.sum() > allowed / 2:
        text = problem.constraints[int(worth_of_excess.argmax())].text
        objection = (
            f"the price of {text!r} is so large that its last digits decide the answer; "
            "limit the small remainder instead (downtime, not uptime), or accept a larger tolerance"
        )
    else:
        objection = f"the bounds did not meet to the tolerance of {tolerance:g}"
    return GapTest(primal, dual, (lower, upper), objection)


def _may_pass_if_refined(test: GapTest[Any]) -> bool:
    primal = test.primal
    lower, upper = test.bounds
    if np.isfinite(upper):
        return bool(primal.objective - lower < upper - primal.objective)
    return bool(np.isfinite(primal.objective)) and primal.may_be_feasible


def _objection_to_policy(primal: PrimalEvaluation[Any]) -> str | None:
    if not np.isfinite(primal.objective):
        return "the policy that was found has no finite objective"
    if not primal.is_feasible:
        return "the policy that was found breaks a constraint"
    if not (np.isfinite(primal.objective_error) and primal.is_fit_to_report):
        return "the policy that was found could not be evaluated accurately enough"
    return None


def _ordinary_gap(objective: float, rounding: float, tolerance: float) -> float:
    """What is allowed, unless the objective is 0."""
    return max(tolerance * abs(objective), CANCELLATION * rounding)


def _rounding_of_objective(problem: Problem, oracle: Oracle, scale: Scale) -> float:
    """At the policy in hand. An objective within this of 0 is taken to be 0."""
    terms = np.abs(problem.numerator)
    size = float(terms[terms > 0] @ scale.sizes[terms > 0]) / scale.denominator
    return oracle.rounding * size if np.isfinite(size) else 0.0


def _unconstrained_size(problem: Problem, oracle: Oracle) -> float:
    """The objective's size in one decision, or under the policy with the best numerator if that is more."""
    size = oracle.largest(np.abs(problem.numerator)) / oracle.largest(np.abs(problem.denominator))
    if not problem.constraints:
        return size
    best = least(oracle, problem.numerator, ROUGH)
    if problem.is_ratio and best.lower >= 0:  # No constraint is needed to show that the ratio is at least 0.
        return EPSILON * size
    outcome = oracle.column(best.policy, best.loop).outcome
    numerator = float(problem.numerator @ outcome)
    denominator = float(problem.denominator @ outcome)
    if denominator > 0 and np.isfinite(numerator / denominator):
        return max(size, abs(numerator) / denominator)
    return size


def _is_under_zero(primal: PrimalEvaluation[Any], dual: DualCertificate) -> bool:
    """Whether the Lagrangian of the policy, or of the best at its prices, shows an optimum that is tiny but not 0."""
    problem = primal.problem
    lagrangian = problem.lagrangian(dual.multipliers)
    terms = np.abs(problem.numerator) + problem.priced_terms(dual.multipliers)
    rival = primal.oracle.column(dual.optimum.policy, dual.optimum.loop)
    rounding = CANCELLATION * primal.oracle.rounding
    return any(lagrangian @ each.outcome < -rounding * terms @ each.sizes for each in (primal.measurement, rival))
